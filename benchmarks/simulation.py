"""The concrete UE on a fully loaded FDD cell."""

import random
import time

from harqcheck.model.format.config import Config
from harqcheck.model.format.events import Dci, Event, Phich
from harqcheck.model.ue.ue import Ue

SUBFRAMES = 50_000
RUNS = 30
BATCH = 1000
NACK_RATE = 0.1


def full_load() -> list[list[Event]]:
    """A PUSCH in every subframe, each answered by a PHICH and, after an ACK, by a new grant."""
    draw, ndi, sent = random.Random(1), [0] * 8, [0] * 8
    batches: list[list[Event]] = [[] for _ in range(SUBFRAMES // BATCH)]
    for t in range(SUBFRAMES):
        events, process = batches[t // BATCH], t % 8
        ack = t < 8 or draw.random() > NACK_RATE or sent[process] == 4
        events += [Phich(t, ack=ack)] * (t >= 8)
        sent[process] += 1
        if ack:
            ndi[process], sent[process] = 1 - ndi[process], 1
            events.append(Dci(t, ndi=ndi[process], mcs=draw.randrange(29), prb=(draw.randrange(40), 10)))
    return batches


def main() -> None:
    batches, best = full_load(), float("inf")
    for _ in range(RUNS):
        ue, began, count = Ue(Config()), time.process_time(), 0
        for number, events in enumerate(batches, 1):
            count += len(ue.run(events, number * BATCH - 1))
        best = min(best, time.process_time() - began)
    assert count == SUBFRAMES - 4
    print(f"concrete UE: {SUBFRAMES / best:,.0f} subframes a second")


if __name__ == "__main__":
    main()
