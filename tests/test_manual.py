"""Every command and snippet of the manual runs, and every link in it leads somewhere."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from support import ROOT, TRACES

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(sh|python)\n(.*?)^```$", re.M | re.S)
# These are how this test itself comes to be run.
OWN_SET_UP = re.compile(r"^(make (verify|test|bench)|pip install)\b.*$", re.M)


def script_of(block):
    """Stop at the first command that fails, or that does not exit as its comment says."""
    block = block.replace("\\\n", " ")
    # The conformance test has tests of its own. A command's own option comes later, and so wins.
    block = block.replace("harqcheck verify ", "harqcheck verify --conformance-steps 1 ")
    expected = re.sub(
        r"^(.*?)\s+# exit (\d)$", r"status=0; \1 || status=$?; [ $status = \2 ]", block, flags=re.M
    )
    return "set -e\n" + OWN_SET_UP.sub("", expected)


@pytest.mark.parametrize(
    "page", [page for page in PAGES if BLOCK.search(page.read_text())], ids=lambda page: page.name
)
def test_the_commands_run(page, tmp_path):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    shutil.copytree(TRACES, tmp_path / "tests" / "traces")
    shutil.copytree(ROOT / "tests" / "logs", tmp_path / "tests" / "logs")
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    for language, block in BLOCK.findall(page.read_text()):
        command = ["bash", "-c", script_of(block)] if language == "sh" else [sys.executable, "-c", block]
        done = subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True, check=False
        )
        assert done.returncode == 0, f"{block}\n{done.stdout[-2000:]}\n{done.stderr[-2000:]}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_lead_somewhere(page):
    prose = re.sub(r"^```.*?^```$", "", page.read_text(), flags=re.M | re.S)
    links = re.findall(r"\]\((?!https?:)([^)#]+)", prose)
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text()
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []
