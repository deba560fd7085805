"""Rules values out by the PUSCH and the violations alone, which is much quicker than trying them.

These are hints. A wrong one leaves a violation standing that the value would explain, and hides none.
"""

from collections.abc import Iterable, Sequence
from functools import cached_property
from itertools import pairwise

from harqcheck.model.format import events as ev
from harqcheck.model.format.fields import options
from harqcheck.model.format.trace import Header
from harqcheck.model.lte.features.gaps import Gap, in_gap
from harqcheck.properties.monitor.candidates import KeyChange
from harqcheck.properties.monitor.ledger import Item
from harqcheck.properties.monitor.unrecorded import unknown_names
from harqcheck.properties.monitor.verdict import Violation

MOST_GAPS = 12
MSG3_SPAN = 100
"""Msg3's last transmission comes within this many subframes of its RAR."""
UNSEEN_MSG3 = 4
"""Msg3 is sent in gaps too, so where RARs are not recorded, so many PUSCH there are allowed for."""
LONGEST_GRANT_LEAD = 7
_SILENCES = {"missing-pusch", "wrong-subframe"}
_SYMPTOMS = {
    "sps": {"extra-pusch", "wrong-subframe"},
    "prach": _SILENCES,
    "skip_uplink_tx_dynamic": _SILENCES,
}
"""If one of these keys were set unknown to the monitor, there would be a violation of such a kind."""
_WRONG_FIELDS = ("wrong-rv", "wrong-size", "wrong-pdu")


class Sieve:
    """The hints for one sample."""

    def __init__(self, header: Header, items: Iterable[Item], violations: Sequence[Violation]) -> None:
        self._config, self._unknown, self._violations = header.config, unknown_names(header), violations
        self._sent: list[ev.Pusch] = []
        self._not_msg3: list[int] = []
        msg3_until = -1
        for _, event in items:
            if isinstance(event, ev.Rar):
                msg3_until = event.t + MSG3_SPAN
            elif isinstance(event, ev.RaDone):
                msg3_until = -1
            elif isinstance(event, ev.Pusch):
                self._sent.append(event)
                if event.t > msg3_until:
                    self._not_msg3.append(event.t)

    def is_hopeless(self, candidate: KeyChange) -> bool:
        """Whether a change is not worth trying."""
        key, config = candidate.key, candidate.config
        if key in _SYMPTOMS and not getattr(self._config, key):
            return _SYMPTOMS[key].isdisjoint(violation.kind for violation in self._violations)
        if key in ("max_harq_tx", "max_msg3_tx"):
            return not any(map(self._may_hang_on_a_limit, self._violations))
        if key == "gap" and config.gap is not None:
            return config.gap not in self._likely_gaps
        if key in ("tti_bundling", "e_harq_pattern") and config.tti_bundling:
            members = sum(
                0 < later.t - one.t <= 5 and one.prb == later.prb and (one.rv != later.rv or one.rv is None)
                for one, later in pairwise(self._sent)
            )
            return members * 3 < len(self._sent)
        return False

    def _may_hang_on_a_limit(self, violation: Violation) -> bool:
        """A limit decides whether a process sends, and whether a grant is for a new block."""
        if violation.kind not in _WRONG_FIELDS:
            return violation.kind != "wrong-prb"
        grants = (event for event in violation.history if isinstance(event, ev.Dci | ev.Rar))
        granted = any(violation.t - grant.t <= LONGEST_GRANT_LEAD for grant in grants)
        return granted or "dci" in self._unknown or bool(self._config.sps or self._config.tti_bundling)

    @cached_property
    def _likely_gaps(self) -> set[Gap]:
        """The patterns that take in the most violations and the fewest PUSCH."""
        patterns = [Gap(period, offset) for period in options(Gap, "period") for offset in range(period)]
        scores = {gap: self._score(gap) for gap in patterns}
        hopeful = (gap for gap in patterns if scores[gap] > 0)
        return set(sorted(hopeful, key=scores.__getitem__, reverse=True)[:MOST_GAPS])

    def _score(self, gap: Gap) -> float:
        def hits(t: int, *leads: int) -> bool:
            return any(in_gap(gap.period, gap.offset, t - lead) for lead in leads)

        score = 0.0
        for violation in self._violations:
            if violation.kind.startswith("missing-"):
                # A gap has taken its subframe, or else the one before, or that of its grant or feedback.
                score += 1.1 if hits(violation.t, 0) else hits(violation.t, 1, 4, LONGEST_GRANT_LEAD)
            else:
                # A gap has taken the process's last occasion, which in TDD is further back.
                score += hits(violation.t, 8, 13) / 2
        sent_in_gaps = sum(in_gap(gap.period, gap.offset, t) for t in self._not_msg3)
        excused = min(sent_in_gaps, UNSEEN_MSG3) if "rar" in self._unknown else 0
        return score - 2 * (sent_in_gaps - excused) - excused / 10
