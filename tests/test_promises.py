"""What was written against a release, and what a release wrote, still works."""

import subprocess
import sys
from pathlib import Path

from support import ROOT


def test_both_promises_are_kept():
    command = [sys.executable, ROOT / "tests" / "released" / "check", Path(sys.executable).parent]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
