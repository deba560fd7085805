"""The walker against a plain Hypothesis machine, and two workers against one."""

import time
from collections.abc import Callable
from contextlib import suppress
from statistics import median

from hypothesis import HealthCheck, Phase, seed, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, rule, run_state_machine_as_test
from mutants import mutants

from harqcheck.fuzz.campaign.campaign import DEFAULT_SUBFRAMES, Campaign, CampaignResult
from harqcheck.fuzz.campaign.shard import Aim
from harqcheck.fuzz.generate.chooser import Dice
from harqcheck.fuzz.generate.configs import draw_config, draw_start
from harqcheck.fuzz.generate.enb import Enb
from harqcheck.fuzz.generate.style import Style
from harqcheck.fuzz.model_target import ModelTarget
from harqcheck.fuzz.targets.features import FEATURES
from harqcheck.fuzz.targets.session import open_session

PATIENCE = 20.0
"""Seconds after which a search for a fault is given up, and counted as that long."""
FAULTS = (
    *("limit.at-limit:deleted", "feedback.in-gap:outcome", "update.adaptive:irv", "8-2[6,9]"),
    *("grant-timing.both-bits:deleted", "collision.ce-prach:deleted", "laa-timing.outside-window:outcome"),
)


class OutOfTime(KeyboardInterrupt):
    """Ends a run of Hypothesis, which would take any other exception for a failure."""


def plain_machine(target: ModelTarget, seconds: float, run: int = 0) -> tuple[int, int]:
    """Run a machine with one rule a subframe, without shrinking. Gives its subframes and PUSCH.

    It has the walker's own eNB to keep its stimuli legal, so that only the way of driving differs.
    """
    counts, deadline = [0, 0], time.process_time() + seconds
    session = open_session(target)

    class Plain(RuleBasedStateMachine):
        @initialize(choices=st.integers(0, 2**32))
        def connect(self, choices: int) -> None:
            if time.process_time() > deadline:
                raise OutOfTime
            dice = Dice(choices)
            config, start = draw_config(dice, FEATURES), draw_start(dice)
            self.enb = Enb(config, start, dice, Style(moves=FEATURES))
            session.reset(config, start)

        @rule(grant=st.booleans(), ack=st.none() | st.booleans())
        def subframe(self, grant: bool, ack: bool | None) -> None:
            ue = self.enb.ue
            t, given, due = ue.t, len(ue.stimuli), len(ue.sent)
            self.enb.subframe(grant, ack)
            if not self.enb.stopped:
                sent = session.run(ue.stimuli[given:], t)
                counts[0], counts[1] = counts[0] + 1, counts[1] + len(sent)
                assert set(sent) == set(ue.sent[due:])

    plain = settings(
        max_examples=10**9,
        stateful_step_count=250,
        deadline=None,
        database=None,
        phases=(Phase.generate,),
        suppress_health_check=list(HealthCheck),
    )
    try:
        run_state_machine_as_test(seed(run)(Plain), settings=plain)
    except OutOfTime:
        pass
    finally:
        session.close()
    return counts[0], counts[1]


def timed(work: Callable[[], object], clock: Callable[[], float] = time.process_time) -> float:
    began = clock()
    with suppress(AssertionError):  # The plain machine has found its fault.
        work()
    return clock() - began


def walk(subframes: int, workers: int = 1, run: int = 1) -> CampaignResult:
    return Campaign(ModelTarget, Aim(run), max_subframes=subframes, workers=workers, suite=False).run()


def speed() -> None:
    walk(100_000, run=0)  # Both then find the model's memos equally warm.
    began = time.process_time()
    subframes, pusch = plain_machine(ModelTarget(), 10.0)
    between = time.process_time()
    totals = walk(DEFAULT_SUBFRAMES).totals
    slow, fast = between - began, time.process_time() - between
    print(f"plain machine: {subframes / slow:,.0f} subframes and {pusch / slow:,.0f} PUSCH a CPU second")
    print(
        f"walker: {totals.subframes / fast:,.0f} subframes and {totals.pusch / fast:,.0f} PUSCH a CPU second"
    )
    print(f"ratio: {totals.subframes / fast / (subframes / slow):.1f} in subframes")


def time_to_a_fault() -> None:
    plain, walker = [], []
    for run, name in enumerate(FAULTS):
        target = ModelTarget(mutants()[name].edition)
        campaign = Campaign(target, Aim(run, max_failures=1), PATIENCE, suite=False)
        walker.append(timed(campaign.run))
        plain.append(timed(lambda: plain_machine(target, PATIENCE, run)))  # noqa: B023
    print(
        f"median CPU seconds to a fault, of {len(FAULTS)}: plain machine {median(plain):.2f} (not shrunk),",
        end="",
    )
    print(f" walker {median(walker):.2f} (shrunk, and without the suite)")


def scaling() -> None:
    one, two = (timed(lambda: walk(800_000, n, run=2), time.perf_counter) for n in (1, 2))  # noqa: B023
    print(f"800,000 subframes: one worker {one:.1f} s, two {two:.1f} s, ratio {one / two:.2f}")


def main() -> None:
    speed()
    time_to_a_fault()
    scaling()


if __name__ == "__main__":
    main()
