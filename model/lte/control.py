"""Which DCI a UE decodes: Tables 8-3 to 8-8A (36.213 §8.0)."""

from typing import NamedTuple

from harqcheck.model.core.clause import REL14, Decision
from harqcheck.model.core.table import Tables
from harqcheck.model.lte.terms import CeMode, Channel, Format, Rnti, Space


class Control(NamedTuple):
    """A DCI as it is sent, and the UE that it is for."""

    format: Format
    rnti: Rnti
    channel: Channel
    space: Space
    mode: int
    ce: CeMode
    laa: bool
    random_access: bool


DECODED = Decision[Control, bool]("decoded", "Does the UE decode this DCI?", lambda _: False)


def _fits_the_ue(x: Control) -> bool:
    if (x.channel == Channel.MPDCCH) != (x.ce != CeMode.NONE):
        return False
    if x.format in (Format.F6_0A, Format.F6_1A) or x.space == Space.TYPE0:
        return x.ce == CeMode.A and x.format not in (Format.F6_0B, Format.F6_1B)
    if x.format in (Format.F6_0B, Format.F6_1B):
        return x.ce == CeMode.B
    return x.laa == (Format.F0A <= x.format <= Format.F4B)


def _listed(x: Control, tables: Tables, table: str, rnti: Rnti, channel: Channel) -> bool | None:
    if (
        x.rnti == rnti
        and x.channel == channel
        and _fits_the_ue(x)
        and tables[table, x.mode, x.format, x.space]
    ):
        return True
    return None


@DECODED.clause("c-rnti", "36.213 Table 8-3")
def c_rnti(x: Control, tables: Tables) -> bool | None:
    """Grants to the C-RNTI on PDCCH."""
    return _listed(x, tables, "8-3", Rnti.C, Channel.PDCCH)


@DECODED.clause("c-rnti-epdcch", "36.213 Table 8-3A", REL14)
def c_rnti_epdcch(x: Control, tables: Tables) -> bool | None:
    """Grants to the C-RNTI on EPDCCH."""
    return _listed(x, tables, "8-3A", Rnti.C, Channel.EPDCCH)


@DECODED.clause("c-rnti-mpdcch", "36.213 Table 8-3B", REL14)
def c_rnti_mpdcch(x: Control, tables: Tables) -> bool | None:
    """Grants to the C-RNTI on MPDCCH."""
    return _listed(x, tables, "8-3B", Rnti.C, Channel.MPDCCH)


@DECODED.clause("order", "36.213 Table 8-4")
def order(x: Control, tables: Tables) -> bool | None:
    """PDCCH orders on PDCCH."""
    return _listed(x, tables, "8-4", Rnti.C, Channel.PDCCH)


@DECODED.clause("order-epdcch", "36.213 Table 8-4A", REL14)
def order_epdcch(x: Control, tables: Tables) -> bool | None:
    """PDCCH orders on EPDCCH."""
    return _listed(x, tables, "8-4A", Rnti.C, Channel.EPDCCH)


@DECODED.clause("order-mpdcch", "36.213 Table 8-4B", REL14)
def order_mpdcch(x: Control, tables: Tables) -> bool | None:
    """PDCCH orders on MPDCCH."""
    return _listed(x, tables, "8-4B", Rnti.C, Channel.MPDCCH)


@DECODED.clause("sps", "36.213 Table 8-5")
def sps(x: Control, tables: Tables) -> bool | None:
    """Grants to the SPS C-RNTI on PDCCH."""
    return _listed(x, tables, "8-5", Rnti.SPS, Channel.PDCCH)


@DECODED.clause("sps-epdcch", "36.213 Table 8-5A", REL14)
def sps_epdcch(x: Control, tables: Tables) -> bool | None:
    """Grants to the SPS C-RNTI on EPDCCH."""
    return _listed(x, tables, "8-5A", Rnti.SPS, Channel.EPDCCH)


@DECODED.clause("sps-mpdcch", "36.213 Table 8-5B", REL14)
def sps_mpdcch(x: Control, tables: Tables) -> bool | None:
    """Grants to the SPS C-RNTI on MPDCCH."""
    return _listed(x, tables, "8-5B", Rnti.SPS, Channel.MPDCCH)


@DECODED.clause("temporary", "36.213 Table 8-6")
def temporary(x: Control, tables: Tables) -> bool | None:
    """Grants to the Temporary C-RNTI on PDCCH."""
    return _listed(x, tables, "8-6", Rnti.TEMP, Channel.PDCCH)


@DECODED.clause("temporary-mpdcch", "36.213 Table 8-6A", REL14)
def temporary_mpdcch(x: Control, tables: Tables) -> bool | None:
    """Grants on MPDCCH to the Temporary C-RNTI and, during random access, to the C-RNTI."""
    rnti = Rnti.C if x.random_access and x.rnti == Rnti.C else Rnti.TEMP
    return _listed(x, tables, "8-6A", rnti, Channel.MPDCCH)


@DECODED.clause("pucch-power", "36.213 Table 8-7")
def pucch_power(x: Control, tables: Tables) -> bool | None:
    """PUCCH power commands on PDCCH."""
    return _listed(x, tables, "8-7", Rnti.TPC_PUCCH, Channel.PDCCH)


@DECODED.clause("pucch-power-mpdcch", "36.213 Table 8-7A", REL14)
def pucch_power_mpdcch(x: Control, tables: Tables) -> bool | None:
    """PUCCH power commands on MPDCCH, in CE mode A."""
    return _listed(x, tables, "8-7A", Rnti.TPC_PUCCH, Channel.MPDCCH)


@DECODED.clause("pusch-power", "36.213 Table 8-8")
def pusch_power(x: Control, tables: Tables) -> bool | None:
    """PUSCH power commands on PDCCH."""
    return _listed(x, tables, "8-8", Rnti.TPC_PUSCH, Channel.PDCCH)


@DECODED.clause("pusch-power-mpdcch", "36.213 Table 8-8A", REL14)
def pusch_power_mpdcch(x: Control, tables: Tables) -> bool | None:
    """PUSCH power commands on MPDCCH, in CE mode A."""
    return _listed(x, tables, "8-8A", Rnti.TPC_PUSCH, Channel.MPDCCH)


@DECODED.clause("unlisted", "36.213 §8.0", default=True)
def unlisted(x: Control, tables: Tables) -> bool:
    """A combination that no table lists is not searched for."""
    return False
