"""`harqcheck verify`."""

from functools import partial
from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from harqcheck.cli import options
from harqcheck.cli.outputs import check_writable, refuse_to_overwrite


def verify(
    edition: options.Edition = None,
    config: options.ConfigFile = None,
    sets: options.Sets = None,
    only: options.Only = None,
    patch: Annotated[
        Path | None, Option("--patch", metavar="FILE", help="Apply a change request, written in Python.")
    ] = None,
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
) -> None:
    """Prove the properties, and find gaps, conflicts and collisions in the text."""
    from harqcheck.cli import solving
    from harqcheck.cli.baseline import read_baseline, save_baseline
    from harqcheck.cli.patches import load_patch
    from harqcheck.cli.verification import with_conformance
    from harqcheck.logs.settings import Settings
    from harqcheck.model.core.edition import edition_named
    from harqcheck.report import findings
    from harqcheck.solver import verify as solver
    from harqcheck.solver.equivalence.changes import changes, check_patch
    from harqcheck.solver.symbolic.search import LIMITS

    chosen, scope = solving.scope_of(Settings(config, tuple(sets or ()), edition))
    original = text = edition_named(chosen.edition, chosen.readings)
    known = None if baseline is None else read_baseline(baseline, original.name)
    check_writable([out], [junit, html, write_baseline])
    refuse_to_overwrite([config, patch, baseline], [junit, html])
    refuse_to_overwrite([config, patch, junit, html], [write_baseline])
    LIMITS.timeout = timeout
    if patch is not None:
        text = load_patch(patch, original)
        check_patch(text, original)
    with solving.progress(original.name) as tell:
        solve = partial(solver.verify, text, scope, only or (), workers, tell)
        done, conformance = with_conformance(solve, text, scope, conformance_steps, seed)
    conforms, before = conformance.failure is None, None
    if patch is not None and conforms:
        with solving.progress(f"{original.name} without the patch") as tell:
            before = solver.verify(original, scope, only or (), workers, tell).results
    if conforms:
        solving.need_results([*done.results, *(before or ())], only)
    folder = out / original.name / (patch.stem if patch else "")
    report = findings.Report(
        f"harqcheck verify: {original.name}" + (f" with {patch.name}" if patch else ""),
        scope,
        done.results,
        solving.save_traces(done.results, folder) | solving.save_counterexample(conformance, folder),
        text if patch else None,
        None if before is None else changes(before, done.results),
        known,
        {
            clause.id: int(clause.id in done.reached)
            for clause in text.clauses
            if text.follows(clause.reading) and not only and scope is None
        },
        conformance,
    )
    doubt = not conforms or any(result.verdict == "unknown" for result in (*done.results, *(before or ())))
    if write_baseline is not None and not doubt:
        save_baseline(write_baseline, original.name, done.results)
    solving.show(report, as_json, junit, html)
    raise Exit(2 if doubt else 1 if report.new else 0)
