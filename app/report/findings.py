"""The results of `verify` and `diff`, as JSON and as a document."""

import json
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from harqcheck.model.core.clause import EDITIONS
from harqcheck.model.core.edition import Edition
from harqcheck.model.format.codec import config_dict
from harqcheck.model.format.config import Config
from harqcheck.report.document import Document, Entry, Figure, Mark
from harqcheck.solver.equivalence.changes import Changes
from harqcheck.solver.results import CLASSES, Result, Witness
from harqcheck.solver.wording import counted

if TYPE_CHECKING:
    from harqcheck.fuzz.stateful.conformance import Conformance

MOST_VALUES = 12
MOST_CLAUSES = 6
MOST_IDS = 12
_CLASS_NOUNS = {
    "defect": ("defect", "defects"),
    "misuse": ("misuse", "misuses"),
    "intended": ("intended", "intended"),
}


def _some(ids: Iterable[str]) -> str:
    names = list(ids)
    more = [f"and {len(names) - MOST_IDS} more, which --json lists"] if len(names) > MOST_IDS else []
    return "\n".join([*names[:MOST_IDS], *more]) or "none"


def _proofs_in_words(kind: str, count: int) -> str:
    if kind == "decided":
        return f"{counted(count, 'decision')} with one answer to every input"
    if kind == "equal":
        return f"{counted(count, 'comparison')} with no difference on the air"
    return counted(count, "property", "properties")


def _findings_in_words(findings: Sequence[Result]) -> str:
    classes = Counter(finding.finding_class for finding in findings)
    parts = [counted(classes[name], *_CLASS_NOUNS[name]) for name in CLASSES if classes[name]]
    return f"{len(findings)}: {', '.join(parts)}" if parts else str(len(findings))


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
    def conforms(self) -> bool:
        """The UE has not failed the conformance test."""
        return self.conformance is None or self.conformance.failure is None

    def having(self, verdict: str) -> list[Result]:
        """The results with one verdict."""
        return [result for result in self.results if result.verdict == verdict]

    @property
    def new(self) -> list[str]:
        """The findings that a baseline lacks."""
        if self.baseline is None:
            return []
        return [result.id for result in self.having("finding") if self.baseline.isdisjoint(result.ids)]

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
            "class": result.finding_class if result.verdict == "finding" else None,
            "grounds": result.grounds,
            "merged": result.merged,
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

    def document(self, for_ci: bool = False) -> Document:
        """Every result. With `for_ci`, a finding that the baseline lacks fails."""
        entries = [self.entry(result, for_ci) for result in self.results]
        if self.conformance is not None:
            entries.insert(len(entries) if self.conforms else 0, self.conformance_entry(self.conformance))
        return Document(self.title, tuple(self.summary()), tuple(entries), self.coverage)

    def summary(self) -> Iterator[tuple[str, str]]:
        """Labelled lines on the whole."""
        scope = "every legal configuration" if self.config is None else json.dumps(config_dict(self.config))
        yield "scope", scope
        kinds = (result.id.partition("/")[0] for result in self.having("proved"))
        proofs = Counter(kind if kind in ("decided", "equal") else "property" for kind in kinds)
        yield "proved", "; ".join(_proofs_in_words(*each) for each in proofs.most_common()) or "nothing"
        if self.conformance is not None:
            yield "conformance", _tested(self.conformance)
        yield "findings", _findings_in_words(self.having("finding"))
        for verdict in ("bounded", "unknown"):
            if results := self.having(verdict):
                yield verdict, _some(result.id for result in results)
        if self.changes is not None:
            yield from self._changes(self.changes)
        if self.baseline is not None:
            yield "not in the baseline", _some(self.new)

    def _changes(self, changes: Changes) -> Iterator[tuple[str, str]]:
        yield "findings closed", _some(changes.closed)
        yield "findings opened", _some(changes.opened)
        yield "proofs broken", _some(changes.broken)
        yield "proofs gained", _some(changes.proved)
        classes = {name: result.finding_class for result in self.results for name in result.ids}
        if changes.reclassified:
            yield "in another class", _some(f"{name} (now {classes[name]})" for name in changes.reclassified)
        if changes.unknown:
            yield (
                "not compared",
                f"{counted(len(changes.unknown), 'result')}, which the solver did not finish",
            )

    def conformance_entry(self, conformance: "Conformance") -> Entry:
        """The outcome of the conformance test."""
        if conformance.failure is None:
            return Entry("conformance", conformance.title, "pass", text=_tested(conformance))
        trace, breach = conformance.failure
        details = (("trace", self.traces["conformance"][0]),)
        text = f"At t={breach.t}: {breach.message}."
        figure = Figure(trace, marks=(Mark(breach.t, "here", breach.cell),), edition=self.patched)
        # Drawing a trace runs the model on it.
        figures = () if breach.message.startswith("The model crashed") else (figure,)
        return Entry("conformance", conformance.title, "fail", text=text, details=details, figures=figures)

    def entry(self, result: Result, for_ci: bool = False) -> Entry:
        """A result in full."""
        found = result.verdict == "finding"
        details = (
            [("consequence", result.consequence.words)] if found and result.consequence is not None else []
        )
        if result.values:
            rows = [f"({', '.join(map(str, row.values()))})" for row in result.values]
            more = f" and {len(rows) - MOST_VALUES} more, listed by --json" if len(rows) > MOST_VALUES else ""
            details.append((f"every ({', '.join(result.values[0])})", " ".join(rows[:MOST_VALUES]) + more))
        if result.merged:
            details.append(("also", "\n".join(result.merged)))
        if traces := self.traces.get(result.id):
            details.append(("trace", "\n".join(traces)))
        figures = tuple(
            Figure(
                w.trace,
                w.label,
                (Mark(w.t, w.note, w.cell),),
                self._edition_of(w),
            )
            for w in result.witnesses
            if self.conforms
        )
        clauses = result.clauses
        if found and len(clauses) > MOST_CLAUSES:
            clauses = tuple(f"all of {name}" for name in dict.fromkeys(c.partition(".")[0] for c in clauses))
        verdict = "fail" if for_ci and result.id in self.new else result.verdict
        kind = (result.finding_class or result.kind or "") if found else ""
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

    def _edition_of(self, witness: Witness) -> Edition | None:
        """The patched edition, unless the trace is the unpatched side of a comparison."""
        if self.patched is None or (witness.label in EDITIONS):
            return None
        return self.patched.read_as(*witness.trace.header.config.readings)
