"""Uplink skipping: with skipUplinkTxDynamic, a UE with no data leaves a grant unused (36.321 §5.4.3.1)."""

from harqcheck.model.core.clause import REL14
from harqcheck.model.core.feature import Feature
from harqcheck.model.core.table import Tables
from harqcheck.model.lte.mac.entity import ASSEMBLY
from harqcheck.model.lte.mac.history import INVARIANTS, Seen
from harqcheck.model.lte.mac.state import NO_NDI, Moment, Setting
from harqcheck.model.lte.terms import Source

SKIPPING = Feature(
    "skipping",
    "uplink skipping",
    REL14,
    configured=lambda setup: setup.config.skip_uplink_tx_dynamic,
    needs=("no_data",),
)
SKIPPING.key("skip_uplink_tx_dynamic", bool, False, inferred=True)
SKIPS = SKIPPING.flag("skips", key="skip_uplink_tx_dynamic")


def _has_nothing_to_send(setting: Setting) -> bool:
    """If one PDU is built for a subframe, all are."""
    return not (setting.has_data or setting.csi_requested or setting.other_pdu)


@ASSEMBLY.clause("skipped", "36.321 §5.4.3.1", REL14)
def skipped(x: Moment, tables: Tables) -> bool | None:
    """With skipUplinkTxDynamic, no data and no CSI request, no PDU is built for a C-RNTI grant."""
    if SKIPS.of(x.setting.flags) and x.signal.source == Source.C_RNTI and _has_nothing_to_send(x.setting):
        return False
    return None


@INVARIANTS.state(
    "skipped-grant-flushes",
    "36.321 §5.4.2.1",
    "A grant that should be skipped sends a PDU, or leaves the old one in the buffer",
    ("assembly", "entity", "update"),
    editions=REL14,
)
def skipped_grant_flushes(seen: Seen) -> bool | None:
    """A skipping UE with nothing to send answers a toggled NDI with silence and an empty buffer."""
    toggled = seen.signal.source == Source.C_RNTI and seen.past.ndi not in (NO_NDI, seen.signal.ndi)
    if toggled and SKIPS.of(seen.setting.flags) and _has_nothing_to_send(seen.setting):
        return not seen.step.sent and not seen.step.process.full
    return None
