"""Which control messages a UE hears, and which DCI it decodes (36.213 §8.0)."""

from typing import TYPE_CHECKING, Annotated, NamedTuple

from msgspec.structs import replace

from harqcheck.model.core.clause import REL14, Decision, Examples, Judge
from harqcheck.model.core.feature import Feature
from harqcheck.model.core.ranges import implies
from harqcheck.model.core.table import Tables
from harqcheck.model.format.events import GRANT_FORMATS, Dci, Event
from harqcheck.model.lte.cell import Setup
from harqcheck.model.lte.terms import FORMAT_NAMES, RNTI_NAMES, CeMode, Channel, Format, Rnti, Space

if TYPE_CHECKING:
    from harqcheck.model.ue.trace_builder import TraceBuilder


def _is_placed(config: object, event: Event) -> bool:
    if not isinstance(event, Dci):
        return False
    return bool(event.channel or event.search_space) or event.format not in GRANT_FORMATS


Feature("search_spaces", "control channels and search spaces", signalled=_is_placed)


class Listening(NamedTuple):
    """The UE in the subframe of a control message. `sending` is for a half-duplex UE only."""

    in_gap: bool = False
    sending: bool = False
    for_random_access: bool = False


HEARD = Decision[Listening, bool]("heard", "Does the UE hear this control message?", lambda _: True)


@HEARD.given
def _can_be_deaf(judge: Judge, setup: Setup, x: Listening) -> bool:
    """A gap needs a gap pattern, and only a half-duplex UE is asked whether it is sending."""
    config = setup.config
    return implies(x.in_gap, bool(config.gap)) & implies(x.sending, bool(config.ce and config.ce.half_duplex))


@HEARD.example
def _control_messages(build: "TraceBuilder", x: Listening) -> Examples:
    dci = build.dci(rnti="temp" if x.for_random_access else "c")
    return build.pairs(build.grants(), [dci]) if x.sending else build.alone(dci)


@HEARD.clause("monitored", "36.213 §9.1", default=True)
def monitored(x: Listening, tables: Tables) -> bool:
    """The UE monitors the control channels of every downlink subframe."""
    return True


class Control(NamedTuple):
    """A DCI as it is sent, and the UE that it is for."""

    format: Format
    rnti: Rnti
    channel: Channel
    space: Space
    mode: Annotated[int, (1, 2)]
    ce: CeMode
    laa: bool
    random_access: bool


DECODED = Decision[Control, bool]("decoded", "Does the UE decode this DCI?", lambda _: False)


@DECODED.given
def _for_this_cell(judge: Judge, setup: Setup, x: Control) -> bool:
    """The mode is the cell's. A secondary cell has only the C-RNTI, and the SPS C-RNTI needs SPS."""
    cell = setup.cell
    own = (x.mode == cell.blocks) & (x.ce == cell.ce) & (x.laa == cell.laa)
    return (
        own & implies(cell.secondary, x.rnti == Rnti.C) & implies(x.rnti == Rnti.SPS, bool(setup.config.sps))
    )


@DECODED.example
def _that_dci(build: "TraceBuilder", x: Control) -> Examples:
    place = {"channel": x.channel.name.lower(), "search_space": x.space.name.lower()}
    dci = build.dci(FORMAT_NAMES[x.format], rnti=RNTI_NAMES[x.rnti], **place)
    if x.rnti == Rnti.SPS:
        dci = replace(dci, ndi=(0, 0) if isinstance(dci.ndi, tuple) else 0)
    return build.pairs([build.rar()], [dci]) if x.random_access else build.alone(dci)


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
