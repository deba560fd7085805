"""One module for each format. A new one is found by being here, and has

recognises(source: InputFile) -> bool
read(source: InputFile, settings: Settings, spool: Spool) -> Log
"""

from importlib import import_module
from pkgutil import iter_modules

from harqcheck.logs.recording import Log
from harqcheck.logs.settings import Settings
from harqcheck.logs.source import InputFile
from harqcheck.logs.spool import Spool
from harqcheck.model.core.errors import InputError


def read_log(source: InputFile, settings: Settings, spool: Spool) -> Log:
    """A file, by the reader that knows its content."""
    for name in sorted(module.name for module in iter_modules(__path__)):
        reader = import_module(f"{__name__}.{name}")
        if reader.recognises(source):
            log: Log = reader.read(source, settings, spool)
            return log
    what = "the format is not one that can be checked" if source.head_text.strip() else "it is empty"
    raise InputError(
        f"{what}. Log each uplink DCI, PHICH and PUSCH as a harqcheck trace, an srsRAN_4G log with "
        "phy_level and mac_level at info, Qualcomm DIAG with codes 0xB139 and 0xB16B, "
        "or CSV with the columns t and event"
    )
