"""The subframes, process and RVs of a BL/CE PUSCH (36.213 §6.1.1, §8.0, §8.6.1)."""

from itertools import chain
from typing import TYPE_CHECKING, Annotated, NamedTuple

from harqcheck.model.core.clause import REL14, Decision, Examples, Judge, Start
from harqcheck.model.core.ranges import alike, implies
from harqcheck.model.core.table import Tables
from harqcheck.model.lte.cell import Setup
from harqcheck.model.lte.features.bl_ce.configuration import ANY_MOST_REPETITIONS
from harqcheck.model.lte.features.semi_persistent import activations
from harqcheck.model.lte.frames import FRAME, SUBFRAMES, SubframeNumber
from harqcheck.model.lte.grant_timing import CARRIES_GRANT, GRANT_TIMING, Delays, Granted, k_of
from harqcheck.model.lte.latitude import LATITUDE, Situation
from harqcheck.model.lte.process_count import ASYNC_PROCESS, PROCESS_COUNT, Counted, Numbered
from harqcheck.model.lte.terms import CeMode

if TYPE_CHECKING:
    from harqcheck.model.ue.trace_builder import TraceBuilder


@GRANT_TIMING.clause("ce-fdd", "36.213 §8.0", REL14)
def ce_fdd(x: Granted, tables: Tables) -> Delays | None:
    """In FDD, the PUSCH starts 4 subframes after the MPDCCH's last."""
    return Delays(4) if x.cell.fdd and x.cell.ce != CeMode.NONE else None


@GRANT_TIMING.clause("ce-tdd", "36.213 §8.0", REL14)
def ce_tdd(x: Granted, tables: Tables) -> Delays | None:
    """In TDD, mode A in configuration 0 aside, it starts k after the first subframe from n that has a k."""
    if x.cell.tdd and x.cell.ce != CeMode.NONE and not x.indexed:
        for wait in SUBFRAMES:
            if (k := tables["8-2", x.reference, (x.subframe + wait) % FRAME]) > 0:
                return Delays(wait + k)
    return None


def _single_in_config_0(x: Granted) -> bool:
    return x.indexed and x.cell.ce == CeMode.A and not x.repeated


@GRANT_TIMING.clause("ce-msb", "36.213 §8.0", REL14)
def ce_msb(x: Granted, tables: Tables) -> Delays | None:
    """In configuration 0 and mode A, without repetitions, the MSB of the UL index sends in n+k."""
    return k_of(x, tables) if _single_in_config_0(x) and x.msb else None


@GRANT_TIMING.clause("ce-lsb", "36.213 §8.0", REL14)
def ce_lsb(x: Granted, tables: Tables) -> Delays | None:
    """In configuration 0 and mode A, without repetitions, the LSB of the UL index sends in n+7."""
    return Delays(7) if _single_in_config_0(x) and x.lsb else None


@GRANT_TIMING.clause("ce-both-bits", "36.213 §8.0", REL14, overrides=("ce-msb", "ce-lsb"))
def ce_both_bits(x: Granted, tables: Tables) -> Delays | None:
    """With both bits set, each has a PUSCH of its own."""
    if _single_in_config_0(x) and x.msb and x.lsb:
        return Delays(tables["8-2", 0, x.subframe], 7)
    return None


@CARRIES_GRANT.clause("ce-both-bits-repeated", "36.213 §8.0", REL14)
def ce_both_bits_repeated(x: Granted, tables: Tables) -> bool | None:
    """A UE need not expect both bits of the UL index together with repetitions."""
    return False if x.indexed and x.repeated and x.msb and x.lsb else None


class Level(NamedTuple):
    """A repetition number field, under the configured maximum; that is 0 when not configured."""

    mode: CeMode
    most: Annotated[int, ANY_MOST_REPETITIONS]
    field: Annotated[int, range(8)]


REPETITIONS = Decision[Level, int](
    "repetitions", "How many repetitions does this field ask for?", lambda _: 0
)


def _fields(mode: CeMode) -> int:
    return 4 if mode == CeMode.A else 8


def repetition_levels(judge: Judge, mode: CeMode, most: int) -> list[int]:
    """The count that each value of the repetition number field asks for."""
    return [judge.decide(REPETITIONS, Level(mode, most, field)) for field in range(_fields(mode))]


@REPETITIONS.given
def _as_configured(judge: Judge, setup: Setup, x: Level) -> bool:
    """The mode and the maximum are the UE's, and the field has 2 bits in mode A."""
    ce = setup.config.ce
    return bool(ce) and alike(x[:2], (setup.cell.ce, ce.max_repetitions or 0)) and x.field < _fields(x.mode)


@REPETITIONS.example
def _that_level(build: "TraceBuilder", x: Level) -> Examples:
    return build.alone(build.dci(repetitions=max(build.rules.decide(REPETITIONS, x), 1)))


@REPETITIONS.clause("mode-a", "36.213 §8.0", REL14)
def mode_a(x: Level, tables: Tables) -> int | None:
    """Format 6-0A picks its repetitions from Table 8-2b."""
    return tables["8-2b", x.most, x.field] if x.mode == CeMode.A else None


@REPETITIONS.clause("mode-b", "36.213 §8.0", REL14)
def mode_b(x: Level, tables: Tables) -> int | None:
    """Format 6-0B picks its repetitions from Table 8-2c."""
    return tables["8-2c", x.most, x.field] if x.mode == CeMode.B else None


class Candidate(NamedTuple):
    """A subframe that the next repetition could take. Without a bitmap, every one is `in_bitmap`."""

    uplink: bool
    in_bitmap: bool
    repeated: bool
    delayed: bool = False
    """A RAR's UL delay has yet to pass over a subframe."""
    subframe: SubframeNumber = 0


TAKES_REPETITION = Decision[Candidate, bool](
    "takes-repetition", "Does the PUSCH use this subframe, or wait?", lambda _: True
)


@TAKES_REPETITION.given
def _subframe_of_the_cell(judge: Judge, setup: Setup, x: Candidate) -> bool:
    """The UE is BL/CE, and only a bitmap excludes a subframe."""
    ce = setup.config.ce
    own = (x.uplink == setup.cell.is_uplink(x.subframe)) & implies(x.delayed, x.repeated)
    return bool(ce) and own and (x.in_bitmap or bool(ce.ul_bitmap))


@TAKES_REPETITION.example
def _any_pusch(build: "TraceBuilder", x: Candidate) -> Examples:
    count = build.repetitions(above=1) if x.repeated else 1
    grant = build.rar(repetitions=count, ul_delay=1) if x.delayed else build.dci(repetitions=count)
    for events in chain(build.alone(grant), build.alone(build.rar(repetitions=count))):
        yield from build.each_frame(events)


@TAKES_REPETITION.books
def _that_subframe(x: Candidate, takes: bool) -> list[Start]:
    # The subframe of a single PUSCH is chosen, and answered for, by the decision that gives n+x.
    return [Start(takes & (x.repeated | x.uplink), None, x.subframe, x.in_bitmap, x.repeated)]


@TAKES_REPETITION.clause("ul-delay", "36.213 §6.1.1", REL14)
def ul_delay(x: Candidate, tables: Tables) -> bool | None:
    """With UL delay, Msg3's repetitions start after the first BL/CE uplink subframe."""
    return False if x.delayed else None


@TAKES_REPETITION.clause("valid-subframes", "36.213 §8.0", REL14)
def valid_subframes(x: Candidate, tables: Tables) -> bool | None:
    """Repetitions take consecutive BL/CE uplink subframes, as the bitmap marks them."""
    return x.uplink and x.in_bitmap if x.repeated and not x.delayed else None


@TAKES_REPETITION.clause("single", "36.213 §8.0", REL14)
def single(x: Candidate, tables: Tables) -> bool | None:
    """A PUSCH without repetitions goes in n+x."""
    return None if x.repeated else True


RV_PHASES, RV_CYCLE = 20, 80
"""Every block of subframes with one RV divides the first, and every cycle of four blocks the second."""


class Repetition(NamedTuple):
    """A repetition `elapsed` subframes (mod 80) after the first, which was in `start` (mod 20)."""

    mode: CeMode
    tdd: bool
    start: Annotated[int, range(RV_PHASES)]
    elapsed: Annotated[int, range(RV_CYCLE)]
    rv_index: Annotated[int, range(4)]


REPETITION_RV = Decision[Repetition, int]("repetition-rv", "Which RV does this repetition use?", lambda _: 0)


@REPETITION_RV.given
def _own_mode(judge: Judge, setup: Setup, x: Repetition) -> bool:
    """The UE is BL/CE, in this mode and on this frame structure."""
    return (x.mode != CeMode.NONE) & (x.mode == setup.cell.ce) & (x.tdd == setup.cell.tdd)


@REPETITION_RV.example
def _long_enough(build: "TraceBuilder", x: Repetition) -> Examples:
    for events in build.alone(build.dci(repetitions=build.repetitions(above=x.elapsed), rv_index=x.rv_index)):
        yield from build.each_frame(events)


@REPETITION_RV.clause("mode-a", "36.213 §8.6.1", REL14)
def rv_mode_a(x: Repetition, tables: Tables) -> int | None:
    """In mode A the RV steps with every subframe, from the signalled one."""
    return tables["rv", (x.elapsed + x.rv_index) % 4] if x.mode == CeMode.A else None


@REPETITION_RV.clause("mode-b", "36.213 §8.6.1", REL14)
def rv_mode_b(x: Repetition, tables: Tables) -> int | None:
    """In mode B the RV steps with every block of 4 subframes, or 5 in TDD."""
    if x.mode == CeMode.B:
        block = 5 if x.tdd else 4
        return tables["rv", ((x.start + x.elapsed) // block - x.start // block) % 4]
    return None


@PROCESS_COUNT.clause("ce-mode-a", "36.213 §8.0", REL14)
def ce_mode_a(x: Counted, tables: Tables) -> int | None:
    """CE mode A has 8 processes in FDD, and in TDD those of Table 8-1."""
    if x.cell.ce == CeMode.A:
        return tables["8-1", x.reference, 0] if x.cell.tdd else 8
    return None


@PROCESS_COUNT.clause("ce-mode-b", "36.213 §8.0", REL14)
def ce_mode_b(x: Counted, tables: Tables) -> int | None:
    """CE mode B has 2 processes."""
    return 2 if x.cell.ce == CeMode.B else None


@ASYNC_PROCESS.clause("ce", "36.213 §8.0", REL14)
def named_process(x: Numbered, tables: Tables) -> int | None:
    """A BL/CE grant names its process. With both UL index bits, the LSB's PUSCH uses the next, modulo 7."""
    if x.laa:
        return None
    return x.harq_id if x.position == 0 else (x.harq_id + 1) % 7


@LATITUDE.clause(
    "process-busy",
    "36.321 §5.4.2.1",
    REL14,
    examples=lambda build: build.pairs(build.grants(), build.grants(), rivals=False),
    finding_class="misuse",
    grounds="The eNB does not wait for the last repetition, as MAC expects it to.",
)
def process_busy(x: Situation, tables: Tables) -> bool | None:
    """A process is granted again before its last repetition, and the UE may go on with either grant."""
    return x.process_busy or None


@LATITUDE.clause(
    "outside-bitmap",
    "36.213 §8.0",
    REL14,
    examples=lambda build: build.alone(*activations(build)),
    grounds="Release 15 settles it: a PUSCH without repetitions is sent in the occasion's own subframe.",
)
def outside_bitmap(x: Situation, tables: Tables) -> bool | None:
    """An SPS occasion without repetitions may wait for a subframe that is in the bitmap."""
    return x.outside_bitmap or None
