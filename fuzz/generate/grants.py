"""What an eNB owes in any grant: legal resources, and a block whose size does not change."""

from harqcheck.fuzz.generate.reference_ue import ReferenceUe, size_of
from harqcheck.model.format.events import Dci, Rar
from harqcheck.model.lte.content import LAST_SIZED_MCS
from harqcheck.model.lte.grant_limits import illegal_grant
from harqcheck.model.lte.terms import Source
from harqcheck.model.ue.entities import HarqProcess


def corner(reference_ue: ReferenceUe, why: str) -> str | None:
    """An objection that an eNB in search of open points does not make."""
    return None if reference_ue.bold else why


def highest_mcs(reference_ue: ReferenceUe, short_field: bool) -> int:
    """The highest I_MCS of a new block. A RAR and an SPS activation have a `short_field`."""
    ce = reference_ue.config.ce
    return 10 if ce and ce.mode == "B" else 15 if ce or short_field else LAST_SIZED_MCS


def resource_objection(reference_ue: ReferenceUe, grant: Dci | Rar) -> str | None:
    """Why these PRBs and this I_MCS cannot be granted."""
    if grant.prb is None or grant.mcs is None:
        return "a grant without its resource"
    if fault := illegal_grant(reference_ue.scheduler.setups[grant.cell], grant):
        return fault.message
    # 36.213 §8.6.2 gives these two values to a disabled block.
    if isinstance(grant.mcs, tuple) and (0 if grant.prb[1] > 1 else LAST_SIZED_MCS) in grant.mcs:
        return "an I_MCS that disables its block"
    return None


def is_new(process: HarqProcess, rnti: str, ndi: object) -> bool:
    """Whether a DCI asks a process for a new block."""
    state = process.state
    if rnti == "c":
        return state.after_sps or not state.full or ndi != state.ndi
    return rnti == "sps" and ndi == 0


def block_objection(reference_ue: ReferenceUe, dci: Dci, process: HarqProcess, ndi: object) -> str | None:
    """Why a DCI cannot ask this process for a block."""
    state, size = process.state, size_of(dci, process.tb)
    assert size is not None
    if process in reference_ue.unseen and (dci.rnti != "c" or ndi == state.ndi):
        return "a grant that turns on a PDU which was never sent"
    if is_new(process, dci.rnti, ndi):
        repeats = dci.rnti == "c" and ndi == state.ndi and not state.full
        if repeats and reference_ue.config.edition == "draft":
            return corner(reference_ue, "an identical NDI for an empty buffer")
        return "I_MCS 29 to 31 for a new block" if size.mcs > LAST_SIZED_MCS else None
    if dci.rnti == "sps" and not (state.full and state.origin == Source.SPS_C_RNTI):
        return corner(reference_ue, "an SPS retransmission of no SPS block")
    if dci.rnti != "c" and reference_ue.config.edition == "draft":
        return corner(reference_ue, "the draft resends adaptively by the NDI of the C-RNTI alone")
    if dci.rnti == "temp" and not (
        state.msg3 and process is reference_ue.msg3_process and dci.t > reference_ue.msg3_at
    ):
        return corner(reference_ue, "a Temporary C-RNTI grant for no Msg3")
    if size.mcs <= LAST_SIZED_MCS and size != reference_ue.sizes.get(process):
        return "a block whose size changes"
    return None
