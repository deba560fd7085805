"""Serve the pipe protocol: `PYTHONPATH=tests python -m independent_ue [CHOICE... | all]`."""

import json
import sys

from .choices import CHOICES
from .ue import IndependentUe

chosen = set(CHOICES if sys.argv[1:] == ["all"] else sys.argv[1:])
if chosen - set(CHOICES):
    sys.exit(f"the choices are: all, {', '.join(CHOICES)}")
ue = IndependentUe(chosen)
for line in sys.stdin:
    request = json.loads(line)
    request.pop("version", None)
    print(json.dumps(getattr(ue, request.pop("op"))(**request)), flush=True)
