"""Faults written by hand into the UE of tests/independent_ue, which shares no code with the model.

Each is an edit of that UE's source. Some match a small change to the model, and others match none.
`python benchmarks/faults.py NAME ...` is the UE with some of them as a target.
"""

import sys
from collections.abc import Iterable
from pathlib import Path
from types import ModuleType
from typing import Any

SOURCE = Path(__file__).parent.parent / "tests" / "independent_ue"
_MODULES = ("frame", "mac", "synchronous", "coverage_enhanced", "unlicensed", "ue")
FEATURES = ["fdd", "tdd", "bundling", "gaps", "msg3", "sps", "csi"]

_COUNT = "process.tx_nb += 1\n"
_STEP = "process.irv = (process.irv + 1) % 4\n"
_BOOK = "if frame.is_uplink(self.own_tdd, t)"
_LOAD = 'block = grant and grant["blocks"].get(tb)\n'
_RELEASE = 'if grant["kind"] == "release":\n            self.configured.grant = '
_THEN = " " * 16

FAULTS = {
    "suspended-not-counted": (_COUNT, f"{_COUNT}{_THEN}process.tx_nb -= not (block or process.nack)\n"),
    "count-of-4-bits": (_COUNT, f"{_COUNT}{_THEN}process.tx_nb &= 15\n"),
    "msg3-limit": ('("max_msg3_tx", 4) if process.msg3', '("max_harq_tx", 5) if process.msg3'),
    "rv-1-and-3-swapped": ("max(block[1] - 28, 0)", "{29: 3, 30: 2, 31: 1}.get(block[1], 0)"),
    "gap-feedback-nack": ('ack = not cut_short or "cut-bundle-is-acked" in self.choices', "ack = False"),
    "k-in-configuration-6": ("77...77..5", "76...77..5"),
    "k-in-configuration-3": ("4.......44", "4.......54"),
    "ul-delay-ignored": ('if rar.get("ul_delay") else t', "if False else t"),
    "msg3-not-flushed": ("None\n        self.primary.flush_msg3(t)", "None"),
    "sps-rounded-up": ('sps["interval"] // 10 * 10', '-(-sps["interval"] // 10) * 10'),
    "no-toggle-after-sps": ("process.after_sps or ndi", "ndi"),
    "csi-only-up-to-3": ('dci["prb"][1] <= 4', 'dci["prb"][1] <= 3'),
    "grant-lost-at-wrap": (_BOOK, f'{_BOOK} and grant.get("t", t) // 10240 == t // 10240'),
    "prbs-not-adapted": ('process.nack, process.prb = True, grant["prb"]\n', "process.nack = True\n"),
    "wide-skips-rv": (_STEP, f"{_STEP}{_THEN}process.irv = (process.irv + (process.prb[1] > 20)) % 4\n"),
    "gap-of-5": ('self.gap["period"] < 6', 'self.gap["period"] < 5'),
    "ack-lost-in-subframe-7": ("nack = not ack", "nack = not ack or (t % 10 == 7 and not deaf)"),
    "release-ignored-in-tdd": (f"{_RELEASE}None", f"{_RELEASE}self.configured.grant if self.tdd else None"),
    "mcs-28-always-new": (_LOAD, f"{_LOAD}{_THEN[4:]}if block and block[1] == 28: process.pdu = None\n"),
}


def faulty_ue(names: Iterable[str]) -> Any:
    """The UE's class, built from its source with some edits."""
    names = list(names)
    sources = {module: (SOURCE / f"{module}.py").read_text() for module in _MODULES}
    for old, new in map(FAULTS.__getitem__, names):
        module = next(module for module in _MODULES if old in sources[module])
        sources[module] = sources[module].replace(old, new, 1)
    package = "faulty_" + "_".join(names).replace("-", "_")
    sys.modules[package] = ModuleType(package)
    sys.modules[package].__path__ = []
    for name, source in sources.items():
        loaded = sys.modules[f"{package}.{name}"] = ModuleType(f"{package}.{name}")
        loaded.__package__ = package
        exec(compile(source, f"{name}.py", "exec"), vars(loaded))
    vars(loaded)["FEATURES"] = FEATURES
    return loaded.IndependentUe


if __name__ == "__main__":
    from harqcheck.fuzz.model_target import serve

    serve(faulty_ue(sys.argv[1:])())
