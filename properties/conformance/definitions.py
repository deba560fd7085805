"""The definitions that the properties' words rest on. Nothing here may call the model's version of them."""

from harqcheck.model.core.feature import FLAGS
from harqcheck.model.format import events as ev
from harqcheck.model.format.config import Config
from harqcheck.model.lte.mac.state import Setting, Signal
from harqcheck.model.lte.terms import Source

SOURCES = {"c": Source.C_RNTI, "temp": Source.TEMPORARY_C_RNTI, "sps": Source.SPS_C_RNTI}

# 36.211 Table 4.2-2, by UL/DL configuration. None stands for FDD and LAA.
UPLINK_SUBFRAMES = {
    None: (0, 1, 2, 3, 4, 5, 6, 7, 8, 9),
    0: (2, 3, 4, 7, 8, 9),
    1: (2, 3, 7, 8),
    2: (2, 7),
    3: (2, 3, 4),
    4: (2, 3),
    5: (2,),
    6: (2, 3, 4, 7, 8),
}


def is_uplink(tdd_config: int | None, t: int) -> bool:
    """Whether a cell can carry a PUSCH in subframe t."""
    return t % 10 in UPLINK_SUBFRAMES[tdd_config]


def uplinks_before(tdd_config: int | None, t: int) -> int:
    """How many uplink subframes precede t. Synchronous processes take them in turn (36.321 §5.4.2.1)."""
    uplinks = UPLINK_SUBFRAMES[tdd_config]
    return t // 10 * len(uplinks) + sum(subframe < t % 10 for subframe in uplinks)


def uplink_after(tdd_config: int | None, t: int, count: int) -> int:
    """The subframe that lies `count` uplink subframes after t."""
    uplinks = UPLINK_SUBFRAMES[tdd_config]
    frame, place = divmod(uplinks_before(tdd_config, t + 1) + count - 1, len(uplinks))
    return 10 * frame + uplinks[place]


def in_gap(config: Config, t: int) -> bool:
    """A measurement gap takes 6 subframes of each period, from the offset (36.331 §5.5.2.9)."""
    return config.gap is not None and (t - config.gap.offset) % config.gap.period < 6


def in_bitmap(config: Config, t: int) -> bool:
    """Whether t is a BL/CE uplink subframe. Without a bitmap, every one is (36.213 §8.0)."""
    if config.ce is None or config.ce.ul_bitmap is None:
        return True
    bitmap: str = config.ce.ul_bitmap
    return bitmap[t % len(bitmap)] == "1"


def signalled_rv(mcs: int) -> int:
    """The redundancy version that an I_MCS signals (36.213 Table 8.6.1-1)."""
    return {29: 1, 30: 2, 31: 3}.get(mcs, 0)


def limit_of(setting: Setting, msg3: bool) -> int:
    """Msg3 has maxHARQ-Msg3Tx transmissions, and any other PDU has maxHARQ-Tx (36.321 §5.4.2.2)."""
    return setting.msg3_limit if msg3 else setting.limit


def setting_at_start(config: Config) -> Setting:
    """A fresh UE has its configured limits, and data. A flag that no event sets is its configuration key."""
    flags = tuple(getattr(config, flag.key) and not flag.set_by for flag in FLAGS)
    return Setting(limit=config.max_harq_tx, msg3_limit=config.max_msg3_tx, has_data=True, flags=flags)


def setting_from(event: ev.Event, config: Config, setting: Setting) -> Setting:
    """The limit, the data, random access and the features' flags, from an event on."""
    match event:
        case ev.Reconfigure():
            setting = setting._replace(limit=event.max_harq_tx)
        case ev.Data():
            setting = setting._replace(has_data=event.available)
        case ev.Rar():
            setting = setting._replace(random_access=not event.contention_free)
        case ev.RaDone() | ev.MacReset():
            setting = setting._replace(random_access=False)
    for flag in FLAGS:
        if isinstance(event, flag.set_by + flag.cleared_by):
            flags = list(setting.flags)
            flags[flag.index] = isinstance(event, flag.set_by) and getattr(config, flag.key)
            setting = setting._replace(flags=tuple(flags))
    return setting


def entry_of(field: object, index: int) -> object:
    """One block's or subframe's value of a DCI field that may hold several."""
    return field[index] if isinstance(field, tuple) else field


def signal_of(dci: ev.Dci, ndi: object, tb: int, rv: object = 0) -> Signal:
    """What a DCI tells the process of one block. Only formats 4, 4A and 4B can enable the second."""
    ndi = entry_of(ndi, tb) if tb == 0 or dci.format.startswith("4") else None
    if not isinstance(ndi, int) or not isinstance(rv, int):
        return Signal(disabled=True)
    return Signal(SOURCES[dci.rnti], ndi, rv, added=dci.added)


def builds_a_pdu(signal: Signal) -> bool:
    """Whether a grant takes a PDU from multiplexing even when there is no data (36.321 §5.4.3.1)."""
    return signal.contention_free or (signal.configured and signal.source != Source.C_RNTI)
