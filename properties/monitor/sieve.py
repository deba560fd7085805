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
from harqcheck.model.lte.tables import RV_SEQUENCE
from harqcheck.properties.monitor.candidates import KeyChange
from harqcheck.properties.monitor.ledger import Item
from harqcheck.properties.monitor.unrecorded import unknown_names
from harqcheck.properties.monitor.verdict import Violation

MOST_GAPS = 12
FIRST_BUNDLES = 40
"""Whether bundling has begun shows within this many subframes."""
MSG3_SPAN = 100
"""Msg3's last transmission comes within this many subframes of its RAR."""
UNSEEN_MSG3 = 4
"""Msg3 is sent in gaps too, so where RARs are not recorded, so many PUSCH there are allowed for."""
LONGEST_GRANT_LEAD = 7
_PATTERNS = [Gap(period, offset) for period in options(Gap, "period") for offset in range(period)]
_SILENCES = {"missing-pusch", "wrong-subframe"}
_RV_STEPS = set(pairwise(RV_SEQUENCE.cells.values()))
_WRONG_FIELDS = ("wrong-rv", "wrong-size", "wrong-pdu")


class Sieve:
    """The hints for one sample."""

    def __init__(self, header: Header, items: Iterable[Item], violations: Sequence[Violation]) -> None:
        self._config, self._unknown, self._violations = header.config, unknown_names(header), violations
        self._sent: list[ev.Pusch] = []
        self._not_msg3: list[int] = []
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

    def is_hopeless(self, candidate: KeyChange) -> bool:
        """Whether a change is not worth trying."""
        key, config = candidate.key, candidate.config
        if key in ("prach", "skip_uplink_tx_dynamic") and not getattr(self._config, key):
            return _SILENCES.isdisjoint(violation.kind for violation in self._violations)
        if key == "sps" and not self._config.sps:
            return not any(map(_may_be_semi_persistent, self._violations))
        if key == "max_msg3_tx" and not self._may_have_msg3:
            return True
        if key in ("max_harq_tx", "max_msg3_tx"):
            return not any(map(self._may_hang_on_a_limit, self._violations))
        if key == "gap" and config.gap is not None:
            return config.gap not in self._likely_gaps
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
        return members * 5 >= len(self._sent) * 2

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
        scores = {gap: self._score(gap) for gap in _PATTERNS}
        hopeful = (gap for gap in _PATTERNS if scores[gap] > 0)
        return set(sorted(hopeful, key=scores.__getitem__, reverse=True)[:MOST_GAPS])

    def _score(self, gap: Gap) -> float:
        score = sum(_blame_on(gap, violation) for violation in self._violations)
        sent_in_gaps = sum(in_gap(gap.period, gap.offset, t) for t in self._not_msg3)
        excused = min(sent_in_gaps, UNSEEN_MSG3) if "rar" in self._unknown else 0
        return score - 2 * (sent_in_gaps - excused) - excused / 10


class ChangeSieve(Sieve):
    """The hints for a value that begins at a sample's first violation, and may end before the sample does."""

    def __init__(self, header: Header, items: Iterable[Item], first: Violation) -> None:
        super().__init__(header, items, [first])
        self._sent = [pusch for pusch in self._sent if pusch.t <= first.t + FIRST_BUNDLES]

    @cached_property
    def _likely_gaps(self) -> set[Gap]:
        """Of the patterns that bear on the violation, those that go longest with no PUSCH in a gap."""
        (first,) = self._violations
        later = [t for t in self._not_msg3 if t >= first.t]

        def lasts(gap: Gap) -> int:
            return next((t for t in later if in_gap(gap.period, gap.offset, t)), ev.LAST_SUBFRAME)

        # A new pattern also explains what the one before it got wrong.
        hopeful = (gap for gap in _PATTERNS if self._config.gap or _blame_on(gap, first))
        return set(sorted(hopeful, key=lambda gap: (lasts(gap), -gap.period), reverse=True)[:MOST_GAPS])


def _may_be_semi_persistent(violation: Violation) -> bool:
    """A configured grant sends a new block with no DCI."""
    pusch = violation.observed
    return violation.kind == "extra-pusch" and not (pusch and (pusch.rv or pusch.tx_nb))


def _blame_on(gap: Gap, violation: Violation) -> float:
    """How well a pattern that the monitor did not know of would explain a violation."""

    def hits(*leads: int) -> bool:
        return any(in_gap(gap.period, gap.offset, violation.t - lead) for lead in leads)

    if violation.kind.startswith("missing-"):
        # A gap has taken its subframe, or else the one before, or that of its grant or feedback.
        return 1.1 if hits(0) else hits(1, 4, LONGEST_GRANT_LEAD)
    # A gap has taken the process's last occasion, which in TDD is further back.
    return hits(8, 13) / 2
