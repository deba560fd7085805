"""The cache may save work, and may never change an answer."""

import pickle
from functools import cache

import pytest

from harqcheck.model.core.edition import published_edition
from harqcheck.model.core.patch import Patch
from harqcheck.solver import cache as job_cache
from harqcheck.solver import verify as solver
from harqcheck.solver.cache import JobCache, users_folder

REL14 = published_edition("rel14")
ONLY = ("conflict/csi-timing/only*", "gap/sps-start*", "gap/laa-timing/p*")


def solve(edition, cached):
    return solver.verify(edition, None, ONLY, 1, None, cached).results


@cache
def fresh():
    return solve(REL14, None)


@pytest.fixture
def solved(monkeypatch):
    """The names of the jobs that are run."""
    names, run = [], solver._run
    monkeypatch.setattr(solver, "_run", lambda name, *rest: names.append(name) or run(name, *rest))
    return names


def on_disk(folder):
    return JobCache(REL14, folder, None, ONLY)


def test_a_second_run_solves_nothing(tmp_path, solved):
    assert solve(REL14, on_disk(tmp_path)) == fresh()
    solved.clear()
    assert solve(REL14, on_disk(tmp_path)) == fresh() and solved == []


def reworded(clause, rule):
    patch = Patch()
    patch.replace(clause)(rule)
    return patch.apply(REL14)


def rv_2(x, tables):
    """Asynchronous HARQ sends RV 2."""
    from harqcheck.patching import Version

    return Version(2, 0) if x.setting.asynchronous else None


@pytest.mark.parametrize(
    ("edition", "again", "kept"),
    [
        (reworded("sps-start.own-pusch", lambda x, tables: 0), "decision sps-start", "decision csi-timing"),
        # No query on LAA's timing lifts MAC, but its trace shows what MAC sends.
        (reworded("version.signalled", rv_2), "decision laa-timing", "decision sps-start"),
        (Patch().set_cell("8-2", (0, 0), 7).apply(REL14), "decision csi-timing", None),
    ],
)
def test_a_patch_solves_again_only_what_it_bears_on(tmp_path, solved, edition, again, kept):
    solve(REL14, on_disk(tmp_path))
    expected = solve(edition, None)
    assert expected != fresh()
    solved.clear()
    assert solve(edition, on_disk(tmp_path)) == expected
    assert again in solved and kept not in solved
    assert solve(REL14, on_disk(tmp_path)) == fresh()


def test_damaged_and_misplaced_files_are_solved_again(tmp_path):
    solve(REL14, on_disk(tmp_path))
    [folder] = (tmp_path / "verify").iterdir()
    csi, sps, laa = (folder / f"decision-{name}" for name in ("csi-timing", "sps-start", "laa-timing"))
    laa.write_bytes(sps.read_bytes())
    csi.write_bytes(csi.read_bytes().replace(b"report goes", b"report gone"))
    sps.write_bytes(sps.read_bytes()[:100])
    (folder / "two-ends").unlink()
    (folder / "two-ends").mkdir()
    assert solve(REL14, on_disk(tmp_path)) == fresh()


def test_a_cache_that_cannot_be_written_is_no_error(tmp_path):
    (tmp_path / "file").write_text("")
    assert solve(REL14, on_disk(tmp_path / "file")) == fresh()


class Program:
    def __reduce__(self):
        return print, ("ran",)


def test_a_forged_file_runs_no_code(tmp_path, capsys):
    cached, body = on_disk(tmp_path), pickle.dumps(Program())
    cached._folder.mkdir(parents=True)
    (cached._folder / "two-ends").write_bytes(cached._digest("two ends", body) + body)
    assert cached.find("two ends", REL14) is None and capsys.readouterr().out == ""


def test_another_program_or_question_has_another_key(tmp_path, monkeypatch):
    keys = {on_disk(tmp_path)._folder, JobCache(REL14, tmp_path)._folder}
    monkeypatch.setattr(job_cache, "_program", lambda: [b"edited"])
    assert len({*keys, on_disk(tmp_path)._folder}) == 3


def test_the_folder_follows_xdg(monkeypatch):
    monkeypatch.setenv("HOME", "/home/user")
    for given, expected in (("/x", "/x/harqcheck"), ("relative", "/home/user/.cache/harqcheck")):
        monkeypatch.setenv("XDG_CACHE_HOME", given)
        assert str(users_folder()) == expected


def test_an_interrupted_run_keeps_its_findings_and_proves_no_law_in_part(tmp_path, solved):
    def stop(job, done, total):
        if job == "decision grant-timing":
            raise KeyboardInterrupt

    only = ("gap/grant-timing/ul*", "property/pusch-in-uplink")
    with pytest.raises(solver.Unfinished) as stopped:
        solver.verify(REL14, None, only, 1, stop, JobCache(REL14, tmp_path, None, only))
    assert {result.id: result.verdict for result in stopped.value.so_far.results} == {
        "gap/grant-timing/ul-index-00": "finding",
        "property/pusch-in-uplink": "unknown",
        "solver/interrupted": "unknown",
    }
    solved.clear()
    solver.verify(REL14, None, only, 1, None, JobCache(REL14, tmp_path, None, only))
    assert "decision grant-timing" not in solved and "decision msg3-timing" in solved
