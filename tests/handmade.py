"""Events and verdicts in few words, for hand-made tests of the monitor."""

from msgspec.structs import replace

from harqcheck.model.format.events import Dci, Phich, Pusch
from harqcheck.model.format.trace import Trace
from harqcheck.properties.monitor.monitor import check_trace
from support import trace_of

PRB = (2, 3)
GAP = {"period": 40, "offset": 10}
MIMO = [{"ul_mode": 2}]
CE = {"mode": "A"}


def grant(t, ndi=1, mcs=5, prb=PRB, **more):
    return Dci(t, ndi=ndi, mcs=mcs, prb=prb, **more)


def sent(t, rv=0, pdu=1, prb=PRB, **more):
    return Pusch(t, pdu=pdu, rv=rv, prb=prb, **more)


def ack(t, **more):
    return Phich(t, ack=True, **more)


def nack(t):
    return Phich(t, ack=False)


def judged(*events, end=None, unknown=(), viewpoint="ue", **config):
    trace = trace_of(*events, end=end, **config)
    return check_trace(Trace(replace(trace.header, unknown=unknown, viewpoint=viewpoint), trace.events))


def found(*events, **more):
    return [(v.t, v.party, v.kind) for v in judged(*events, **more).violations]


def chain(count, start=4):
    """A PDU that is sent and NACKed so many times."""
    return [
        e for n in range(count) for e in (sent(start + 8 * n, (0, 2, 3, 1)[n % 4]), nack(start + 4 + 8 * n))
    ]
