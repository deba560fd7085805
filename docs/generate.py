"""Writes the pages and the diagram that come from the model. With --check it only says which are stale."""

import sys
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import get_type_hints

from harqcheck.model.core.clause import CLAUSES, DECISIONS, EDITIONS
from harqcheck.model.core.edition import edition_named
from harqcheck.model.core.readings import AMBIGUITIES
from harqcheck.model.format.codec import dumps
from harqcheck.report.document import Figure, Mark
from harqcheck.report.svg import render_svg
from harqcheck.report.timeline import timeline
from harqcheck.solver.results import Consequence, Result
from harqcheck.solver.verify import verify

DOCS = Path(__file__).parent
NOTICE = "`make docs` generates this page from the model."
FRONT_PAGE_FINDING = "violation/no-silent-loss/an-sps-occasion-overwrites-it"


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
        yield f"The facts are {', '.join(f'`{field}`' for field in facts._fields)}."
        yield from table("Clause", "Source", "Editions", "Says")
        for clause in clauses:
            reading = f" (reading `{clause.reading}`)" if clause.reading else ""
            yield row(
                f"`{clause.id}`", clause.cite, editions_in_words(clause.editions), clause.summary + reading
            )


def figure_of(result: Result, side: int = 0) -> Figure:
    witness = result.witnesses[side]
    return Figure(witness.trace, witness.label, (Mark(witness.t, witness.note, witness.cell),))


def finding(result: Result, editions: list[str]) -> Iterator[str]:
    yield from ("", f"### {result.title}", "", f"`{result.id}`. Editions: {editions_in_words(editions)}.")
    yield from (f"Found in {'; '.join(result.configurations)}.", "", result.text)
    if result.values:
        rows = " ".join(f"({', '.join(map(str, values.values()))})" for values in result.values)
        yield from ("", f"Every ({', '.join(result.values[0])}): {rows}")
    for side, witness in enumerate(result.witnesses):
        yield from ("", "```text", timeline(figure_of(result, side)), "", dumps(witness.trace) + "```")


def findings_page(found: dict[str, dict[str, Result]]) -> Iterator[str]:
    yield from ("# Findings", "", NOTICE, "Each finding is shown for the latest edition that has it.")
    yield from table("Edition", "Proved", "Findings")
    for name, results in found.items():
        verdicts = [result.verdict for result in results.values()]
        yield row(name, str(verdicts.count("proved")), str(verdicts.count("finding")))
    latest = {name: result for results in found.values() for name, result in results.items() if result.kind}
    for consequence in Consequence:
        yield from ("", f"## {consequence.words.capitalize()}")
        for name, result in sorted(latest.items()):
            if result.consequence == consequence:
                yield from finding(result, [edition for edition, results in found.items() if name in results])


def pages(workers: int | None) -> dict[str, str]:
    found = {
        name: {result.id: result for result in verify(edition_named(name), workers=workers).results}
        for name in EDITIONS
    }
    doubts = [
        r.id for results in found.values() for r in results.values() if r.verdict not in ("proved", "finding")
    ]
    if doubts:
        sys.exit(f"the solver left these in doubt: {', '.join(doubts)}")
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
