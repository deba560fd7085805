"""The monitor against the model's own UE, in every mode and edition."""

import random

import pytest
from msgspec.structs import replace
from recordings import MODES, from_subframe, recording, without

from harqcheck.model.core.feature import FLAGS
from harqcheck.model.format.events import Pusch
from harqcheck.model.format.trace import Trace
from harqcheck.properties.monitor.monitor import check_trace

UNRECORDED = [
    *("dci", "phich", "rar", "ra_done", "mac_reset", "ta_expiry", "data", "channel_busy", "trigger_b"),
    *(
        "pdsch",
        "eimta",
        "ndi",
        "mcs",
        "pdu",
        "rv",
        "prb",
        "csi",
        "harq_id",
        "ul_index",
        "i_phich",
        "ul_delay",
    ),
]
CORRUPTIONS = {
    "drop": lambda pusch: [],
    "add": lambda pusch: [pusch, pusch],
    "shift": lambda pusch: [replace(pusch, t=pusch.t + 1)],
    "rv": lambda pusch: [replace(pusch, rv=(pusch.rv + 1) % 4)],
    "prb": lambda pusch: [replace(pusch, prb=(pusch.prb[0] + 1, pusch.prb[1]))],
    "pdu": lambda pusch: [replace(pusch, pdu="other")],
    "harq_id": lambda pusch: [replace(pusch, harq_id=pusch.harq_id ^ 1)],
}
SHORT = 80


def faults(trace, party=None):
    return [(v.t, v.message) for v in check_trace(trace).violations if party in (None, v.party)]


@pytest.mark.parametrize("mode", MODES)
def test_the_model_passes_and_is_not_blamed_for_a_wild_enb(mode):
    for seed in range(2):
        assert faults(recording(mode, seed).trace) == []
    assert faults(recording(mode, 2, SHORT, wild=True).trace, "ue") == []


@pytest.mark.parametrize("mode", [mode for mode in MODES if mode != "rel10-before-cr"])
def test_each_corruption_is_one_report_at_its_subframe(mode):
    tried = set()
    for seed in range(12):
        trace = recording(mode, seed, SHORT).trace
        clear = min((p.t for p in check_trace(trace).open if p.scope == "process"), default=trace.header.end)
        # Where the events that clear a flag are not recorded, silence is right after one that sets it.
        setters = tuple(kind for flag in FLAGS for kind in flag.set_by)
        clear = min([clear, *(event.t for event in trace.events if isinstance(event, setters))])
        places = [
            (n, event)
            for n, event in enumerate(trace.events)
            if isinstance(event, Pusch) and event.pdu is not None and event.t < clear - 1
        ]
        for name in [name for name in CORRUPTIONS if name not in tried]:
            resent = [(n, p) for n, p in places if any(m < n and q.pdu == p.pdu for m, q in places)]
            numbered = [(n, p) for n, p in places if p.harq_id is not None]
            if usable := {"pdu": resent, "harq_id": numbered}.get(name, places):
                n, pusch = random.Random(seed).choice(usable)
                events = [*trace.events[:n], *CORRUPTIONS[name](pusch), *trace.events[n + 1 :]]
                corrupted = Trace(trace.header, tuple(sorted(events, key=lambda event: event.t)))
                assert [t for t, _ in faults(corrupted)] == [pusch.t], (seed, name, pusch)
                tried.add(name)
        if len(tried) >= len(CORRUPTIONS) - (not trace.header.config.ce and mode != "laa"):
            return
    pytest.fail(f"no place was found for {CORRUPTIONS.keys() - tried}")


@pytest.mark.parametrize("mode", [mode for mode in MODES if mode != "draft-bundling"])
def test_a_partial_recording_of_the_model_passes(mode):
    rng, trace = random.Random(mode), recording(mode, 3, SHORT).trace
    assert faults(from_subframe(trace, trace.header.start + rng.randrange(SHORT // 2))) == []
    assert faults(without(trace, *rng.sample(UNRECORDED, 2))) == []
