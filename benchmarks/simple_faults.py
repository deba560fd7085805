"""Model-written faults in examples/simple_ue.py, each an edit of its source.

`python benchmarks/simple_faults.py NAME ...` is the UE with some of them as a target.
"""

import sys
from collections.abc import Iterable
from pathlib import Path
from types import ModuleType
from typing import Any

SOURCE = Path(__file__).parent.parent / "examples" / "simple_ue.py"

SIMPLE_FAULTS = {
    "rv-order": ("RV_SEQUENCE[process.irv]\n", "(0, 2, 1, 3)[process.irv]\n"),
    "k-cfg1": ("{1: 6, 4: 4, 6: 6, 9: 4}", "{1: 6, 4: 4, 6: 7, 9: 4}"),
    "phich-cfg3": ("3: {2: 6, 3: 6, 4: 6}", "3: {2: 6, 3: 6, 4: 5}"),
    "processes-cfg4": ("4: 2, 5: 1", "4: 3, 5: 1"),
    "lsb-6": ("(k, 7)", "(k, 8)"),
    "no-i-phich": ("int(self.tdd == 0 and self.t % 5 == 4)", "0"),
    "msg3-at-5": ("range(self.t + 6,", "range(self.t + 5,"),
    "msg3-held-in-gap": ("(self.in_gap(self.t) and not process.is_msg3)", "self.in_gap(self.t)"),
    "second-rar-new-pdu": ("self.msg3 or self.build_pdu()", "self.build_pdu()"),
    "temp-stores-ndi": (' and grant.get("rnti", "c") == "c":\n', ":\n"),
    "empty-needs-toggle": (
        '(process.pdu is None or grant["ndi"] != process.ndi)',
        'grant["ndi"] != process.ndi',
    ),
    "adaptive-not-counted": ("process.tx_nb += 1\n        process.irv", "process.irv"),
    "adaptive-stays-acked": (
        'process.prb, process.acked = grant["prb"], False',
        'process.prb = grant["prb"]',
    ),
    "limit-plus-1": ('self.config.get("max_harq_tx", 5)', 'self.config.get("max_harq_tx", 5) + 1'),
    "limit-capped-16": ("return process.tx_nb >= limit - 1", "return process.tx_nb >= min(limit, 16) - 1"),
    "gap-80-as-40": ('% gap["period"]', "% 40"),
    "ack-flushes": (
        "process.acked = ack\n",
        "process.acked = ack\n        process.pdu = None if ack else process.pdu\n",
    ),
    "temp-deaf-in-gap": ('(not deaf or event.get("rnti") == "temp")', "not deaf"),
    "first-prb-6-bits": ('"prb": process.prb}', '"prb": [process.prb[0] % 64, process.prb[1]]}'),
    "mcs-0-ignored": (
        "for t in self.granted_subframes(event):",
        'for t in self.granted_subframes(event) if event["mcs"] else ():',
    ),
    "phich-lost-at-wrap": (
        "self.listening[feedback_at, i_phich]",
        "self.listening[feedback_at * (feedback_at // 10240 == self.t // 10240), i_phich]",
    ),
    "ra-done-flushes-all": ("if process.is_msg3:\n", "if True:\n"),
    "rv-steps-in-gap": (
        "sent = [] if held_back else",
        "process.irv = (process.irv + (held_back and not process.acked)) % 4; sent = [] if held_back else",
    ),
    "crash-on-mcs-31": (
        "  # 36.213 Table 8.6.1-1\n",
        '\n        assert grant["mcs"] != 31 or self.tdd != 2\n',
    ),
}


def edited(names: Iterable[str]) -> Any:
    """The UE's module, built from its source with some edits."""
    source = SOURCE.read_text()
    for name in names:
        old, new = SIMPLE_FAULTS[name]
        assert old in source, name
        source = source.replace(old, new, 1)
    module = sys.modules["edited_ue"] = ModuleType("edited_ue")
    exec(compile(source, SOURCE.name, "exec"), vars(module))
    return module


if __name__ == "__main__":
    ue = edited(sys.argv[1:])
    ue.serve(ue.SimpleUe())
