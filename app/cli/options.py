"""The options that several commands share. Nothing heavy is imported here, to keep `--help` quick."""

from pathlib import Path
from typing import Annotated

from typer import Option

DEFAULT_OUT = Path("harqcheck-out")

Edition = Annotated[
    str | None,
    Option("--edition", metavar="NAME", help="draft, rel8, rel10-before-cr, rel10 or rel14 (the default)."),
]
ConfigFile = Annotated[
    Path | None, Option("--config", metavar="FILE", help="A configuration, in TOML or JSON.")
]
Sets = Annotated[
    list[str] | None, Option("--set", metavar="KEY=VALUE", help="Set one key, such as cells.0.tdd_config=1.")
]
Out = Annotated[Path, Option("--out", metavar="DIR", help="Where traces are saved.")]
Json = Annotated[bool, Option("--json", help="Print JSON instead of text.")]
Junit = Annotated[Path | None, Option("--junit", metavar="FILE", help="Also write a JUnit XML report.")]
Html = Annotated[
    Path | None, Option("--html", metavar="FILE", help="Also write a self-contained HTML report.")
]
Patches = Annotated[
    list[Path] | None,
    Option("--patch", metavar="FILE", help="Apply a change request, written in Python. It can be repeated."),
]
All = Annotated[bool, Option("--all", help="Print every finding in full, and list the proofs.")]
Only = Annotated[
    list[str] | None, Option("--only", metavar="GLOB", help="Only results whose id matches, such as 'gap/*'.")
]
SolverWorkers = Annotated[
    int | None,
    Option("--workers", metavar="N", min=1, help="Solver processes; by default, one for each core."),
]
SolverTimeout = Annotated[
    float,
    Option("--timeout", metavar="S", min=0.001, max=86400, help="Seconds for any one query to the solver."),
]
