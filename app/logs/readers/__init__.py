"""One module for each format. A new one is found by being here, and has

recognises(source: InputFile) -> bool
read(source: InputFile, settings: Settings, spool: Spool) -> Log
"""

from importlib import import_module
from pkgutil import iter_modules
from types import ModuleType

from harqcheck.logs import foreign
from harqcheck.logs.recording import Log
from harqcheck.logs.settings import Settings
from harqcheck.logs.source import InputFile, NotALog
from harqcheck.logs.spool import Spool
from harqcheck.logs.wrapping import find_late_start
from harqcheck.model.core.errors import InputError

_WHAT_TO_LOG = (
    "Log each uplink DCI, PHICH and PUSCH as a harqcheck trace, an srsRAN_4G log with phy_level and "
    "mac_level at info, Qualcomm DIAG with the codes 0xB139, 0xB130 and 0xB16B, or CSV with the columns "
    "t and event (--column reads other headings)"
)


def read_log(source: InputFile, settings: Settings, spool: Spool) -> Log:
    """A file, by the reader that knows its content."""
    reader = _reader_of(source, settings)
    if reader is None and not foreign.described(source) and find_late_start(source):
        reader = _reader_of(source, settings)
    if reader is None:
        what = "the format is not one that can be checked" if source.head_text.strip() else "it is empty"
        raise NotALog(foreign.described(source) or f"{what}. {_WHAT_TO_LOG}")
    # Other programs' files can look like ours, and one log may hold both LTE and NR. So it is tried first.
    try:
        log: Log = reader.read(source, settings, spool)
    except InputError:
        if refusal := foreign.described(source):
            raise NotALog(refusal) from None
        raise
    if log.pusch == 0 and (refusal := foreign.described(source)):
        raise NotALog(refusal)
    log.notes[:0] = source.notes
    return log


def _reader_of(source: InputFile, settings: Settings) -> ModuleType | None:
    readers = [import_module(f"{__name__}.{name}") for name in sorted(m.name for m in iter_modules(__path__))]
    reader = next((reader for reader in readers if reader.recognises(source)), None)
    if reader is None and settings.columns:
        # Only the user's mapping can tell a table whose headings are all its own.
        table = import_module(f"{__name__}.table")
        return table if table.recognises(source, settings.columns) else None
    return reader
