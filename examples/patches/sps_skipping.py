"""skipUplinkTxSPS: a UE with no data leaves an SPS occasion unused (36.321 §5.4.2.1, §5.4.3.1).

harqcheck verify --patch examples/patches/sps_skipping.py

3GPP brought its fix for a retransmission grant on an empty buffer with this feature, and for this feature
only. The confirmation of a release is left out: it is state of the whole UE, which a patch can only set by
events.
"""

from harqcheck.patching import INVARIANTS, Passed, Patch, Request, Source

patch = Patch("SPS skipping, with the confirmation of an activation")
SKIPS = patch.key("skip_uplink_tx_sps", legal=lambda setup: None if setup.config.sps else "it needs `sps`")
CONFIRMS = patch.decision("sps-confirmation", "Is an SPS confirmation triggered?")


def is_activation(signal):
    return signal.source == Source.SPS_C_RNTI and signal.ndi == 0 and not signal.release


@patch.add("sps-confirmation.on-activation", "36.321 §5.4.1")
def confirmation(x, tables):
    """With skipUplinkTxSPS, an activation triggers an SPS confirmation, and nothing else does."""
    return SKIPS.of(x) and is_activation(x.signal)


@patch.add("assembly.sps-skipped", "36.321 §5.4.3.1")
def skipped(x, tables):
    """With skipUplinkTxSPS, the configured grant gets a PDU only for data or a confirmation."""
    on_configured_grant = x.signal.configured and x.signal.source in (Source.NONE, Source.SPS_C_RNTI)
    nothing_to_send = not (x.setting.has_data or x.setting.csi_requested or CONFIRMS.of(x))
    return False if SKIPS.of(x) and on_configured_grant and nothing_to_send else None


@patch.add("entity.sps-ignored", "36.321 §5.4.2.1", overrides=("entity.adaptive",))
def ignored(x, tables):
    """With skipUplinkTxSPS, an SPS retransmission grant for an empty buffer is ignored."""
    return Request.NOTHING if SKIPS.of(x) and x.passed == Passed.NOT_TOGGLED and not x.process.full else None


@patch.state(INVARIANTS, "activation-confirmed", "36.321 §5.10.2", "An SPS activation goes unanswered")
def activation_confirmed(seen):
    """A UE answers an SPS activation with a PDU, even if it has no data."""
    return seen.step.new if SKIPS.of(seen) and is_activation(seen.signal) else None
