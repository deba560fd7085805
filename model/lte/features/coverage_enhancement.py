"""The PUSCH of a BL/CE UE (36.213 §8.0, §8.6.1)."""

from typing import NamedTuple

from harqcheck.model.core.clause import REL14, Decision
from harqcheck.model.core.table import Tables
from harqcheck.model.lte.grant_timing import CARRIES_GRANT, GRANT_TIMING, Delays, Granted, k_of
from harqcheck.model.lte.terms import CeMode


@GRANT_TIMING.clause("ce-fdd", "36.213 §8.0", REL14)
def ce_fdd(x: Granted, tables: Tables) -> Delays | None:
    """In FDD, the PUSCH starts 4 subframes after the MPDCCH's last."""
    return Delays(4) if x.cell.fdd and x.cell.ce != CeMode.NONE else None


@GRANT_TIMING.clause("ce-tdd", "36.213 §8.0", REL14)
def ce_tdd(x: Granted, tables: Tables) -> Delays | None:
    """In TDD, mode A in configuration 0 aside, it starts k after the first subframe from n that has a k."""
    if x.cell.tdd and x.cell.ce != CeMode.NONE and not x.indexed:
        for wait in range(10):
            if (k := tables["8-2", x.reference, (x.subframe + wait) % 10]) > 0:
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
    most: int
    field: int


REPETITIONS = Decision[Level, int](
    "repetitions", "How many repetitions does this field ask for?", lambda _: 0
)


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


TAKES_REPETITION = Decision[Candidate, bool](
    "takes-repetition", "Does the PUSCH use this subframe, or wait?", lambda _: True
)


@TAKES_REPETITION.clause("valid-subframes", "36.213 §8.0", REL14)
def valid_subframes(x: Candidate, tables: Tables) -> bool | None:
    """Repetitions take consecutive BL/CE uplink subframes, as the bitmap marks them."""
    return x.uplink and x.in_bitmap if x.repeated else None


@TAKES_REPETITION.clause("single", "36.213 §8.0", REL14)
def single(x: Candidate, tables: Tables) -> bool | None:
    """A PUSCH without repetitions goes in n+x."""
    return None if x.repeated else True


class Repetition(NamedTuple):
    """A repetition `elapsed` subframes (mod 80) after the first, which was in `start` (mod 20)."""

    mode: CeMode
    tdd: bool
    start: int
    elapsed: int
    rv_index: int


REPETITION_RV = Decision[Repetition, int]("repetition-rv", "Which RV does this repetition use?", lambda _: 0)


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
