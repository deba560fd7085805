"""Traces that tell a UE with a patch from one without it. To reach a patched clause shows less."""

from typing import NamedTuple

from msgspec.structs import replace

from harqcheck.model.core.edition import Edition, published_edition
from harqcheck.model.format.trace import Trace
from harqcheck.model.lte.frames import FRAME
from harqcheck.model.lte.mac.inputs import LONGEST_LIMIT
from harqcheck.model.ue.simulate import simulate
from harqcheck.properties.monitor.monitor import check_trace
from harqcheck.solver.equivalence.divergence import differences
from harqcheck.solver.symbolic.setups import Scope
from harqcheck.solver.testgen.vectors import as_it_stands


class PatchTraces(NamedTuple):
    """The traces by name, and a sentence for each part of the patch that they may leave untested."""

    traces: dict[str, Trace]
    remarks: list[str]


def patch_traces(edition: Edition) -> PatchTraces:
    """A trace for each difference that `diff` finds between a patched edition and the published one."""
    if not edition.patched:
        return PatchTraces({}, [])
    published, everything = published_edition(edition.name, edition.readings), Scope.of(edition.name)
    # The shortest trace may need a feature that a target lacks, so plain FDD is searched on its own too.
    results = [
        result
        for scope in (Scope(frozenset({"fdd"})), everything)
        for result in differences(published, edition, scope).values()
    ]
    traces = {}
    shown = dict.fromkeys(result.witnesses[1].trace for result in results if result.witnesses)
    for number, trace in enumerate(shown, 1):
        vector = as_it_stands("patch", _long_enough(trace, published, edition), edition)
        traces[f"patch-{number:02}" if vector.sure else f"open-patch-{number:02}"] = vector.trace
    unsettled = dict.fromkeys(result.id for result in results if result.verdict in ("bounded", "unknown"))
    return PatchTraces(
        traces, [f"the patch may have an effect that no trace shows ({name})" for name in unsettled]
    )


def _long_enough(trace: Trace, published: Edition, patched: Edition) -> Trace:
    """A check may excuse the first PUSCH that differs. Then let the PDU run on, past any limit."""

    def fails_without_the_patch(stimuli: Trace) -> bool:
        return bool(check_trace(simulate(stimuli, published).trace, patched).violations)

    header = replace(trace.header, end=(trace.header.end or 0) + LONGEST_LIMIT * FRAME)
    return next(filter(fails_without_the_patch, (trace, trace._replace(header=header))), trace)
