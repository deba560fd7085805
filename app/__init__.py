"""A protocol fuzzer and state verifier for LTE uplink HARQ.

The public API is the names below, with `harqcheck.events` and `harqcheck.patching`. They load on first
use, so that the command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from harqcheck.api import check, diff, make_trace, read_trace, simulate, verify, write_trace
    from harqcheck.campaigns import run_campaign
    from harqcheck.cli.check_api import check_log
    from harqcheck.fuzz.stateful.machine import HarqMachine
    from harqcheck.model.core.errors import InputError
    from harqcheck.model.core.patch import Patch
    from harqcheck.model.format.trace import Trace

__all__ = [
    "HarqMachine",
    "InputError",
    "Patch",
    "Trace",
    "check",
    "check_log",
    "diff",
    "make_trace",
    "read_trace",
    "run_campaign",
    "simulate",
    "verify",
    "write_trace",
]
_HOMES = {
    "HarqMachine": "fuzz.stateful.machine",
    "InputError": "model.core.errors",
    "check_log": "cli.check_api",
    "run_campaign": "campaigns",
    "Patch": "model.core.patch",
    "Trace": "model.format.trace",
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'harqcheck' has no attribute {name!r}")
    return getattr(import_module(f"harqcheck.{_HOMES.get(name, 'api')}"), name)
