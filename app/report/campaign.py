"""What `fuzz` has to say, as saved traces, as a document and as JSON."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from harqcheck.fuzz.campaign.baseline import Baseline
from harqcheck.fuzz.campaign.campaign import Campaign
from harqcheck.fuzz.campaign.corpus import save
from harqcheck.fuzz.campaign.explore import Visit
from harqcheck.fuzz.campaign.shard import SHARD_SUBFRAMES
from harqcheck.fuzz.enb.symptoms import WARNINGS
from harqcheck.fuzz.enb.traffic import ENB_FEATURES, MOST_UES
from harqcheck.fuzz.files import write_text
from harqcheck.fuzz.targets.features import FEATURES, features_of
from harqcheck.fuzz.triage.causes import Cause
from harqcheck.fuzz.triage.symptoms import Failure
from harqcheck.fuzz.triage.wording import citation
from harqcheck.model.core import feature
from harqcheck.model.core.open_points import slug
from harqcheck.model.format.codec import dumps
from harqcheck.report import failures as parts
from harqcheck.report.document import Document, Entry, Figure, Mark
from harqcheck.report.failures import counted, some

_MOST_LISTED = 3


@dataclass
class CampaignReport:
    """New causes are saved in the `corpus`. Each trace is saved in `out`, or else in the `spare` folder."""

    campaign: Campaign
    command: Callable[[str], str] = str
    """Gives the command that replays a path."""
    min_coverage: float = 0
    corpus: Path | None = None
    out: Path | None = None
    spare: Path | None = None
    remarks: list[str] = field(default_factory=list)
    names: Sequence[str] = ()
    """Those of the targets that made the `visits` to open points."""
    visits: Sequence[Visit] = ()

    def __post_init__(self) -> None:
        self.outcome = self.campaign.outcome
        self._paths: dict[object, str] = {}

    def is_known(self, cause: Cause) -> bool:
        """Whether a cause is in the baseline, or is being put there."""
        return cause.known or (self.campaign.for_baseline and not self._doubt)

    @property
    def verdict(self) -> str:
        """pass, fail or unknown."""
        if self.outcome.new and not self.campaign.for_baseline:
            return "fail"
        return "unknown" if self._doubt else "pass"

    @property
    def unjudged(self) -> str | None:
        """Why the campaign has neither failed nor passed."""
        if self.verdict != "unknown":
            return None
        return f"{self._doubt}{', so no baseline was written' * self.campaign.for_baseline}"

    @property
    def _doubt(self) -> str | None:
        outcome, least, unit = self.outcome, self.min_coverage, self.outcome.profile.coverage_unit
        if outcome.inconclusive or not least or outcome.percent >= least:
            return outcome.inconclusive
        return f"{outcome.percent:.1f}% of the {unit} were reached, and --min-coverage is {least:g}"

    def path_of(self, failure: Failure) -> str:
        """Where a failure's trace is."""
        return failure.stored or self._paths.get(failure.trace, "")

    def save(self) -> None:
        """Write each trace that is not yet on disk."""
        aside = self.out or self.spare
        for cause in self.outcome.causes:
            to_corpus = self.corpus is not None and not cause.known
            self._save(cause.shown, [self.corpus, self.out] if to_corpus else [aside])
            for variant in _variants(cause):
                self._save(variant, [aside and aside / "variants"])
        for warning in self._warnings():
            self._save(warning.failure, [aside and aside / "warnings"])
        for visit in self.visits:
            if aside and visit.point not in self._paths:
                path = aside / "open-points" / f"{slug(visit.point.id)}.jsonl"
                write_text(path, dumps(visit.plays[0].trace))
                self._paths[visit.point] = str(path)

    def _warnings(self) -> list[Cause]:
        """Those that are no failures."""
        return [] if self.outcome.aim.strict else self.outcome.warnings

    def _save(self, failure: Failure, folders: Sequence[Path | None]) -> None:
        for folder in () if self.path_of(failure) else filter(None, folders):
            self._paths[failure.trace] = str(save(failure, folder))

    def notes(self) -> list[str]:
        """What a reader could wrongly take to have been tested."""
        totals, notes = self.outcome.totals, list(self.remarks)
        for name, (played, count) in self.outcome.parts.items():
            if played < count:
                notes.append(f"the campaign ended after {played} of the {counted(count, 'trace')} of {name}")
        if self.outcome.walked < SHARD_SUBFRAMES:
            notes.append(
                f"the fixed walk ended after {self.outcome.walked:,} of its {SHARD_SUBFRAMES:,} subframes"
            )
        if self.campaign.for_baseline and self.outcome.needs_record and not self.outcome.record:
            notes.append(
                "the baseline was cut short, so a known fault may later show as new; allow more time"
            )
        if self.outcome.lacks_record and not self.campaign.for_baseline:
            notes.append(
                "the baseline has no record of this campaign's fixed stimuli, so a new fault that is like an"
                " unexplained one can pass for it; write the baseline again with these options"
            )
        for reason, count in totals.skipped.items():
            notes.append(f"{counted(count, 'trace')} of the corpus could not be played: {reason}")
        if unplayed := sorted(self.outcome.features & FEATURES - self._playable()):
            notes.append(f"no eNB is played {', '.join(unplayed)}, so the target is untested in that")
        declined = totals.declined.total()
        if declined > totals.connections:
            share = f"{declined:,} of {declined + totals.connections:,}"
            notes.append(f"the target declined most configurations ({share}), and is untested in those")
        return notes

    def as_json(self) -> dict[str, Any]:
        """The result for scripts."""
        outcome, totals = self.outcome, self.outcome.totals
        result = {
            "verdict": self.verdict,
            "subframes": totals.subframes,
            "failures": list(map(self._cause_json, outcome.causes)),
            "warnings": [
                parts.warning_json(each.shown.fault, self.path_of(each.shown)) for each in outcome.warnings
            ],
            **parts.absent_json(outcome.absent),
            "seed": outcome.aim.seed,
            "checked": {"pusch": totals.pusch},
            "declined": totals.declined.total(),
            "unreported": parts.left_out(totals.reported, outcome.profile),
            "undeclared": self._undeclared(),
            "notes": self.notes(),
            "coverage": parts.coverage_json(outcome.coverage),
        }
        return result | ({"open": [self._visit_json(visit) for visit in self.visits]} if self.names else {})

    def document(self) -> Document:
        """The result for people."""
        outcome = self.outcome
        entries = [*map(self._cause_entry, outcome.causes), *map(parts.absent_entry, outcome.absent)]
        entries += (parts.as_warning(self._cause_entry(each)) for each in self._warnings())
        if self.unjudged:
            entries.insert(0, Entry("campaign", self.unjudged, "unknown"))
        elif self.verdict == "pass":
            which = "other fault" if outcome.causes else "fault"
            entries.append(Entry("campaign", f"No {which} in {outcome.totals.pusch:,} PUSCH", "pass"))
        entries += map(self._visit_entry, self.visits)
        summary = tuple((label, text) for label, text in self._summary() if text)
        clauses = {} if outcome.profile.is_enb else outcome.coverage
        return Document(f"Fuzzing {outcome.name}", summary, tuple(entries), clauses)

    def _playable(self) -> frozenset[str]:
        return ENB_FEATURES if self.outcome.profile.is_enb else FEATURES

    def _undeclared(self) -> list[str]:
        edition = self.outcome.aim.edition
        return sorted(
            name
            for name in self._playable() - self.outcome.features
            if edition in feature.FEATURES[name].editions
        )

    def _summary(self) -> Iterator[tuple[str, str]]:
        outcome, totals = self.outcome, self.outcome.totals
        known = sum(map(self.is_known, outcome.causes))
        gone = sum(each.status == "gone" for each in outcome.absent)
        yield (
            "verdict",
            parts.verdict_line(self.verdict, len(outcome.causes) - known, known, gone, self.unjudged),
        )
        yield "seed", str(outcome.aim.seed)
        yield "features", ", ".join(sorted(outcome.features & self._playable()))
        if outcome.profile.is_enb:
            yield "UEs", f"up to {min(outcome.profile.max_ues, MOST_UES)}"
        yield "not known", some(sorted(outcome.features - FEATURES), 8)
        undeclared = ", ".join(self._undeclared())
        yield "not tested", undeclared and f"the features that the target does not declare: {undeclared}"
        played = f"{counted(totals.subframes, 'subframe')} and {totals.pusch:,} PUSCH"
        ending = ", then interrupted" if outcome.interrupted else ""
        yield (
            "played",
            f"{played} in {counted(totals.connections, 'connection')}, {outcome.seconds:.1f} s{ending}",
        )
        yield "first", ", ".join(f"{done} of {name}" for name, (done, _) in outcome.parts.items() if done)
        reasons = some((reason for reason, _ in totals.declined.most_common()), _MOST_LISTED, "; ")
        yield "declined", reasons and f"{counted(totals.declined.total(), 'configuration')}: {reasons}"
        yield from parts.left_out_lines(totals.reported, outcome.profile)
        yield from (("note", note) for note in self.notes())
        yield "coverage", parts.coverage_line(outcome.coverage, outcome.profile)
        if self.names:
            apart = f"; the targets differ at {sum(visit.differs for visit in self.visits)}"
            yield "open points", f"{len(self.visits)} entered{apart * (len(self.names) > 1)}"

    def _cause_json(self, cause: Cause) -> dict[str, Any]:
        result = parts.failure_json(cause.shown, self.path_of(cause.shown)) | parts.cause_json(cause)
        variants = [parts.failure_json(variant, self.path_of(variant)) for variant in _variants(cause)]
        result |= {"clause": _clause_of(cause), "known": self.is_known(cause), "variants": variants}
        return result | {"untested": self._untested(cause)}

    def _cause_entry(self, cause: Cause) -> Entry:
        failure, path = cause.shown, self.path_of(cause.shown)
        variants = (f"{each.fault.message}: {self.path_of(each)}" for each in _variants(cause))
        more = ("also as", some(variants, _MOST_LISTED, "\n")), ("untested", self._untested(cause))
        entry = parts.failure_entry(failure, path, self.command(path), more)
        title = cause.title if cause.failure.confirmed else parts.message_of(cause.failure)
        text, clauses = parts.how_it_was_named(cause), (_clause_of(cause),)
        entry = replace(entry, id=cause.id, title=title, text=text, clauses=clauses)
        if self.is_known(cause):
            return parts.as_known(entry, (self.campaign.baseline or Baseline()).reason_for(cause))
        return entry

    def _met(self, cause: Cause) -> int:
        return sum(self.outcome.totals.met[name] for name in (cause.id, *cause.replaces))

    def _untested(self, cause: Cause) -> str:
        """What a cause that the model cannot wholly follow may hide."""
        if not cause.triggers or not cause.failure.confirmed:
            return ""
        if self.outcome.profile.is_enb:
            return self._untested_in_an_enb(cause)
        kinds = " or ".join(sorted({trigger.kind for trigger in cause.triggers}))
        if cause.departure is not None:
            return f"The target departs further than this says, so any {kinds} after it is put down to it."
        rest = ", with the rest of its connection" if cause.failure.symptom.lasting else ""
        met = counted(self._met(cause), "connection")
        return f"Any {kinds} that meets these needs is put down to this cause{rest}. That happened in {met}."

    def _untested_in_an_enb(self, cause: Cause) -> str:
        if cause.failure.fault.kind in WARNINGS:
            return ""
        met = counted(self._met(cause), "connection")
        return (
            f"Any fault in these words that meets these needs is put down to this cause, as it was in {met}."
        )

    def _visit_json(self, visit: Visit) -> dict[str, Any]:
        point, behaviour = visit.point, [visit.behaviour(index) for index in range(len(self.names))]
        result = {"id": point.id, "t": point.t, "message": point.message, "trace": self._paths[point]}
        return result | {"behaviour": behaviour, "differs": visit.differs}

    def _visit_entry(self, visit: Visit) -> Entry:
        point, labels = visit.point, ("target", "against")
        shown = visit.plays if visit.differs else visit.plays[:1]
        details = [(labels[i], f"{name} {visit.behaviour(i)}") for i, name in enumerate(self.names)]
        mark = Mark(point.t, point.message, point.cell)
        return Entry(
            point.id,
            f"{'The targets differ: ' * visit.differs}{point.message}",
            "open",
            point.kind,
            tuple(sorted(features_of(shown[0].trace))),
            clauses=point.clauses,
            details=(*details, ("trace", self._paths[point])),
            figures=tuple(
                Figure(played.trace, name, (mark,)) for played, name in zip(shown, self.names, strict=False)
            ),
        )


def _variants(cause: Cause) -> list[Failure]:
    return [failure for failure in (cause.failure, *cause.variants) if failure is not cause.shown]


def _clause_of(cause: Cause) -> str:
    """The clause that is the cause, if that is known, and not the one that shows the symptom."""
    if cause.departure is None:
        return cause.shown.fault.clause
    return f"{citation(cause.departure)} ({cause.departure.rule})"
