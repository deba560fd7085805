"""Uplink mode 2: two transport blocks, and the layers and precoder of their PUSCH (36.213 §8.0)."""

from typing import TYPE_CHECKING, Annotated, Any, Literal, NamedTuple

from harqcheck.model.core.clause import FROM_REL10, REL14, Decision, Examples, Judge
from harqcheck.model.core.feature import Feature
from harqcheck.model.core.readings import Ambiguity
from harqcheck.model.core.table import Tables
from harqcheck.model.format.events import MULTI_SUBFRAME_FORMATS, TWO_BLOCK_FORMATS, Dci, Event, Reconfigure
from harqcheck.model.lte.cell import Setup
from harqcheck.model.lte.latitude import LATITUDE, Situation
from harqcheck.model.lte.terms import Feedback

if TYPE_CHECKING:
    from harqcheck.model.ue.trace_builder import TraceBuilder


MIMO = Feature("mimo", "uplink mode 2", FROM_REL10, configured=lambda setup: setup.cell.mode_2)
MIMO.key("ul_mode", Literal[1, 2], 1, per_cell=True, inferred=True)
Feature(
    "precoding",
    "layers and precoders",
    signalled=lambda config, event: isinstance(event, Dci) and (event.layers or event.precoder),
)
Ambiguity(
    "phich-precoding",
    "Does a format 0 grant, like a format 4 one, set aside the precoding rule for a PHICH?",
    "any-dci-beats-phich",
    "only-format-4-beats-phich",
)

LAYERS = {1: (1, 2), 2: (2, 3, 4)}
"""The layers that one block, and two, can take."""


def ndis_of(dci: Dci) -> tuple[Any, ...]:
    """The NDI, or the pair of them, for each subframe of a DCI."""
    return dci.ndi if dci.format in MULTI_SUBFRAME_FORMATS and isinstance(dci.ndi, tuple) else (dci.ndi,)


def _is_pair(value: object) -> bool:
    return isinstance(value, tuple) and len(value) == 2 and not any(isinstance(half, tuple) for half in value)


@MIMO.event_rule
def _pairs_for_two_blocks(setup: Setup, dci: Event) -> str | None:
    if not isinstance(dci, Dci):
        return None
    two_blocks = dci.format in TWO_BLOCK_FORMATS
    for name, value in [("mcs", dci.mcs), *(("ndi", ndi) for ndi in ndis_of(dci))]:
        for_both = dci.format in MULTI_SUBFRAME_FORMATS and isinstance(value, int)
        if two_blocks and not (value is None or for_both or _is_pair(value)):
            return f"in format {dci.format}, {name} is a pair, with null for a disabled block"
        if not two_blocks and isinstance(value, tuple):
            return f"format {dci.format} has one transport block, so {name} is no pair"
    pairs = [value for value in (dci.mcs, *ndis_of(dci)) if isinstance(value, tuple)]
    disabled = {tuple(half is None for half in pair) for pair in pairs}
    if len(disabled) > 1 or (True, True) in disabled:
        return "ndi and mcs must be null for the same block, and not for both"
    if dci.layers is not None and dci.layers not in LAYERS[2 if disabled == {(False, False)} else 1]:
        return "one block takes 1 or 2 layers, and two blocks take 2 to 4"
    return None


class Precoding(NamedTuple):
    """A number of layers and a codebook index."""

    layers: Annotated[int, range(1, 5)] = 1
    precoder: Annotated[int, range(24)] = 0


class Spatial(NamedTuple):
    """A PUSCH after a format 4 DCI, which gave `granted` to `blocks` blocks.

    `format_4` and `format_0` say which DCI has come for this subframe; with `format_4`, `granted` is its.
    """

    granted: Precoding
    blocks: Annotated[int, (1, 2)]
    format_4: bool
    format_0: bool
    phich: bool
    first_nacked: bool
    second_nacked: bool
    tdd: bool = False
    flushed: Annotated[int, range(3)] = 0
    """Which of two NACKed blocks, 1 or 2, MAC has flushed at its limit; 0 for neither."""

    @property
    def all_nacked(self) -> bool:
        return self.blocks == 1 or (self.first_nacked and self.second_nacked)


def _case(x: Spatial) -> str:
    if x.format_4 or x.format_0:
        return "a format 4 grant" if x.format_4 else "a format 0 grant"
    if x.flushed:
        return "a NACKed block that MAC has flushed"
    return "a PHICH alone" if x.phich else "a retransmission with no PHICH decoded"


def _one_block(x: Spatial, second: bool) -> Precoding:
    """A block's own layers, with precoder 0. The second block has the larger half of them."""
    return Precoding((x.granted.layers + (1 if second else 0)) // 2, 0)


def _after_phich(x: Spatial) -> Precoding:
    return x.granted if x.all_nacked else _one_block(x, x.second_nacked)


def _as_if_fdd(x: Spatial) -> Precoding:
    return _after_phich(x) if x.phich and not x.format_4 else x.granted


PRECODING = Decision[Spatial, Precoding](
    "precoding",
    "Which layers and precoder does this PUSCH use?",
    _as_if_fdd,
    _case,
    "precoding",
    answer=lambda _, chosen: f"the number of layers is {chosen.layers}, with precoder {chosen.precoder}",
)


@PRECODING.given
def _after_format_4(judge: Judge, setup: Setup, x: Spatial) -> bool:
    """The uplink mode is 2, the layers suit the blocks, and one DCI at most has come. LAA always has one.

    A flushed block counts only where a PHICH alone NACKs both.
    """
    layers = x.granted.layers in LAYERS[x.blocks]
    if x.flushed and (x.format_0 or x.format_4 or not (x.phich and x.blocks == 2 and x.all_nacked)):
        return False
    if not setup.cell.synchronous and (x.phich or x.format_0 == x.format_4):
        return False
    return setup.cell.mode_2 and x.tdd == setup.cell.tdd and layers and not (x.format_0 and x.format_4)


@PRECODING.intended("36.213 §8.3; 36.321 §5.4.2.2")
def _stored_grant(x: Spatial) -> bool:
    """With no PHICH decoded, each block that was sent counts as NACKed, and follows its stored grant."""
    return not (x.phich or x.format_0 or x.format_4)


def _one_block_at_its_limit(build: "TraceBuilder", x: Spatial) -> Examples:
    """One block starts a round trip before the other, and so reaches a limit of 2 first."""
    older = build.two_blocks(enabled=[x.flushed - 1])
    both = build.two_blocks(mcs=(30, 5) if x.flushed == 1 else (5, 30), **x.granted._asdict())
    for [grant] in build.alone(older):
        for events in build.after(grant, both):
            nacks = (phich for tb in (0, 1) for phich in build.feedback_on(events[-1], False, tb))
            yield [Reconfigure(0, max_harq_tx=2), *events, *nacks]


@PRECODING.example
def _answered_format_4(build: "TraceBuilder", x: Spatial) -> Examples:
    if x.flushed:
        yield from _one_block_at_its_limit(build, x)
        return
    first = build.two_blocks(enabled=range(x.blocks), **x.granted._asdict())
    again = [first] if x.format_4 else [build.dci()]
    for grant, *later in build.pairs([first], again) if x.format_0 or x.format_4 else build.alone(first):
        nacked = (x.first_nacked, x.second_nacked)[: x.blocks] if x.phich else ()
        feedback = (
            phich for tb, nack in enumerate(nacked) for phich in build.feedback_on(grant, not nack, tb)
        )
        yield [grant, *feedback, *later]


@PRECODING.clause("format-4", "36.213 §8.0.2", FROM_REL10)
def format_4(x: Spatial, tables: Tables) -> Precoding | None:
    """A format 4 grant signals its layers and precoder."""
    return x.granted if x.format_4 else None


@PRECODING.clause("format-0", "36.213 §8.0.1", FROM_REL10)
def format_0(x: Spatial, tables: Tables) -> Precoding | None:
    """A format 0 grant sends on a single antenna port, which a trace shows as one layer and precoder 0."""
    return Precoding(1, 0) if x.format_0 else None


@PRECODING.clause("two-layers-a-block", "36.211 §5.3.2A.2", FROM_REL10)
def two_layers_a_block(x: Spatial, tables: Tables) -> Precoding | None:
    """A block that is left alone on its PUSCH cannot fill more than two layers, so it keeps its own."""
    return _one_block(x, x.flushed == 1) if x.flushed and x.granted.layers not in LAYERS[1] else None


@PRECODING.clause("all-nacked", "36.213 §8.0", REL14)
def all_nacked(x: Spatial, tables: Tables) -> Precoding | None:
    """If a PHICH alone NACKs every block of the latest DCI, its layers and precoder are kept."""
    return _after_phich(x) if x.phich and x.all_nacked and not x.format_4 and not x.format_0 else None


@PRECODING.clause("one-nacked", "36.213 §8.0", REL14)
def one_nacked(x: Spatial, tables: Tables) -> Precoding | None:
    """If it NACKs one block of two, that block keeps its own layers and takes precoder 0."""
    return _after_phich(x) if x.phich and not x.all_nacked and not x.format_4 and not x.format_0 else None


@PRECODING.clause("phich-alone-in-fdd", "36.213 §8.0", ("rel10-before-cr", "rel10"))
def phich_alone_in_fdd(x: Spatial, tables: Tables) -> Precoding | None:
    """In FDD, a PHICH alone keeps the layers and precoder or, for one block of two, takes precoder 0."""
    return _after_phich(x) if x.phich and not (x.tdd or x.format_4 or x.format_0) else None


@PRECODING.clause("phich-beside-format-0", "36.213 §8.0", FROM_REL10, reading="only-format-4-beats-phich")
def phich_beside_format_0(x: Spatial, tables: Tables) -> Precoding | None:
    """Only format 4 is named as setting the PHICH rules aside, so they hold beside format 0."""
    return _after_phich(x) if x.phich and x.format_0 and x.first_nacked else None


@LATITUDE.clause(
    "disabled-after-nack",
    "36.213 §8.3",
    FROM_REL10,
    examples=lambda build: build.pairs([build.two_blocks()], build.grants()),
    finding_class="defect",
    grounds="Only a DCI in the subframe of the PHICH is said to turn the feedback into an ACK.",
)
def disabled_after_nack(x: Situation, tables: Tables) -> bool | None:
    """A block is disabled in a later subframe than its NACK, which may or may not count as an ACK."""
    return (x.disabled_apart and x.awaiting and x.heard != Feedback.ACK) or None
