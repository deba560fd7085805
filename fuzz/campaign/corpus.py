"""Traces on disk: the shipped suite, and failures that are kept to be replayed."""

import shlex
from collections import Counter
from collections.abc import Iterable
from functools import cache
from hashlib import sha256
from importlib.resources import files
from itertools import chain
from operator import attrgetter
from pathlib import Path
from typing import Literal, NamedTuple

from msgspec.structs import replace

from harqcheck.fuzz.campaign.roles import AnyTriage, UeRole
from harqcheck.fuzz.enb.role import EnbRole
from harqcheck.fuzz.enb.scenario import was_played_to_an_enb
from harqcheck.fuzz.files import write_text
from harqcheck.fuzz.targets.harness import DEFAULT_TIMEOUT
from harqcheck.fuzz.targets.play import BREAKDOWNS, Played, end_of, same_answers
from harqcheck.fuzz.triage.inquiry import called_flaky
from harqcheck.fuzz.triage.symptoms import Failure
from harqcheck.model.core.errors import InputError
from harqcheck.model.core.open_points import slug
from harqcheck.model.core.rules import Ruling
from harqcheck.model.format.codec import dumps, loads
from harqcheck.model.format.trace import Trace
from harqcheck.model.ue.simulate import simulate

LONGEST_REPLAY = 100_000_000
"""Subframes. A target has to live through each one."""
PATTERNS = ("*.jsonl", "*.jsonl.gz")
_IN_DOUBT = ("flaky", "unconfirmed")
"""The note of a saved failure begins with one of these if its trace may not show it again."""


def clause_counts(rulings: Iterable[Ruling]) -> Counter[str]:
    """How often each clause settled a decision."""
    return Counter(chain.from_iterable(map(attrgetter("clauses"), rulings)))


class Replayed(NamedTuple):
    """How a stored trace fared."""

    path: str
    played: Played | None
    failures: tuple[Failure, ...] = ()
    skipped: str | None = None
    """Why it could not be played."""
    in_doubt: bool = False
    """It was saved as flaky or unconfirmed, so that passing it proves nothing."""
    causes: tuple[str, ...] = ()
    """The ids of the causes of its failures, once they are traced back."""

    @property
    def clauses(self) -> Counter[str]:
        """How often the trace reached each clause or, with an eNB, each situation."""
        if self.played is None or self.skipped:
            return Counter()
        if self.played.situations is not None:
            return self.played.situations
        return clause_counts(simulate(self.played.trace, explain=True).rulings)

    @property
    def status(self) -> Literal["fixed", "still failing", "flaky", "skipped", "not reproduced"]:
        """In a word or two."""
        if self.failures:
            return "flaky" if self.failures[0].symptom.flaky else "still failing"
        if self.skipped:
            return "skipped"
        return "not reproduced" if self.in_doubt else "fixed"


@cache
def shipped_suite() -> dict[str, Trace]:
    """The conformance suite of the latest edition, by name."""
    folder = files("harqcheck.fuzz") / "suite"
    entries = sorted(folder.iterdir(), key=lambda entry: entry.name) if folder.is_dir() else []
    return {
        entry.name.removesuffix(".jsonl"): loads(entry.read_text("utf-8"), entry.name)
        for entry in entries
        if entry.name.endswith(".jsonl")
    }


def trace_files(paths: Iterable[Path]) -> list[Path]:
    """The files named, and the traces in and below the folders named."""
    found: list[Path] = []
    for path in paths:
        inside = (file for pattern in PATTERNS for file in path.rglob(pattern))
        found += sorted(file for file in inside if file.is_file()) if path.is_dir() else [path]
    return list(dict.fromkeys(found))


def playable(trace: Trace, source: str) -> Trace:
    """A stored trace with its `end`. Raises InputError if no target can be played it."""
    header = trace.header
    needed = {"history"} if was_played_to_an_enb(trace) else {"history", "dci", "phich"}
    if hidden := sorted(needed.intersection(header.unknown)):
        raise InputError(f"a trace whose {hidden[0]} is unknown cannot be played to a target", source)
    if header.end is None:
        try:
            # Stimuli alone would end before the UE has answered the last of them.
            end = end_of(simulate(trace).trace if trace.stimuli == trace.events else trace)
        except InputError as error:
            raise error.at(source) from None
        trace = Trace(replace(header, end=end), trace.events)
    if end_of(trace) - header.start > LONGEST_REPLAY:
        raise InputError(f"the trace is longer than {LONGEST_REPLAY:,} subframes, too long to replay", source)
    return trace


def save(failure: Failure, folder: Path) -> Path:
    """Write a failure's trace. Its name follows from its stimuli, so that finding it again adds no file."""
    trace = failure.trace
    digest = sha256(dumps(Trace(trace.header, trace.stimuli)).encode()).hexdigest()[:8]
    fault, flaky = failure.fault, failure.symptom.flaky
    path = folder / f"{'flaky' if flaky else slug(fault.kind)}-{digest}.jsonl"
    doubt = "flaky, " if flaky else "" if failure.confirmed else "unconfirmed, "
    note = f"{doubt}t={fault.t}: {fault.message} [{fault.clause}]"
    write_text(path, dumps(Trace(replace(trace.header, note=note), trace.events)))
    return path


def replay_command(
    path: str,
    target: str,
    timeout: float = DEFAULT_TIMEOUT,
    patches: Iterable[Path] = (),
    strict: bool = False,
) -> str:
    """The shell command that plays a trace to a target again."""
    patience = [] if timeout == DEFAULT_TIMEOUT else ["--timeout", f"{timeout:g}"]
    place = f"./{path}" if path.startswith("-") and path != "-" else path
    return shlex.join(
        [
            "harqcheck",
            "replay",
            place,
            "--target",
            target,
            *patience,
            *["--strict"] * strict,
            *(f"--patch={each}" for each in patches),
        ]
    )


def replay(role: UeRole | EnbRole, path: str, trace: Trace) -> Replayed:
    """Play a stored trace twice, and judge the answers by the model, not by those that the file holds."""
    if misfit := role.misfit(trace):
        return Replayed(path, None, skipped=misfit)
    played = role.replay(trace)
    if played.declined is not None:
        return Replayed(path, played, skipped=f"the target declined its configuration: {played.declined}")
    if not played.faults and (idle := role.idle(trace, played)):
        return Replayed(path, played, skipped=idle)
    hung = any(fault.kind == "hang" for fault in played.faults)
    again = played if hung else role.replay(trace)
    worse = played if played.faults else again
    failures = [failure._replace(stored=path) for failure in role.failures(worse)]
    broke = {fault.kind for fault in worse.faults}.intersection(BREAKDOWNS)
    if failures and not _repeats(played, again, end_of(trace) if broke else failures[-1].fault.t):
        failures = [called_flaky(failures[0])]
    note = trace.header.note or ""
    return Replayed(path, worse, tuple(failures), in_doubt=note.startswith(_IN_DOUBT) or ": flaky: " in note)


def traced_back(triage: AnyTriage, result: Replayed) -> Replayed:
    """A result with its causes. A stored failure always has one, and is kept among that cause's variants."""
    if not result.failures or result.played is None:
        return result
    failure = result.failures[0]
    names = [] if failure.symptom.flaky else triage.examine(result.played, thorough=True)
    return result._replace(causes=tuple(triage.file(failure, names)))


def _repeats(first: Played, again: Played, through: int) -> bool:
    """Whether two plays of one trace went alike up to a subframe."""
    one, other = ([pusch for pusch in played.sent if pusch.t <= through] for played in (first, again))
    kinds = [{f.kind for f in played.faults if f.t <= through} for played in (first, again)]
    return kinds[0] == kinds[1] and same_answers(one, other)
