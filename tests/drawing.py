"""Figures and documents for the tests of the reports."""

from msgspec.structs import replace

from harqcheck.model.format.events import Dci, Pusch
from harqcheck.model.format.trace import Trace
from harqcheck.model.ue.simulate import simulate
from harqcheck.report.document import Document, Entry, Figure, Interval, Mark
from support import TRACES, load, trace_of

MARKUP = '</script><img src=x onerror="document.title=1">&amp; [bold red]x[/] :smile: \x1b[31m\x00'
SHOWN = r'</script><img src=x onerror="document.title=1">&amp; [bold red]x[/] :smile: \x1b[31m\x00'


def shipped(name):
    return load(next(TRACES.glob(f"*/{name}.jsonl")))


def grant(t, **fields):
    return Dci(t, **{"ndi": 1, "mcs": 5, "prb": (2, 3)} | fields)


def answered(*events, **config):
    return simulate(trace_of(*events, **config)).trace


def partial(trace, *unknown):
    return Trace(replace(trace.header, unknown=unknown or ("max_harq_tx",)), trace.events)


def repeated(count, **config):
    dci = grant(0, format="6-0B", harq_id=0, repetitions=count)
    return answered(dci, end=count + 3, ce={"mode": "B", "max_repetitions": 2048}, **config)


def wrong_rv():
    trace = shipped("rv-sticks")
    mark = Mark(20, "RV 2 where RV 3 was due", 0, Pusch(20, 0, 1, 3, (2, 3)), trace.events[-1])
    return Figure(trace, "the RV sticks", (mark,))


def sample_document():
    lost = Figure(repeated(2048, prach={"index": 3, "first_prb": 0}), "lost to PRACH")
    entries = (
        Entry(
            "rv/sticks",
            "A wrong RV",
            "fail",
            "wrong-rv",
            ("fdd",),
            "",
            ("version.sequence",),
            (),
            (wrong_rv(),),
        ),
        Entry("gap/one", "A gap", "finding", "gap", ("fdd", "tdd"), figures=(Figure(shipped("gaps-1")),)),
        Entry("collision/prach", "A collision", "finding", "collision", ("ce",), figures=(lost,)),
        Entry("limit", "Never too many", "proved", modes=("tdd",)),
        Entry("slow", "The solver gave up", "unknown"),
    )
    activity = {"UE 0x46": tuple(Interval(t, 30, 10, 30, 10) for t in range(0, 100_000, 100))}
    coverage = {"version.sequence": 1234, "limit.at-limit": 0}
    return Document("A sample", (("edition", "rel14"),), entries, coverage, activity)


def marked_up_document():
    """MARKUP wherever a user's text can reach."""
    trace = trace_of(grant(0), Pusch(4, pdu=MARKUP, rv=0))
    figure = Figure(trace, MARKUP, (Mark(4, MARKUP),))
    entry = Entry(
        MARKUP, MARKUP, "fail", MARKUP, (MARKUP,), MARKUP, (MARKUP,), ((MARKUP, MARKUP),), (figure,)
    )
    activity = {MARKUP: (Interval(0, 1, 0, 0, 0),)}
    return Document(MARKUP, ((MARKUP, MARKUP),), (entry, entry), {MARKUP: 1}, activity)
