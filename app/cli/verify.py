"""`harqcheck verify`."""

from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from harqcheck.cli import options
from harqcheck.cli.outputs import check_writable, refuse_to_overwrite
from harqcheck.cli.patches import PatchFiles
from harqcheck.fuzz.collecting import seldom_collecting


@seldom_collecting()
def verify(
    edition: options.Edition = None,
    config: options.ConfigFile = None,
    sets: options.Sets = None,
    only: options.Only = None,
    show_all: options.All = False,
    patches: options.Patches = None,
    baseline: Annotated[
        Path | None,
        Option("--baseline", metavar="FILE", help="Exit with 1 on a finding that is not in this file."),
    ] = None,
    write_baseline: Annotated[
        Path | None, Option("--write-baseline", metavar="FILE", help="Write the findings as a baseline.")
    ] = None,
    out: options.Out = options.DEFAULT_OUT,
    as_json: options.Json = False,
    junit: options.Junit = None,
    html: options.Html = None,
    workers: options.SolverWorkers = None,
    timeout: options.SolverTimeout = 60,
    conformance_steps: Annotated[
        int | None,
        Option(
            "--conformance-steps",
            metavar="N",
            min=1,
            help="Steps of the test of the running UE; 200 by default.",
        ),
    ] = None,
    seed: Annotated[int, Option("--seed", metavar="N", help="The seed of the conformance test.")] = 0,
    no_cache: Annotated[
        bool, Option("--no-cache", help="Neither read nor write the solver's cache.")
    ] = False,
) -> None:
    """Prove the properties, and find gaps, conflicts and collisions in the text."""
    refuse_to_overwrite([config, *(patches or ()), baseline], [junit, html])
    refuse_to_overwrite([config, *(patches or ()), junit, html], [write_baseline])
    files = PatchFiles(patches)

    from harqcheck.cli import solving
    from harqcheck.cli.baseline import read_baseline, save_baseline
    from harqcheck.cli.conformance_run import conformance_run
    from harqcheck.logs.settings import Settings
    from harqcheck.model.core.edition import published_edition
    from harqcheck.model.lte.declarations import has_declarations
    from harqcheck.solver.cache import users_folder
    from harqcheck.solver.symbolic.limits import LIMITS

    chosen, scope = solving.scope_of(Settings(config, tuple(sets or ()), edition))
    published = published_edition(chosen.edition, chosen.readings)
    known = None if baseline is None else read_baseline(baseline, published.name)
    check_writable([out], [junit, html, write_baseline])
    LIMITS.timeout = timeout
    text = files.unvetted(published)
    globs = solving.globs_of(only, text)
    # What a patch declares is in every formula, even in those of the published edition.
    cache = None if no_cache or has_declarations() else users_folder()
    with conformance_run(text, scope, conformance_steps, seed, cache) as explored:
        from harqcheck.cli.verification import Question, answer
        from harqcheck.report.findings import Report
        from harqcheck.solver.equivalence.changes import changes

        done, before, conformance = answer(Question(published, text, scope, globs, workers, cache), explored)

    every = [*done.results, *(before or ())]
    complete = conformance is not None and conformance.failure is None
    if complete:
        solving.need_results(every, globs)
    folder = out / published.name / "+".join(path.stem for path in files.paths)
    reached = (
        clause for clause in text.clauses if text.follows(clause.reading) and not only and scope is None
    )
    report = Report(
        " with ".join([f"harqcheck verify: {published.name}", *(path.name for path in files.paths)]),
        scope,
        done.results,
        solving.save_traces(done.results, folder) | solving.save_counterexample(conformance, folder),
        text if patches else None,
        None if before is None else changes(before, done.results),
        known,
        {clause.id: int(clause.id in done.reached) for clause in reached},
        conformance,
    )
    judged = complete and all(result.verdict != "unknown" for result in every)
    if write_baseline is not None and judged:
        save_baseline(write_baseline, published.name, done.results)
    solving.show(report, as_json, junit, html, in_full=show_all or bool(only))
    raise Exit(2 if not judged else 1 if report.new else 0)
