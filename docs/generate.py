"""Writes the pages and the diagram that come from the model. With --check it only says which are stale."""

import sys
import tomllib
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import get_type_hints

from harqcheck.model.core.clause import CLAUSES, DECISIONS, EDITIONS
from harqcheck.model.core.edition import edition_named
from harqcheck.model.core.readings import AMBIGUITIES
from harqcheck.model.format.codec import dumps
from harqcheck.report.document import Figure, Mark
from harqcheck.report.findings_text import HEADINGS
from harqcheck.report.svg import render_svg
from harqcheck.report.timeline import timeline
from harqcheck.solver.cache import JobCache, users_folder
from harqcheck.solver.results import CLASSES, Result
from harqcheck.solver.verify import verify

DOCS = Path(__file__).parent
NOTICE = "`make docs` generates this page from the model."
FRONT_PAGE_FINDING = "violation/within-changed-limit"


def row(*cells: str) -> str:
    return f"| {' | '.join(cells)} |"


def table(*heads: str) -> list[str]:
    return ["", row(*heads), "|---" * len(heads) + "|"]


def editions_in_words(names: tuple[str, ...] | list[str]) -> str:
    return "all" if len(names) == len(EDITIONS) else ", ".join(names)


def excerpts() -> Iterator[str]:
    for excerpt in tomllib.loads((DOCS / "excerpts.toml").read_text("utf-8"))["excerpt"]:
        edition = edition_named(excerpt["edition"])
        known = {clause.id for clause in edition.clauses} | set(edition.tables)
        yield from ("", f"### {excerpt['title']}", *table("Place", "Subject", "Clauses and tables"))
        for place, subject, target in excerpt["rows"]:
            if not target.startswith("left out: "):
                if missing := set(target.split()) - known:
                    sys.exit(f"excerpts.toml: edition {edition.name} has no {', '.join(sorted(missing))}")
                target = ", ".join(f"`{name}`" for name in target.split())
            yield row(place, subject, target)


def clauses_page() -> Iterator[str]:
    yield from ("# Clauses", "", NOTICE, "", "## From the text to the model", "")
    yield "Paragraphs are counted within each clause of the excerpt. The other clauses below come from the"
    yield "published MAC text, or from the parts of 36.211 and 36.213 that the excerpts lean on."
    yield from excerpts()
    yield from ("", "## Sentences with two readings", *table("Question", "Usual reading", "Other reading"))
    yield from (row(item.question, f"`{item.usual}`", f"`{item.other}`") for item in AMBIGUITIES)
    yield from ("", "## Decisions")
    for name, decision in DECISIONS.items():
        clauses = [clause for clause in CLAUSES.values() if clause.decision is decision]
        hints = get_type_hints(clauses[0].rule)
        facts, outcome = (
            next(iter(hints.values())),
            getattr(hints["return"], "__args__", [hints["return"]])[0],
        )
        yield from (
            "",
            f"### {name}",
            "",
            f"{decision.question} The outcome is of type `{outcome.__name__}`.",
        )
        shown = (f"`{field}`" for field in facts._fields if field != "added")
        yield f"The facts are {', '.join(shown)}."
        yield from table("Clause", "Source", "Editions", "Says")
        for clause in clauses:
            reading = f" (reading `{clause.reading}`)" if clause.reading else ""
            yield row(
                f"`{clause.id}`", clause.cite, editions_in_words(clause.editions), clause.summary + reading
            )
        if decision.excuses:
            yield from table("Class", "Source", "Where")
            yield from (row(each.finding_class, each.cite, each.summary) for each in decision.excuses)


def figure_of(result: Result, side: int = 0) -> Figure:
    witness = result.witnesses[side]
    return Figure(witness.trace, witness.label, (Mark(witness.t, witness.note, witness.cell),))


def finding(result: Result, editions: list[str]) -> Iterator[str]:
    assert result.consequence is not None
    yield from ("", f"### {result.title}", "")
    yield f"`{'`, `'.join(result.ids)}`. Editions: {editions_in_words(editions)}."
    yield f"Consequence: {result.consequence.words}."
    yield from ("", result.text.replace("\n", "\n\n"))
    if result.values:
        rows = " ".join(f"({', '.join(map(str, values.values()))})" for values in result.values)
        yield from ("", f"Every ({', '.join(result.values[0])}): {rows}")
    for side, witness in enumerate(result.witnesses):
        yield from ("", "```text", timeline(figure_of(result, side)), "", dumps(witness.trace) + "```")


def findings_page(found: dict[str, dict[str, Result]]) -> Iterator[str]:
    yield from ("# Findings", "", NOTICE, "Each finding is shown for the latest edition that has it.")
    yield "The clauses are paraphrased, not quoted. [commands.md](commands.md#classes) explains the classes."
    yield from table("Edition", "Proved", "Defects", "Misuse", "Intended")
    for name, results in found.items():
        kinds = Counter(result.finding_class or result.verdict for result in results.values())
        yield row(name, *(str(kinds[kind]) for kind in ("proved", *CLASSES)))
    latest: dict[str, Result] = {}
    for results in reversed(found.values()):
        latest |= {name: result for name, result in results.items() if result.kind and name not in latest}
    for finding_class in CLASSES:
        yield from ("", f"## {HEADINGS[finding_class]}")
        for name, result in latest.items():
            if result.finding_class == finding_class:
                yield from finding(result, [edition for edition, results in found.items() if name in results])


def results_of(name: str, workers: int | None) -> dict[str, Result]:
    edition = edition_named(name)
    cache = JobCache(edition, users_folder())
    return {result.id: result for result in verify(edition, workers=workers, cache=cache).results}


def pages(workers: int | None) -> dict[str, str]:
    found = {name: results_of(name, workers) for name in EDITIONS}
    unsettled = [
        r.id for results in found.values() for r in results.values() if r.verdict not in ("proved", "finding")
    ]
    if unsettled:
        sys.exit(f"the solver did not settle these: {', '.join(unsettled)}")
    return {
        "clauses.md": "\n".join(clauses_page()) + "\n",
        "findings.md": "\n".join(findings_page(found)) + "\n",
        "finding.svg": render_svg(figure_of(found["rel14"][FRONT_PAGE_FINDING])),
    }


def main() -> None:
    stale = {
        name: text
        for name, text in pages(1 if "--check" in sys.argv else None).items()
        if not (DOCS / name).exists() or (DOCS / name).read_text("utf-8") != text
    }
    if stale and "--check" in sys.argv:
        sys.exit(f"stale, so run `make docs`: {', '.join(stale)}")
    for name, text in stale.items():
        (DOCS / name).write_text(text, "utf-8")


if __name__ == "__main__":
    main()
