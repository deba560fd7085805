"""`harqcheck diff`."""

from typing import Annotated

from typer import Argument, Exit

from harqcheck.cli import options
from harqcheck.cli.outputs import check_writable, refuse_to_overwrite


def diff(
    one: Annotated[str, Argument(metavar="EDITION", help="draft, rel8, rel10-before-cr, rel10 or rel14.")],
    other: Annotated[str, Argument(metavar="EDITION", help="Another of them.")],
    config: options.ConfigFile = None,
    sets: options.Sets = None,
    only: options.Only = None,
    out: options.Out = options.DEFAULT_OUT,
    as_json: options.Json = False,
    junit: options.Junit = None,
    html: options.Html = None,
    workers: options.SolverWorkers = None,
    timeout: options.SolverTimeout = 60,
) -> None:
    """Find the shortest trace for each way in which two editions differ on the air."""
    from harqcheck.cli import solving
    from harqcheck.logs.settings import Settings
    from harqcheck.model.core.edition import edition_named
    from harqcheck.report.findings import Report
    from harqcheck.solver.equivalence import divergence
    from harqcheck.solver.symbolic.search import LIMITS

    (chosen, scope), _ = (
        solving.scope_of(Settings(config, tuple(sets or ()), name)) for name in (one, other)
    )
    check_writable([out], [junit, html])
    refuse_to_overwrite([config], [junit, html])
    LIMITS.timeout = timeout
    editions = edition_named(one, chosen.readings), edition_named(other, chosen.readings)
    with solving.progress(f"{one} against {other}") as tell:
        results = divergence.diff(*editions, scope, only or (), workers, tell)
    solving.need_results(results, only)
    traces = solving.save_traces(results, out / f"{one}-vs-{other}")
    solving.show(
        Report(f"harqcheck diff: {one} against {other}", scope, results, traces), as_json, junit, html
    )
    raise Exit(2 if any(result.verdict == "unknown" for result in results) else 0)
