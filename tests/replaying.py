"""Play a trace's stimuli to a target, and compare what it sends without help from the monitor."""

import shlex
import sys

from harqcheck.fuzz.targets.session import open_session
from harqcheck.model.format.events import Pusch
from harqcheck.model.format.trace import Trace
from support import ROOT


def python_command(*arguments):
    return shlex.join([sys.executable, *map(str, arguments)])


def independent_command(*choices):
    return f"PYTHONPATH={shlex.quote(str(ROOT / 'tests'))} " + python_command(
        "-m", "independent_ue", *choices
    )


def on_the_air(events):
    """Each PUSCH, with PDUs numbered in order of appearance."""
    numbers = {None: None}
    sent = sorted((e for e in events if isinstance(e, Pusch)), key=lambda e: (e.t, e.cell, e.tb))
    return [
        (e.t, e.cell, e.tb, numbers.setdefault(e.pdu, len(numbers)), e.rv, e.prb, e.csi, e.harq_id)
        for e in sent
    ]


def answered(target, trace, batch=37):
    """The trace with the target's PUSCH in place of its own."""
    header, sent = trace.header, []
    with open_session(target) as session:
        assert session.reset(header.config, header.start) is None
        for first in range(header.start, header.end + 1, batch):
            until = min(first + batch - 1, header.end)
            sent += session.run([event for event in trace.events if first <= event.t <= until], until)
    return Trace(header, tuple(sorted([*trace.stimuli, *sent], key=lambda event: event.t)))


def played(target, trace):
    return on_the_air(answered(target, trace).events)
