"""Frame structure and narrowbands (36.211 §4.2, §5.2.4), and measurement gaps (36.331 §5.5.2.9)."""

from harqcheck.model.core.table import Table

PATTERNS = (
    "DSUUUDSUUU",
    "DSUUDDSUUD",
    "DSUDDDSUDD",
    "DSUUUDDDDD",
    "DSUUDDDDDD",
    "DSUDDDDDDD",
    "DSUUUDSUUD",
)
UPLINK = Table(
    "4.2-2",
    "36.211 Table 4.2-2",
    ("configuration", "subframe"),
    {(config, n): 1 for config, kinds in enumerate(PATTERNS) for n, kind in enumerate(kinds) if kind == "U"},
)
GAP_LENGTH = 6
NARROWBAND = 6
WIDTHS = (6, 15, 25, 50, 75, 100)
"""The channel bandwidths, in PRBs (36.101 Table 5.6-1)."""


def is_uplink(tdd_config: int | None, t: int) -> bool:
    """Whether the UE can send in subframe t. None stands for FDD and LAA."""
    return tdd_config is None or UPLINK[tdd_config, t % 10] == 1


def subframe_kind(tdd_config: int | None, t: int) -> str:
    """D, S or U; F for an FDD or LAA subframe, which serves both ways."""
    return "F" if tdd_config is None else PATTERNS[tdd_config][t % 10]


def in_gap(period: int, offset: int, t: int) -> bool:
    """Whether subframe t lies in a measurement gap."""
    return (t - offset) % period < GAP_LENGTH


def narrowband(n_prb: int, band: int) -> int:
    """The first PRB of a BL/CE narrowband."""
    count = n_prb // NARROWBAND
    return NARROWBAND * band + n_prb // 2 - 3 * count + (n_prb % 2 if 2 * band >= count else 0)


def narrowbands(n_prb: int) -> list[int]:
    """The first PRB of each BL/CE narrowband."""
    return [narrowband(n_prb, band) for band in range(n_prb // NARROWBAND)]
