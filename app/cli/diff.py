"""`harqcheck diff`."""

from typing import Annotated

from typer import Argument, Exit

from harqcheck.cli import options
from harqcheck.cli.outputs import check_writable, refuse_to_overwrite
from harqcheck.cli.patches import PatchFiles
from harqcheck.fuzz.collecting import seldom_collecting
from harqcheck.model.core.errors import InputError


@seldom_collecting()
def diff(
    one: Annotated[str, Argument(metavar="EDITION", help="draft, rel8, rel10-before-cr, rel10 or rel14.")],
    other: Annotated[
        str | None,
        Argument(metavar="[EDITION]", help="Another, to which --patch applies. By default it is the first."),
    ] = None,
    config: options.ConfigFile = None,
    sets: options.Sets = None,
    only: options.Only = None,
    patches: options.Patches = None,
    out: options.Out = options.DEFAULT_OUT,
    as_json: options.Json = False,
    junit: options.Junit = None,
    html: options.Html = None,
    workers: options.SolverWorkers = None,
    timeout: options.SolverTimeout = 60,
) -> None:
    """Find the shortest trace for each way in which two editions differ on the air."""
    if other is None and not patches:
        raise InputError("diff needs a second edition, or a --patch for the first")
    refuse_to_overwrite([config, *(patches or ())], [junit, html])
    files = PatchFiles(patches)

    from harqcheck.cli import solving
    from harqcheck.logs.settings import Settings
    from harqcheck.model.core.edition import published_edition
    from harqcheck.report.findings import Report
    from harqcheck.solver.equivalence import divergence
    from harqcheck.solver.symbolic.limits import LIMITS

    names = one, other or one
    (chosen, scope), _ = (solving.scope_of(Settings(config, tuple(sets or ()), name)) for name in names)
    check_writable([out], [junit, html])
    LIMITS.timeout = timeout
    first, second = (published_edition(name, chosen.readings) for name in names)
    second = files.apply(second)
    with solving.progress(f"{first.label} against {second.label}") as tell:
        results = divergence.diff(first, second, scope, only or (), workers, tell)
    solving.need_results(results, only)
    traces = solving.save_traces(results, out / f"{first.label}-vs-{second.label}")
    title = f"harqcheck diff: {first.label} against {second.label}"
    solving.show(Report(title, scope, results, traces, second if patches else None), as_json, junit, html)
    raise Exit(2 if any(result.verdict == "unknown" for result in results) else 0)
