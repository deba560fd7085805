"""The results of `verify` and `diff`, as JSON and as a document."""

import json
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from harqcheck.model.core.edition import Edition
from harqcheck.model.format.codec import config_dict
from harqcheck.model.format.config import Config
from harqcheck.report.document import Document, Entry, Figure, Mark
from harqcheck.solver.equivalence.changes import Changes
from harqcheck.solver.results import Consequence, Result

if TYPE_CHECKING:
    from harqcheck.fuzz.stateful.conformance import Conformance

MOST_VALUES = 12
MOST_CLAUSES = 6


def _tested(conformance: "Conformance") -> str:
    if conformance.failure is not None:
        return f"FAILED within {conformance.steps} steps of testing, so no proof stands"
    return (
        f"passed {conformance.steps} steps: the UE that runs answered as the proved one on "
        f"{conformance.judged:,} occasions. This is testing, not proof"
    )


@dataclass(frozen=True)
class Report:
    """Results, with all that the command knows about them."""

    title: str
    config: Config | None
    results: Sequence[Result]
    traces: Mapping[str, tuple[str, ...]]
    patched: Edition | None = None
    changes: Changes | None = None
    baseline: frozenset[str] | None = None
    coverage: dict[str, int] = field(default_factory=dict)
    conformance: "Conformance | None" = None

    @property
    def _conforms(self) -> bool:
        return self.conformance is None or self.conformance.failure is None

    def _with(self, verdict: str) -> list[Result]:
        return [result for result in self.results if result.verdict == verdict]

    @property
    def new(self) -> list[str]:
        """The findings that a baseline lacks."""
        return (
            []
            if self.baseline is None
            else [r.id for r in self._with("finding") if r.id not in self.baseline]
        )

    def json(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        plain: dict[str, Any] = {"results": [self._plain(result) for result in self.results]}
        if self.changes is not None:
            plain["patch"] = self.changes._asdict()
        if self.baseline is not None:
            plain["new"] = self.new
        if self.conformance is not None:
            plain["conformance"] = self._plain_conformance(self.conformance)
        return plain

    def _plain_conformance(self, conformance: "Conformance") -> dict[str, Any]:
        if conformance.failure is None:
            return {"verdict": "pass", "steps": conformance.steps}
        breach, [trace] = conformance.failure.breach, self.traces["conformance"]
        return {
            "verdict": "fail",
            "steps": conformance.steps,
            "trace": trace,
            "t": breach.t,
            "message": breach.message,
        }

    def _plain(self, result: Result) -> dict[str, Any]:
        traces = self.traces.get(result.id, ())
        more = {
            "kind": result.kind if result.verdict == "finding" else None,
            "consequence": result.consequence.words
            if result.verdict == "finding" and result.consequence is not None
            else None,
            "text": result.text,
            "configurations": result.configurations,
            "trace": traces[0] if traces else None,
            "traces": traces if len(traces) > 1 else None,
            "t": result.witnesses[0].t if result.witnesses else None,
            "values": result.values,
            "depth": result.depth,
        }
        plain = {"id": result.id, "title": result.title, "verdict": result.verdict, "clauses": result.clauses}
        return plain | {key: value for key, value in more.items() if value not in (None, "", ())}

    def document(self, brief: bool = False, for_ci: bool = False) -> Document:
        """With `brief`, proofs are one list; with `for_ci`, a finding that the baseline lacks fails."""
        shown = [result for result in self.results if not (brief and result.verdict == "proved")]
        if brief and self.changes is not None:
            shown = [
                result for result in shown if result.verdict != "finding" or result.id in self.changes.opened
            ]
        elif brief and self.baseline is not None:
            shown = [result for result in shown if result.id not in self.baseline]
        entries = [self._entry(result, for_ci) for result in shown]
        if brief and self.changes is None and self.baseline is None:
            entries[:0] = self._index()
        if self.conformance is not None and not (brief and self._conforms):
            # On a terminal, a failure is not to be buried under the results that it puts in doubt.
            entries = [self._conformance_entry(self.conformance), *(() if brief else entries)]
        return Document(self.title, tuple(self._summary()), tuple(entries), self.coverage)

    def _summary(self) -> Iterator[tuple[str, str]]:
        yield (
            "scope",
            "every legal configuration" if self.config is None else json.dumps(config_dict(self.config)),
        )
        proofs = Counter(result.id.partition("/")[0] for result in self._with("proved"))
        what = {
            "property": "properties",
            "decided": "decisions with one answer to every input",
            "equal": "with no difference on the air",
        }
        yield (
            "proved",
            "; ".join(f"{count} {what[name]}" for name, count in proofs.most_common()) or "nothing",
        )
        if self.conformance is not None:
            yield "conformance", _tested(self.conformance)
        findings = self._with("finding")
        kinds = Counter(result.kind for result in findings)
        yield (
            "findings",
            f"{len(findings)}"
            + "".join(f"{', ' if i else ': '}{n} {kind}" for i, (kind, n) in enumerate(kinds.most_common())),
        )
        for consequence in Consequence:
            if count := sum(result.consequence == consequence for result in findings):
                yield "", f"{count:>2} {consequence.words}"
        for verdict in ("bounded", "unknown"):
            if self._conforms and (results := self._with(verdict)):
                yield verdict, "\n".join(result.id for result in results)
        if self.changes is not None:
            labels = ("findings closed", "findings opened", "proofs broken", "proofs gained")
            yield from (
                (label, "\n".join(ids) or "none") for label, ids in zip(labels, self.changes, strict=True)
            )
        if self.baseline is not None:
            yield "not in the baseline", "\n".join(self.new) or "none"

    def _index(self) -> Iterator[Entry]:
        proofs = self._with("proved")
        properties = [f"- {result.title}" for result in proofs if result.id.startswith("property/")]
        for start, lead in (
            ("decided/", "Every input has one answer in"),
            ("equal/", "No difference on the air in"),
        ):
            names = [result.id.removeprefix(start) for result in proofs if result.id.startswith(start)]
            properties += [f"- {lead}: {', '.join(names)}"] * bool(names)
        if properties:
            yield Entry("", "Proved for all time", "info", text="\n".join(properties))

    def _conformance_entry(self, conformance: "Conformance") -> Entry:
        if conformance.failure is None:
            return Entry("conformance", conformance.title, "pass", text=_tested(conformance))
        trace, breach = conformance.failure
        details = (("trace", self.traces["conformance"][0]),)
        text = f"At t={breach.t}: {breach.message}."
        figure = Figure(trace, marks=(Mark(breach.t, "here", breach.cell),), edition=self.patched)
        # Drawing a trace runs the model on it.
        figures = () if breach.message.startswith("The model crashed") else (figure,)
        return Entry("conformance", conformance.title, "fail", text=text, details=details, figures=figures)

    def _entry(self, result: Result, for_ci: bool) -> Entry:
        found = result.verdict == "finding"
        details = (
            [("consequence", result.consequence.words)] if found and result.consequence is not None else []
        )
        if result.values:
            rows = [f"({', '.join(map(str, row.values()))})" for row in result.values]
            more = f" and {len(rows) - MOST_VALUES} more, listed by --json" if len(rows) > MOST_VALUES else ""
            details.append((f"every ({', '.join(result.values[0])})", " ".join(rows[:MOST_VALUES]) + more))
        if traces := self.traces.get(result.id):
            details.append(("trace", "\n".join(traces)))
        figures = tuple(
            Figure(
                w.trace,
                w.label,
                (Mark(w.t, w.note, w.cell),),
                self.patched and self.patched.read_as(*w.trace.header.config.readings),
            )
            for w in result.witnesses
            if self._conforms
        )
        clauses = result.clauses
        if found and len(clauses) > MOST_CLAUSES:
            clauses = tuple(f"all of {name}" for name in dict.fromkeys(c.partition(".")[0] for c in clauses))
        verdict = "fail" if for_ci and result.id in self.new else result.verdict
        kind = (result.kind or "") if found else ""
        return Entry(
            result.id,
            result.title,
            verdict,
            kind,
            result.configurations,
            result.text,
            clauses,
            tuple(details),
            figures,
        )
