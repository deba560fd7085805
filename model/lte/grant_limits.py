"""The limits that the eNB must keep in any grant's fields. The features add their own."""

from typing import NamedTuple

from harqcheck.model.core.feature import FEATURES
from harqcheck.model.core.open_points import Reason
from harqcheck.model.format.events import GRANT_FORMATS, Dci, Rar
from harqcheck.model.lte.cell import Setup
from harqcheck.model.lte.frames import MOST_PRBS

PRB_COUNTS = tuple(sorted({2**a * 3**b * 5**c for a in range(7) for b in range(5) for c in range(3)}))
SHORT_FIELD_MCS = 15
"""The highest I_MCS where the field has lost its first bit."""


class Allocation(NamedTuple):
    """A grant on a licensed cell. `size` is 0, and the cell's `width` None, where they are not known."""

    setup: Setup
    grant: Dci | Rar
    first: int = 0
    size: int = 0
    width: int | None = None

    @property
    def in_words(self) -> str:
        return f"PRBs {self.first} to {self.first + self.size - 1}"

    def mcs_above(self, most: int, cite: str, where: str) -> Reason | None:
        """The fault of an I_MCS that its field cannot hold."""
        mcs = self.grant.mcs
        if isinstance(mcs, int) and mcs > most:
            return Reason("enb/mcs", cite, f"I_MCS is at most {most} in {where}, not {mcs}")
        return None


def illegal_grant(setup: Setup, grant: Dci | Rar, width_known: bool = True) -> Reason | None:
    """The first limit that a grant for a cell breaks, if it breaks one."""
    if isinstance(grant, Dci) and (grant.release or grant.format not in GRANT_FORMATS or setup.cell.laa):
        return None
    first, size = grant.prb or (0, 0)
    allocation = Allocation(setup, grant, first, size, setup.own.n_prb if width_known else None)
    if size and size not in PRB_COUNTS:
        return Reason("enb/prb-count", "36.211 §5.3.3", f"{size} PRBs are no product of 2s, 3s and 5s")
    width = allocation.width or MOST_PRBS
    if first + size > width:
        return Reason(
            "enb/outside-cell", "36.213 §8.1", f"{allocation.in_words} do not fit a cell of {width} PRBs"
        )
    for feature in FEATURES.values():
        for rule in feature.grant_rules:
            if fault := rule(allocation):
                return fault
    return None
