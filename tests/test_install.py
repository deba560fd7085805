"""A wheel and a git URL install as one package, which works outside the checkout."""

import json
import os
import shutil
import subprocess
import sys

import pytest

from support import ROOT

SOURCES = ("app", "model", "properties", "solver", "fuzz", "pyproject.toml", "README.md")


def run(*command, **more):
    done = subprocess.run(
        [str(part) for part in command], capture_output=True, text=True, check=False, **more
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize("way", ["wheel", "git"])
def test_it_installs_one_package_that_verifies(way, tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    source.mkdir()
    for name in SOURCES:
        if (ROOT / name).is_dir():
            shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
        else:
            shutil.copy(ROOT / name, source)
    if way == "wheel":
        run(sys.executable, "-m", "build", "--wheel", "--no-isolation", source)
        [package] = (source / "dist").iterdir()
    else:
        author = ("-c", "user.name=test", "-c", "user.email=test@example.invalid")
        for step in (("init",), ("add", "."), (*author, "commit", "-m", "Test")):
            run("git", *step, cwd=source)
        package = f"git+{source.as_uri()}"
    run(
        sys.executable, "-m", "pip", "install", "--no-deps", "--no-build-isolation", "--target", site, package
    )
    assert {path.name.partition("-")[0] for path in site.iterdir()} == {"bin", "harqcheck"}
    shipped = {
        path.relative_to(site / "harqcheck").as_posix()
        for path in site.rglob("*")
        if "harqcheck" in path.relative_to(site).parts[:1]
    }
    expected = {
        path.relative_to(source).as_posix().removeprefix("app/")
        for name in SOURCES[:5]
        for path in (source / name).rglob("*")
    }
    assert expected <= shipped
    there = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(site)}}
    assert run(sys.executable, "-c", "import harqcheck.model as m; print(m.__file__)", **there).startswith(
        str(site)
    )
    output = run(
        site / "bin" / "harqcheck",
        "verify",
        "--only",
        "property/rv-order",
        "--set",
        "max_harq_tx=4",
        "--conformance-steps=1",
        "--json",
        **there,
    )
    assert [result["verdict"] for result in json.loads(output)["results"]] == ["proved"]
