"""The HARQ entity of a BL/CE UE: asynchronous, with repetitions."""

from dataclasses import dataclass

from . import frame
from .mac import ConfiguredGrant, Process, pusch


@dataclass
class Burst:
    """A PUSCH in progress."""

    grant: dict
    harq_id: int
    pdu: int
    msg3: bool
    subframes: list
    dropped: bool = False


class CoverageEnhancedEntity:
    def __init__(self, mac):
        self.mac, self.choices = mac, mac.choices
        config = mac.config
        self.tdd = config.get("cells", [{}])[0].get("tdd_config")
        self.mode = config["ce"]["mode"]
        self.half_duplex = config["ce"].get("half_duplex")
        self.bitmap = config["ce"].get("ul_bitmap") or "1"
        self.prach = config.get("prach")
        self.processes = [Process() for _ in range(8)]
        self.configured = ConfiguredGrant(config.get("sps"), self.tdd)
        self.grants = {}
        self.postponed = {}
        self.dynamic = self.persistent = None
        self.receiving = set()
        self.unheard = ()

    def flush_msg3(self, t):
        if self.processes[0].msg3:
            self.processes[0].pdu = None
        if self.dynamic and self.dynamic.msg3 and "flush-comes-late" not in self.choices:
            self.dynamic = None

    def valid_from(self, t):
        while not (frame.is_uplink(self.tdd, t) and self.bitmap[t % len(self.bitmap)] == "1"):
            t += 1
        return t

    def first_subframe(self, nominal, grant):
        keeps = grant["repetitions"] == 1 and "single-pusch-keeps-subframe" in self.choices
        return nominal if keeps and grant["kind"] != "rar" else self.valid_from(nominal)

    def downlink(self, t, events):
        if self.half_duplex:
            self.unheard = events  # Until it is clear that the UE does not send in this subframe.
        else:
            self.listen(t, events)

    def listen(self, t, events):
        for event in events:
            if event["event"] == "rar":
                first = self.valid_from(t + 6)
                first = self.valid_from(first + 1) if event.get("ul_delay") else first
                self.book(first, {"kind": "rar", "prb": event["prb"], "repetitions": 1, "harq_id": 0})
            elif self.mac.in_gap(t) and event.get("rnti") != "temp":
                continue
            elif event["event"] == "dci":
                self.read_dci(t, event)
            elif event["event"] == "pdsch" and self.half_duplex:
                self.receiving.update(range(event["first"], event["first"] + event["length"]))

    def read_dci(self, n, dci):
        if dci.get("rnti") == "sps" and dci["ndi"] == 0 and "sps-stops-at-once" in self.choices:
            self.configured.grant = None
        while frame.k(self.tdd, n) is None:
            n += 1
        indexed = self.mode == "A"
        if dci["repetitions"] > 1 and "repetitions-ignore-ul-index" in self.choices:
            indexed = False
        grant = dci | {"kind": "release" if dci.get("release") else dci.get("rnti", "c")}
        subframes = frame.granted(self.tdd, n, dci.get("ul_index", "10") if indexed else "10")
        for position, nominal in enumerate(subframes):
            second = {"harq_id": (dci["harq_id"] + 1) % 7, "csi": False} if position else {}
            self.book(nominal, grant | second)

    def book(self, nominal, grant):
        t = self.first_subframe(nominal, grant)
        counted_from = nominal if "sps-counts-from-nominal" in self.choices else t
        self.grants[t] = self.mac.prefer(self.grants.get(t), grant | {"counted_from": counted_from})

    def uplink(self, t):
        sent = self.send(t)
        if self.unheard and not sent:
            self.listen(t, self.unheard)
        return sent

    def send(self, t):
        self.start_bursts(t)
        dynamic = self.dynamic if self.dynamic and t in self.dynamic.subframes else None
        persistent = self.persistent if self.persistent and t in self.persistent.subframes else None
        if persistent:
            persistent.dropped = persistent.dropped or self.meets_pdsch(persistent.subframes)
        burst = dynamic or persistent
        if not burst or burst.dropped or (self.mac.radio_off(t) and not burst.msg3):
            return []
        if self.meets_prach(t, burst.grant["prb"]):
            return []
        if "pdsch-beats-dynamic-pusch" in self.choices and self.meets_pdsch([t]):
            return []
        block = 1 if self.mode == "A" else 4 if self.tdd is None else 5
        rv = frame.RV[(t // block - burst.subframes[0] // block + burst.grant.get("rv_index", 0)) % 4]
        reports = t == burst.subframes[0] or "csi-in-first-subframe" not in self.choices
        csi = burst.grant.get("csi", False) and reports
        return [pusch(t, 0, burst.pdu, rv, burst.grant["prb"], harq_id=burst.harq_id, csi=csi)]

    def start_bursts(self, t):
        grant = self.grants.pop(t, None)
        if occasion := self.configured.at(t):
            first = self.first_subframe(t, occasion)
            counted_from = t if "sps-counts-from-nominal" in self.choices else first
            self.postponed[first] = occasion | {"counted_from": counted_from, "rv_index": 0}
        occasion = self.postponed.pop(t, None)
        if grant and grant["kind"] == "release":
            self.configured.grant = None
            self.postponed.clear()
        elif grant:
            if grant["kind"] == "sps" and grant["ndi"] == 0:
                self.configured.start(grant, grant["counted_from"])
                self.postponed.clear()
            busy = self.dynamic and self.dynamic.subframes[-1] >= t
            if not busy or "later-grant-wins" in self.choices:
                self.dynamic = self.start_burst(t, grant)
        elif occasion:
            self.persistent = self.start_burst(t, occasion)

    def start_burst(self, t, grant):
        harq_id = grant["harq_id"]
        if grant["kind"] in ("sps", "configured") and grant["ndi"] == 0:
            occasions = grant["counted_from"] % 10240 // self.configured.interval
            harq_id = occasions % self.configured.sps.get("processes", 1)
        process = self.processes[harq_id]
        if self.mac.load(process, grant["kind"], grant.get("ndi")):
            self.mac.resolve_contention(grant, t)
        if process.pdu is None:
            return None
        subframes = [t]
        while len(subframes) < grant["repetitions"]:
            subframes.append(self.valid_from(subframes[-1] + 1))
        return Burst(grant, harq_id, process.pdu, process.msg3, subframes)

    def meets_pdsch(self, subframes):
        guard = (-1, 0, 1) if self.half_duplex == "B" else (0,)
        return any(t + step in self.receiving for t in subframes for step in guard)

    def meets_prach(self, t, prb):
        if not self.prach or not frame.prach_in(self.prach, t):
            return False
        return prb[0] < self.prach["first_prb"] + 6 and self.prach["first_prb"] < prb[0] + prb[1]
