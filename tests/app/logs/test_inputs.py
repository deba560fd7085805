"""Folders, archives, rotated parts, and lines that another program has wrapped."""

import bz2
import gzip
import io
import json
import lzma
import os
import tarfile
import zipfile

import openpyxl
import pytest
from diag_frames import connection, log, pusch

from harqcheck.logs import packing
from harqcheck.logs.checking import Options, check_source
from harqcheck.logs.inputs import logs_in
from harqcheck.logs.settings import Settings
from harqcheck.logs.source import NotALog
from harqcheck.model.core.errors import InputError
from support import ROOT, TRACES

FAULTY = (TRACES / "faulty" / "rv-sticks.jsonl").read_bytes()
SRSUE = gzip.decompress((ROOT / "tests" / "logs" / "msg3-ue.log.gz").read_bytes()).decode()
LINES = SRSUE.splitlines()
TABLE = "t,event,ndi,mcs,prb,rv,ack\n0,dci,1,5,2 3,,\n4,pusch,,,2 3,0,\n8,phich,,,,,nack\n12,pusch,,,2 3,0,\n"


def tar(files):
    content = io.BytesIO()
    with tarfile.open(fileobj=content, mode="w") as archive:
        for name, data in files.items():
            entry = tarfile.TarInfo(name)
            entry.size = len(data)
            archive.addfile(entry, io.BytesIO(data))
    return content.getvalue()


def zipped(files):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return content.getvalue()


@pytest.fixture
def outcomes(tmp_path, monkeypatch):
    """Writes files and checks some paths: by name, each log's PUSCH and faulty lines, or else its error."""
    monkeypatch.chdir(tmp_path)

    def run(files, *paths):
        for name, content in files.items():
            (tmp_path / name).parent.mkdir(exist_ok=True)
            (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        found = {}
        for source in logs_in(paths or files):
            if isinstance(source, InputError):
                found[source.source] = source
                continue
            try:
                result = check_source(source, Settings(sets=("gap=none",)), Options())
                found[source.name] = (result.pusch, [fault.violation.line for fault in result.faults][:1])
            except InputError as error:
                found[source.name] = error
        return found

    return run


@pytest.mark.parametrize(
    "compress", [bytes, gzip.compress, bz2.compress, lzma.compress, packing.zstd.compress]
)
@pytest.mark.parametrize("pack", [tar, zipped])
def test_every_member_of_an_archive_is_judged_or_named(pack, compress, outcomes):
    inner = {"a.csv": compress(TABLE.encode()), "README": b"Hello", "more.zip": zipped({"b.jsonl": FAULTY})}
    found = outcomes({"all": compress(pack(inner))})
    assert isinstance(found.pop("all/README"), NotALog)
    assert {name: lines for name, (_, lines) in found.items()} == {
        "all/a.csv": [5],
        "all/more.zip/b.jsonl": [8],
    }


def test_a_member_is_read_again_from_beyond_what_is_remembered(outcomes, monkeypatch):
    monkeypatch.setattr(packing, "_REMEMBERED", 100)
    content = gzip.compress(
        tar({"ue.log": SRSUE.encode(), "b": gzip.compress(FAULTY), "c.log": SRSUE.encode()})
    )
    assert list(outcomes({"all": content}).values()) == [(60, []), (3, [8]), (60, [])]


def test_a_folder_is_searched_and_what_is_passed_over_is_named(outcomes, tmp_path):
    files = {"run/ue.log": SRSUE, "run/more/a.csv": TABLE, "run/.git/b.csv": TABLE}
    (tmp_path / "run").mkdir()
    os.mkfifo(tmp_path / "run" / "pipe")
    (tmp_path / "run" / "loop").symlink_to(tmp_path)
    found = outcomes(files, "run")
    assert (found.pop("run/ue.log"), found.pop("run/more/a.csv")) == ((60, []), (2, [5]))
    assert {name: type(error) for name, error in found.items()} == dict.fromkeys(
        ("run/pipe", "run/.git", "run/loop"), NotALog
    )


@pytest.mark.parametrize(
    "content",
    [
        tar({"a.csv": TABLE.encode(), "b.jsonl": FAULTY})[:1024],
        tar({"a.csv": TABLE.encode(), "b.jsonl": FAULTY}).replace(b"b.jsonl", b"c.jsonl"),
        gzip.compress(tar({"a.csv": TABLE.encode(), "ue.log": SRSUE.encode(), "b.jsonl": FAULTY}))[:3000],
        zipped({"a.csv": TABLE})[:-30],
    ],
    ids=["cut", "damaged heading", "cut and compressed", "zip"],
)
def test_a_broken_archive_is_an_error_whatever_else_it_holds(content, outcomes):
    error = outcomes({"all": content})["all"]
    assert (type(error), "damaged or cut short" in error.cause) == (InputError, True)


def test_the_limits(outcomes, monkeypatch):
    nested = FAULTY
    for _ in range(packing.MOST_LAYERS + 1):
        nested = zipped({"z": nested})
    assert "layers" in next(iter(outcomes({"deep": nested}).values())).cause
    monkeypatch.setattr(packing, "MOST_MEMBERS", 3)
    assert "more than 3 files" in outcomes({"many": zipped(dict.fromkeys("abcd", ""))})["many"].cause
    monkeypatch.setattr(packing, "MOST_UNPACKED", 1 << 20)
    for large in (gzip.compress(FAULTY + b"\n" * (2 << 20)), zipped(dict.fromkeys("ab", b"\n" * 600_000))):
        assert "unpacks to more than" in outcomes({"large": large})["large"].cause


def test_each_sheet_of_a_workbook_is_a_table_whose_lines_are_its_rows(outcomes):
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Notes"])
    sheet = book.create_sheet("HARQ")
    for row in (["Run 7,\nMay"], [], *(line.split(",") for line in TABLE.splitlines())):
        sheet.append([float(cell) if cell.isdigit() else cell or None for cell in row])
    book.save(content)
    found = outcomes({"book.xlsx": content.getvalue()})
    assert (found["book.xlsx/HARQ"], type(found["book.xlsx/Sheet"])) == ((2, [7]), NotALog)
    assert "workbook is damaged" in outcomes({"bad": zipped({"xl/workbook.xml": "<"})})["bad"].cause


def thirds():
    third = len(LINES) // 3
    return ["\n".join(part) + "\n" for part in (LINES[:third], LINES[third : 2 * third], LINES[2 * third :])]


@pytest.mark.parametrize(
    "names",
    [
        ("ue.log.2.gz", "ue.log.1", "ue.log"),
        ("ue.log", "ue.1.log", "ue.2.log"),
        ("ue.log", "ue.log.1", "ue.log.2"),
        ("ue.log-20260101", "ue.log-20260102", "ue.log"),
        ("ue.log.aa", "ue.log.ab", "ue.log.ac"),
    ],
    ids=lambda names: names[1],
)
def test_rotated_parts_are_one_log(names, outcomes):
    files = dict(sorted(zip(names, thirds(), strict=True)))
    assert outcomes(files) == {f"{names[0]} to {names[2]}": (60, [])}
    assert list(outcomes({"all": tar({name: text.encode() for name, text in files.items()})}).values()) == [
        (60, [])
    ]


def test_files_that_do_not_follow_each_other_stay_apart(outcomes):
    assert outcomes({"ue.1.log": SRSUE, "ue.2.log": SRSUE}) == {"ue.1.log": (60, []), "ue.2.log": (60, [])}
    first, _, last = thirds()
    assert list(outcomes({"ue.log.2": first, "ue.log": last})) == ["ue.log.2", "ue.log"]


def test_a_fault_across_a_phones_files_is_found(outcomes):
    uplink, heard = connection(1000)
    frames = uplink | heard | {1052: pusch(1052, 3, 1)}
    early = {t: each for t, each in frames.items() if t < 1050}
    late = {t: each for t, each in frames.items() if t >= 1050}
    found = outcomes({"diag_10.qmdl": log(late), "diag_9.qmdl": log(early)})
    assert found == {"diag_9.qmdl to diag_10.qmdl": (12, [None])}


WRAPPERS = {
    "docker": lambda line: json.dumps({"log": line + "\r\n", "stream": "stdout"}),
    "journald": lambda line: json.dumps({"_PID": "7", "MESSAGE": line}),
    "journald with colours": lambda line: json.dumps({"MESSAGE": list(f"\x1b[0m{line}".encode())}),
    "syslog": lambda line: f"Dec 21 10:09:47 lab srsue[412]: {line}",
    "GitHub": lambda line: f"2026-12-21T10:05:11.1234567Z {line}",
    "Jenkins": lambda line: f"[2026-12-21T10:05:11.123Z] {line}",
    "like srsRAN's own": lambda line: f"10:05:11.123 [main] INFO {line}",
    "long": lambda line: f"{'job ' * 45}| {line}",
}


@pytest.mark.parametrize("wrapper", WRAPPERS)
def test_wrapped_lines(wrapper, outcomes):
    for text, right in ((SRSUE, (60, [])), (FAULTY.decode(), (3, [8])), (TABLE, (2, [5]))):
        assert outcomes({"log": "".join(WRAPPERS[wrapper](line) + "\n" for line in text.splitlines())}) == {
            "log": right
        }


def test_a_log_may_follow_a_long_build(outcomes):
    build = "Compiling one more file\n" * 30_000
    assert outcomes({"log": build + SRSUE, "trace": build + FAULTY.decode() + "Done\n"}) == {
        "log": (60, []),
        "trace": (3, [30_008]),
    }


def test_two_programs_in_one_file_are_two_logs(outcomes):
    both = "".join(f"ue{n}  | {line}\n" for line in LINES for n in (1, 2))
    assert outcomes({"log": both}) == {"log (ue1)": (60, []), "log (ue2)": (60, [])}


@pytest.mark.parametrize(
    ("text", "named"),
    [
        (
            "2024-01-01T10:00:00.004000 [PHY     ] [I] [  10.3] PUSCH: rnti=0x4601 prb=[0, 4) rv=0",
            "srsRAN Project",
        ),
        ("2024-01-01T10:00:00.004000 [PHY0-SA] [I] [  103] PUSCH: cc=0 pid=0 prb=(0,3) rv=0", "NR (5G) mode"),
        ("# lteenb version 2021-09-18\n10:00:00.123 [PHY] DL 0001 01 003d  12.3 PHICH: hi=1", "Amarisoft"),
        ("[PHY]   prach_I0 = 0.1 dB\n[MAC]   UE rnti 1234 : in synch", "log of OpenAirInterface"),
        ("[NR_MAC]   Frame.Slot 128.0", "NR (5G) log of OpenAirInterface"),
        (
            "% time\tcellId\tIMSI\tframe\tsframe\tRNTI\tmcs\tsize\tccId\n0.03\t1\t1\t4\t1\t1\t28\t2292\t0",
            "ns-3",
        ),
        (
            "% time\tcellId\tIMSI\tRNTI\tlayer\tmcs\tsize\trv\tndi\tccId\n38\t1\t1\t1\t0\t28\t22\t0\t1\t0",
            "ns-3",
        ),
        ("+0.004s -1 LteUeMac:DoSubframeIndication(0x55)", "ns-3"),
    ],
    ids=lambda value: value[:12],
)
def test_other_programs_files_are_named(text, named, outcomes):
    error = outcomes({"file": text + "\n"})["file"]
    assert (type(error), named in error.cause) == (NotALog, True)


def test_what_follows_the_end_of_a_tar_archive_is_not_dropped_silently(outcomes):
    found = outcomes({"two.tar": tar({"a.log": SRSUE.encode()}) + tar({"b.jsonl": FAULTY})})
    assert (found["two.tar/a.log"], "more follows its end" in found["two.tar"].cause) == ((60, []), True)
