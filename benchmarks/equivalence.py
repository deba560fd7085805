"""Shows by exhaustion, without the fuzzer, that a mutant does on the air what the model does.

Inputs at which the model is at an open point, and grants that no eNB may send, leave a UE free. They
are left out. So is a DCI that disables a block which is due and awaits no feedback: outside a gap that is an
open point.
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from itertools import product
from typing import Any

from mutants import MODEL, Mutant

from harqcheck.model.core.feature import FLAGS
from harqcheck.model.core.rules import Explained, Rules, Ruling, rule_on
from harqcheck.model.format.config import Cell, Config
from harqcheck.model.format.events import GRANT_FORMATS
from harqcheck.model.format.legality import is_legal
from harqcheck.model.lte import collisions, content, control, grant_timing
from harqcheck.model.lte.cell import Serving, serving
from harqcheck.model.lte.features import csi, laa, random_access, semi_persistent, spatial
from harqcheck.model.lte.features.aggregation import reference_of
from harqcheck.model.lte.features.bl_ce import repetitions as ce
from harqcheck.model.lte.features.bl_ce.configuration import MOST_REPETITIONS, Ce
from harqcheck.model.lte.frames import is_uplink
from harqcheck.model.lte.grant_timing import grant_delays
from harqcheck.model.lte.mac.entity import INTERRUPTION, Interrupted
from harqcheck.model.lte.mac.state import Process, Setting, Signal
from harqcheck.model.lte.mac.step import MAC_DECISIONS, Step, step
from harqcheck.model.lte.terms import (
    FORMATS,
    CeMode,
    Channel,
    Claim,
    Duplex,
    Fate,
    Feedback,
    Interruption,
    Rnti,
    Source,
    Space,
)
from harqcheck.model.lte.timing import process_count, round_trip

LIMIT, MSG3_LIMIT = 5, 2
"""The process is explored under these limits. Five transmissions take the RV sequence round once."""
OFF_THE_AIR = ("phich-resource", "notice", "latitude", "block-size")
_rules = Rules(MODEL)
_BITS = (False, True)


def why_equivalent(mutant: Mutant) -> str | None:
    """Why no target could tell the mutant from the model; None if that cannot be shown."""
    if mutant.decision in OFF_THE_AIR:
        return "no PUSCH depends on the outcome"
    if mutant.decision in {decision.id for decision in MAC_DECISIONS} or mutant.table == "rv":
        return "the process is bisimilar" if _bisimilar(mutant) else None
    if mutant.decision not in (None, *_phy_rulings()):
        return None
    for name, rulings in _phy_rulings().items():
        for ruling in rulings if mutant.decision in (name, None) else ():
            read = mutant.table is None or any(table == mutant.table for table, _ in ruling.cells)
            if read and _matters(ruling, rule_on(mutant.edition, ruling.decision, ruling.facts).outcome):
                return None
    return "every input that can be signalled has the same outcome"


def _matters(ruling: Ruling, outcome: Any) -> bool:
    name, facts = ruling.decision.id, ruling.facts
    if name == "process-count" and not facts.round_trip:
        # No grant names a further process, and the 4 bits of an LAA grant can name no other.
        return facts.cell.ce != CeMode.NONE and bool(outcome < ruling.outcome)
    if name == "process-count":
        blocks = 1 + facts.cell.mode_2  # A bundled HARQ entity takes its period from the round trip.
        return not facts.cell.bundling and outcome // blocks != ruling.outcome // blocks
    if name == "ul-reference":
        return outcome != ruling.outcome and not _schedule(facts, ruling.outcome) <= _schedule(facts, outcome)
    if name == "content" and not ruling.outcome.block:
        return bool(outcome.block)
    if name == "collision":
        return _effect(outcome, facts) != _effect(ruling.outcome, facts)
    return bool(outcome != ruling.outcome)


def _schedule(cell: Serving, reference: int) -> set[object]:
    """Each grant that a reference configuration leaves this cell, with its PHICH and retransmission."""
    grants: set[object] = set()
    for n, (msb, lsb) in product(range(10), ((True, False), (False, True))) if reference < 7 else ():
        delays = grant_delays(_rules, grant_timing.Granted(cell, reference, n, msb, lsb))
        if delays and (msb or not reference) and is_uplink(cell.config, n + delays.first):
            trip = round_trip(_rules, cell, reference, (n + delays.first) % 10)
            grants.add((n, msb, delays, trip._replace(uplinks=0)))
    return grants


def _effect(fate: Fate, clash: collisions.Clash) -> str:
    if fate == Fate.DROPPED_WHOLE and clash.ce:
        return "dropped whole"
    dropped = fate in (Fate.DROPPED_IN_THE_SUBFRAME, Fate.DROPPED_WHOLE)
    return "dropped" if dropped else f"{fate.name}" if clash.rival == Claim.MSG3 else "sent"


def _cells() -> set[Serving]:
    kinds = [Cell(), *(Cell("tdd", n) for n in range(7))]
    configs = []
    for cell, mode in product(kinds, (1, 2)):
        own = Cell(cell.duplex, cell.tdd_config, mode)
        configs += [Config(cells=(own,), tti_bundling=b, e_harq_pattern=e) for b, e in product(_BITS, _BITS)]
        configs += [Config(cells=(own,), ce=Ce("A")), Config(cells=(own,), ce=Ce("B"))]
        configs += [Config(cells=(Cell(cell.duplex, cell.tdd_config, mode, eimta_period=10),))]
        for other, by, third in product([*kinds, Cell("laa")], (None, 0), [(), (kinds[0],), (kinds[1],)]):
            configs.append(Config(cells=(own, Cell(other.duplex, other.tdd_config, mode, by), *third)))
    return {serving(config, i) for config in filter(is_legal, configs) for i in range(len(config.cells))}


def _timing() -> Iterator[Explained[Any]]:
    for cell in _cells():
        yield (reference := _rules.explain(reference_of, cell))
        yield _rules.explain(process_count, cell, reference.value)
        for n in range(10) if cell.duplex != Duplex.LAA else ():
            if cell.ce == CeMode.NONE and is_uplink(reference.value if cell.tdd else None, n):
                yield _rules.explain(round_trip, cell, reference.value, n)
            if not cell.secondary:
                yield from _primary(cell, n)
            for msb, lsb, repeated in product(_BITS, _BITS, _BITS if cell.ce else (False,)):
                grant = grant_timing.Granted(cell, reference.value, n, msb, lsb, repeated)
                delays = _rules.explain(grant_delays, grant)
                if delays.value is not None and not delays.open and (grant.indexed or msb > lsb):
                    yield delays
                    yield from [] if cell.ce else [_rules.ask(csi.CSI_TIMING, grant)]


def _primary(cell: Serving, n: int) -> Iterator[Explained[Any]]:
    for flag, odd in product(_BITS, _BITS):
        yield _rules.ask(random_access.MSG3_TIMING, random_access.Response(cell.for_msg3(), n, flag))
        yield _rules.ask(semi_persistent.SPS_PERIOD, semi_persistent.Period(cell, 32, flag, n, odd))


def _others() -> Iterator[Explained[Any]]:
    formats, modes = [FORMATS[name] for name in GRANT_FORMATS], (CeMode.A, CeMode.B)
    grants = product(formats, list(Rnti)[:3], Channel, Space, (1, 2), CeMode, _BITS, _BITS)
    decoded = (_rules.ask(control.DECODED, control.Control(*facts)) for facts in grants)
    yield from (answer for answer in decoded if answer.value)
    for mode, field in product(modes, range(8)):
        for most in MOST_REPETITIONS[mode.name] if field < 4 * mode else ():
            yield _rules.ask(ce.REPETITIONS, ce.Level(mode, most, field))
    precodings = [spatial.Precoding(layers, precoder) for layers in range(1, 5) for precoder in (0, 1)]
    domains: list[tuple[Any, Any, list[Any]]] = [
        (content.CONTENT, content.Coding, [range(32), _BITS, (4, 5, 20, 24), _BITS, _BITS]),
        (ce.TAKES_REPETITION, ce.Candidate, [_BITS] * 4),
        (control.HEARD, control.Listening, [_BITS] * 3),
        (semi_persistent.SPS_START, semi_persistent.Activation, [_BITS]),
        (ce.REPETITION_RV, ce.Repetition, [modes, _BITS, range(20), range(20), range(4)]),
        (laa.LAA_TIMING, laa.Trigger, [[False], range(16)]),
        (
            laa.LAA_TIMING,
            laa.Trigger,
            [[True], range(4), range(23), (1, 2, 3, 4, 6), range(4), (1, 2, 3), _BITS],
        ),
        (laa.ASYNC_PROCESS, laa.Numbered, [_BITS, range(16), range(4)]),
        (semi_persistent.CONFIGURED_GRANT, semi_persistent.Command, [(0, 1), _BITS]),
        (
            semi_persistent.SPS_PROCESS,
            semi_persistent.SpsOccasion,
            [range(80), (10, 20, 32), range(1, 9), (False, True)],
        ),
        (semi_persistent.IMPLICIT_RELEASE, semi_persistent.Padding, [range(9), (2, 3, 4, 8)]),
        (spatial.PRECODING, spatial.Spatial, [precodings, (1, 2), *[_BITS] * 5]),
    ]
    for decision, facts, ranges in domains:
        yield from (_rules.ask(decision, facts(*values)) for values in product(*ranges))
    for own, rival, is_ce, same_start in product(list(Claim)[: Claim.PRACH], Claim, _BITS, _BITS):
        fate = _rules.ask(collisions.COLLISION, collisions.Clash(own, rival, is_ce, same_start))
        if fate.value != Fate.UE_CHOOSES and not (
            is_ce and rival in (Claim.BUSY_CHANNEL, Claim.EIMTA_DOWNLINK)
        ):
            yield fate


@cache
def _phy_rulings() -> dict[str, list[Ruling]]:
    rulings = defaultdict[str, dict[Ruling, None]](dict)
    for answer in (*_timing(), *_others()):
        for ruling in () if answer.open else answer.rulings:
            rulings[ruling.decision.id][ruling] = None
    return {name: list(kept) for name, kept in rulings.items()}


def _inputs(process: Process, asynchronous: bool) -> Iterator[tuple[Signal, Feedback, Setting]]:
    """Whatever can reach a process on one occasion."""
    plain = Setting(LIMIT, MSG3_LIMIT, asynchronous=asynchronous, random_access=process.msg3)
    signals = [Signal()] * (not asynchronous) + [
        Signal(configured=True),
        Signal(Source.SPS_C_RNTI, 0, configured=True),
    ]
    signals += [Signal(Source.C_RNTI, ndi, rv) for ndi in (0, 1) for rv in (0, 3)]
    signals += [Signal(Source.SPS_C_RNTI, 1, 2)] + [Signal(Source.TEMPORARY_C_RNTI, 1, 1)] * process.msg3
    signals += [] if asynchronous else [Signal(Source.SPS_C_RNTI, 0, release=True)]
    due = process.full and process.feedback == Feedback.NACK and not process.awaiting
    signals += [] if asynchronous or due else [Signal(disabled=True)]
    signals += [] if process.msg3 else [Signal(Source.RAR, contention_free=True)]
    cases = [(signal, plain) for signal in signals if signal.source != Source.C_RNTI or not process.msg3]
    cases += [(Signal(Source.RAR), plain._replace(random_access=True))]
    cases += [(Signal(), plain._replace(continues=True))] * process.full
    for flag in FLAGS:
        # An event that sets a flag has flushed the process.
        flagged = plain._replace(has_data=False, flags=tuple(other is flag for other in FLAGS))
        cases += [
            (Signal(Source.C_RNTI, ndi), flagged) for ndi in (0, 1) if not (flag.set_by and process.full)
        ]
    for signal, setting in cases:
        yield signal, Feedback.NONE, setting
        for condition in ("dropped",) if asynchronous else ("in_gap", "msg3_elsewhere", "dropped"):
            yield signal, Feedback.NONE, setting._replace(**{condition: True})
        if process.awaiting and not setting.continues:
            yield from ((signal, heard, setting) for heard in (Feedback.ACK, Feedback.NACK))
            yield from (
                (signal, Feedback.NONE, setting._replace(**{c: True}))
                for c in ("feedback_in_gap", "no_phich")
            )


@cache
def _model_step(process: Process, *inputs: Any) -> Explained[Step]:
    return _rules.logged(step, (process, *inputs))


def _seen(done: Step) -> object:
    """What goes on the air, and what the UE stores for later PUSCH."""
    return done.new, done.granted, done.new and done.msg3, done.on_air and (done.rv, done.rnti)


def _bounded(process: Process) -> Process:
    """Past its range a variable equals nothing that it is compared with, so one value stands for all."""
    return process._replace(tx_nb=min(process.tx_nb, LIMIT), irv=min(process.irv, 4), ndi=min(process.ndi, 2))


def _bisimilar(mutant: Mutant) -> bool:
    """Step the model's process and the mutant's side by side, through every state that they reach."""
    rules = Rules(mutant.edition)
    seen = {(Process(), Process(), asynchronous) for asynchronous in _BITS}
    pending = sorted(seen)
    for ours, theirs, asynchronous in pending:
        pairs = [
            (
                _rules.decide(INTERRUPTION, Interrupted(ours, cause)),
                rules.decide(INTERRUPTION, Interrupted(theirs, cause)),
            )
            for cause in list(Interruption)[1:]
        ]
        for inputs in _inputs(ours, asynchronous):
            right = _model_step(ours, *inputs)
            if not right.open:
                own = (ruling for ruling in right.rulings if mutant.decision in (ruling.decision.id, None))
                same = ours == theirs and all(rules.decide(r.decision, r.facts) == r.outcome for r in own)
                other = right.value if same else step(rules, theirs, *inputs)
                if _seen(other) != _seen(right.value):
                    return False
                pairs.append((right.value.process, other.process))
        for one, other_process in pairs:
            # Only a patch reads `added`, and a mutant that counts it up would never run out of states.
            state = one, _bounded(other_process)._replace(added=0), asynchronous
            if state not in seen:
                seen.add(state)
                pending.append(state)
    return True
