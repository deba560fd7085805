"""Our own traces."""

from harqcheck.logs.native import read_events, read_header
from harqcheck.logs.recording import Log, Recording
from harqcheck.logs.settings import Settings
from harqcheck.logs.source import InputFile
from harqcheck.logs.spool import Spool

ADVICE = (
    "Record the dci, phich and pusch events of a UE that sends; `harqcheck simulate` adds the model's PUSCH"
)


def recognises(source: InputFile) -> bool:
    """JSON, which is then held to the trace format."""
    return source.head_text.lstrip().startswith("{")


def read(source: InputFile, settings: Settings, spool: Spool) -> Log:
    """A trace is one recording, read straight from the file."""
    header = read_header(source, settings)
    recording = Recording("UE", header, lambda: read_events(source, header))
    return Log("harqcheck trace", [recording], ADVICE, settled=True)
