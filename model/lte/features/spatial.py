"""The layers and precoder of a PUSCH in uplink mode 2 (36.213 §8.0)."""

from typing import NamedTuple

from harqcheck.model.core.clause import FROM_REL10, Decision
from harqcheck.model.core.table import Tables


class Precoding(NamedTuple):
    """A number of layers and a codebook index."""

    layers: int = 1
    precoder: int = 0


class Spatial(NamedTuple):
    """A PUSCH after a format 4 DCI, which gave `granted` to `blocks` blocks.

    `format_4` and `format_0` say which DCI has come for this subframe; with `format_4`, `granted` is its.
    """

    granted: Precoding
    blocks: int
    format_4: bool
    format_0: bool
    phich: bool
    first_nacked: bool
    second_nacked: bool

    @property
    def all_nacked(self) -> bool:
        return self.blocks == 1 or (self.first_nacked and self.second_nacked)


def _case(x: Spatial) -> str:
    if x.format_4 or x.format_0:
        return "a format 4 grant" if x.format_4 else "a format 0 grant"
    return "a PHICH alone" if x.phich else "a retransmission with no PHICH decoded"


PRECODING = Decision[Spatial, Precoding](
    "precoding", "Which layers and precoder does this PUSCH use?", lambda x: x.granted, _case, "precoding"
)


def _after_phich(x: Spatial) -> Precoding:
    if x.all_nacked:
        return x.granted
    # The second block takes the larger half of the layers.
    return Precoding((x.granted.layers + (1 if x.second_nacked else 0)) // 2, 0)


@PRECODING.clause("format-4", "36.213 §8.0.2", FROM_REL10)
def format_4(x: Spatial, tables: Tables) -> Precoding | None:
    """A format 4 grant signals its layers and precoder."""
    return x.granted if x.format_4 else None


@PRECODING.clause("format-0", "36.213 §8.0.1", FROM_REL10)
def format_0(x: Spatial, tables: Tables) -> Precoding | None:
    """A format 0 grant sends on a single port."""
    return Precoding(1, 0) if x.format_0 else None


@PRECODING.clause("all-nacked", "36.213 §8.0", FROM_REL10)
def all_nacked(x: Spatial, tables: Tables) -> Precoding | None:
    """If a PHICH alone NACKs every block of the latest DCI, its layers and precoder are kept."""
    return _after_phich(x) if x.phich and x.all_nacked and not x.format_4 and not x.format_0 else None


@PRECODING.clause("one-nacked", "36.213 §8.0", FROM_REL10)
def one_nacked(x: Spatial, tables: Tables) -> Precoding | None:
    """If it NACKs one block of two, that block keeps its own layers and takes precoder 0."""
    return _after_phich(x) if x.phich and not x.all_nacked and not x.format_4 and not x.format_0 else None


@PRECODING.clause("phich-beside-format-0", "36.213 §8.0", FROM_REL10, reading="only-format-4-beats-phich")
def phich_beside_format_0(x: Spatial, tables: Tables) -> Precoding | None:
    """Only format 4 is named as setting the PHICH rules aside, so they hold beside format 0."""
    return _after_phich(x) if x.phich and x.format_0 and x.first_nacked else None
