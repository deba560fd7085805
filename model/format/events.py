"""What happens on the air and around the UE. A field that is None was not observed."""

from operator import attrgetter
from typing import Annotated, Any, Literal, TypeVar

from msgspec import UNSET, Meta, Struct, UnsetType
from msgspec.structs import replace

from harqcheck.model.format.fields import CellIndex, MaxHarqTx, TddConfig
from harqcheck.model.lte.frames import FRAME, SFN_WRAP

LAST_SUBFRAME = 2**53

Subframe = Annotated[int, Meta(ge=0, le=LAST_SUBFRAME)]
Bit = Annotated[int, Meta(ge=0, le=1)]
Rv = Annotated[int, Meta(ge=0, le=3)]
Mcs = Annotated[int, Meta(ge=0, le=31)]
Prb = tuple[Annotated[int, Meta(ge=0, le=109)], Annotated[int, Meta(ge=1, le=110)]]
HarqId = Annotated[int, Meta(ge=0, le=15)]
Size = Annotated[int, Meta(ge=0, le=1_000_000)]
Layers = Annotated[int, Meta(ge=1, le=4)]
Precoder = Annotated[int, Meta(ge=0, le=23)]
Repetitions = Annotated[int, Meta(ge=1, le=2048)]
Rnti = Literal["c", "sps", "temp"]
DciFormat = Literal["0", "4", "6-0A", "6-0B", "0A", "0B", "4A", "4B", "1A", "6-1A", "6-1B", "3", "3A"]
CE_FORMATS = ("6-0A", "6-0B")
LAA_FORMATS = ("0A", "0B", "4A", "4B")
GRANT_FORMATS = ("0", "4", *CE_FORMATS, *LAA_FORMATS)
TWO_BLOCK_FORMATS = ("4", "4A", "4B")
MULTI_SUBFRAME_FORMATS = ("0B", "4B")
Pdu = int | float | str
UeName = int | Annotated[str, Meta(max_length=200)]


class _OfOneUe(Struct, frozen=True, gc=False, kw_only=True):
    """A base of its own makes `ue` keyword-only, so it comes after the fields of every event."""

    ue: UeName | None = None


class Event(_OfOneUe, frozen=True, omit_defaults=True, forbid_unknown_fields=True, tag_field="event"):
    """Something that happens in subframe `t` and concerns the PUSCH of `cell`."""

    t: Subframe
    cell: CellIndex = 0


class Dci(Event, frozen=True, tag="dci"):
    """An uplink grant or an SPS release. Of a PDCCH order or a power command, only the format is judged."""

    format: DciFormat = "0"
    rnti: Rnti | Literal["tpc-pucch", "tpc-pusch"] = "c"
    # Pairs are typed as tuples of any length: msgspec crashes on a fixed one beside a bounded integer.
    ndi: Bit | tuple[Bit | tuple[Bit | None, ...] | None, ...] | None = None
    mcs: Mcs | tuple[Mcs | None, ...] | None = None
    prb: Prb | None = None
    ul_index: Literal["00", "01", "10", "11"] = "10"
    csi: bool = False
    release: bool = False
    harq_id: HarqId | None = None
    repetitions: Repetitions | None = None
    rv_index: Rv = 0
    rv: Rv | tuple[Rv, ...] | None = None
    k: Annotated[int, Meta(ge=0, le=15)] | None = None
    trigger_a: bool = False
    v: Literal[8, 12, 16, 20] | None = None
    csi_cells: Annotated[int, Meta(ge=1, le=32)] = 1
    dmrs: Annotated[int, Meta(ge=0, le=7)] | None = None
    layers: Layers | None = None
    precoder: Precoder = 0
    channel: Literal["pdcch", "epdcch", "mpdcch"] | None = None
    search_space: Literal["common", "ue", "type0", "type2"] | None = None
    added: Annotated[int, Meta(ge=0, description="Reserved for the fields that patches add.")] = 0


class Phich(Event, frozen=True, tag="phich", kw_only=True):
    """HARQ feedback that was decoded. `lowest_prb` and `dmrs` are what its resource was derived from."""

    ack: bool
    i_phich: Bit = 0
    tb: Bit = 0
    lowest_prb: Annotated[int, Meta(ge=0, le=110)] | None = None
    dmrs: Annotated[int, Meta(ge=0, le=7)] | None = None


class Rar(Event, frozen=True, tag="rar"):
    """A Random Access Response with the grant for Msg3."""

    mcs: Mcs | None = None
    prb: Prb | None = None
    ul_delay: Bit = 0
    repetitions: Repetitions = 1
    ccch: bool = False
    contention_free: bool = False


class RaDone(Event, frozen=True, tag="ra_done"):
    """The random access procedure has ended."""


class Pdsch(Event, frozen=True, tag="pdsch", kw_only=True):
    """BL/CE: an MPDCCH that ends at `t` assigns a PDSCH in `length` subframes from `first`."""

    first: Subframe
    length: Annotated[int, Meta(ge=1, le=20480)]


class TriggerB(Event, frozen=True, tag="trigger_b", kw_only=True):
    """LAA: the common PDCCH that releases two-step grants."""

    l: Literal[1, 2, 3, 4, 6]  # noqa: E741 - the specification's own name


class ChannelBusy(Event, frozen=True, tag="channel_busy"):
    """LAA: channel access fails in this subframe."""


class Eimta(Event, frozen=True, tag="eimta", kw_only=True):
    """A decoded eIMTA command."""

    tdd_config: TddConfig


class MacReset(Event, frozen=True, tag="mac_reset"):
    """Upper layers reset MAC."""


class TaExpiry(Event, frozen=True, tag="ta_expiry"):
    """The timing-alignment timer expires."""


class Reconfigure(Event, frozen=True, tag="reconfigure", kw_only=True):
    """RRC changes maxHARQ-Tx, from this subframe on."""

    max_harq_tx: MaxHarqTx


class Data(Event, frozen=True, tag="data", kw_only=True):
    """Whether the UE has data to send, from this subframe on."""

    available: bool


class Pusch(Event, frozen=True, tag="pusch"):
    """One transport block in one subframe; `pdu` is None for a PUSCH that carries none."""

    pdu: Pdu | UnsetType | None = UNSET
    rv: Rv | None = None
    prb: Prb | None = None
    tb: Bit = 0
    csi: bool = False
    harq_id: HarqId | None = None
    tbs: Size | None = None
    crc: bool | None = None
    tx_nb: Annotated[int, Meta(ge=0, le=65535)] | None = None
    layers: Layers | None = None
    precoder: Precoder | None = None
    rnti: Rnti | None = None


air_order = attrgetter("t", "cell", "tb")
"""Sorts PUSCH as they go on the air."""


def name_of(event: Event) -> str:
    """The event's name in a trace."""
    return str(event.__struct_config__.tag)


def sfn_subframe(t: int) -> str:
    """A subframe as engineers write it: SFN.subframe."""
    return f"{t % SFN_WRAP // FRAME}.{t % FRAME}"


AnEvent = TypeVar("AnEvent", bound=Event)


def moved(event: AnEvent, shift: int) -> AnEvent:
    """The same event, later."""
    times = {name: getattr(event, name) + shift for name in ("t", "first") if hasattr(event, name)}
    return replace(event, **times)


def ul_index(msb: bool, lsb: bool) -> Any:
    """The UL index field."""
    return f"{msb:d}{lsb:d}"
