"""What an eNB owes in any grant: legal resources, and a block whose size does not change."""

from harqcheck.fuzz.enb.shadow import Shadow, size_of
from harqcheck.model.events import Dci, Rar
from harqcheck.model.frames import NARROWBAND, narrowbands
from harqcheck.model.lanes import Seat
from harqcheck.model.terms import Source

PRB_COUNTS = tuple(sorted({2**a * 3**b * 5**c for a in range(7) for b in range(5) for c in range(3)}))
_LEGAL_COUNTS = frozenset(PRB_COUNTS)
MOST_BUNDLED_PRBS = 3
LAST_SIZED_MCS = 28


def corner(shadow: Shadow, why: str) -> str | None:
    """An objection that an eNB in search of open points does not make."""
    return None if shadow.bold else why


def highest_mcs(shadow: Shadow, short_field: bool) -> int:
    """The highest I_MCS of a new block. A RAR and an SPS activation have a `short_field`."""
    ce = shadow.config.ce
    return 10 if ce and ce.mode == "B" else 15 if ce or short_field else LAST_SIZED_MCS


def resource_objection(shadow: Shadow, grant: Dci | Rar) -> str | None:
    """Why these PRBs and this I_MCS cannot be granted."""
    if grant.prb is None or grant.mcs is None:
        return "a grant without its resource"
    config, (first, count) = shadow.config, grant.prb
    width = config.cells[grant.cell].n_prb
    if count not in _LEGAL_COUNTS or first + count > width:
        return "PRBs that cannot be granted"
    if config.tti_bundling and count > MOST_BUNDLED_PRBS:
        return "more than 3 PRBs with bundling"
    if config.ce and not any(band <= first <= band + NARROWBAND - count for band in narrowbands(width)):
        return "PRBs outside one narrowband"
    if isinstance(grant.mcs, tuple):
        # 36.213 §8.6.2 gives these two values to a disabled block.
        return "an I_MCS that disables its block" if (0 if count > 1 else 28) in grant.mcs else None
    short = isinstance(grant, Rar) or (grant.rnti == "sps" and grant.ndi == 0 and not grant.release)
    if (short or config.ce) and grant.mcs > highest_mcs(shadow, short):
        return "an I_MCS that the field cannot hold"
    return None


def is_new(seat: Seat, rnti: str, ndi: object) -> bool:
    """Whether a DCI asks a process for a new block."""
    process = seat.process
    if rnti == "c":
        return process.after_sps or not process.full or ndi != process.ndi
    return rnti == "sps" and ndi == 0


def block_objection(shadow: Shadow, dci: Dci, seat: Seat, ndi: object) -> str | None:
    """Why a DCI cannot ask this process for a block."""
    process, size = seat.process, size_of(dci, seat.tb)
    assert size is not None
    if seat in shadow.unseen and (dci.rnti != "c" or ndi == process.ndi):
        return "a grant that turns on a PDU which was never sent"
    if is_new(seat, dci.rnti, ndi):
        repeats = dci.rnti == "c" and ndi == process.ndi and not process.full
        if repeats and shadow.config.edition == "draft":
            return corner(shadow, "an identical NDI for an empty buffer")
        return "I_MCS 29 to 31 for a new block" if size.mcs > LAST_SIZED_MCS else None
    if dci.rnti == "sps" and not (process.full and process.origin == Source.SPS_C_RNTI):
        return corner(shadow, "an SPS retransmission of no SPS block")
    if dci.rnti != "c" and shadow.config.edition == "draft":
        return corner(shadow, "the draft resends adaptively by the NDI of the C-RNTI alone")
    if dci.rnti == "temp" and not (process.msg3 and seat is shadow.msg3_seat and dci.t > shadow.msg3_at):
        return corner(shadow, "a Temporary C-RNTI grant for no Msg3")
    if size.mcs <= LAST_SIZED_MCS and size != shadow.sizes.get(seat):
        return "a block whose size changes"
    return None
