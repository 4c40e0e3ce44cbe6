"""The `simrun` command. Each command imports what it needs when it runs, so that help is quick."""

import atexit
import gc
import io
import os
import signal
import sys
from typing import Annotated

import typer

import simrun
from simrun.cli import analyze, check, discover, fit, plan, report, run, search, show, staff
from simrun.cli.failures import guarded
from simrun.cli.table_options import add_table_command

app = typer.Typer(no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
app.command("run")(guarded(run.run))
app.command("show")(guarded(show.show))
app.command("check")(guarded(check.check))
app.command("plan")(guarded(plan.plan))
add_table_command(app, "analyze", guarded(analyze.analyze))
fitting = typer.Typer(
    no_args_is_help=True, rich_markup_mode=None, help="Fit input models to data, as YAML to paste into a spec."
)
for command in (fit.distribution, fit.arrivals, fit.series, fit.process):
    add_table_command(fitting, command.__name__, guarded(command))
app.add_typer(fitting, name="fit")
app.command("staff")(guarded(staff.staff))
app.command("optimize")(guarded(search.optimize))
app.command("sensitivity")(guarded(search.sensitivity))
app.command("report")(guarded(report.report))
app.command("list")(guarded(discover.list_plugins))
for finder in (discover.describe, discover.new, discover.examples, discover.schema):
    app.command()(guarded(finder))


def _print_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"simrun {simrun.__version__}")
        raise typer.Exit


@app.callback()
def _simrun(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Run stochastic simulation experiments from a YAML spec, with intervals that hold.

    Example: simrun new queue > clinic.yaml && simrun run clinic.yaml
    """


def main() -> None:
    """Run the command line."""
    # The matrices are small and the workers are processes, so BLAS threads would only compete with them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # A scheduler that ends a job gets the same tidy stop as Ctrl-C.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    signal.signal(getattr(signal, "SIGBREAK", signal.SIGTERM), signal.default_int_handler)
    # What is sent to a file is UTF-8, and not the code page, which on Windows would lose most of the world's names.
    for stream in (sys.stdout, sys.stderr) if sys.platform == "win32" and "PYTHONIOENCODING" not in os.environ else ():
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8")
    # Imports make many objects and no garbage, so collecting during them, or at exit, only costs time.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    app(prog_name="simrun")
