"""Finds the values of unknown configuration keys under which a recording breaks the fewest rules."""

from collections.abc import Iterator
from typing import NamedTuple

from msgspec import to_builtins
from msgspec.structs import replace

from harqcheck.model.core.errors import InputError
from harqcheck.model.core.feature import FLAGS
from harqcheck.model.format import events as ev
from harqcheck.model.format.config import Config
from harqcheck.model.format.trace import Header
from harqcheck.properties.monitor.candidates import KeyChange, key_changes
from harqcheck.properties.monitor.changes import CHANGEABLE, ENOUGH_FAULTS, find_changes, overlays_of
from harqcheck.properties.monitor.ledger import Item
from harqcheck.properties.monitor.sieve import Sieve
from harqcheck.properties.monitor.silences import takes
from harqcheck.properties.monitor.trials import Trials, around
from harqcheck.properties.monitor.unrecorded import plain_name, unknown_names
from harqcheck.properties.monitor.verdict import Inference, Verdict

FINALISTS = 3
MOST_ROUNDS = 8
VIOLATIONS_IN_A_SAMPLE = 16
ENOUGH_PUSCH = 20
_PATTERNS = ("sps", "gap", "ce", "prach")
"""These have so many values that, among a few PUSCH, one of them explains any single fault."""


def best_verdict(header: Header, trials: Trials, unlikely: frozenset[str]) -> Verdict:
    """The verdict under the values that explain most: one for each key, or else one after another."""
    changeable = (unknown_names(header) | unlikely) & CHANGEABLE
    followed: dict[Config, Verdict | None] = {}

    def with_changes(start: Config, steady: Verdict, best: Verdict) -> Verdict:
        if start not in followed:
            followed[start] = _with_changes(replace(header, config=start), trials, changeable, unlikely)
        changing = followed[start]
        if changing is None or changing.faults >= best.faults:
            return best
        anew = {each.key for each in changing.inferred if each.since is None}
        kept = (each for each in steady.inferred if each.key not in anew and _holds(each, start, steady))
        return changing._replace(inferred=(*kept, *changing.inferred))

    for steady in _steady_verdicts(header, trials, unlikely):
        # Where gaps come and go, other keys would only stand in for them, at great cost.
        sent_in_gaps = sum(takes(steady.config.gap, each.t) for each in steady.violations if each.observed)
        if steady.config.gap != header.config.gap and sent_in_gaps >= ENOUGH_FAULTS and not followed:
            best = with_changes(replace(steady.config, gap=header.config.gap), steady, steady)
            if not best.faults:
                return best
    # A value that was inferred for the whole recording may hold in a part only, or stand in for a change.
    best, with_limit = steady, replace(header.config, max_harq_tx=steady.config.max_harq_tx)
    for start in (with_limit, header.config, steady.config):
        if best.faults and changeable and _may_show_a_change(steady):
            best = with_changes(start, steady, best)
    # A limit that seems to change may only have been guessed wrongly, and have misled the search till then.
    later = (each for each in best.inferred if each.key == "max_harq_tx" and each.since is not None)
    if best.faults and (limit := next(later, None)):
        start = replace(header.config, max_harq_tx=int(limit.value))
        steady = steady._replace(config=start, inferred=(limit._replace(since=None),))
        best = with_changes(start, steady, best)
    return best


def _may_show_a_change(verdict: Verdict) -> bool:
    """Whether there are enough faults, a silence that a gap may explain, or a value that may be wrong."""
    is_silent = any(each.kind.startswith("missing-") for each in verdict.violations)
    return is_silent or bool(verdict.inferred) or verdict.faults >= ENOUGH_FAULTS


def _holds(inference: Inference, config: Config, verdict: Verdict) -> bool:
    """Whether a configuration has the value that was inferred for a verdict."""
    key = inference.key.partition(".")[0]
    return inference.taken and getattr(config, key) == getattr(verdict.config, key)


def _with_changes(
    header: Header, trials: Trials, keys: frozenset[str], unlikely: frozenset[str]
) -> Verdict | None:
    """The verdict with the changes that the recording suggests, if it suggests any."""
    found = find_changes(header, trials, keys)
    if not found:
        return None
    breaks = trials.breaks._replace(layers=(overlays_of(found), *trials.breaks.layers))
    # The violations that the changes explain may have hidden what another key's value is.
    *_, verdict = _steady_verdicts(header, trials._replace(breaks=breaks), unlikely)
    if verdict.config.max_harq_tx == 1 and any(each.change.key == "max_harq_tx" for each in found):
        return None
    changes = (
        Inference(change.key, _spelt(change.value), len(explained), explained[0], since=t)
        for t, change, explained in found
    )
    return verdict._replace(inferred=(*verdict.inferred, *changes))


def _steady_verdicts(header: Header, trials: Trials, unlikely: frozenset[str]) -> Iterator[Verdict]:
    """The verdict under the header's values, and after each change of an unknown key that explains more."""
    unknown, search = unknown_names(header), _ValueSearch(trials, set())
    header, best = search.first_legal(header, unknown)
    inferred: dict[str, Inference] = {}
    yield best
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
        if needs_evidence and best.judged - better.judged >= min(allowance, max(best.judged // 2, 1)):
            # It explains nothing, but only leads into open points.
            unlikely -= {name}
            continue
        taken = not needs_evidence or _convincing(name, inference.explains, better)
        inferred[candidate.key] = inference._replace(taken=taken)
        if taken:
            header, best = replace(header, config=candidate.config), better
        else:
            unlikely -= {name}
        yield best._replace(inferred=tuple(inferred.values()))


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


def _belies_a_limit_of_one(change: KeyChange, verdict: Verdict) -> bool:
    """Whether the UE does retransmit. A limit of 1 would then blame it for that, and not for its silences."""
    resent = sum(each.kind == "extra-pusch" for each in verdict.violations)
    return (change.key, change.value) == ("max_harq_tx", 1) and resent >= ENOUGH_FAULTS


class _ValueSearch(NamedTuple):
    trials: Trials
    useless: set[tuple[Header, Config]]
    """The configurations that did no better than a sample's own."""

    def first_legal(self, header: Header, unknown: frozenset[str]) -> tuple[Header, Verdict]:
        """The header's own values, unless some event cannot exist under them."""
        try:
            return header, self.trials.whole(header)
        except InputError:
            enabling = unknown & {"sps", "ce", "cells", "duplex", "eimta_period"}
            for candidate in key_changes(header.config, enabling):
                other = replace(header, config=candidate.config)
                if (verdict := self.trials.attempt(other, self.trials.read(), None)) is not None:
                    return other, verdict
            raise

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
                verdict = self.trials.attempt(changed, self.trials.read(), to_beat) if to_beat else None
                if verdict and not _belies_a_limit_of_one(candidate, verdict):
                    found, to_beat = (candidate, verdict), verdict.faults
            if found:
                return found
        return None

    def _ranked(self, header: Header, items: list[Item], unknown: frozenset[str]) -> list[KeyChange]:
        """The candidates that leave fewer faults in a sample, the best first."""
        baseline = self.trials.attempt(header, items, None)
        if baseline is None or not baseline.violations:
            return []
        bar, ranked = baseline.faults, list[tuple[int, int, int, KeyChange]]()
        sieve = Sieve(header, items, baseline.violations)
        if "gap" in unknown and sieve.shows_gaps_begin():
            # No one value fits such a sample, and the search for changes will follow it.
            return []
        for n, candidate in enumerate(sieve.hopeful(key_changes(header.config, unknown))):
            if ranked:
                faults, unjudged, _, leader = min(ranked)
                costly = candidate.key != leader.key and (
                    leader.key == "gap" or candidate.key in _PATTERNS or _is_flag(candidate.key)
                )
                if faults == unjudged == 0 or (costly and faults <= baseline.faults // 2):
                    break
            if (header, candidate.config) in self.useless:
                continue
            changed = replace(header, config=candidate.config)
            if verdict := self.trials.attempt(changed, items, bar, sieve.learn):
                ranked.append((verdict.faults, max(baseline.judged - verdict.judged, 0), n, candidate))
                bar = min(bar, verdict.faults + 1)
            elif bar == baseline.faults:
                self.useless.add((header, candidate.config))
        return [candidate for *_, candidate in sorted(ranked)]

    def _samples(self, header: Header, best: Verdict) -> Iterator[tuple[Header, list[Item]]]:
        """The stretches around the first violation of each kind, each as a recording of its own."""
        covered = -1
        for t in sorted({v.kind: v.t for v in reversed(best.violations)}.values())[:4]:
            if t > covered:
                later = [each.t for each in best.violations if each.t > t][VIOLATIONS_IN_A_SAMPLE:]
                part, items = around(header, self.trials.read(), t, min(later, default=ev.LAST_SUBFRAME))
                covered = part.end if part.end is not None else ev.LAST_SUBFRAME
                yield part, items


def _spelt(value: object) -> str:
    plain = to_builtins(value)
    if isinstance(plain, dict):
        return ", ".join(f"{key} {_spelt(item)}" for key, item in plain.items())
    return str(plain).lower() if plain is None or isinstance(plain, bool) else str(plain)
