"""The tables of HARQ timing that every edition has. A feature declares its own."""

from harqcheck.model.core.clause import EDITIONS
from harqcheck.model.core.table import column, grid, publish
from harqcheck.model.lte.frames import BY_SUBFRAME

PROCESSES = grid(
    "8-1",
    "36.213 Table 8-1",
    ("configuration", "bundling"),
    {0: "7 3", 1: "4 2", 2: "2 .", 3: "3 .", 4: "2 .", 5: "1 .", 6: "6 3"},
)
GRANT_DELAY = grid(
    "8-2",
    "36.213 Table 8-2",
    BY_SUBFRAME,
    {
        0: "4 6 . . . 4 6 . . .",
        1: ". 6 . . 4 . 6 . . 4",
        2: ". . . 4 . . . . 4 .",
        3: "4 . . . . . . . 4 4",
        4: ". . . . . . . . 4 4",
        5: ". . . . . . . . 4 .",
        6: "7 7 . . . 7 7 . . 5",
    },
)
PHICH_DELAY = grid(
    "9.1.2-1",
    "36.213 Table 9.1.2-1",
    BY_SUBFRAME,
    {
        0: ". . 4 7 6 . . 4 7 6",
        1: ". . 4 6 . . . 4 6 .",
        2: ". . 6 . . . . 6 . .",
        3: ". . 6 6 6 . . . . .",
        4: ". . 6 6 . . . . . .",
        5: ". . 6 . . . . . . .",
        6: ". . 4 6 6 . . 4 7 .",
    },
)
PHICH_FACTOR = grid(
    "6.9-1",
    "36.211 Table 6.9-1",
    BY_SUBFRAME,
    {
        0: "2 1 . . . 2 1 . . .",
        1: ". 1 . . 1 . 1 . . 1",
        2: ". . . 1 . . . . 1 .",
        3: "1 . . . . . . . 1 1",
        4: ". . . . . . . . 1 1",
        5: ". . . . . . . . 1 .",
        6: "1 1 . . . 1 1 . . 1",
    },
)


RV_SEQUENCE = column("rv", "36.321 §5.4.2.2", "CURRENT_IRV", (0, 2, 3, 1))


publish(EDITIONS, PROCESSES, GRANT_DELAY, PHICH_DELAY, PHICH_FACTOR, RV_SEQUENCE)
