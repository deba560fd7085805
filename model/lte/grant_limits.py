"""The limits that the eNB must keep in a grant's fields. Where a DCI may come is the model's part."""

from harqcheck.model.core.open_points import Reason
from harqcheck.model.format.config import Config
from harqcheck.model.format.events import GRANT_FORMATS, Dci, Rar
from harqcheck.model.lte.block_sizes import FIRST_RETRANSMISSION_MCS
from harqcheck.model.lte.frames import NARROWBAND, is_uplink, narrowbands

MOST_BUNDLED_PRBS = 3
PRB_COUNTS = frozenset(2**a * 3**b * 5**c for a in range(7) for b in range(5) for c in range(3))


def illegal_grant(config: Config, grant: Dci | Rar, width_known: bool = True) -> Reason | None:
    """The first limit that a grant breaks, if it breaks one."""
    cell = config.cells[grant.cell]
    if isinstance(grant, Rar):
        if cell.duplex == "tdd" and is_uplink(cell.tdd_config, grant.t):
            return Reason("enb/grant-subframe", "36.211 Table 4.2-2", "a RAR comes in an uplink subframe")
    elif grant.release or grant.format not in GRANT_FORMATS or cell.duplex == "laa":
        return None
    return _illegal_prb(config, grant, width_known) or _illegal_mcs(grant)


def _illegal_prb(config: Config, grant: Dci | Rar, width_known: bool) -> Reason | None:
    if grant.prb is None:
        return None
    first, count = grant.prb
    width = config.cells[grant.cell].n_prb if width_known else 110
    span = f"PRBs {first} to {first + count - 1}"
    if count not in PRB_COUNTS:
        return Reason("enb/prb-count", "36.211 §5.3.3", f"{count} PRBs are no product of 2s, 3s and 5s")
    if first + count > width:
        return Reason("enb/outside-cell", "36.213 §8.1", f"{span} do not fit a cell of {width} PRBs")
    if config.tti_bundling and count > MOST_BUNDLED_PRBS and _is_bundled(grant):
        return Reason("enb/bundle-width", "36.213 §8.6.1", f"a bundle takes at most 3 PRBs, not {count}")
    if config.ce is not None:
        bands = narrowbands(width) if width_known else [first]
        if not any(band <= first and first + count <= band + NARROWBAND for band in bands):
            return Reason("enb/narrowband", "36.211 §5.2.4", f"{span} are not inside one narrowband")
    return None


def _is_bundled(grant: Dci | Rar) -> bool:
    if isinstance(grant, Rar) or grant.rnti == "temp":
        return False
    return not (grant.csi and grant.mcs in (None, FIRST_RETRANSMISSION_MCS))


def _illegal_mcs(grant: Dci | Rar) -> Reason | None:
    if isinstance(grant, Rar):
        most, cite, what = 15, "36.213 §6.2", "a RAR"
    elif grant.format in ("6-0A", "6-0B"):
        most, cite, what = 15 if grant.format == "6-0A" else 10, "36.213 §8.6.1", f"format {grant.format}"
    elif grant.rnti == "sps" and grant.ndi == 0:
        most, cite, what = 15, "36.213 §9.2", "an SPS activation"
    else:
        return None
    if isinstance(grant.mcs, int) and grant.mcs > most:
        return Reason("enb/mcs", cite, f"I_MCS is at most {most} in {what}, not {grant.mcs}")
    return None
