"""The `harqcheck` command. Each subcommand imports what it needs only when it runs."""

import atexit
import gc
import os
import sys

import typer

from harqcheck.cli import check, diff, fuzz, replay, show, simulate, suite, verify
from harqcheck.cli.patches import fault_of_a_patch
from harqcheck.model.core.errors import InputError
from harqcheck.report.text import printable

app = typer.Typer(
    help="A protocol fuzzer and state verifier for LTE uplink HARQ.\n\n"
    "Exit status: 0 passed, 1 a rule was broken, 2 could not judge.",
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
app.command()(verify.verify)
app.command()(diff.diff)
app.command()(simulate.simulate)
app.command()(check.check)
app.command()(fuzz.fuzz)
app.command()(replay.replay)
app.command()(suite.suite)
app.command()(show.show)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print("harqcheck", version("harqcheck"))
        raise typer.Exit


@app.callback()
def _options(
    version: bool = typer.Option(
        False, "--version", callback=_show_version, is_eager=True, help="Show the version."
    ),
) -> None:
    pass


def main() -> None:
    """Run a command, and turn bad input into one message and exit status 2."""
    atexit.register(gc.freeze)  # Python would search all that is left for cycles.
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        try:
            app(prog_name="harqcheck")
        except SystemExit as stop:
            # Typer and Rich answer a closed pipe with status 1, which here means a broken rule.
            if isinstance(stop.__context__, BrokenPipeError):
                raise stop.__context__ from None
            if fault := fault_of_a_patch(stop):
                raise fault from None
            raise
        except Exception as error:
            if fault := fault_of_a_patch(error):
                raise fault from None
            raise
        finally:
            sys.stdout.flush()
    except (InputError, OSError) as error:
        if not isinstance(error, BrokenPipeError):
            print("harqcheck:", printable(str(error)), file=sys.stderr)
        # What could not be written must not fail again at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
        sys.exit(2)
