"""The executable model of LTE uplink HARQ. It does no I/O.

`core` is the language that the model is written in, and `lte` is the specification in that language.
`format` reads and writes configurations and traces, and `ue` is a UE that follows the model.

Importing this package loads every clause in a fixed order, since a simulated UE follows the first of two
that conflict. Each module in `lte/features` is found by itself, so a new one needs no entry here.
"""

from importlib import import_module
from pkgutil import iter_modules

_PHY = ("tables", "dci_formats", "control", "timing", "content", "collisions", "latitude", "grant_limits")
for _name in (*_PHY, "delivery", "mac.step", "mac.draft"):
    import_module(f"{__name__}.lte.{_name}")
_features = import_module(f"{__name__}.lte.features")
for _module in iter_modules(_features.__path__):
    import_module(f"{_features.__name__}.{_module.name}")
