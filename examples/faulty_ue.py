"""The UE of simple_ue.py with faults that real stacks have had, for seeing the fuzzer at work.

    harqcheck fuzz --target "python examples/faulty_ue.py --fault rv-sticks"
    harqcheck fuzz --target python:examples/faulty_ue.py:RvSticks

`--fault` may be repeated.
"""

import argparse

from simple_ue import Process, SimpleUe, serve


class AdaptiveRv0(SimpleUe):
    """A retransmission whose I_MCS signals RV 0 goes on with the RV sequence instead."""

    def adaptive_retransmission(self, process: Process, grant: dict) -> None:
        irv = process.irv
        super().adaptive_retransmission(process, grant)
        if grant["mcs"] < 29:
            process.irv = irv


class IdleOccasions(SimpleUe):
    """Occasions that an ACK keeps silent do not count towards the limit."""

    def non_adaptive_retransmission(self, process: Process) -> None:
        if not process.acked:
            super().non_adaptive_retransmission(process)


class Cfg0BothBits(SimpleUe):
    """In TDD configuration 0, a UL index with both bits set grants only the first subframe."""

    def granted_subframes(self, dci: dict) -> list[int]:
        return super().granted_subframes(dci)[:1]


class Cfg0PhichInSubframe1(SimpleUe):
    """In TDD configuration 0, a NACK in subframe 1 or 6 brings no retransmission."""

    def take_feedback(self, process: Process, ack: bool) -> None:
        super().take_feedback(process, ack or (self.tdd == 0 and self.t % 5 == 1))


class RvSticks(SimpleUe):
    """The RV sequence does not step after an adaptive retransmission."""

    def occasion(self, process: Process, grant: dict | None) -> list[dict]:
        sent = super().occasion(process, grant)
        if sent and grant and process.tx_nb:
            process.irv = (process.irv - 1) % 4
        return sent


class ToggleNeedsPhich(SimpleUe):
    """A toggled NDI is noticed only in a subframe that also has a PHICH."""

    def reset(self, config: dict, t: int) -> dict:
        self.phich_heard: set[int] = set()
        return super().reset(config, t)

    def take_feedback(self, process: Process, ack: bool) -> None:
        self.phich_heard.add(self.t)
        super().take_feedback(process, ack)

    def occasion(self, process: Process, grant: dict | None) -> list[dict]:
        unheard = grant and grant["event"] == "dci" and grant["t"] not in self.phich_heard
        if unheard and process.pdu and self.is_new(process, grant):
            process.ndi, process.acked, grant = grant["ndi"], False, None
        return super().occasion(process, grant)


class NoLimit(SimpleUe):
    """The buffer is never flushed at maxHARQ-Tx."""

    def at_limit(self, process: Process) -> bool:
        return process.is_msg3 and super().at_limit(process)


FAULTS = {
    "adaptive-rv0": AdaptiveRv0,
    "idle-occasions": IdleOccasions,
    "cfg0-both-bits": Cfg0BothBits,
    "cfg0-phich-in-subframe-1": Cfg0PhichInSubframe1,
    "rv-sticks": RvSticks,
    "toggle-needs-phich": ToggleNeedsPhich,
    "no-limit": NoLimit,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="A UE with known faults.")
    parser.add_argument("--fault", action="append", required=True, choices=FAULTS)
    chosen = dict.fromkeys(FAULTS[name] for name in parser.parse_args().fault)
    serve(type("FaultyUe", tuple(chosen), {})())
