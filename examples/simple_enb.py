"""A small uplink scheduler to copy: FDD and TDD, with measurement gaps and random access.

    harqcheck fuzz --target "python examples/simple_enb.py"
    harqcheck fuzz --target "python examples/simple_enb.py --policy erratic"

Having received subframe n, it decides downlink subframe n+4. Each PHICH subframe settles the next occasion of
the process that it answers: first the retransmissions, then new data in the PRBs that are left.
"""

import argparse
import random
from collections import defaultdict
from dataclasses import dataclass, field

from simple_ue import PHICH_DELAY, PROCESSES, RV_SEQUENCE, serve

LEAD = 4
PRB_COUNTS = sorted(2**a * 3**b * 5**c for a in range(7) for b in range(5) for c in range(3))


@dataclass
class Process:
    """What the eNB believes of one of a UE's HARQ processes."""

    busy: bool = False
    is_msg3: bool = False
    ndi: int = 0
    mcs: int = 0
    prb: tuple[int, int] = (0, 0)
    tx_nb: int = 0
    irv: int = 0
    sent_at: int = -1
    decoded: bool = False


@dataclass
class Ue:
    number: int
    processes: dict[int, Process] = field(default_factory=lambda: defaultdict(Process))
    buffer: int = 0
    cqi: int = 7
    in_random_access: bool = False
    served_at: int = -1


class SimpleEnb:
    """Round robin. The three methods that harqcheck calls come first, and its own choices last."""

    max_ues = 16

    def hello(self) -> dict:
        features = ["fdd", "tdd", "gaps", "msg3"]
        return {"name": "simple-enb", "role": "enb", "features": features, "max_ues": self.max_ues}

    def reset(self, config: dict, t: int) -> dict:
        if config.get("edition") == "draft":
            return {"error": "this scheduler follows the published MAC"}
        self.config, self.t = config, t
        self.tdd, self.n_prb = config["cells"][0].get("tdd_config"), config["cells"][0].get("n_prb", 50)
        self.uplinks = sorted(PHICH_DELAY[self.tdd])
        self.ues: dict[int, Ue] = {}
        self.awaiting_rar: list[Ue] = []
        self.taken: dict[int, set[int]] = defaultdict(set)  # The PRBs in use, by subframe.
        return {"ok": True}

    def run(self, events: list[dict], until: int) -> dict:
        self.decisions: list[dict] = []
        while self.t <= until:
            for event in events:
                if event["t"] == self.t:
                    self.receive(event)
            self.downlink(self.t + LEAD)
            self.taken.pop(self.t, None)
            self.t += 1
        return {"events": self.decisions}

    def receive(self, event: dict) -> None:
        if event["event"] == "connect":
            self.ues[event["ue"]] = Ue(event["ue"])
        ue = self.ues[event["ue"]]
        if event["event"] == "bsr":
            ue.buffer = event["bytes"]
        elif event["event"] == "quality":
            ue.cqi = event["cqi"]
        elif event["event"] == "crc":
            self.process(ue, self.t).decoded = event["ok"]
        elif event["event"] == "preamble":
            ue.in_random_access = True
            self.awaiting_rar.append(ue)

    def downlink(self, now: int) -> None:
        if self.awaiting_rar and (self.tdd is None or not self.is_uplink(now)):
            self.answer_preamble(now)
        for last in range(now - 7, now - 3):
            if PHICH_DELAY[self.tdd].get(last % 10) == now - last:
                due = self.uplink_after(last, PROCESSES[self.tdd])
                for ue in self.ues.values():
                    self.follow_up(ue, self.process(ue, last), last, now, due)
                if not self.in_gap(now) and not self.in_gap(due):
                    self.new_data(now, due)

    def answer_preamble(self, now: int) -> None:
        due = self.uplink_after(now + 5, 1)  # 36.213 §6.1.1
        if prb := self.find_room(due, 3):
            ue = self.awaiting_rar.pop(0)
            self.decide(now, "rar", ue, mcs=0, prb=prb)
            self.start(ue, self.process(ue, due), due, 0, prb, is_msg3=True)

    def follow_up(self, ue: Ue, process: Process, last: int, now: int, due: int) -> None:
        """Answer a process's PUSCH in subframe `last`, and settle its occasion in subframe `due`."""
        if not process.busy or process.sent_at >= due:  # In TDD, Msg3 can be booked two occasions ahead.
            return
        if self.is_finished(process):
            process.busy = False
            if process.is_msg3 and process.decoded:
                ue.in_random_access = False
            self.feedback(ue, process, last, now, ack=process.decoded)
            return
        process.tx_nb += 1  # The occasion counts even if the UE stays silent in it.
        prb = self.place_again(process, now, due)
        if prb is None:
            self.suspend(ue, process, last, now)
            return
        # Only a DCI moves a retransmission, or resumes a suspended process.
        if prb != process.prb or process.sent_at != last:
            self.adapt(ue, process, now, due, prb)
        self.feedback(ue, process, last, now, ack=False)
        self.listen(ue, process, due)

    def is_finished(self, process: Process) -> bool:
        return process.decoded or process.tx_nb >= self.limit(process) - 1

    def limit(self, process: Process) -> int:
        return self.config["max_msg3_tx" if process.is_msg3 else "max_harq_tx"]

    def place_again(self, process: Process, now: int, due: int) -> tuple[int, int] | None:
        """The PRBs for a retransmission, if it can be made."""
        if not process.is_msg3 and (self.in_gap(now) or self.in_gap(due)):
            return None
        return self.find_room(due, process.prb[1], self.preferred_prb(process))

    def suspend(self, ue: Ue, process: Process, last: int, now: int) -> None:
        """An ACK keeps the UE silent, and the block in its buffer."""
        self.feedback(ue, process, last, now, ack=True)

    def adapt(self, ue: Ue, process: Process, now: int, due: int, prb: tuple[int, int]) -> None:
        process.prb = prb
        self.grant(ue, process, now, due, self.retransmission_mcs(process))

    def retransmission_mcs(self, process: Process) -> int:
        """36.213 Table 8.6.1-1: I_MCS 29 to 31 signal RV 1 to 3, and RV 0 needs the block's own I_MCS."""
        rv = RV_SEQUENCE[process.irv]
        return 28 + rv if rv else process.mcs

    def new_data(self, now: int, due: int) -> None:
        waiting = [ue for ue in self.ues.values() if self.wants(ue) and not self.process(ue, due).busy]
        for served, ue in enumerate(sorted(waiting, key=self.priority)):
            share = (self.n_prb - len(self.taken[due])) // (len(waiting) - served)
            mcs, count = self.transport_format(ue, max(share, 1))
            if prb := self.find_room(due, self.legal_count(count)):
                process = self.process(ue, due)
                self.toggle(ue, process)
                self.start(ue, process, due, mcs, prb)
                self.grant(ue, process, now, due, mcs)
                ue.buffer, ue.served_at = max(ue.buffer - prb[1] * bytes_per_prb(mcs), 0), now

    def legal_count(self, most: int) -> int:
        """36.211 §5.3.3"""
        return max(count for count in PRB_COUNTS if count <= most)

    def toggle(self, ue: Ue, process: Process) -> None:
        process.ndi ^= 1

    def start(self, ue: Ue, process: Process, due: int, mcs: int, prb: tuple, is_msg3: bool = False) -> None:
        process.busy, process.is_msg3, process.mcs, process.prb = True, is_msg3, mcs, prb
        process.tx_nb = process.irv = 0
        self.listen(ue, process, due)

    def grant(self, ue: Ue, process: Process, now: int, due: int, mcs: int) -> None:
        fields = {"ndi": process.ndi, "mcs": mcs, "prb": process.prb}
        if process.is_msg3:
            fields["rnti"] = "temp"
        if self.tdd == 0:
            fields["ul_index"] = "01" if due == now + 7 else "10"
        self.decide(now, "dci", ue, **fields)

    def feedback(self, ue: Ue, process: Process, last: int, now: int, ack: bool) -> None:
        if process.sent_at == last:
            self.decide(now, "phich", ue, ack=ack, i_phich=int(self.tdd == 0 and last % 5 == 4))

    def listen(self, ue: Ue, process: Process, due: int) -> None:
        first, count = process.prb
        self.taken[due].update(range(first, first + count))
        self.decide(due, "pusch", ue, rv=RV_SEQUENCE[process.irv], prb=process.prb)
        process.irv, process.sent_at, process.decoded = (process.irv + 1) % 4, due, False

    def decide(self, t: int, event: str, ue: Ue, **fields: object) -> None:
        self.decisions.append({"t": t, "event": event, "ue": ue.number, **fields})

    def find_room(self, t: int, count: int, preferred: int = 0) -> tuple[int, int] | None:
        taken = self.taken[t]
        for first in (preferred, *range(self.n_prb)) if count <= self.n_prb - len(taken) else ():
            if first + count <= self.n_prb and taken.isdisjoint(range(first, first + count)):
                return first, count
        return None

    def process(self, ue: Ue, t: int) -> Process:
        """The processes take the uplink subframes in turn."""
        turn = t // 10 * len(self.uplinks) + self.uplinks.index(t % 10)
        return ue.processes[turn % PROCESSES[self.tdd]]

    def is_uplink(self, t: int) -> bool:
        return t % 10 in PHICH_DELAY[self.tdd]

    def uplink_after(self, t: int, count: int) -> int:
        while count:
            t += 1
            count -= self.is_uplink(t)
        return t

    def in_gap(self, t: int) -> bool:
        gap = self.config.get("gap")
        return gap is not None and (t - gap["offset"]) % gap["period"] < 6

    # The policy. Any answer to these is right.

    def wants(self, ue: Ue) -> bool:
        return ue.buffer > 0 and not ue.in_random_access

    def priority(self, ue: Ue) -> float:
        return ue.served_at

    def transport_format(self, ue: Ue, share: int) -> tuple[int, int]:
        """The I_MCS, and the most PRBs to give."""
        mcs = min(2 * ue.cqi, 28)
        return mcs, min(share, ue.buffer // bytes_per_prb(mcs) + 1)

    def preferred_prb(self, process: Process) -> int:
        return process.prb[0]


def bytes_per_prb(mcs: int) -> int:
    """Roughly; a real scheduler has 36.213 Table 7.1.7.2.1-1."""
    return 3 + 3 * mcs


class BestFirst(SimpleEnb):
    """The UE with the best channel gets all that it can use."""

    def priority(self, ue: Ue) -> float:
        return -ue.cqi

    def transport_format(self, ue: Ue, share: int) -> tuple[int, int]:
        return super().transport_format(ue, self.n_prb)


class Packing(SimpleEnb):
    """Retransmissions are moved to the lowest free PRBs."""

    def preferred_prb(self, process: Process) -> int:
        return 0


class Erratic(SimpleEnb):
    """Does at random what is legal but unwise: it serves idle UEs, suspends, gives up and shares PRBs."""

    def reset(self, config: dict, t: int) -> dict:
        self.random = random.Random(0)  # A failure can be shrunk only if the same inputs bring it again.
        return super().reset(config, t)

    def sometimes(self) -> bool:
        return self.random.random() < 0.1

    def wants(self, ue: Ue) -> bool:
        return super().wants(ue) or (not ue.in_random_access and self.sometimes())

    def priority(self, ue: Ue) -> float:
        return self.random.random()

    def transport_format(self, ue: Ue, share: int) -> tuple[int, int]:
        return self.random.randint(0, 28), self.random.randint(1, share)

    def is_finished(self, process: Process) -> bool:
        if self.sometimes():  # It takes a bad CRC for a good one, or the other way round.
            process.decoded = not process.decoded and not process.is_msg3
        return super().is_finished(process)

    def place_again(self, process: Process, now: int, due: int) -> tuple[int, int] | None:
        return None if self.sometimes() else super().place_again(process, now, due)

    def find_room(self, t: int, count: int, preferred: int = 0) -> tuple[int, int] | None:
        if self.sometimes():
            return self.random.randint(0, self.n_prb - count), count
        return super().find_room(t, count, preferred)


POLICIES = {"round-robin": SimpleEnb, "best-first": BestFirst, "packing": Packing, "erratic": Erratic}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="A right uplink scheduler.")
    parser.add_argument("--policy", choices=POLICIES, default="round-robin")
    serve(POLICIES[parser.parse_args().policy]())
