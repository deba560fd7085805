"""A small UE to copy: uplink HARQ for FDD and TDD, with measurement gaps and Msg3.

    harqcheck fuzz --target "python examples/simple_ue.py"           # over a pipe
    harqcheck fuzz --target python:examples/simple_ue.py:SimpleUe    # in process

To test your own stack, keep `serve` and the three methods that it calls, and replace their insides.
"""

import json
import sys
from collections import defaultdict
from dataclasses import dataclass

RV_SEQUENCE = (0, 2, 3, 1)

# By TDD configuration, None being FDD. GRANT_DELAY is 36.213 Table 8-2, and PHICH_DELAY is Table 9.1.2-1,
# whose keys are the uplink subframes.
PROCESSES = {None: 8, 0: 7, 1: 4, 2: 2, 3: 3, 4: 2, 5: 1, 6: 6}
GRANT_DELAY = {
    None: dict.fromkeys(range(10), 4),
    0: {0: 4, 1: 6, 5: 4, 6: 6},
    1: {1: 6, 4: 4, 6: 6, 9: 4},
    2: {3: 4, 8: 4},
    3: {0: 4, 8: 4, 9: 4},
    4: {8: 4, 9: 4},
    5: {8: 4},
    6: {0: 7, 1: 7, 5: 7, 6: 7, 9: 5},
}
PHICH_DELAY = {
    None: dict.fromkeys(range(10), 4),
    0: {2: 4, 3: 7, 4: 6, 7: 4, 8: 7, 9: 6},
    1: {2: 4, 3: 6, 7: 4, 8: 6},
    2: {2: 6, 7: 6},
    3: {2: 6, 3: 6, 4: 6},
    4: {2: 6, 3: 6},
    5: {2: 6},
    6: {2: 4, 3: 6, 4: 6, 7: 4, 8: 7},
}


@dataclass
class Process:
    """A HARQ process (36.321 §5.4.2.2). `pdu` is None while its buffer is empty."""

    pdu: int | None = None
    is_msg3: bool = False
    ndi: int | None = None
    prb: list[int] | None = None
    tx_nb: int = 0
    irv: int = 0
    acked: bool = False


class SimpleUe:
    """The three methods that harqcheck calls come first."""

    def hello(self) -> dict:
        return {"name": "simple-ue", "features": ["fdd", "tdd", "gaps", "msg3"]}

    def reset(self, config: dict, t: int) -> dict:
        if config.get("edition") == "draft":
            return {"error": "this UE follows the published MAC"}
        self.config = config
        self.tdd = config.get("cells", [{}])[0].get("tdd_config")
        self.t = t
        self.processes = [Process() for _ in range(PROCESSES[self.tdd])]
        self.turn = 0  # The processes take the uplink subframes in turn.
        self.grants: dict[int, dict] = {}  # By the subframe of their PUSCH.
        self.listening: dict[tuple[int, int], Process] = {}  # By the subframe and I_PHICH of their PHICH.
        self.pdus_built = 0
        self.msg3: int | None = None
        return {"ok": True}

    def run(self, events: list[dict], until: int) -> dict:
        arriving = defaultdict(list)
        for event in events:
            arriving[event["t"]].append(event)
        sent = []
        while self.t <= until:
            for event in arriving.get(self.t, ()):
                self.receive(event)
            if self.is_uplink(self.t):
                self.turn = (self.turn + 1) % len(self.processes)
                sent += self.occasion(self.processes[self.turn], self.grants.pop(self.t, None))
            self.t += 1
        return {"events": sent}

    def receive(self, event: dict) -> None:
        """The downlink. In a gap the UE hears random access and nothing else."""
        deaf = self.in_gap(self.t)
        if event["event"] == "dci" and (not deaf or event.get("rnti") == "temp"):
            for t in self.granted_subframes(event):
                self.grants.setdefault(t, event)
        elif event["event"] == "phich":
            process = self.listening.pop((self.t, event.get("i_phich", 0)), None)
            if process and (not deaf or process.is_msg3):
                self.take_feedback(process, event["ack"])
        elif event["event"] == "rar":
            self.msg3 = self.msg3 or self.build_pdu()
            uplink = [t for t in range(self.t + 6, self.t + 26) if self.is_uplink(t)]
            self.grants[uplink[event.get("ul_delay", 0)]] = event
        elif event["event"] == "ra_done":
            self.msg3 = None
            for process in self.processes:
                if process.is_msg3:
                    process.pdu = None

    def granted_subframes(self, dci: dict) -> list[int]:
        """36.213 §8.0. In TDD configuration 0 each bit of the UL index grants a subframe."""
        k = GRANT_DELAY[self.tdd].get(self.t % 10)
        if k is None:
            return []
        bits = dci.get("ul_index", "10") if self.tdd == 0 else "10"
        return [self.t + delay for bit, delay in zip(bits, (k, 7), strict=True) if bit == "1"]

    def take_feedback(self, process: Process, ack: bool) -> None:
        process.acked = ack

    def occasion(self, process: Process, grant: dict | None) -> list[dict]:
        """The HARQ entity in one uplink subframe (36.321 §5.4.2.1)."""
        if grant and self.is_new(process, grant):
            self.new_transmission(process, grant)
        elif process.pdu is None:
            return []
        elif grant:
            self.adaptive_retransmission(process, grant)
        else:
            self.non_adaptive_retransmission(process)
        if grant and "ndi" in grant and grant.get("rnti", "c") == "c":
            process.ndi = grant["ndi"]
        held_back = process.acked or (self.in_gap(self.t) and not process.is_msg3)
        sent = [] if held_back else [self.transmit(process)]
        if self.at_limit(process):
            process.pdu = None
        return sent

    def is_new(self, process: Process, grant: dict) -> bool:
        if grant["event"] == "rar":
            return True
        return grant.get("rnti", "c") == "c" and (process.pdu is None or grant["ndi"] != process.ndi)

    def new_transmission(self, process: Process, grant: dict) -> None:
        process.is_msg3 = grant["event"] == "rar" and self.msg3 is not None
        process.pdu = self.msg3 if process.is_msg3 else self.build_pdu()
        process.prb, process.tx_nb, process.irv, process.acked = grant["prb"], 0, 0, False

    def adaptive_retransmission(self, process: Process, grant: dict) -> None:
        process.tx_nb += 1
        process.irv = RV_SEQUENCE.index(max(grant["mcs"] - 28, 0))  # 36.213 Table 8.6.1-1
        process.prb, process.acked = grant["prb"], False

    def non_adaptive_retransmission(self, process: Process) -> None:
        process.tx_nb += 1  # The occasion counts even if an ACK keeps the UE silent.

    def transmit(self, process: Process) -> dict:
        rv = RV_SEQUENCE[process.irv]
        process.irv = (process.irv + 1) % 4
        feedback_at = self.t + PHICH_DELAY[self.tdd][self.t % 10]
        i_phich = int(self.tdd == 0 and self.t % 5 == 4)
        self.listening[feedback_at, i_phich] = process
        process.acked = self.in_gap(feedback_at) and not process.is_msg3
        return {"t": self.t, "event": "pusch", "pdu": process.pdu, "rv": rv, "prb": process.prb}

    def at_limit(self, process: Process) -> bool:
        limit = self.config.get("max_msg3_tx", 4) if process.is_msg3 else self.config.get("max_harq_tx", 5)
        return process.tx_nb >= limit - 1

    def build_pdu(self) -> int:
        self.pdus_built += 1
        return self.pdus_built

    def is_uplink(self, t: int) -> bool:
        return t % 10 in PHICH_DELAY[self.tdd]

    def in_gap(self, t: int) -> bool:
        gap = self.config.get("gap")
        return gap is not None and (t - gap["offset"]) % gap["period"] < 6


def serve(ue: SimpleUe) -> None:
    """Answer each line of standard input with one line, and send every other print to standard error."""
    replies, sys.stdout = sys.stdout, sys.stderr
    for line in sys.stdin:
        request = json.loads(line)
        if request["op"] == "hello":
            reply = ue.hello()
        elif request["op"] == "reset":
            reply = ue.reset(request["config"], request["t"])
        elif request["op"] == "run":
            reply = ue.run(request["events"], request["until"])
        else:
            reply = {"error": f"unknown op {request['op']}"}
        print(json.dumps(reply), file=replies, flush=True)


if __name__ == "__main__":
    serve(SimpleUe())
