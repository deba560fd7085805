"""Which configurations RRC allows, and which events can exist under one.

These are the limits of the input language. A grant that can be signalled but that no eNB should
send is legal input: judging it is the monitor's job.
"""

from collections.abc import Iterator

from harqcheck.model.core.errors import InputError, unknown_name
from harqcheck.model.core.readings import READINGS
from harqcheck.model.format import events as ev
from harqcheck.model.format.config import Cell, Config
from harqcheck.model.lte.features.prach import legal_indices
from harqcheck.model.lte.frames import is_uplink
from harqcheck.model.lte.tables import MOST_REPETITIONS

_DRAFT = frozenset({"fdd", "tdd", "bundling", "gaps", "sps"})
_REL8 = _DRAFT | {"implicit_release"}
_REL10 = _REL8 | {"mimo", "ca"}
EDITION_FEATURES = {
    "draft": _DRAFT,
    "rel8": _REL8,
    "rel10-before-cr": _REL10,
    "rel10": _REL10,
    "rel14": _REL10 | {"mixed_ca", "e_harq_pattern", "eimta", "ce", "laa"},
}
MAX_MSG3_REPETITIONS = {"A": 32, "B": 2048}


def config_features(config: Config) -> frozenset[str]:
    """The parts of the text that a configuration draws on."""
    licensed = {(cell.duplex, cell.tdd_config) for cell in config.cells if cell.duplex != "laa"}
    uses = {
        "bundling": config.tti_bundling,
        "e_harq_pattern": config.e_harq_pattern,
        "gaps": config.gap,
        "sps": config.sps,
        "implicit_release": config.sps and config.sps.implicit_release_after,
        "ce": config.ce,
        "ca": sum(cell.duplex != "laa" for cell in config.cells) > 1,
        "mixed_ca": len(licensed) > 1,
        "mimo": any(cell.ul_mode == 2 for cell in config.cells),
        "eimta": any(cell.eimta_period for cell in config.cells),
    }
    return frozenset({name for name, used in uses.items() if used} | {cell.duplex for cell in config.cells})


def check_config(config: Config) -> None:
    """Raise InputError with the first rule that the configuration breaks."""
    for cause in _config_faults(config):
        raise InputError(cause)


def is_legal(config: Config) -> bool:
    """Whether RRC allows the configuration."""
    return next(_config_faults(config), None) is None


def _config_faults(config: Config) -> Iterator[str]:
    for index, cell in enumerate(config.cells):
        yield from (f"cells.{index}: {cause}" for cause in _cell_faults(config, index, cell))
    for feature in sorted(config_features(config) - EDITION_FEATURES[config.edition]):
        yield f"edition {config.edition} has no {feature}; rel14 has"
    yield from (unknown_name("reading", name, READINGS) for name in config.readings if name not in READINGS)
    if len({READINGS[name] for name in config.readings}) < len(set(config.readings)):
        yield "readings holds both readings of one sentence"
    primary = config.cells[0]
    tdd = primary.duplex == "tdd"
    if config.tti_bundling:
        if tdd and primary.tdd_config not in (0, 1, 6):
            yield "tti_bundling needs FDD or TDD configuration 0, 1 or 6 (36.331 MAC-MainConfig)"
        if len(config.cells) > 1 or primary.eimta_period or (tdd and config.sps):
            yield "tti_bundling cannot go with uplink SCells, eIMTA, or SPS in TDD (36.331 MAC-MainConfig)"
        if config.ce:
            yield "tti_bundling does not apply to a BL/CE UE (36.213 §8.0)"
    if config.e_harq_pattern and (tdd or not config.tti_bundling):
        yield "e_harq_pattern needs tti_bundling and FDD (36.331 MAC-MainConfig)"
    if config.gap and config.gap.offset >= config.gap.period:
        yield f"gap.offset must be below gap.period, so from 0 to {config.gap.period - 1}"
    if config.sps and config.sps.two_intervals and not tdd:
        yield "sps.two_intervals needs TDD (36.331 SPS-Config)"
    if config.prach:
        if config.prach.index not in legal_indices(primary.tdd_config):
            legal = ", ".join(map(str, legal_indices(primary.tdd_config)))
            yield f"prach.index {config.prach.index} is unused here (36.211 §5.7.1); legal are {legal}"
        if config.prach.first_prb + 6 > primary.n_prb:
            yield f"PRACH takes 6 PRBs, so prach.first_prb is at most {primary.n_prb - 6} in this cell"
    yield from _ce_faults(config)


def _cell_faults(config: Config, index: int, cell: Cell) -> Iterator[str]:
    if (cell.duplex == "tdd") != (cell.tdd_config is not None):
        yield "a TDD cell, and no other, has a tdd_config from 0 to 6"
    if cell.duplex == "laa" and index == 0:
        yield "an LAA cell is a secondary cell; put an FDD or TDD cell first"
    if cell.eimta_period and cell.duplex != "tdd":
        yield "eimta_period needs TDD"
    if cell.scheduled_by not in (None, index):
        assert cell.scheduled_by is not None
        if index == 0:
            yield "the primary cell schedules itself (36.331 CrossCarrierSchedulingConfig)"
        if cell.scheduled_by >= len(config.cells):
            yield f"scheduled_by must be a cell's index, from 0 to {len(config.cells) - 1}"
        elif config.cells[cell.scheduled_by].scheduled_by not in (None, cell.scheduled_by):
            yield "scheduled_by must name a cell that schedules itself"
        elif config.cells[cell.scheduled_by].duplex == "laa" and cell.duplex != "laa":
            yield "an LAA cell cannot schedule a licensed cell"


def _ce_faults(config: Config) -> Iterator[str]:
    ce, primary = config.ce, config.cells[0]
    if ce is None:
        return
    if len(config.cells) > 1 or primary.ul_mode == 2 or primary.eimta_period:
        yield "a BL/CE UE has one cell, in uplink mode 1 and without eIMTA"
    if ce.max_repetitions not in (None, *MOST_REPETITIONS[ce.mode][1:]):
        legal = ", ".join(str(most) for most in MOST_REPETITIONS[ce.mode][1:])
        yield f"ce.max_repetitions in mode {ce.mode} must be left out or one of {legal}"
    if ce.half_duplex and primary.duplex == "tdd":
        yield "ce.half_duplex needs FDD"
    if ce.mode == "B" and config.sps:
        yield "SPS needs CE mode A (36.213 Table 8-5B)"
    if ce.ul_gaps and (ce.mode != "B" or primary.duplex == "tdd"):
        yield "ce.ul_gaps needs CE mode B and FDD"
    if ce.ul_bitmap is not None:
        bits = ce.ul_bitmap
        if not bits or 40 % len(bits) or set(bits) - {"0", "1"}:
            yield "ce.ul_bitmap must be a string of 10 or 40 bits (or any divisor of 40), subframe 0 first"
        elif not any(bit == "1" and is_uplink(primary.tdd_config, t) for t, bit in enumerate(bits)):
            yield "ce.ul_bitmap leaves no uplink subframe"


def check_event(config: Config, event: ev.Event) -> None:
    """Raise InputError if no such event can exist under the configuration."""
    for cause in _event_faults(config, event):
        raise InputError(f"{ev.name_of(event)}: {cause}")


def _event_faults(config: Config, event: ev.Event) -> Iterator[str]:
    if event.cell >= len(config.cells):
        yield f"there is no cell {event.cell}; the configuration has {len(config.cells)}"
    cell = config.cells[event.cell]
    if isinstance(event, ev.Dci):
        yield from _dci_faults(config, cell, event)
    if isinstance(event, ev.TriggerB | ev.ChannelBusy) and cell.duplex != "laa":
        yield f"cell {event.cell} is not an LAA cell"
    if isinstance(event, ev.Eimta) and not cell.eimta_period:
        yield f"cell {event.cell} has no eimta_period"
    if isinstance(event, ev.Pdsch) and (config.ce is None or event.first <= event.t):
        yield "it needs a BL/CE configuration, and `first` after `t`"
    if isinstance(event, ev.Rar):
        if event.cell:
            yield "Msg3 is sent on the primary cell"
        most = MAX_MSG3_REPETITIONS[config.ce.mode] if config.ce else 1
        if event.repetitions > most:
            yield f"repetitions is at most {most} under this configuration"


def _dci_faults(config: Config, cell: Cell, dci: ev.Dci) -> Iterator[str]:
    if dci.rnti == "sps" and config.sps is None:
        yield "the SPS C-RNTI needs `sps` in the configuration"
    if dci.release and dci.rnti != "sps":
        yield 'a release is sent to rnti "sps"'
    two_blocks, listed = dci.format[0] == "4", dci.format in ("0B", "4B")
    if listed and not (dci.ndi is None or (isinstance(dci.ndi, tuple) and 1 <= len(dci.ndi) <= 4)):
        yield f"in format {dci.format}, ndi is a list with an entry for each of 1 to 4 subframes"
    entries = dci.ndi if listed and isinstance(dci.ndi, tuple) else (dci.ndi,)
    for name, value in [("mcs", dci.mcs), *(("ndi", entry) for entry in entries)]:
        pair = isinstance(value, tuple) and len(value) == 2 and not any(isinstance(v, tuple) for v in value)
        if two_blocks and value is not None and not (pair or (listed and isinstance(value, int))):
            yield f"in format {dci.format}, {name} is a pair, with null for a disabled block"
        if not two_blocks and isinstance(value, tuple):
            yield f"format {dci.format} has one transport block, so {name} is no pair"
    pairs = [value for value in (dci.mcs, *entries) if isinstance(value, tuple)]
    disabled = {tuple(half is None for half in pair) for pair in pairs}
    if len(disabled) > 1 or (True, True) in disabled:
        yield "ndi and mcs must be null for the same block, and not for both"
    if dci.rv is not None and listed != isinstance(dci.rv, tuple):
        yield "rv is a list in formats 0B and 4B, and a number elsewhere"
    if isinstance(dci.rv, tuple) and (
        not dci.rv or set(dci.rv) - {0, 2} or (dci.ndi is not None and len(dci.rv) != len(entries))
    ):
        yield f"format {dci.format} signals an NDI, and RV 0 or 2, for each subframe"
    if dci.trigger_a and (dci.k or 0) > 3:
        yield "with trigger_a, k is from 0 to 3 (36.213 Table 8.2e)"
    if dci.layers is not None and dci.layers not in ((2, 3, 4) if disabled == {(False, False)} else (1, 2)):
        yield "one block takes 1 or 2 layers, and two blocks take 2 to 4"


def missing_field(event: ev.Event) -> str | None:
    """A field that a UE needs in order to act on the event, if the event lacks one."""
    needed: tuple[str, ...] = ()
    if isinstance(event, ev.Rar):
        needed = ("prb",)
    elif isinstance(event, ev.Dci) and event.format in ev.GRANT_FORMATS and not event.release:
        needed = ("ndi", "mcs", "prb")
        if event.format[0] == "6":
            needed += ("harq_id", "repetitions") if event.rnti == "c" else ("repetitions",)
        elif len(event.format) == 2:
            needed += ("harq_id", "rv", "k", "v") if event.trigger_a else ("harq_id", "rv", "k")
    return next((name for name in needed if getattr(event, name) is None), None)
