"""What the monitor finds."""

from collections.abc import Iterable
from typing import Literal, NamedTuple, TypeVar

from harqcheck.model.core.open_points import OpenPoint
from harqcheck.model.format.config import Config
from harqcheck.model.format.events import Dci, Event, Pusch, Rar, UeName
from harqcheck.model.format.trace import Header

Party = Literal["ue", "enb"]
LONGEST_GRANT_LEAD = 7


class LimitStep(NamedTuple):
    """An occasion that bore on a process's limit in a way that no event shows."""

    t: int
    flushed: bool
    """It reached the limit. Otherwise it was silent, and counted towards the limit all the same."""


class Violation(NamedTuple):
    """One broken rule. `kind` names the fault, such as "wrong-rv", so that repeats can be grouped."""

    t: int
    cell: int
    party: Party
    kind: str
    clause: str
    """The specification's clause and, in brackets, the model's where one applies."""
    message: str
    line: int | None = None
    expected: Pusch | None = None
    observed: Pusch | None = None
    history: tuple[Event, ...] = ()
    """The earlier events of the same process."""
    repeats: int = 0
    """How many later ones of its kind this report also stands for."""
    limit_steps: tuple[LimitStep, ...] = ()
    """Those among the earlier events."""
    ue: UeName | None = None
    """Whose it is, in a trace of several UEs."""
    doubt: str | None = None
    """What else could have caused it, where a log cannot tell that from a fault."""

    @property
    def granted(self) -> bool:
        """Whether its process has a recorded grant that is recent enough to be for this subframe."""
        grants = (event for event in self.history if isinstance(event, Dci | Rar))
        return any(self.t - grant.t <= LONGEST_GRANT_LEAD for grant in grants)


class Counts(NamedTuple):
    """What the UE did. A bundle or a run of repetitions counts once."""

    new: int = 0
    adaptive: int = 0
    non_adaptive: int = 0
    other_retransmissions: int = 0
    """Retransmissions of which the recording does not show whether a grant asked for them."""
    unclassified: int = 0
    """Blocks that may be new or not, or that broke a rule or met an open point."""
    acks: int = 0
    nacks: int = 0
    dropped: int = 0
    """PDUs flushed at the limit with no ACK."""

    @property
    def retransmissions(self) -> int:
        return self.adaptive + self.non_adaptive + self.other_retransmissions


class Judged(NamedTuple):
    """How many PUSCH were held against a rule in each respect, so that another value would be a fault."""

    timing: int = 0
    rv: int = 0
    prb: int = 0
    size: int = 0
    pdu: int = 0


_Tally = TypeVar("_Tally", Counts, Judged)


def total(kind: type[_Tally], tallies: Iterable[_Tally]) -> _Tally:
    """Their sum, field by field."""
    return kind(*map(sum, zip(*tallies, strict=True)))


class Inference(NamedTuple):
    """A value chosen for a configuration key that the recording lacks, and what hangs on it."""

    key: str
    value: str
    explains: int
    """How many more violations there are without it."""
    first: Violation
    """The first of those."""
    taken: bool = True
    """False for an unlikely value with too little behind it. The violations then stand."""
    since: int | None = None
    """The subframe from which it holds, if it changes during the recording."""


class Verdict(NamedTuple):
    """A whole recording, judged."""

    violations: tuple[Violation, ...]
    open: tuple[OpenPoint, ...]
    """The first hundred of each id."""
    pusch: int
    """How many PUSCH were read."""
    judged: int = 0
    """How many PUSCH, and grants rightly left unused, no open point or fault of the eNB left free."""
    open_counts: tuple[tuple[str, int], ...] = ()
    counts: Counts = Counts()
    activity: tuple[tuple[int, Counts], ...] = ()
    """The counts so far, at a few hundred subframes at most."""
    config: Config = Config()
    """The configuration that it was held to."""
    inferred: tuple[Inference, ...] = ()
    judged_on: Judged = Judged()
    unused_grants: int = 0
    """How many grants the rules had the UE leave unused."""
    unanswered: int = 0
    """How many grants had no PUSCH while it was not known whether the UE was time-aligned."""
    warnings: tuple[Violation, ...] = ()
    """What is legal but suspect."""
    stretches: tuple[Header, ...] = ()
    """The parts that were judged, between any holes and changes of the configuration."""

    @property
    def faults(self) -> int:
        """The violations, with their repeats."""
        return sum(1 + violation.repeats for violation in self.violations)
