"""Features that the fuzzer knows only from their declarations."""

import pytest

from harqcheck.fuzz.campaign.campaign import Campaign
from harqcheck.fuzz.campaign.shard import Aim
from harqcheck.fuzz.model_target import ModelTarget
from harqcheck.model.format.config import Config

FLUSHING = frozenset({"fdd", "tdd", "msg3", "sps", "csi", "mac_reset", "ta_expiry"})


def causes(target, subframes=20_000):
    return Campaign(target, Aim(1, max_failures=1), None, subframes, suite=False).run().causes


@pytest.mark.parametrize("key", ["skip_uplink_tx_dynamic", "timing_alignment"])
def test_a_ue_that_ignores_a_key_is_caught_with_that_key_alone(key):
    class Ignoring(ModelTarget):
        def reset(self, config, t):
            return super().reset(config | {key: False}, t)

    [(_, failure, *_)] = causes(Ignoring)
    assert failure.trace.header.config == Config(**{key: True})
    assert len(failure.trace.stimuli) == 2


class Unlisted(ModelTarget):
    """A right UE that keeps the timing-alignment state, and does not say so."""

    features = FLUSHING

    def reset(self, config, t):
        return super().reset(config | {"timing_alignment": True}, t)


def test_a_ue_that_waits_for_a_rar_after_a_flush_is_not_accused():
    assert causes(Unlisted) == []


def test_a_ue_that_sends_no_msg3_after_a_flush_is_caught():
    class Dead(Unlisted):
        def reset(self, config, t):
            self.died = float("inf")
            return super().reset(config, t)

        def run(self, events, until):
            self.died = min([self.died, *(event["t"] for event in events if event["event"] == "mac_reset")])
            return {
                "events": [sent for sent in super().run(events, until)["events"] if sent["t"] < self.died]
            }

    [(_, failure, *_)] = causes(Dead)
    assert [type(event).__name__ for event in failure.trace.stimuli] == ["MacReset", "Rar"]
