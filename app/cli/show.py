"""`harqcheck show`."""

import json
import re
import sys
from collections.abc import Callable
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from harqcheck.cli import options
from harqcheck.cli.outputs import check_writable, refuse_to_overwrite
from harqcheck.cli.patches import use_patches
from harqcheck.model.core.errors import InputError, brief

if TYPE_CHECKING:
    from harqcheck.model.format.events import UeName
    from harqcheck.model.format.trace import Trace
    from harqcheck.properties.monitor.verdict import Verdict
    from harqcheck.report.document import Figure

MOST_UES = 4


def show(
    trace: Annotated[str, Argument(metavar="TRACE", help="A trace, or - for standard input.")],
    first: Annotated[
        str | None, Option("--from", metavar="T", help="The first subframe to draw, as t or SFN.subframe.")
    ] = None,
    last: Annotated[str | None, Option("--to", metavar="T", help="The last subframe to draw.")] = None,
    ue: Annotated[
        str | None, Option("--ue", metavar="NAME", help="Of a trace of several UEs, draw only this one.")
    ] = None,
    edition: options.Edition = None,
    config: options.ConfigFile = None,
    sets: options.Sets = None,
    patches: options.Patches = None,
    html: options.Html = None,
    svg: Annotated[
        Path | None, Option("--svg", metavar="FILE", help="Also write the diagram as SVG.")
    ] = None,
    itf: Annotated[
        Path | None,
        Option("--itf", metavar="FILE", help="Also write the whole trace as ITF, for Quint and Apalache."),
    ] = None,
    out: Annotated[
        Path | None, Option("--out", metavar="DIR", help="Write the HTML, SVG and ITF files in this folder.")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Draw a trace as a timeline, with its faults. One with no PUSCH is drawn with the model's."""
    use_patches(patches)
    from dataclasses import replace

    from harqcheck.logs.native import load_trace
    from harqcheck.logs.settings import Settings
    from harqcheck.properties.monitor.monitor import check_trace
    from harqcheck.report.layout import MOST_COLUMNS, lay_out, of_each_ue
    from harqcheck.report.terminal import print_diagram

    name = "stdin" if trace == "-" else Path(trace).name
    files = {"html": html, "svg": svg, "itf.json": itf}
    if out is not None:
        stem = Path(name.removesuffix(".gz")).stem
        files = {suffix: path or out / f"{stem}.{suffix}" for suffix, path in files.items()}
    wanted = {suffix: path for suffix, path in files.items() if path is not None}
    refuse_to_overwrite([trace, config, *(patches or ())], wanted.values())
    check_writable([], wanted.values())
    try:
        figure = _figure(load_trace(trace, Settings(config, tuple(sets or ()), edition)), name)
    except InputError as error:
        if error.line == 1 and error.source != str(config) and "not valid JSON" in error.cause:
            hint = "if this is a log, `harqcheck check --out DIR` writes it as a trace"
            raise InputError(f"{error.cause}; {hint}", error.source, error.line) from None
        raise
    figure = replace(figure, span=_span(figure, first, last))
    verdict = check_trace(figure.trace)
    figure = _judged(figure, verdict)
    figures = _chosen(of_each_ue(figure), ue)
    diagrams = {name: lay_out(each) for name, each in islice(figures.items(), MOST_UES)}
    cut = any(len(diagram.columns) >= MOST_COLUMNS for diagram in diagrams.values())
    _write(wanted, figure, [figures[each] for each in diagrams], name, verdict, cut)
    if as_json:
        plain = [diagram.as_dict() | {"ue": each} for each, diagram in diagrams.items()]
        print(json.dumps(plain[0] | {"simulated": figure.modelled, "other_ues": plain[1:]}))
    else:
        for number, diagram in enumerate(diagrams.values()):
            print(end="\n" * bool(number))
            print_diagram(diagram)
    if cut:
        print("Pick another part of the trace with --from and --to.", file=sys.stderr)
    if len(figures) > len(diagrams):
        print(f"{len(diagrams)} of {len(figures):,} UEs are drawn. Pick another with --ue.", file=sys.stderr)


def _chosen(figures: "dict[UeName | None, Figure]", ue: str | None) -> "dict[UeName | None, Figure]":
    if ue is None:
        return figures
    chosen = {name: figure for name, figure in figures.items() if str(name) == ue}
    if not chosen:
        names = ", ".join(brief(name) for name in islice(figures, 20) if name is not None)
        raise InputError(
            f"the trace has no UE {brief(ue)}; " + (f"it has {names}" if names else "it names none")
        )
    return chosen


def _figure(trace: "Trace", name: str) -> "Figure":
    from msgspec.structs import replace

    from harqcheck.model.format.events import Pusch
    from harqcheck.model.ue.simulate import simulate
    from harqcheck.report.document import Figure
    from harqcheck.report.layout import MOST_EVENTS

    if trace.header.unknown or any(isinstance(event, Pusch) for event in trace.events):
        return Figure(trace, name)
    try:
        run = simulate(trace, explain=trace.header.end is None and len(trace.events) < MOST_EVENTS)
    except InputError as error:
        print(f"warning: the model's PUSCH are not drawn: {error}", file=sys.stderr)
        return Figure(trace, name)
    # The UE falls quiet with its last PUSCH, but a drop after that is worth drawing too.
    end = max([run.trace.header.end or 0, *(turn.occasion.t for turn in run.turns if turn.step.generated)])
    answered = run.trace._replace(header=replace(run.trace.header, end=end))
    if len(answered.events) == len(trace.events):
        return Figure(answered, name)
    return Figure(answered, f"{name} has no PUSCH, so the model's are drawn", modelled=True)


def _judged(figure: "Figure", verdict: "Verdict") -> "Figure":
    """With its faults marked, and under whatever configuration was inferred."""
    from dataclasses import replace

    from msgspec import structs

    from harqcheck.report.document import Mark

    party = {"ue": "UE", "enb": "eNB"}
    marks = (
        Mark(v.t, f"{party[v.party]} fault: {v.message} [{v.clause}]", v.cell, v.expected, v.observed, v.ue)
        for v in verdict.violations
    )
    warnings = (Mark(w.t, f"warning: {w.message} [{w.clause}]", w.cell, ue=w.ue) for w in verdict.warnings)
    header = structs.replace(figure.trace.header, config=verdict.config)
    return replace(figure, trace=figure.trace._replace(header=header), marks=(*marks, *warnings))


def _span(figure: "Figure", first: str | None, last: str | None) -> tuple[int, int] | None:
    from harqcheck.report.layout import extent

    if first is None and last is None:
        return None
    start, end = min(extent(figure)[0], figure.trace.header.start), extent(figure)[1]
    low = extent(figure)[0] if first is None else _subframe("--from", first, start)
    high = end if last is None else _subframe("--to", last, low)
    if max(low, start) > min(high, end):
        raise InputError(f"nothing lies from t={low} to t={high}; the trace runs from {start} to {end}")
    return max(low, start), min(high, end)


def _subframe(option: str, text: str, earliest: int) -> int:
    """A `t`, or the first subframe from `earliest` on that has this SFN.subframe."""
    from harqcheck.model.lte.frames import SFN_WRAP

    if re.fullmatch(r"[0-9]{1,16}", text):
        return int(text)
    if re.fullmatch(r"[0-9]{1,4}\.[0-9]", text) and (place := int(text.replace(".", ""))) < SFN_WRAP:
        return earliest + (place - earliest) % SFN_WRAP
    raise InputError(f"{option} takes a t such as 124, or SFN.subframe from 0.0 to 1023.9, not {brief(text)}")


def _write(
    files: dict[str, Path], figure: "Figure", drawn: "list[Figure]", name: str, verdict: "Verdict", cut: bool
) -> None:
    if not files:
        return
    from dataclasses import replace

    from harqcheck.fuzz.files import write_text
    from harqcheck.report.activity import intervals_of
    from harqcheck.report.allocations import allocations_of
    from harqcheck.report.document import Document, Entry
    from harqcheck.report.html import render_html
    from harqcheck.report.itf import render_itf
    from harqcheck.report.layout import extent
    from harqcheck.report.svg import render_svg

    note = figure.trace.header.note
    entries = [Entry("diagram", "Timing diagram", "info", figures=(each,)) for each in drawn]
    if len(drawn) > 1:
        entries = [replace(entry, title=entry.figures[0].caption) for entry in entries]
    activity = {"The whole trace": intervals_of(verdict)} if cut else {}
    places = [each.t for each in verdict.warnings if each.kind == "shared-prbs"] or [
        mark.t for mark in figure.marks
    ]
    focus = figure.span[0] if figure.span else next(iter(places), extent(figure)[0])
    summary = (("note", note),) if note else ()
    document = Document(
        name, summary, tuple(entries), activity=activity, allocations=allocations_of(figure.trace, focus)
    )
    renderers: dict[str, Callable[[], str]] = {
        "html": lambda: render_html(document),
        "svg": lambda: render_svg(drawn[0]),
        "itf.json": lambda: render_itf(figure.trace),
    }
    for suffix, path in files.items():
        write_text(path, renderers[suffix]())
