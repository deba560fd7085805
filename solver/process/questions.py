"""The process with an observer's history beside it: its invariants, and the claims that meet within it."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import combinations

from harqcheck.model.core.edition import Edition
from harqcheck.model.core.open_points import finding_id
from harqcheck.model.core.property import Property
from harqcheck.model.lte.mac.history import PARTS, History, Seen, assemble
from harqcheck.model.lte.mac.state import Signal
from harqcheck.model.lte.terms import Feedback, Interruption, Request, Source
from harqcheck.model.ue.simulate import simulate
from harqcheck.properties.spec.invariants import INVARIANTS
from harqcheck.solver.process.bounded_search import ProcessBackend
from harqcheck.solver.process.lemmas import guesses
from harqcheck.solver.process.system import INPUTS, Register, System, lifted_process
from harqcheck.solver.queries.asking import Wanted, ask, sent_at
from harqcheck.solver.queries.backends import Solution
from harqcheck.solver.queries.precedents import Precedents
from harqcheck.solver.queries.proofs import (
    LiftedProperty,
    examine,
    lift_property,
    replay_invariant,
    what_is_required,
)
from harqcheck.solver.results import Result, Witness
from harqcheck.solver.symbolic.formulas import Term
from harqcheck.solver.symbolic.judge import SymbolicJudge
from harqcheck.solver.symbolic.search import Search
from harqcheck.solver.symbolic.setups import Scope
from harqcheck.solver.symbolic.shapes import Shape, either, leaves, mapped
from harqcheck.solver.symbolic.terms import all_of, any_of, negate
from harqcheck.solver.symbolic.variables import Substitution
from harqcheck.solver.wording import clauses_named, listed, pusch_in_words, sentence

SEEN = Shape(Seen, "seen")
"""Properties are lifted on plain variables, which is quick, and then applied to the step."""


class ObservedProcess:
    """The lifted process of an edition, with its history."""

    def __init__(self, edition: Edition, scope: Scope, precedents: Precedents | None = None) -> None:
        self.edition, self.process = edition, lifted_process(edition, "process")
        self._judge = SymbolicJudge(edition, Search(SEEN.bounds, timed=False))
        given, before, step = INPUTS.value, self.process.before, self.process.step
        shape = Shape(History, "history")
        history = shape.value
        past = either(any_of(given.interruption == Interruption.NONE, before.full), history, History())
        self.seen = Seen(
            past,
            either(step.processed, given.signal, Signal()),
            given.heard,
            given.setting,
            step,
            all_of(before.full, negate(step.new)),
        )
        self._at = Substitution(SEEN.symbols, list(leaves(self.seen)))
        after = assemble(*(mapped(self._at, self._judge.run(part, SEEN.value).value) for part in PARTS))
        self.in_bounds = all_of(self.process.bounds, shape.bounds, self._at(SEEN.bounds))
        """What lifting has assumed of the variables."""
        self.decided = self.process.judge.decided
        system = System(scope, [self.process], [Register(history, History(), after)], self.decided)
        self.backend = ProcessBackend(system, edition, precedents)
        self.backend.prover.adopt_inductive(
            [system.typed, shape.bounds, *guesses(self.process.register.now, history)]
        )

    def lift(self, stated: Property[Seen]) -> LiftedProperty:
        """An invariant on the system's variables. It speaks of occasions at which the text decides."""
        premise, holds, cases, excuses = lift_property(self._judge, stated, SEEN.value)
        at = self._at
        return LiftedProperty(
            all_of(self.decided, at(premise)),
            at(holds),
            {name: at(term) for name, term in cases.items()},
            {excuse: at(term) for excuse, term in excuses.items()},
        )

    def invariants(self, wanted: Wanted) -> Iterator[Result]:
        """Each invariant's proof or violations."""
        for stated in self.edition.properties_in(INVARIANTS):
            confirm = partial(replay_invariant, self.edition, stated)
            yield from examine(self.backend, stated, wanted, partial(self.lift, stated), confirm)

    def collisions(self, wanted: Wanted) -> Iterator[Result]:
        """Claims on a subframe that meet inside one process, where MAC settles them."""
        for case, condition in self._contests().items():
            name = finding_id("collision", "process", case) + "/settled"
            blank = Result(
                name,
                f"{sentence(case)}, in one process: the text settles it",
                "finding",
                (),
                "collision",
                finding_class="intended",
            )
            if wanted(name):
                result = ask(
                    self.backend, blank, all_of(self.decided, condition), partial(self._replay, blank)
                )
                if result and result.verdict != "bounded":
                    yield result

    def _contests(self) -> dict[str, Term]:
        signal, setting, step = self.seen.signal, self.seen.setting, self.process.step
        claims = {
            "granted PUSCH": signal.source == Source.C_RNTI,
            "SPS PUSCH": all_of(signal.configured, signal.source != Source.SPS_C_RNTI),
            "retransmission": all_of(self.process.before.full, step.feedback == Feedback.NACK),
            "Msg3": signal.source == Source.RAR,
        }
        # A RAR against another grant is for the `collision` decision; an adaptive grant is no rival.
        contests = {
            f"{one} against {other}": all_of(claims[one], claims[other], negate(setting.asynchronous))
            for one, other in combinations(claims, 2)
            if {one, other} not in ({"granted PUSCH", "retransmission"}, {"SPS PUSCH", "Msg3"})
        }
        in_gap = all_of(setting.in_gap, any_of(step.generated, step.request == Request.ADAPTIVE))
        contests["PUSCH against a measurement gap"] = all_of(in_gap, negate(step.msg3))
        return contests | {"Msg3 against a measurement gap": all_of(in_gap, step.msg3)}

    def _replay(self, blank: Result, solution: Solution) -> Result | None:
        trace, t, cell = solution.stimuli
        run = simulate(trace, self.edition, explain=True)
        expected = mapped(solution.value, self.process.step)
        turn = next((turn for turn in run.turns if turn.occasion.t == t and turn.step == expected), None)
        if turn is None:
            return None
        deciding = ("send",) if turn.setting.in_gap else ("reception", "entity")
        used = tuple(
            name for ruling in turn.rulings if ruling.decision.id in deciding for name in ruling.clauses
        )
        sends = pusch_in_words(sent_at(run.trace, t, cell))
        cites = listed(clause.cite for clause in clauses_named(self.edition, used))
        return replace(
            blank,
            clauses=used,
            text=f"{what_is_required(self.edition, used)} So at t={t} the UE sends {sends}.",
            witnesses=(Witness(run.trace, t, cell, "the text decides"),),
            grounds=f"The text decides it, in {cites}.",
        )
