"""A finding's trace in words: how the UE is configured, and what happens to it."""

from collections.abc import Iterator
from itertools import groupby

from harqcheck.model.core.additions import DCI_FIELDS
from harqcheck.model.core.excuses import sentence_of
from harqcheck.model.core.feature import FEATURES
from harqcheck.model.format import events as ev
from harqcheck.model.format.config import Cell, Config
from harqcheck.model.format.legality import config_features
from harqcheck.model.format.trace import Trace
from harqcheck.model.lte.content import LAST_SIZED_MCS
from harqcheck.model.lte.frames import GAP_LENGTH
from harqcheck.solver.wording import continued, listed

_IN_THE_CELLS = {"fdd", "tdd", "laa", "ca", "mixed_ca", "ul_reference"}
_RNTIS = {"sps": " to the SPS C-RNTI", "temp": " to the Temporary C-RNTI"}


def situation_of(trace: Trace) -> str:
    """The configuration, and then a sentence for each stimulus."""
    config = trace.header.config
    events = []
    for happens, alike in groupby(trace.stimuli, key=lambda event: _happens(config, event)):
        times = [event.t for event in alike]
        events.append((times[0], f"At t={listed(map(str, times))} {happens}"))
    in_order = sorted([*_gaps(trace), *events], key=lambda told: told[0])
    reconfigured = any(isinstance(event, ev.Reconfigure) for event in trace.events)
    return " ".join([_configuration(config, reconfigured), *(sentence for _, sentence in in_order)])


def _gaps(trace: Trace) -> Iterator[tuple[int, str]]:
    gap, end = trace.header.config.gap, trace.header.end or 0
    if gap is not None and trace.events:
        starts = range(gap.offset, end + 1, gap.period)
        for start in (start for start in starts if start + GAP_LENGTH > trace.events[0].t):
            yield start, f"A gap lasts from t={start} to t={start + GAP_LENGTH - 1}."


def _configuration(config: Config, reconfigured: bool) -> str:
    used = config_features(config) - _IN_THE_CELLS
    features = [feature.label for name, feature in FEATURES.items() if name in used]
    if reconfigured or config.max_harq_tx != Config().max_harq_tx:
        features.append(f"maxHARQ-Tx {config.max_harq_tx}")
    cells = listed(
        _cell(cell, index if len(config.cells) > 1 else None) for index, cell in enumerate(config.cells)
    )
    return f"The UE has {cells}" + (f", and is configured with {listed(features)}." if features else ".")


def _cell(cell: Cell, index: int | None) -> str:
    number = "" if index is None else f" {index}"
    words = f"a TDD cell{number} with UL/DL configuration {cell.tdd_config}"
    if cell.duplex != "tdd":
        words = f"an {cell.duplex.upper()} cell{number}"
    return words if cell.scheduled_by in (None, index) else f"{words} that cell {cell.scheduled_by} schedules"


def _happens(config: Config, event: ev.Event) -> str:
    cell = f" for cell {event.cell}" if len(config.cells) > 1 else ""
    match event:
        case ev.Dci():
            fields = listed(_dci_fields(config, event))
            return f"it receives DCI format {event.format}{_RNTIS.get(event.rnti, '')}{cell} with {fields}."
        case ev.Phich():
            block = f" for block {event.tb + 1}" if config.cells[event.cell].ul_mode == 2 else ""
            return f"it decodes {'an ACK' if event.ack else 'a NACK'}{block}{cell}."
        case ev.Rar():
            rar = "a contention-free RAR" if event.contention_free else "a RAR"
            return f"it receives {rar} with UL delay." if event.ul_delay else f"it receives {rar}."
        case ev.Pdsch():
            return f"it is assigned a PDSCH from t={event.first}."
        case ev.TriggerB():
            return f"it receives trigger B with l = {event.l}."
        case ev.Eimta():
            return f"an eIMTA command announces UL/DL configuration {event.tdd_config}."
        case ev.Reconfigure():
            return f"RRC changes maxHARQ-Tx to {event.max_harq_tx}."
        case ev.Data():
            return "it has data again." if event.available else "it runs out of data."
    return continued(sentence_of(type(event)))


def _dci_fields(config: Config, dci: ev.Dci) -> Iterator[str]:
    if dci.release:
        yield "a release"
    elif dci.format in ev.MULTI_SUBFRAME_FORMATS and isinstance(dci.ndi, tuple):
        yield f"grants for {len(dci.ndi)} subframes"
    elif isinstance(dci.ndi, tuple):
        yield from (f"NDI {ndi} for block {tb + 1}" for tb, ndi in enumerate(dci.ndi) if ndi is not None)
    else:
        yield f"NDI {dci.ndi}"
    optional = {
        f"I_MCS {dci.mcs}": isinstance(dci.mcs, int) and dci.mcs > LAST_SIZED_MCS,
        f"UL index {dci.ul_index}": config.cells[dci.cell].tdd_config == 0 or dci.ul_index != "10",
        f"HARQ process {dci.harq_id}": dci.harq_id is not None,
        f"{dci.repetitions} repetitions": (dci.repetitions or 1) > 1,
        f"{dci.layers} layers": (dci.layers or 1) > 1,
        f"k = {dci.k}": dci.k is not None,
        "trigger A": dci.trigger_a,
        "a CSI request": dci.csi,
    }
    yield from (words for words, given in optional.items() if given)
    yield from DCI_FIELDS.unpacked(dci.added)
