"""How a scheduler's fault shows: in which words, and in which circumstances.

A shrunk trace holds little but what its fault needs, so its circumstances are the trigger of a cause.
"""

import re
from collections.abc import Iterable, Iterator
from itertools import chain

from msgspec.structs import replace

from harqcheck.fuzz.enb.decisions import LEAD
from harqcheck.fuzz.enb.play import judge_decisions
from harqcheck.fuzz.targets.features import config_needs
from harqcheck.fuzz.targets.play import BREAKDOWNS, UeFault, end_of
from harqcheck.fuzz.triage.symptoms import PAST_WRAP, WRAP, Failure, Symptom, last_words
from harqcheck.model.core.edition import Edition
from harqcheck.model.format.enb_inputs import Connect, Preamble
from harqcheck.model.format.events import Dci, Pusch, Rar
from harqcheck.model.format.trace import Trace
from harqcheck.model.lte.frames import SFN_WRAP
from harqcheck.model.ue.scheduler import LATEST_GRANT
from harqcheck.properties.enb.sharing import ue_name
from harqcheck.properties.monitor.ledger import FURTHEST_SHIFT

WARNINGS = ("shared-prbs", "shared-phich", "block-abandoned", "needless-nack", "dci-in-gap")
FAILED_CRC, SEVERAL_UES = "a failed CRC", "at least 2 UEs"
_TELLING = frozenset({"gaps", "msg3", "bundling", WRAP})
_OF_ONE_DECISION = ("prb-count", "outside-cell", "mcs", "rar-resource", *WARNINGS)
_CONTAINED = ("missing-phich", "size-changed", *_OF_ONE_DECISION)
"""The kinds of fault after which the eNB and the UE are still in step."""
_FURTHEST_DECISION = LEAD + LATEST_GRANT
"""A scheduler can trip over a subframe so far ahead, as it books a PUSCH there."""
_INCIDENTAL = re.compile(r"TDD configuration \d|at least (?!2 )\d+ UEs")
"""Circumstances that the shrinker cannot always take away, though the fault does not need them."""


def first_faults(faults: Iterable[UeFault]) -> list[UeFault]:
    """The first fault in each wording, of those that no earlier fault with the same UE can have caused."""
    firsts: dict[str, UeFault] = {}
    astray = set()
    for fault in faults:
        if fault.ue not in astray:
            firsts.setdefault(words_of(fault), fault)
        if fault.kind not in _CONTAINED:
            astray.add(fault.ue)
    return list(firsts.values())


def words_of(fault: UeFault) -> str:
    """What a fault has in common with its repeats. All warnings of a kind are one."""
    if fault.kind in BREAKDOWNS:
        return f"{fault.kind}: {last_words(fault)}"
    if fault.kind in WARNINGS:
        return fault.kind
    grants = [event for event in fault.history if isinstance(event, Dci | Rar)]
    of_msg3 = any(isinstance(grant, Rar) or grant.rnti == "temp" for grant in grants[-1:])
    plain = re.sub(r"PRBs? [\d-]+|\d+\.\d|\d+", "N", fault.message)
    return f"{plain}{' (Msg3)' * of_msg3}"


def symptom_in(trace: Trace, fault: UeFault) -> Symptom:
    """A fault's symptom, in the trace up to it."""
    return Symptom(fault.kind, frozenset(_circumstances(trace, fault.end)), words=words_of(fault))


def failure_in(trace: Trace, fault: UeFault, edition: Edition) -> Failure:
    """A fault with its trace, ended as early as `check` still finds the fault."""
    header, symptom = trace.header, symptom_in(trace, fault)
    for end in range(fault.end, min(fault.end + 3 * FURTHEST_SHIFT, end_of(trace)), 4):
        shorter = Trace(replace(header, end=end), tuple(event for event in trace.events if event.t <= end))
        found = chain(*judge_decisions(shorter, edition))
        if any((each.t, each.ue, each.message) == (fault.t, fault.ue, fault.message) for each in found):
            trace = shorter
            break
    if fault.kind in BREAKDOWNS:
        trace = Trace(replace(trace.header, note=f"[{fault.clause}]"), trace.events)
    if fault.ue is not None and not fault.kind.startswith("shared-"):
        fault = fault._replace(message=f"for {ue_name(fault.ue)}, {fault.message}")
    return Failure(trace, fault._replace(history=()), symptom)


def shows_a_breakdown(trace: Trace) -> bool:
    """Whether a failure's trace is of a crash or the like. Only the clause in its note can tell."""
    return (trace.header.note or "").endswith(tuple(f"[target.{kind}]" for kind in BREAKDOWNS))


def is_akin(known: Symptom, other: Symptom, loosely: bool) -> bool:
    """Whether the fault behind one trigger seems to be behind another, which is in other words or needs less.

    A scheduler that is out of step with a UE shows it in many ways, wherever it is next looked at.
    """
    if known.flaky or other.flaky:
        return False
    ours, theirs = (each.circumstances & _TELLING for each in (known, other))
    if known.words == other.words:
        return ours <= theirs or theirs <= ours
    kinds = {known.kind, other.kind}
    if kinds & {*BREAKDOWNS, *_OF_ONE_DECISION} or kinds > {"missing-phich"}:
        return False
    return ours <= theirs and (bool(ours) or (loosely and known.circumstances <= other.circumstances))


def trigger_of(symptom: Symptom) -> Symptom:
    """A symptom with only the circumstances that are surely needed. A warning is one in any circumstances."""
    needed = frozenset(each for each in symptom.circumstances if not _INCIDENTAL.fullmatch(each))
    return replace(symptom, circumstances=frozenset() if symptom.kind in WARNINGS else needed)


def _circumstances(trace: Trace, t: int) -> Iterator[str]:
    config, events = trace.header.config, [event for event in trace.events if event.t <= t]
    yield from config_needs(config) - {"fdd"}
    ues = len({event.ue for event in events if isinstance(event, Connect | Preamble)})
    ahead = t + _FURTHEST_DECISION
    holds = {
        f"TDD configuration {config.cells[0].tdd_config}": config.cells[0].tdd_config not in (None, 1),
        "msg3": any(isinstance(event, Preamble) for event in events),
        FAILED_CRC: any(isinstance(event, Pusch) and event.crc is False and event.t < t for event in events),
        SEVERAL_UES: ues > 1,
        f"at least {ues} UEs": ues > 1,
        WRAP: trace.header.start // SFN_WRAP < ahead // SFN_WRAP,
        PAST_WRAP: ahead >= SFN_WRAP,
    }
    yield from (name for name, met in holds.items() if met)
