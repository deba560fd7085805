"""Frame structure and narrowbands (36.211 §4.2, §5.2.4)."""

from typing import Annotated

from harqcheck.model.core.table import Table

FRAME = 10
"""Subframes in a radio frame."""
SUBFRAMES = range(FRAME)
SFN_WRAP = 1024 * FRAME
COMMON_PERIOD = 80
"""Every pattern of a configuration but the SPS process repeats after this many subframes."""
GAP_LENGTH = 6
"""Subframes in a measurement gap."""
FEWEST_PRBS, MOST_PRBS = 6, 110

PATTERNS = (
    "DSUUUDSUUU",
    "DSUUDDSUUD",
    "DSUDDDSUDD",
    "DSUUUDDDDD",
    "DSUUDDDDDD",
    "DSUDDDDDDD",
    "DSUUUDSUUD",
)
SubframeNumber = Annotated[int, SUBFRAMES]
UlDlConfiguration = Annotated[int, range(len(PATTERNS))]
BY_SUBFRAME = ("configuration", "subframe")

UPLINK = Table(
    "4.2-2",
    "36.211 Table 4.2-2",
    BY_SUBFRAME,
    {(config, n): 1 for config, kinds in enumerate(PATTERNS) for n, kind in enumerate(kinds) if kind == "U"},
)
NARROWBAND = 6
WIDTHS = (6, 15, 25, 50, 75, 100)
"""The channel bandwidths, in PRBs (36.101 Table 5.6-1)."""


def is_uplink(tdd_config: int | None, t: int) -> bool:
    """Whether the UE can send in subframe t. None stands for FDD and LAA."""
    return tdd_config is None or UPLINK[tdd_config, t % FRAME] == 1


def subframe_kind(tdd_config: int | None, t: int) -> str:
    """D, S or U; F for an FDD or LAA subframe, which serves both ways."""
    return "F" if tdd_config is None else PATTERNS[tdd_config][t % FRAME]


def narrowband(n_prb: int, band: int) -> int:
    """The first PRB of a BL/CE narrowband."""
    count = n_prb // NARROWBAND
    return NARROWBAND * band + n_prb // 2 - 3 * count + (n_prb % 2 if 2 * band >= count else 0)


def narrowbands(n_prb: int) -> list[int]:
    """The first PRB of each BL/CE narrowband."""
    return [narrowband(n_prb, band) for band in range(n_prb // NARROWBAND)]
