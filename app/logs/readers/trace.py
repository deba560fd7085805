"""Our own traces."""

import re
from collections.abc import Iterator
from functools import partial
from heapq import merge
from operator import itemgetter

import msgspec
from msgspec.structs import replace

from harqcheck.logs.native import CutShort, read_events, read_header
from harqcheck.logs.recording import Log, Recording
from harqcheck.logs.settings import Settings
from harqcheck.logs.source import InputFile
from harqcheck.logs.spool import Spool
from harqcheck.model.format.codec import AnyEvent
from harqcheck.model.format.events import Pusch, UeName
from harqcheck.model.format.trace import FOR_THE_CELL, Header
from harqcheck.properties.enb.sharing import ue_name
from harqcheck.properties.monitor.ledger import Item

ADVICE = (
    "Record the dci, phich and pusch events of a UE that sends; `harqcheck simulate` adds the model's PUSCH"
)
_UE_FIELD = re.compile(r'"ue"\s*:')
_FOR_ALL = -1
_decode = msgspec.msgpack.Decoder(AnyEvent).decode


def recognises(source: InputFile) -> bool:
    """JSON, which is then held to the trace format."""
    return source.head_text.lstrip().startswith("{")


def read(source: InputFile, settings: Settings, spool: Spool) -> Log:
    """A trace of one UE is read straight from the file. One of several is first sorted by UE."""
    header = read_header(source, settings)
    log = Log("harqcheck trace", [], ADVICE, settled=True)
    if any('"ue"' in block and _UE_FIELD.search(block) for _, block in source.blocks()):
        log.recordings = _of_each_ue(source, header, spool, log)
    else:
        log.recordings = [Recording("UE", header, lambda: read_events(source, header))]
    return log


def _of_each_ue(source: InputFile, header: Header, spool: Spool, log: Log) -> Iterator[Recording]:
    streams: dict[UeName | None, int] = {}
    end, log.pusch = header.start, 0
    try:
        for line, event in read_events(source, header):
            for_all = event.ue is None and isinstance(event, FOR_THE_CELL)
            stream = _FOR_ALL if for_all else streams.setdefault(event.ue, len(streams))
            spool.add(stream, event.t, (line, msgspec.msgpack.encode(event)))
            end, log.pusch = event.t, log.pusch + isinstance(event, Pusch)
        end = end if header.end is None else header.end
    except CutShort as cut:
        # Another UE's PUSCH in the last subframe may be lost.
        end = max(min(cut.end, end - 1), header.start)
        log.notes.append(f"{cut.cause.capitalize()}, so the trace was judged through t={end} only.")
    for ue, stream in streams.items():
        yield Recording(
            ue_name(ue), replace(header, end=end), partial(_events, spool, stream, end), carrier=0
        )


def _events(spool: Spool, stream: int, end: int) -> Iterator[Item]:
    records = merge(spool.read(_FOR_ALL, last=end), spool.read(stream, last=end), key=itemgetter(0))
    return ((line, _decode(packed)) for _, (line, packed) in records)
