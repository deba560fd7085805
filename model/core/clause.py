"""Clauses and the decisions that they answer."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Generic, Literal, NamedTuple, Protocol, TypeVar, get_type_hints

from harqcheck.model.core.errors import InputError, unknown_name
from harqcheck.model.core.excuses import Excusable, Excuse, FindingClass, sentence_of
from harqcheck.model.core.table import Tables

if TYPE_CHECKING:
    from harqcheck.model.core.edition import Edition
    from harqcheck.model.format.events import Event
    from harqcheck.model.lte.cell import Setup
    from harqcheck.model.ue.trace_builder import TraceBuilder

Facts = TypeVar("Facts")
Outcome = TypeVar("Outcome")

Scope = Literal["process", "silence", "csi", "precoding", "scrambling", "feedback", "size", "nothing"]
"""What an open point leaves free: all that the process does, keeping silent, or one aspect of the PUSCH."""

Examples = Iterable[Sequence["Event"]]
"""Lists of stimuli to try in turn. They are hints: a poor one can lose a trace, but never gain a proof."""

EDITIONS = ("draft", "rel8", "rel10-before-cr", "rel10", "rel14")
DRAFT = EDITIONS[:1]
PUBLISHED = EDITIONS[1:]
FROM_REL10 = EDITIONS[2:]
AFTER_CR = EDITIONS[3:]
REL14 = EDITIONS[4:]

DECISIONS: dict[str, "Decision[Any, Any]"] = {}
CLAUSES: dict[str, "Clause"] = {}


class Judge(Protocol):
    """Answers decisions: concretely in `Rules`, symbolically in the solver."""

    edition: "Edition"

    def decide(self, decision: "Decision[Facts, Outcome]", facts: Facts) -> Outcome:
        """The outcome of the clauses that apply."""

    def call(self, function: Callable[..., Outcome], *arguments: Any) -> Outcome:
        """`function(self, *arguments)`, which never gives None. The solver joins its paths into one."""


class Start(NamedTuple):
    """An outcome books a PUSCH in subframe `t`, if `booked`. `valid` says that t is in the BL/CE bitmap.

    Times count from the start of a frame or, with `any_subframe`, from a subframe that the facts do not name.
    """

    booked: bool
    granted_at: int | None
    t: int
    valid: bool = True
    repeated: bool = False
    any_subframe: bool = False


@dataclass(eq=False)
class Decision(Excusable[Facts], Generic[Facts, Outcome]):
    """A question that clauses answer. The types of its facts declare their ranges."""

    id: str
    question: str
    fallback: Callable[[Facts], Outcome]
    """What a simulated UE does where no clause speaks."""
    case: Callable[[Facts], str] = lambda _: "any"
    """Sorts inputs into the situations that an engineer would name, so that one cause is one finding."""
    scope: Scope = "process"
    listed: tuple[str, ...] = ()
    """The facts whose values a finding lists."""
    choice: Outcome | None = None
    """The outcome, if there is one, by which a clause leaves the matter to the UE."""
    answer: Callable[[Facts, Outcome], str] | None = None
    """An outcome in words, as they would follow "Here that means"."""
    least: int = 0
    """The least outcome that has a meaning, where it is a number."""
    declared_facts: type | None = None
    """For a patch's decision, whose clauses need no type annotations."""
    excuses: list[Excuse] = field(default_factory=list, init=False)
    precondition: "Callable[[Judge, Setup, Facts], bool]" = field(default=lambda *_: True, init=False)
    examples: "Callable[[TraceBuilder, Facts], Examples]" = field(default=lambda *_: (), init=False)
    starts: Callable[[Facts, Outcome], list[Start]] | None = field(default=None, init=False)

    def __post_init__(self) -> None:
        DECISIONS[self.id] = self

    @property
    def facts(self) -> type:
        """The type of the facts, as the first clause declares it."""
        if self.declared_facts is not None:
            return self.declared_facts
        rule = next(clause.rule for clause in CLAUSES.values() if clause.decision is self)
        kind: type = next(iter(get_type_hints(rule).values()))
        return kind

    def given(self, precondition: "Callable[[Judge, Setup, Facts], bool]") -> None:
        """Declare with which facts the question can come up in a cell.

        The solver assumes this and nothing else, and the running UE is tested against it.
        """
        self.precondition = precondition

    def example(self, examples: "Callable[[TraceBuilder, Facts], Examples]") -> None:
        """Declare the stimuli that are likely to put the question with given facts."""
        self.examples = examples

    def books(self, starts: Callable[[Facts, Outcome], list[Start]]) -> None:
        """Declare the PUSCH that an outcome books, which the laws of timing are then proved of."""
        self.starts = starts

    def clause(
        self,
        name: str,
        cite: str,
        editions: tuple[str, ...] = EDITIONS,
        *,
        overrides: tuple[str, ...] = (),
        **options: Any,
    ) -> Callable[[Callable[[Facts, Tables], Outcome | None]], "Clause"]:
        """Make a function a clause of this decision. It returns None where its sentence does not apply.

        The options are the further fields of `Clause`.
        """

        def register(rule: Callable[[Facts, Tables], Outcome | None]) -> Clause:
            beaten = tuple(other if "." in other else f"{self.id}.{other}" for other in overrides)
            clause = Clause(f"{self.id}.{name}", self, cite, rule, editions, beaten, **options)
            if clause.id in CLAUSES:
                raise InputError(f"there is a clause {clause.id} already")
            CLAUSES[clause.id] = clause
            return clause

        return register


@dataclass(frozen=True, eq=False)
class Clause:
    """One sentence."""

    id: str
    decision: Decision[Any, Any]
    cite: str
    rule: Callable[[Any, Tables], Any]
    editions: tuple[str, ...] = EDITIONS
    overrides: tuple[str, ...] = ()
    """The clauses that are silent where this one applies."""
    reading: str | None = None
    default: bool = False
    """It is the text's "otherwise", and speaks only where no other clause does."""
    assumed: bool = False
    """It is a default that the text lacks. The UE follows it, and the place is still reported as open."""
    scope: Scope | None = None
    """What it leaves free, if that is less than its decision's scope."""
    examples: "Callable[[TraceBuilder], Examples] | None" = None
    """Stimuli that are likely to reach it, where its decision's examples do not."""
    second_reading: str | None = None
    """A reading of another sentence, which must be followed too for the clause to be in force."""
    spare: str = ""
    """If it is known that some editions never reach it, a sentence that says why."""
    grounds: str = ""
    """If it accepts either behaviour although the text offers no choice, a sentence that says why."""
    finding_class: FindingClass = "intended"
    """What that makes of its finding."""

    @property
    def name(self) -> str:
        """The id without its decision."""
        return self.id.partition(".")[2]

    @property
    def summary(self) -> str:
        """The sentence in our own words."""
        return sentence_of(self.rule)

    def check_overrides(self, known: "Iterable[Clause]") -> None:
        """Refuse to override what is no clause of the same decision, since that would do nothing."""
        rivals = [other.id for other in known if other.decision is self.decision and other.id != self.id]
        for name in self.overrides:
            if name not in rivals:
                hint = unknown_name("clause", name, rivals)
                raise InputError(f"{self.id} can override only other clauses of {self.decision.id}: {hint}")
