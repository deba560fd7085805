"""A Hypothesis state machine that plays the eNB against a target. Subclass it and name the target.

class MyUeMachine(HarqMachine):
    target = "./my-ue"

TestMyUe = MyUeMachine.TestCase
"""

import atexit
from pathlib import Path
from typing import ClassVar

from hypothesis import HealthCheck, Phase, assume, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, rule

from harqcheck.fuzz.campaign.corpus import save
from harqcheck.fuzz.generate.chooser import Chooser, Dice
from harqcheck.fuzz.generate.configs import draw_config, draw_start
from harqcheck.fuzz.generate.enb import Enb
from harqcheck.fuzz.generate.style import draw_style
from harqcheck.fuzz.generate.walker import TAIL
from harqcheck.fuzz.targets.harness import DEFAULT_TIMEOUT, Harness, TargetSpec
from harqcheck.fuzz.targets.play import Played, UeFault
from harqcheck.model.core.edition import EditionName
from harqcheck.model.format.codec import dumps
from harqcheck.model.format.config import Config
from harqcheck.model.format.events import Pusch

_STEPS = 100
_harnesses: dict[type, Harness] = {}


class Drawn(Chooser):
    """Choices that Hypothesis makes, and so can shrink."""

    def __init__(self, data: st.DataObject) -> None:
        self._draw = data.draw

    def below(self, count: int) -> int:
        return self._draw(st.integers(0, count - 1)) if count > 1 else 0

    def chance(self, probability: float) -> bool:
        if probability <= 0 or probability >= 1:
            return probability >= 1
        # Hypothesis favours the ends of a range, so success lies in the middle of it.
        return 0 <= self.below(_STEPS) - (1 - probability) * _STEPS // 2 - 1 < max(probability * _STEPS, 1)


class EnbMachine(RuleBasedStateMachine):
    """The eNB's moves. A subclass makes `enb` when it initialises."""

    enb: Enb

    @rule(seed=st.integers(0, 2**32), subframes=st.integers(1, 40))
    def schedule(self, seed: int, subframes: int) -> None:
        """Let the eNB schedule in its own style."""
        self.enb.reseed(Dice(seed))
        self.enb.play(subframes)

    @rule(data=st.data(), ack=st.booleans())
    def grant(self, data: st.DataObject, ack: bool) -> None:
        """Send a grant in this subframe, if it can carry one."""
        if not self.enb.stopped:
            self.enb.reseed(Drawn(data))
            self.enb.subframe(grant=True, ack=ack)

    @rule(ack=st.booleans(), subframes=st.integers(1, 64))
    def answer(self, ack: bool, subframes: int) -> None:
        """Answer every block alike, and grant nothing."""
        self.enb.reseed(Dice(subframes))
        for _ in range(subframes):
            if not self.enb.stopped:
                self.enb.subframe(grant=False, ack=ack)


class HarqMachine(EnbMachine):
    """One run is one connection. A rule of your own can call `self.enb`, and read `self.sent`."""

    target: ClassVar[TargetSpec]
    """A command, "python:module:Class", a class or an object."""
    config: ClassVar[Config | None] = None
    """None to draw configurations within the target's features."""
    edition: ClassVar[EditionName] = "rel14"
    corpus: ClassVar[Path | str | None] = None
    """A folder in which to keep the trace of a failure."""
    timeout: ClassVar[float] = DEFAULT_TIMEOUT

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        # The harness shrinks against the live target. Hypothesis's own CI profile would repeat one set
        # of runs.
        cls.TestCase.settings = settings(
            deadline=None,
            derandomize=False,
            database=None,
            stateful_step_count=20,
            report_multiple_bugs=False,
            phases=(Phase.explicit, Phase.generate),
            suppress_health_check=(HealthCheck.too_slow, HealthCheck.data_too_large),
        )

    def __init__(self) -> None:
        super().__init__()
        kind = type(self)
        if not hasattr(kind, "target"):
            raise TypeError(f"{kind.__name__} needs a `target`: a command, a class or an object")
        if kind not in _harnesses:
            _harnesses[kind] = Harness(kind.target, kind.timeout)
            atexit.register(_harnesses[kind].close)
        self._harness = _harnesses[kind]
        self._connected = False

    @property
    def sent(self) -> list[Pusch]:
        """The target's PUSCH so far. It is played the whole connection, and judged, to find them."""
        return list(self._check().sent)

    @initialize(data=st.data())
    def connect(self, data: st.DataObject) -> None:
        """Draw a configuration that the target accepts, a starting subframe and a style of eNB."""
        chooser, features = Drawn(data), self._harness.session.features
        config = self.config or draw_config(chooser, features, self.edition)
        start = draw_start(chooser)
        assume(self._harness.session.reset(config, start) is None)
        self.enb = Enb(config, start, Dice(0), draw_style(chooser, features))
        self._connected = True

    def teardown(self) -> None:
        """Let the last grants take effect, and judge the connection."""
        if self._connected:
            self.enb.reseed(Dice(0))
            self.enb.wait(TAIL)
            self._check()

    def _check(self) -> Played:
        played = self._harness.play(self.enb.trace())
        if played.faults:
            self._connected = False
            raise AssertionError(self._report(played, played.faults[0]))
        return played

    def _report(self, played: Played, fault: UeFault) -> str:
        failure = self._harness.investigate(played, fault, keep_config=self.config is not None)
        lines = [
            f"t={failure.fault.t}: {failure.fault.message} [{failure.fault.clause}]",
            dumps(failure.trace),
        ]
        if self.corpus is not None:
            lines.append(f"saved as {save(failure, Path(self.corpus))}")
        return "\n".join([*lines, failure.fault.stderr]).strip()
