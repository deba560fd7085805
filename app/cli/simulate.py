"""`harqcheck simulate`."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from harqcheck.cli import options
from harqcheck.cli.patches import use_patches

MOST_NOTICES = 100


def simulate(
    trace: Annotated[str, Argument(metavar="TRACE", help="A trace, or - for standard input.")],
    edition: options.Edition = None,
    config: options.ConfigFile = None,
    sets: options.Sets = None,
    patches: options.Patches = None,
    detail: Annotated[
        bool, Option("--detail", help="Add each PUSCH's scrambling RNTI and CURRENT_TX_NB.")
    ] = False,
    out: Annotated[
        Path | None, Option("--out", metavar="DIR", help="Also save the result in this folder.")
    ] = None,
    as_json: Annotated[
        bool, Option("--json", help="Changes nothing: a trace is JSON Lines already.")
    ] = False,
) -> None:
    """Print a trace with the model's PUSCH in place of its own."""
    use_patches(patches)
    from harqcheck.fuzz.files import write_text
    from harqcheck.logs.native import load_trace
    from harqcheck.logs.settings import Settings
    from harqcheck.model.core.errors import InputError
    from harqcheck.model.format.codec import dumps
    from harqcheck.model.ue import simulate as model

    given = load_trace(trace, Settings(config, tuple(sets or ()), edition), complete=True)
    try:
        run = model.simulate(given, detail=detail)
    except InputError as error:
        raise error.at(trace) from None
    text = dumps(run.trace)
    if out is not None:
        write_text(out / f"{'stdin' if trace == '-' else Path(trace).stem}.simulated.jsonl", text)
    sys.stdout.write(text)
    for t, pdu, notice in run.notices[:MOST_NOTICES]:
        print(f"notice: at t={t} MAC tells {notice.name} that PDU {pdu} has failed", file=sys.stderr)
    for point in {point.id: point for point in reversed(run.points)}.values():
        print(f"warning: from t={point.t} a UE may differ: {point.message} [{point.id}]", file=sys.stderr)
