"""`harqcheck suite`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from harqcheck.cli import options
from harqcheck.cli.outputs import check_writable
from harqcheck.cli.patches import use_patches


def suite(
    edition: options.Edition = None,
    out: Annotated[Path, Option("--out", metavar="DIR", help="Where the traces are written.")] = Path(
        "harqcheck-out/suite"
    ),
    as_json: options.Json = False,
    patches: options.Patches = None,
) -> None:
    """Write a conformance suite that reaches every clause."""
    use_patches(patches)
    import json
    import sys

    from harqcheck.fuzz.campaign.corpus import clause_counts
    from harqcheck.fuzz.files import write_text
    from harqcheck.fuzz.targets.features import features_of
    from harqcheck.logs.settings import Settings
    from harqcheck.model.core.edition import edition_named
    from harqcheck.model.format.codec import dumps
    from harqcheck.model.ue.simulate import simulate
    from harqcheck.report.text import printable
    from harqcheck.solver.testgen.patch_traces import patch_traces
    from harqcheck.solver.testgen.suite import build_suite

    text = edition_named(Settings(edition=edition).over().edition)
    check_writable([out], [])
    vectors = []
    of_the_patch, remarks = patch_traces(text)
    for remark in remarks:
        print(printable(f"note: {remark}"), file=sys.stderr)
    for name, trace in (build_suite(text) | of_the_patch).items():
        path = out / f"{name.removesuffix('.jsonl')}.jsonl"
        write_text(path, dumps(trace))
        reached = sorted(clause_counts(simulate(trace, explain=True).rulings))
        vectors.append({"trace": str(path), "features": sorted(features_of(trace)), "clauses": reached})
    if as_json:
        print(json.dumps({"edition": text.name, "traces": vectors}))
        return
    clauses = {clause for vector in vectors for clause in vector["clauses"]}
    print(
        printable(f"Wrote {len(vectors)} traces to {out}. They reach {len(clauses)} clauses of {text.name}.")
    )
    print("`harqcheck replay` plays them to a target. Those named open-* have more than one right answer.")
