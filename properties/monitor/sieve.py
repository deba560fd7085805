"""Rules values out by the PUSCH and the violations alone, which is much quicker than trying them.

These are hints. A wrong one leaves a violation standing that the value would explain, and hides none.
"""

from bisect import bisect_left
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from itertools import filterfalse, groupby, pairwise
from operator import attrgetter

from harqcheck.model.format import events as ev
from harqcheck.model.format.config import Config
from harqcheck.model.format.fields import options
from harqcheck.model.format.trace import Header
from harqcheck.model.lte.features.gaps import Gap
from harqcheck.model.lte.frames import GAP_LENGTH, is_uplink
from harqcheck.model.lte.tables import RV_SEQUENCE
from harqcheck.properties.monitor.candidates import KeyChange
from harqcheck.properties.monitor.ledger import Item
from harqcheck.properties.monitor.silences import takes
from harqcheck.properties.monitor.unrecorded import unknown_names
from harqcheck.properties.monitor.verdict import LONGEST_GRANT_LEAD, Violation

MOST_GAPS = 8
FEWEST_IN_GAPS = 3
FIRST_BUNDLES = 40
"""Whether bundling has begun shows within this many subframes."""
SHORTEST_GAP_SPELL = 120
MSG3_SPAN = 100
"""Msg3's last transmission comes within this many subframes of its RAR."""
UNSEEN_MSG3 = 4
"""Msg3 is sent in gaps too, so where RARs are not recorded, so many PUSCH there are allowed for."""
SHORTEST_ROUND_TRIP = 8
_PATTERNS = [Gap(period, offset) for period in options(Gap, "period") for offset in range(period)]
_CYCLE = max(options(Gap, "period"))
_LIMITS = ("max_harq_tx", "max_msg3_tx")
_LIMIT_VALUES = options(Config, "max_harq_tx")
_SILENCES = {"missing-pusch", "wrong-subframe"}
_RV_STEPS = set(pairwise(RV_SEQUENCE.cells.values()))
_WRONG_FIELDS = ("wrong-rv", "wrong-size", "wrong-pdu")


class Sieve:
    """The hints for one sample."""

    def __init__(self, header: Header, items: Iterable[Item], violations: Sequence[Violation]) -> None:
        self._config, self._unknown, self._violations = header.config, unknown_names(header), violations
        self._sent: list[ev.Pusch] = []
        self._not_msg3: list[int] = []
        self._control: list[int] = []
        self._start, self._highest_limit = header.start, 0
        self._may_have_msg3 = "rar" in self._unknown or violations[0].t <= header.start + MSG3_SPAN
        msg3_until = -1
        for _, event in items:
            if isinstance(event, ev.Rar):
                msg3_until, self._may_have_msg3 = event.t + MSG3_SPAN, True
            elif isinstance(event, ev.RaDone):
                msg3_until = -1
            elif isinstance(event, ev.Pusch):
                self._sent.append(event)
                if event.t > msg3_until:
                    self._not_msg3.append(event.t)
            elif isinstance(event, ev.Dci | ev.Phich):
                self._control.append(event.t)
        self.learn(violations)

    def hopeful(self, candidates: Iterable[KeyChange]) -> Iterator[KeyChange]:
        """The changes that are worth trying. Gaps come first, if the violations point to them."""
        changes = list(candidates)
        by_gap = {change.config.gap: change for change in changes if change.key == "gap"}
        likely = [None, *self._likely_gaps()] if by_gap else []
        gaps = [by_gap[gap] for gap in likely if gap in by_gap]
        if any(self._points_to(gap) for gap in likely[1:2]):
            yield from gaps
            gaps = []
        for key, group in groupby(changes, attrgetter("key")):
            yield from gaps if key == "gap" else filterfalse(self._is_hopeless, group)

    def shows_gaps_begin(self) -> bool:
        """Whether many violations are silences in the gaps of a pattern in which the UE sent only earlier."""
        silences = [each.t for each in self._violations if each.kind == "missing-pusch"]
        for gap in _PATTERNS:
            hits = [t for t in silences if takes(gap, t)]
            if len(hits) >= max(len(self._violations) / 3, 2 * FEWEST_IN_GAPS):
                sent = [t for t in self._not_msg3 if takes(gap, t)]
                if len(sent) > UNSEEN_MSG3 and sent[-1] < hits[0]:
                    return True
        return False

    def _points_to(self, gap: Gap | None) -> bool:
        blamed = sum(_blame_on(gap, violation) for violation in self._violations)
        return blamed >= max(len(self._violations) / 2, FEWEST_IN_GAPS)

    def learn(self, violations: Iterable[Violation]) -> None:
        """Take what a trial has left. A limit need not be higher than its oldest block has had occasions."""
        for violation in filter(self._may_need_a_higher_limit, violations):
            since = violation.history[0].t if _shows_its_start(violation) else self._start
            occasions = max((violation.t - since) // SHORTEST_ROUND_TRIP, self._config.max_harq_tx) + 1
            enough = (
                limit for limit in _LIMIT_VALUES if limit >= occasions and not self._config.tti_bundling
            )
            self._highest_limit = max(self._highest_limit, min(enough, default=max(_LIMIT_VALUES)))

    def _is_hopeless(self, candidate: KeyChange) -> bool:
        key, config = candidate.key, candidate.config
        if key in ("prach", "skip_uplink_tx_dynamic") and not getattr(self._config, key):
            silences = (violation for violation in self._violations if violation.kind in _SILENCES)
            return not any(key == "prach" or each.granted or self._config.sps for each in silences)
        if key.endswith("tdd_config"):
            cell = int(key.split(".")[1])
            sent = (pusch.t for pusch in self._sent if pusch.cell == cell)
            misplaced = sum(not is_uplink(config.cells[cell].tdd_config, t) for t in sent)
            return misplaced >= sum(1 + violation.repeats for violation in self._violations)
        if key == "sps" and not self._config.sps:
            return not any(map(_may_be_semi_persistent, self._violations))
        if key == "max_msg3_tx" and not self._may_have_msg3:
            return True
        if key in _LIMITS:
            limit: int = getattr(config, key)
            if limit < getattr(self._config, key):
                return not any(map(self._may_need_a_lower_limit, self._violations))
            return limit > self._highest_limit
        if key in ("tti_bundling", "e_harq_pattern") and config.tti_bundling:
            return not self._has_bundles
        return False

    @cached_property
    def _has_bundles(self) -> bool:
        """Three in four PUSCH of a bundle follow the one before on its PRBs, with the next RV."""
        members = sum(
            0 < later.t - one.t <= 5
            and one.prb == later.prb
            and (one.rv is None or (one.rv, later.rv) in _RV_STEPS)
            for one, later in pairwise(self._sent)
        )
        if not self._sent:
            return "pusch" in self._unknown
        return members * 5 >= len(self._sent) * 2

    def _may_hang_on_a_limit(self, violation: Violation) -> bool:
        """A limit decides whether a process sends, and whether a grant is for a new block."""
        if violation.kind not in _WRONG_FIELDS:
            return violation.kind != "wrong-prb"
        return (
            violation.granted or "dci" in self._unknown or bool(self._config.sps or self._config.tti_bundling)
        )

    def _may_need_a_lower_limit(self, violation: Violation) -> bool:
        """A flush leaves a process silent, unless it has a grant."""
        if violation.kind == "missing-pusch":
            return not violation.granted
        return violation.kind != "extra-pusch" and self._may_hang_on_a_limit(violation)

    def _may_need_a_higher_limit(self, violation: Violation) -> bool:
        """The process was flushed, or may have been since it was last seen, and the gaps are not why."""
        if violation.kind == "missing-pusch" or not self._may_hang_on_a_limit(violation):
            return False
        if violation.kind == "extra-pusch" and violation.granted:
            return False
        flushed = any(step.flushed for step in violation.limit_steps)
        return (flushed or not _shows_its_start(violation)) and not takes(self._config.gap, violation.t)

    def _likely_gaps(self) -> list[Gap]:
        """The patterns that take in the most violations and the fewest PUSCH."""
        sent = Counter(t % _CYCLE for t in self._not_msg3)

        def score(gap: Gap) -> float:
            blamed = sum(_blame_on(gap, violation) for violation in self._violations)
            sent_in_gaps = sum(count for t, count in sent.items() if takes(gap, t))
            excused = min(sent_in_gaps, UNSEEN_MSG3) if "rar" in self._unknown else 0
            return blamed - 2 * (sent_in_gaps - excused) - excused / 10

        scores = {gap: score(gap) for gap in _PATTERNS}
        hopeful = (gap for gap in _PATTERNS if scores[gap] > 0)
        return sorted(hopeful, key=scores.__getitem__, reverse=True)[:MOST_GAPS]


class ChangeSieve(Sieve):
    """The hints for a value that begins at a sample's first violation, and may end before the sample does."""

    def __init__(self, header: Header, items: Iterable[Item], first: Violation) -> None:
        super().__init__(header, items, [first])
        self._sent = [pusch for pusch in self._sent if pusch.t <= first.t + FIRST_BUNDLES]

    def lasts(self, gap: Gap) -> bool:
        """Whether the UE keeps out of these gaps for a while. For less, some pattern fits any silences."""
        start = self._violations[0].t
        return not any(start <= t < start + SHORTEST_GAP_SPELL and takes(gap, t) for t in self._not_msg3)

    def takes_its_pusch(self, gap: Gap) -> bool:
        """Whether the violation is a silence that a gap would cause."""
        return _blame_on(gap, self._violations[0]) >= 1

    def _likely_gaps(self) -> list[Gap]:
        """Of the patterns that bear on the violation, those whose gaps the most PUSCH keep clear of."""
        (first,) = self._violations
        later = [t for t in self._not_msg3 if t >= first.t]

        def score(gap: Gap) -> float:
            end = next((t for t in later if takes(gap, t)), ev.LAST_SUBFRAME)
            # A DCI or PHICH in a gap is legal, but seldom recorded.
            heard = sum(takes(gap, t) for t in self._control[: bisect_left(self._control, end)])
            return bisect_left(later, end) * GAP_LENGTH / gap.period - heard / 4

        # A new pattern also explains what the one before it got wrong.
        hopeful = (gap for gap in _PATTERNS if self._config.gap or _blame_on(gap, first))
        return sorted(hopeful, key=score, reverse=True)[:MOST_GAPS]


def _shows_its_start(violation: Violation) -> bool:
    """Whether the history has the grant of an earlier transmission."""
    earlier = (event for event in violation.history if event.t < violation.t - LONGEST_GRANT_LEAD)
    return any(isinstance(event, ev.Dci | ev.Rar) for event in earlier)


def _may_be_semi_persistent(violation: Violation) -> bool:
    """A configured grant sends a new block with no DCI."""
    pusch = violation.observed
    return violation.kind == "extra-pusch" and not (pusch and (pusch.rv or pusch.tx_nb))


def _blame_on(gap: Gap | None, violation: Violation) -> float:
    """How well a pattern that the monitor did not know of would explain a violation."""

    def hits(*leads: int) -> bool:
        return any(takes(gap, violation.t - lead) for lead in leads)

    if violation.kind.startswith("missing-"):
        # A gap has taken its subframe, or else the one before, or that of its grant or feedback.
        return 1.1 if hits(0) else hits(1, 4, LONGEST_GRANT_LEAD)
    # A gap has taken the process's last occasion, which in TDD is further back.
    return hits(8, 13) / 2
