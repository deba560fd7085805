"""How well the silent subframes of a recording bear out a pattern of measurement gaps."""

from collections import Counter
from collections.abc import Sequence

from harqcheck.model.format.events import Event, Pusch
from harqcheck.model.lte.features.gaps import Gap, in_gap
from harqcheck.model.lte.frames import GAP_LENGTH

TELLING = 10
"""Gaps that lack so many events are not silent by chance."""
_HORIZON = 2_000
_RHYTHMS = (8, 10, 20)
"""Traffic repeats with the round trip, the frame or a voice packet, which leaves subframes silent too."""


def takes(gap: Gap | None, t: int) -> bool:
    """Whether there is a pattern, and subframe t lies in one of its gaps."""
    return gap is not None and in_gap(gap.period, gap.offset, t)


def shows_in_silences(gap: Gap, known: Gap | None, events: Sequence[Event], t: int) -> bool:
    """Whether the gaps around subframe t are too silent for chance.

    What the pattern `known` keeps silent is no evidence. Some recordings have the DCI and PHICH that
    the UE did not hear, so the PUSCH are also counted by themselves.
    """
    everything, sent = [each.t for each in events], [each.t for each in events if isinstance(each, Pusch)]
    return any(times and _lacking(gap, known, times, t) >= TELLING for times in (everything, sent))


def _lacking(gap: Gap, known: Gap | None, times: list[int], t: int) -> float:
    """How many events the gaps would have had, were they like the subframes between them."""
    noisy = [at for at in times if takes(gap, at)]
    first = max((at + 1 for at in noisy if at <= t), default=times[0])
    last = min((at - 1 for at in noisy if at >= t), default=times[-1])
    first, last = max(first, t - _HORIZON), min(last, t + _HORIZON)
    span = [at for at in range(first, last + 1) if not takes(known, at)]
    silent, others = ([at for at in span if takes(gap, at) == inside] for inside in (True, False))
    events = [at for at in times if first <= at <= last]

    def expected(rhythm: int) -> float:
        busy, room = (Counter(at % rhythm for at in each) for each in (events, others))
        return sum(busy[at % rhythm] / max(room[at % rhythm], 1) for at in silent)

    # One silence is no pattern.
    return min(map(expected, _RHYTHMS)) if len(silent) >= 2 * GAP_LENGTH else 0
