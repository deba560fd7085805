"""Finds the values of unknown configuration keys under which a recording breaks the fewest rules."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from itertools import islice, pairwise
from typing import TYPE_CHECKING, NamedTuple

from msgspec import to_builtins
from msgspec.structs import replace

from harqcheck.model.core.errors import InputError
from harqcheck.model.core.feature import FLAGS
from harqcheck.model.format import events as ev
from harqcheck.model.format.trace import Header
from harqcheck.model.lte.features.gaps import in_gap
from harqcheck.properties.monitor.candidates import KeyChange, key_changes
from harqcheck.properties.monitor.ledger import Item
from harqcheck.properties.monitor.unrecorded import plain_name, unknown_names
from harqcheck.properties.monitor.verdict import Inference, Verdict

if TYPE_CHECKING:
    from harqcheck.properties.monitor.monitor import Monitor

SAMPLE = 1_500
"""Candidates are ranked on this many events around the first violation."""
FINALISTS = 3
MOST_ROUNDS = 8
ENOUGH_FAULTS, ENOUGH_PUSCH = 3, 20
_BATCH = 16
_PATTERNS = ("sps", "gap", "ce", "prach")
"""These have so many values that, among a few PUSCH, one of them explains any single fault."""
_MSG3_ALLOWANCE = 4
"""Msg3 is sent in gaps, so some PUSCH there need not be faults."""


def best_verdict(
    header: Header,
    read: Callable[[], Iterable[Item]],
    make: Callable[[Header], "Monitor"],
    unlikely: frozenset[str],
) -> Verdict:
    """Start from the header's values, and change one unknown key at a time while that explains more."""
    unknown, search = unknown_names(header), _Search(read, make)
    header, best = search.first_legal(header, unknown)
    inferred: dict[str, Inference] = {}
    for _ in range(MOST_ROUNDS):
        evidence = best.faults > 1 or best.pusch >= ENOUGH_PUSCH
        keys = unknown | unlikely if evidence else unknown
        found = search.improve(header, keys, best) if best.violations else None
        if found is None:
            break
        candidate, better = found
        inference, name = _inference(candidate, best, better, inferred), _name_of(candidate)
        needs_evidence = name in unlikely and name not in unknown
        allowance = inference.explains * (4 if inference.explains >= ENOUGH_FAULTS else 1)
        if needs_evidence and best.judged - better.judged >= allowance:
            # It explains nothing, but only leads into open points.
            unlikely -= {name}
            continue
        taken = not needs_evidence or _convincing(name, inference.explains, better)
        inferred[candidate.key] = inference._replace(taken=taken)
        if taken:
            header, best = replace(header, config=candidate.config), better
        else:
            unlikely -= {name}
    return best._replace(inferred=tuple(inferred.values()))


def _name_of(change: KeyChange) -> str:
    """The changed key, as `unknown` would name it."""
    return "duplex" if change.key.endswith("tdd_config") else plain_name(change.key)


def _inference(change: KeyChange, before: Verdict, after: Verdict, so_far: dict[str, Inference]) -> Inference:
    """What a change explains, together with any earlier change of its key."""
    left = {(violation.t, violation.kind) for violation in after.violations}
    first = next(
        (each for each in before.violations if (each.t, each.kind) not in left), before.violations[0]
    )
    earlier = so_far.get(change.key, Inference(change.key, "", 0, first))
    return earlier._replace(
        value=_spelt(change.value), explains=earlier.explains + before.faults - after.faults
    )


def _is_flag(key: str) -> bool:
    return any(flag.key == key for flag in FLAGS)


def _convincing(key: str, gained: int, verdict: Verdict) -> bool:
    """Whether a fit is more than chance."""
    if gained >= ENOUGH_FAULTS:
        return True
    # A flag excuses a fault wherever it lies, so the rest of the recording cannot bear it out.
    if verdict.violations or _is_flag(key):
        return False
    return key not in _PATTERNS or verdict.pusch >= ENOUGH_PUSCH


class _Search(NamedTuple):
    read: Callable[[], Iterable[Item]]
    make: Callable[[Header], "Monitor"]

    def first_legal(self, header: Header, unknown: frozenset[str]) -> tuple[Header, Verdict]:
        """The header's own values, unless some event cannot exist under them."""
        try:
            monitor = self.make(header)
            monitor.run(self.read())
            return header, monitor.finish()
        except InputError:
            enabling = unknown & {"sps", "ce", "cells", "duplex", "eimta_period"}
            for candidate in key_changes(header.config, enabling):
                other = replace(header, config=candidate.config)
                if (verdict := self.attempt(other, self.read(), None)) is not None:
                    return other, verdict
            raise

    def attempt(self, header: Header, items: Iterable[Item], to_beat: int | None) -> Verdict | None:
        """The verdict under a header, if it has fewer faults than `to_beat`."""
        monitor, remaining = self.make(header), iter(items)
        try:
            while batch := list(islice(remaining, _BATCH)):
                monitor.run(batch)
                if to_beat is not None and monitor.faults >= to_beat:
                    return None
        except InputError:
            return None
        verdict = monitor.finish()
        return verdict if to_beat is None or verdict.faults < to_beat else None

    def improve(
        self, header: Header, unknown: frozenset[str], best: Verdict
    ) -> tuple[KeyChange, Verdict] | None:
        """One change of a key that leaves fewer faults."""
        if next(key_changes(header.config, unknown), None) is None:
            return None
        for part, items in self._samples(header, best):
            found, to_beat = None, best.faults
            for candidate in self._ranked(part, items, unknown)[:FINALISTS]:
                changed = replace(header, config=candidate.config)
                if to_beat and (verdict := self.attempt(changed, self.read(), to_beat)):
                    found, to_beat = (candidate, verdict), verdict.faults
            if found:
                return found
        return None

    def _ranked(self, header: Header, items: list[Item], unknown: frozenset[str]) -> list[KeyChange]:
        """The candidates that leave fewer faults in a sample, the best first."""
        baseline = self.attempt(header, items, None)
        if baseline is None or not baseline.violations:
            return []
        bar, ranked = baseline.faults, list[tuple[int, int, int, KeyChange]]()
        sent = [event for _, event in items if isinstance(event, ev.Pusch)]
        rars = sum(isinstance(event, ev.Rar) for _, event in items) + ("rar" in header.unknown)
        for n, candidate in enumerate(key_changes(header.config, unknown)):
            if ranked:
                faults, unjudged, _, leader = min(ranked)
                costly = candidate.key != leader.key and (
                    candidate.key in _PATTERNS or _is_flag(candidate.key)
                )
                if faults == unjudged == 0 or (costly and faults <= baseline.faults // 2):
                    break
            if _is_hopeless(candidate, sent, bar + rars * _MSG3_ALLOWANCE):
                continue
            if verdict := self.attempt(replace(header, config=candidate.config), items, bar):
                ranked.append((verdict.faults, max(baseline.judged - verdict.judged, 0), n, candidate))
                bar = min(bar, verdict.faults + 1)
        return [candidate for *_, candidate in sorted(ranked)]

    def _samples(self, header: Header, best: Verdict) -> Iterator[tuple[Header, list[Item]]]:
        """The stretches around the first violation of each kind, each as a recording of its own."""
        covered = -1
        for t in sorted({v.kind: v.t for v in reversed(best.violations)}.values())[:4]:
            if t > covered:
                part, items = _around(header, self.read(), t)
                covered = part.end if part.end is not None else ev.LAST_SUBFRAME
                yield part, items


def _is_hopeless(candidate: KeyChange, sent: list[ev.Pusch], faults: int) -> bool:
    """Whether the PUSCH alone rule a candidate out, which is much quicker than trying it."""
    config = candidate.config
    if candidate.key == "gap" and config.gap is not None:
        return sum(in_gap(config.gap.period, config.gap.offset, pusch.t) for pusch in sent) >= faults
    if candidate.key in ("tti_bundling", "e_harq_pattern") and config.tti_bundling:
        members = sum(
            0 < later.t - one.t <= 5 and one.prb == later.prb and (one.rv != later.rv or one.rv is None)
            for one, later in pairwise(sent)
        )
        return members * 3 < len(sent)
    return False


def _around(header: Header, items: Iterable[Item], t: int) -> tuple[Header, list[Item]]:
    before: deque[Item] = deque(maxlen=SAMPLE // 2)
    after: list[Item] = []
    settings: dict[type, Item] = {}
    cut = False
    for item in items:
        event = item[1]
        if event.t <= t:
            if len(before) == before.maxlen:
                cut = True
                if isinstance(before[0][1], ev.Reconfigure | ev.Data):
                    settings[type(before[0][1])] = before[0]
            before.append(item)
        elif len(after) < SAMPLE // 2 or event.t == after[-1][1].t:
            after.append(item)
        else:
            header = replace(header, end=event.t - 1)
            break
    if not cut:
        return header, [*before, *after]
    start = min(before[0][1].t + 1, t)
    kept = [(line, replace(event, t=start)) for line, event in settings.values()]
    header = replace(header, start=start, unknown=(*header.unknown, "history"))
    return header, [*kept, *(item for item in before if item[1].t >= start), *after]


def _spelt(value: object) -> str:
    plain = to_builtins(value)
    if isinstance(plain, dict):
        return ", ".join(f"{key} {_spelt(item)}" for key, item in plain.items())
    return str(plain).lower() if plain is None or isinstance(plain, bool) else str(plain)
