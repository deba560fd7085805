"""The Hypothesis machine that makes the connections of the conformance test."""

from collections.abc import Iterator
from typing import Any

import hypothesis
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    rule,
    run_state_machine_as_test,
)

from harqcheck.fuzz.generate.chooser import Dice
from harqcheck.fuzz.stateful.blind_enb import BlindEnb, ConnectionStimuli
from harqcheck.model.core.edition import Edition
from harqcheck.model.core.feature import FLAGS, Flag
from harqcheck.model.core.rules import rules_of
from harqcheck.model.format import events as ev
from harqcheck.model.format.config import Config
from harqcheck.model.lte.frames import SFN_WRAP

STEPS_A_CONNECTION = 6
_ACKS = st.sampled_from((0.3, 0.0, 0.7))


class ConformanceMachine(RuleBasedStateMachine):
    """One run is one connection. A rule covers many subframes, and the whole is judged afterwards.

    The configuration changes from run to run behind Hypothesis's back, so no draw may depend on it.
    """

    def __init__(
        self, edition: Edition, config: Config, scoped: bool, seed: str, made: list[ConnectionStimuli]
    ) -> None:
        super().__init__()
        self._scoped, self._made, self._steps = scoped, made, 0
        self._dice = Dice(seed)
        self._flags = [flag for flag in FLAGS if getattr(config, flag.key)]
        # Half of the connections pass the wrap of the SFN.
        start = self._dice.pick((self._dice.below(80), SFN_WRAP - 20 - self._dice.below(80)))
        self._enb = BlindEnb(rules_of(edition), config, start, self._dice)

    @initialize()
    def connect(self) -> None:
        """Put every mode to work, however few steps follow."""
        enb = self._enb
        enb.play(50, load=0.5, acks=0.3)
        enb.random_access(30, acks=0.1)
        enb.send(ev.RaDone)
        if enb.sps_command(release=False, acks=0.3):
            enb.play(50, load=0.1, acks=0.5)
            enb.send(ev.Data, available=False)
            enb.play(70, load=0, acks=0.5)
            enb.send(ev.Data, available=True)
        for flag in self._flags:
            self._try_out(flag)

    def _try_out(self, flag: Flag) -> None:
        """Schedule with a feature's flag set and then cleared, each with and without data."""
        for kinds in (flag.set_by, flag.cleared_by):
            self._enb.send_any(kinds)
            self._enb.sps_command(release=False, acks=0.3)
            for data in (False, True):
                self._enb.send(ev.Data, available=data)
                self._enb.play(25, load=0.5, acks=0.3)

    @rule(subframes=st.integers(10, 50), load=st.sampled_from((0.3, 0.1, 0.9)), acks=_ACKS)
    def schedule(self, subframes: int, load: float, acks: float) -> None:
        """Grant and give feedback."""
        self._step().play(subframes, load, acks)

    @rule(subframes=st.integers(10, 80), acks=st.sampled_from((0.0, 0.1)))
    def answer(self, subframes: int, acks: float) -> None:
        """Grant nothing, so that retransmissions run to the limit."""
        self._step().play(subframes, 0, acks)

    @rule(attempts=st.lists(st.integers(0, 50), min_size=1, max_size=2), acks=_ACKS)
    def random_access(self, attempts: list[int], acks: float) -> None:
        """Go through random access, with this many subframes after each RAR."""
        enb = self._step()
        for subframes in attempts:
            enb.random_access(subframes, acks)
        enb.send(ev.RaDone)
        enb.play(10, 0.1, acks)

    @rule(release=st.sampled_from((False, False, True)), acks=_ACKS)
    def semi_persistent(self, release: bool, acks: float) -> None:
        """Activate or release the configured grant, if there is SPS."""
        self._step().sps_command(release, acks)
        self._enb.play(30, 0.1, acks)

    @rule(kind=st.sampled_from((ev.MacReset, ev.TaExpiry)), acks=_ACKS)
    def interrupt(self, kind: type[ev.Event], acks: float) -> None:
        """Flush the buffers from outside HARQ. Then set or clear each flag that the configuration has."""
        self._step().send(kind)
        self._enb.play(15, 0.4, acks)
        for flag in self._flags:
            self._enb.send_any(self._dice.pick((flag.cleared_by, flag.cleared_by, flag.set_by)))
        self._enb.play(20, 0.4, acks)

    @rule(limit=st.sampled_from((None, 1, 2, 4, 7, 28)), data=st.booleans())
    def upper_layers(self, limit: int | None, data: bool) -> None:
        """Change whether there is data and, unless the proofs are for one configuration, maxHARQ-Tx."""
        self._step().send(ev.Data, available=data)
        if limit is not None and not self._scoped:
            self._enb.send(ev.Reconfigure, max_harq_tx=limit)
        self._enb.play(30, 0.2, 0.2)

    def _step(self) -> BlindEnb:
        self._steps += 1
        return self._enb

    def teardown(self) -> None:
        """Hand the connection over."""
        self._enb.play(12, 0, 0.3)
        self._made.append(ConnectionStimuli(self._enb.trace(), self._steps))


def run_machine(
    edition: Edition, configs: Iterator[Config], scoped: bool, steps: int, seed: int
) -> Iterator[ConnectionStimuli]:
    """Run about this many steps, with the next configuration for each connection."""
    made, taken, numbered = list[ConnectionStimuli](), 0, enumerate(configs)

    def connect() -> ConformanceMachine:
        number, config = next(numbered)
        return ConformanceMachine(edition, config, scoped, f"{seed}/{number}", made)

    while taken < steps:
        settings = hypothesis.settings(
            max_examples=min(100, 1 + (steps - taken) // STEPS_A_CONNECTION),
            stateful_step_count=1 + STEPS_A_CONNECTION,
            phases=[hypothesis.Phase.generate],
            database=None,
            deadline=None,
            suppress_health_check=list(hypothesis.HealthCheck),
            verbosity=hypothesis.Verbosity.quiet,
        )
        seeded: Any = hypothesis.seed(f"{seed}/{taken}")(connect)
        run_state_machine_as_test(seeded, settings=settings)
        taken += sum(connection.steps for connection in made)
        yield from made
        made.clear()
