"""Whatever is done to a file, the outcome is a verdict that can be shown, or one message."""

import gzip
import json
import os
import random
import re

import pytest
from diag_frames import connection, frame, log

from harqcheck.cli.check_document import document_of
from harqcheck.cli.check_json import as_plain
from harqcheck.logs.checking import check_file
from harqcheck.logs.diag import framing
from harqcheck.logs.settings import Settings
from harqcheck.model.core.errors import InputError
from harqcheck.report.terminal import entry_text
from support import ROOT, TRACES

ROUNDS = int(os.environ.get("HARQCHECK_READER_ROUNDS", "15"))
KNOWN = ("gap=none", "prach=none", "max_harq_tx=4", "max_msg3_tx=4")
NUMBERS = [b"0", b"1", b"3", b"7", b"29", b"110", b"10239", b"99999999999", b"9" * 40, b"-1", b"1e9", b""]


def _lines(content, first, last):
    return b"".join(content.splitlines(keepends=True)[first:last])


def _srsran(name):
    return _lines(gzip.decompress((ROOT / "tests" / "logs" / name).read_bytes()), 8, 130)


SAMPLES = {
    **{
        name: _lines((TRACES / "conforming" / f"{name}.jsonl").read_bytes(), 0, 25)
        for name in ("laa-1", "mimo-2", "ce-sps-2")
    },
    "ue": _srsran("noisy-ue-start.log.gz"),
    "enb": _srsran("noisy-enb-start.log.gz"),
    "diag": log(*connection(10_200, 3)),
    "csv": b"t,event,cell,ndi,mcs,prb,ack,rv,tb\n0,dci,0,1,5,2 3,,,\n"
    b"4,pusch,0,,,2 3,,0,0\n8,phich,0,,,,0,,0\n12,pusch,0,,,2 3,,2,0\n",
}


def mutated(name, rng):
    content = SAMPLES[name]
    if name == "diag" and rng.random() < 0.8:
        packets = list(framing.packets(content, [content]))
        bodies = [bytearray(packet.body) for packet in packets]
        for body in rng.choices(bodies, k=3):
            body[rng.randrange(22)] = rng.randrange(256)
        return b"".join(
            frame(p.code, p.ms % 10**6, bytes(body)) for p, body in zip(packets, bodies, strict=True)
        )
    for _ in range(rng.randint(1, 4)):
        at, lines = rng.randrange(len(content) + 1), content.splitlines(keepends=True)
        number = rng.choice([*re.finditer(rb"\d+", content), re.match(b"", content)])
        content = rng.choice(
            [
                content[: number.start()] + rng.choice(NUMBERS) + content[number.end() :],
                content[: number.start()] + rng.choice(NUMBERS[:5]) + content[number.end() :],
                content[:at] + rng.randbytes(2) + content[at + rng.randrange(9) :],
                content[:at] + rng.choice([*lines, b""]) + content[at:],
                b"".join(line for line in lines if rng.random() < 0.9),
            ]
        )
    return content


@pytest.mark.parametrize("name", SAMPLES)
def test_no_traceback(name, tmp_path):
    outcomes = set()
    for seed in range(ROUNDS):
        (tmp_path / "file").write_bytes(mutated(name, random.Random(seed)))
        try:
            # Searching for the configuration takes a second or two, so only one round in ten does.
            result = check_file(tmp_path / "file", Settings(sets=KNOWN * (seed % 10 != 9)))
        except InputError as error:
            assert error.source, seed
            outcomes.add("refused")
            continue
        assert json.loads(json.dumps(as_plain(result)))["checked"]["pusch"] == result.pusch
        assert all(entry_text(entry) for entry in document_of(result).entries)
        outcomes.add(result.passed)
    assert len(outcomes) > 1
