"""How the HTML report grows with repetitions and with the length of a trace."""

import time
from collections.abc import Callable

from harqcheck.model.format.codec import config_from
from harqcheck.model.format.events import Dci, Event, Phich, Pusch
from harqcheck.model.format.trace import Header, Trace
from harqcheck.model.ue.simulate import simulate
from harqcheck.report.document import Document, Entry, Figure, Interval, Mark
from harqcheck.report.html import render_html


def repetitions(count: int) -> Document:
    """One BL/CE PUSCH that loses a subframe of each frame to PRACH."""
    config = config_from(
        {"ce": {"mode": "B", "max_repetitions": 2048}, "prach": {"index": 3, "first_prb": 0}}
    )
    dci = Dci(0, format="6-0B", ndi=1, mcs=5, prb=(2, 2), harq_id=0, repetitions=count)
    figure = Figure(simulate(Trace(Header(config=config), (dci,))).trace)
    return Document("repetitions", entries=(Entry("one", "One PUSCH", "info", figures=(figure,)),))


def full_cell(count: int, marked: bool) -> Document:
    """About `count` events of a fully loaded FDD cell, their activity, and perhaps a mark at the end."""
    events: list[Event] = []
    for t in range(count // 3):
        events.append(Dci(t, ndi=t // 8 % 2, mcs=5, prb=(2, 3)))
        events += [Pusch(t, pdu=t - 3, rv=0, prb=(2, 3))] * (t >= 4) + [Phich(t, ack=True)] * (t >= 8)
    marks = (Mark(events[-1].t, "here"),) * marked
    entry = Entry("log", "A log", "info", figures=(Figure(Trace(Header(), tuple(events)), marks=marks),))
    activity = tuple(Interval(t, 100, 0, 100, 0) for t in range(0, count // 3, 100))
    return Document("log", entries=(entry,), activity={"UE": activity})


def main() -> None:
    """Print CPU time and size, each against the smaller case of the same run."""
    cases: list[tuple[str, Callable[[int], Document], int, int]] = [
        ("repetitions", repetitions, 32, 2048),
        ("events, drawn at the start", lambda count: full_cell(count, False), 10_000, 1_000_000),
        ("events, drawn at the end", lambda count: full_cell(count, True), 10_000, 1_000_000),
    ]
    render_html(repetitions(4))
    for name, build, *counts in cases:
        figures = []
        for count in counts:
            document = build(count)
            began = time.process_time()
            size = len(render_html(document).encode())
            figures.append((time.process_time() - began, size))
        (small_time, small_size), (seconds, size) = figures
        print(
            f"HTML report of {counts[1]:,} {name}: {seconds:.2f} s and {size / 1000:,.0f} kB, "
            f"{seconds / small_time:.1f} and {size / small_size:.1f} times those of {counts[0]:,}"
        )


if __name__ == "__main__":
    main()
