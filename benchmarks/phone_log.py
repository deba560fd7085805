"""How the time and the memory of `check` grow with a phone's log, from 10 MB to 100 MB.

The log holds nothing but the four codes that are read, with a PUSCH in every subframe, so it is far more
work than a real one of its size. One packet in 2,000 is dropped. Each figure is from a process of its own.
"""

import json
import random
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

sys.path.append(str(Path(__file__).parents[1] / "tests"))

from diag_frames import dci_bits, decoding_result, downlink, pusch_batch, pusch_record, rrc

MEGABYTES = (10, 100)
START = 1_000
RVS = (0, 2, 3, 1)
SETUP = bytes.fromhex("60021230e0")
"""An RRCConnectionSetup with a limit of 4."""


def frames() -> Iterator[bytes]:
    """A connection without end, in which three PUSCH in ten are NACKed."""
    rng, ndi = random.Random(1), [0] * 8
    index: dict[int, int] = {}
    grants, feedback, records = set[int](), dict[int, int](), list[bytes]()
    yield rrc(START - 50, 6, SETUP)
    for t in range(START, sys.maxsize):
        if t in index:
            count = index.pop(t)
            records.append(pusch_record(t, RVS[count], count, version=124))
            feedback[t + 4] = ack = int(rng.random() > 0.3)
            if not ack and count < 3:
                index[t + 8] = count + 1
        if t + 4 not in index:
            index[t + 4], ndi[t % 8] = 0, 1 - ndi[t % 8]
            grants.add(t)
            yield decoding_result(t, dci_bits(ndi[t % 8], 5, (4, 3)))
        if t % 10 == 9:
            yield pusch_batch(t, records, 124)
            records = []
        if t % 25 == 24:
            yield downlink(range(t - 24, t + 1), grants, feedback, 34)
            grants, feedback = set(), {at: ack for at, ack in feedback.items() if at > t}


def write_log(path: Path, size: int) -> None:
    """Save that many bytes of it."""
    rng = random.Random(2)
    with path.open("wb") as file:
        for frame in frames():
            if file.tell() >= size:
                return
            if not file.tell() or rng.randrange(2_000):
                file.write(frame)


def _measure_here(path: str) -> None:
    from harqcheck.logs.checking import check_file

    started = time.process_time()
    result = check_file(path)
    seconds = time.process_time() - started
    assert result.passed and result.shown["max_harq_tx"].startswith("4"), result.faults[:1]
    assert result.judged_on.rv > 0.9 * result.pusch
    print(json.dumps([result.pusch, seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024]))


def main() -> None:
    """Print the figures."""
    figures = []
    for size in MEGABYTES:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "phone.qmdl"
            write_log(path, size * 1_000_000)
            done = subprocess.run([sys.executable, __file__, path], stdout=subprocess.PIPE, check=True)
        pusch, seconds, memory = json.loads(done.stdout)
        figures.append((seconds, memory))
        print(f"{size:>4} MB{pusch:>10,} PUSCH{seconds:>8.1f} s{memory:>6.0f} MB of memory", flush=True)
    (short, least), (long, most) = figures
    print(f"At ten times the length: {long / short:.1f} times the time, {most / least:.2f} times the memory.")


if __name__ == "__main__":
    _measure_here(sys.argv[1]) if sys.argv[1:] else main()
