import subprocess
import sys

import pytest

from support import ROOT


# The tests of the findings then share the solver's cache with this one.
@pytest.mark.xdist_group("findings")
def test_the_generated_pages_are_up_to_date():
    command = [sys.executable, ROOT / "docs" / "generate.py", "--check"]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
