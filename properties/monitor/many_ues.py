"""A trace of several UEs: each is judged by itself, and then what they share."""

from collections import Counter
from collections.abc import Callable, Mapping
from functools import partial
from itertools import chain
from operator import attrgetter

from msgspec.structs import replace

from harqcheck.model.format.events import Pusch, UeName
from harqcheck.model.format.trace import Trace
from harqcheck.model.lte.features.phich_resource import Resource
from harqcheck.properties.enb.sharing import OnSent, Use, shared, ue_name, unplanned
from harqcheck.properties.monitor.verdict import Counts, Judged, Verdict, Violation, total


def check_each(parts: Mapping[UeName | None, Trace], check: Callable[[Trace, OnSent], Verdict]) -> Verdict:
    """One verdict for them all, in which each violation and warning names its UE."""
    uses: list[Use] = []

    def keep(ue: str, line: int | None, pusch: Pusch, resource: Resource | None) -> None:
        if pusch.prb is not None:
            uses.append(Use(pusch.t, pusch.cell, ue, pusch.prb, resource, line))

    # A UE's silence counts for as long as any UE's events go on.
    header = next(iter(parts.values())).header
    if header.end is None:
        header = replace(header, end=max(part.events[-1].t for part in parts.values()))
    verdicts = {}
    for ue, part in parts.items():
        verdicts[ue] = check(Trace(header, part.events), partial(keep, ue_name(ue)))
        uses += unplanned(ue_name(ue), verdicts[ue])
    named = {ue_name(ue): ue for ue in parts}
    between = [warning._replace(ue=named[use.ue]) for use, warning in shared(sorted(uses, key=_time))]
    return _joined(verdicts, between)


_time = attrgetter("t")


def _joined(verdicts: dict[UeName | None, Verdict], between: list[Violation]) -> Verdict:
    each = list(verdicts.values())
    violations = (one._replace(ue=ue) for ue, verdict in verdicts.items() for one in verdict.violations)
    warnings = (one._replace(ue=ue) for ue, verdict in verdicts.items() for one in verdict.warnings)
    times_met = Counter[str]()
    for verdict in each:
        times_met.update(dict(verdict.open_counts))
    return Verdict(
        violations=tuple(sorted(violations, key=_time)),
        open=tuple(sorted(chain(*(verdict.open for verdict in each)), key=_time)),
        pusch=sum(verdict.pusch for verdict in each),
        judged=sum(verdict.judged for verdict in each),
        open_counts=tuple(times_met.items()),
        counts=total(Counts, (verdict.counts for verdict in each)),
        config=next((verdict for verdict in each if verdict.inferred), each[0]).config,
        inferred=tuple(chain(*(verdict.inferred for verdict in each))),
        judged_on=total(Judged, (verdict.judged_on for verdict in each)),
        unused_grants=sum(verdict.unused_grants for verdict in each),
        warnings=tuple(sorted(chain(warnings, between), key=_time)),
    )
