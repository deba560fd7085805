"""The UE's process, the eNB's view of it and the channel between them, as one transition system."""

from harqcheck.model.core.edition import Edition
from harqcheck.model.lte.mac.state import Process
from harqcheck.model.lte.terms import Interruption
from harqcheck.properties.spec.link import (
    Choices,
    End,
    Exchange,
    Link,
    assumed_setting,
    can_arrive,
    exchange,
    may_send,
    phich_heard,
    phich_sent,
)
from harqcheck.solver.process.system import INPUTS, Inputs, Register, System, Viewpoint, lifted_process
from harqcheck.solver.symbolic.formulas import Term
from harqcheck.solver.symbolic.paths import follow, join
from harqcheck.solver.symbolic.search import Search
from harqcheck.solver.symbolic.setups import Scope
from harqcheck.solver.symbolic.shapes import Shape, leaves, mapped
from harqcheck.solver.symbolic.terms import all_of, any_of, negate
from harqcheck.solver.symbolic.variables import Substitution, variable

CHOICES = Shape(Choices, "choices")
LINK = Shape(Link, "link")
VIEW = Shape(Process, "view")
LIMIT = variable("link!limit")


def _is_covered(given: Inputs) -> Term:
    """What the analysis leaves out: events outside HARQ, random access, and a change of the limit."""
    setting = given.setting
    left_out = any_of(
        given.interruption != Interruption.NONE,
        setting.limit != LIMIT,
        setting.random_access,
        setting.msg3_elsewhere,
        setting.exempt_from_bundling,
        setting.dropped,
        # The repetitions of a BL/CE PUSCH share one DCI and one CRC, so they count as one occasion.
        all_of(setting.asynchronous, setting.continues),
    )
    return negate(left_out)


class LinkSystem:
    """Both ends take the one lifted step: the UE on the system's inputs, and the eNB on what it sent."""

    def __init__(self, edition: Edition, scope: Scope) -> None:
        process = lifted_process(edition, "process")
        link, choices, view, given = LINK.value, CHOICES.value, VIEW.value, INPUTS.value
        own: Process = process.register.now
        setting, paths = given.setting, Search(timed=False)

        sent = join(follow(paths, lambda: phich_sent(link, view, choices.suspends, setting))).value
        misread = choices.errors.phich_misread
        heard = join(follow(paths, lambda: phich_heard(sent, misread, own, setting))).value
        self.sent = Inputs(Interruption.NONE, choices.signal, sent, assumed_setting(setting))
        at_enb = Substitution([*leaves(own), *INPUTS.symbols], [*VIEW.symbols, *leaves(self.sent)])
        enb = End(view, choices.signal, sent, self.sent.setting, mapped(at_enb, process.step))
        self.exchange = Exchange(
            link, choices, enb, End(own, given.signal, given.heard, setting, process.step)
        )
        self.outcome = exchange(self.exchange)
        self.decided = all_of(process.judge.decided, at_enb(process.judge.decided))
        """The text decides what both ends do. A run goes no further than that."""

        registers = [
            Register(view, Process(), enb.step.process),
            Register(link, Link(), self.outcome.link),
            Register(LIMIT, None, LIMIT),
        ]
        self.system = System(scope, [process], registers, self.decided)
        legal = all_of(
            CHOICES.bounds,
            _is_covered(given),
            may_send(link, view, choices.signal, setting.asynchronous),
            can_arrive(link, choices, given.signal),
            given.heard == heard,
        )
        # The eNB also answers the last transmission, after which its view is empty.
        viewpoint = Viewpoint(self.sent, view._replace(awaiting=link.listened))
        self.system.add_viewpoint(viewpoint, CHOICES.symbols, legal)
        self.typed = all_of(self.system.typed, VIEW.bounds, LINK.bounds)
