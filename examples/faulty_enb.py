"""The scheduler of simple_enb.py with faults, for seeing the fuzzer at work.

    harqcheck fuzz --target "python examples/faulty_enb.py --fault eight-phichs"
    harqcheck fuzz --target python:examples/faulty_enb.py:EightPhichs

`--fault` may be repeated.
"""

import argparse

from simple_enb import POLICIES, Process, SimpleEnb, Ue
from simple_ue import RV_SEQUENCE, serve


class Rv0AsMcs28(SimpleEnb):
    """An adaptive retransmission with RV 0 is signalled as I_MCS 28, which gives the block another size."""

    def retransmission_mcs(self, process: Process) -> int:
        return 28 + RV_SEQUENCE[process.irv]


class EightPhichs(SimpleEnb):
    """The list of a subframe's PHICH holds eight, so a ninth UE gets none."""

    def feedback(self, ue: Ue, process: Process, last: int, now: int, ack: bool) -> None:
        if sum(each["event"] == "phich" and each["t"] == now for each in self.decisions) < 8:
            super().feedback(ue, process, last, now, ack)


class OneRoundTooMany(SimpleEnb):
    """maxHARQ-Tx is taken for the number of retransmissions."""

    def limit(self, process: Process) -> int:
        return super().limit(process) + (not process.is_msg3)


class Msg3Limit(SimpleEnb):
    """Msg3 is given maxHARQ-Tx in place of its own limit."""

    def limit(self, process: Process) -> int:
        return self.config["max_harq_tx"]


class NackWhenFull(SimpleEnb):
    """A retransmission that cannot be placed is put off, but the UE is still sent a NACK."""

    def suspend(self, ue: Ue, process: Process, last: int, now: int) -> None:
        self.feedback(ue, process, last, now, ack=False)


class IdleOccasions(SimpleEnb):
    """The occasions of a suspended process do not count towards the limit."""

    def suspend(self, ue: Ue, process: Process, last: int, now: int) -> None:
        process.tx_nb -= 1
        super().suspend(ue, process, last, now)


class MovesWithoutDci(SimpleEnb):
    """A retransmission is moved to other PRBs, and the UE is not told."""

    def adapt(self, ue: Ue, process: Process, now: int, due: int, prb: tuple[int, int]) -> None:
        if prb == process.prb:
            super().adapt(ue, process, now, due, prb)
        process.prb = prb


class AnyPrbCount(SimpleEnb):
    """A grant may have a number of PRBs that the DFT cannot take."""

    def legal_count(self, most: int) -> int:
        return most


class StaleNdi(SimpleEnb):
    """The NDI is not toggled after a block that needed a retransmission."""

    def toggle(self, ue: Ue, process: Process) -> None:
        process.ndi ^= process.tx_nb == 0


class IgnoresGaps(SimpleEnb):
    """UEs are scheduled through their measurement gaps."""

    def in_gap(self, t: int) -> bool:
        return False


class ProcessFromSfn(SimpleEnb):
    """The process is worked out from the SFN, so in some TDD configurations it jumps at the wrap."""

    def process(self, ue: Ue, t: int) -> Process:
        return super().process(ue, t % 10240)


class CrashesWhenFull(SimpleEnb):
    """It is taken for granted that Msg3 finds room."""

    def answer_preamble(self, now: int) -> None:
        assert self.find_room(self.uplink_after(now + 5, 1), 3), "no room for Msg3"
        super().answer_preamble(now)


FAULTS = {
    "rv0-as-mcs28": Rv0AsMcs28,
    "eight-phichs": EightPhichs,
    "one-round-too-many": OneRoundTooMany,
    "msg3-limit": Msg3Limit,
    "nack-when-full": NackWhenFull,
    "idle-occasions": IdleOccasions,
    "moves-without-dci": MovesWithoutDci,
    "any-prb-count": AnyPrbCount,
    "stale-ndi": StaleNdi,
    "ignores-gaps": IgnoresGaps,
    "process-from-sfn": ProcessFromSfn,
    "crashes-when-full": CrashesWhenFull,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="An uplink scheduler with known faults.")
    parser.add_argument("--fault", action="append", required=True, choices=FAULTS)
    parser.add_argument("--policy", choices=POLICIES, default="round-robin")
    given = parser.parse_args()
    chosen = dict.fromkeys([*(FAULTS[name] for name in given.fault), POLICIES[given.policy]])
    serve(type("FaultyEnb", tuple(chosen), {})())
