"""simrun run"""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from simrun.cli.failures import EXPECTATION_FAILED, report
from simrun.cli.options import AsJson, Settings, SpecFiles, WorkerCount, load_specs
from simrun.core.errors import RunError

if TYPE_CHECKING:
    from simrun.experiment.result import Result


def run(
    specs: SpecFiles,
    settings: Settings = None,
    seed: Annotated[int | None, typer.Option(min=0, help="Replace the spec's seed.")] = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Write results under this folder.")] = Path("results"),
    workers: WorkerCount = None,
    trace: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Write the first N customers to trace.csv.")
    ] = None,
    as_json: AsJson = False,
    quiet: Annotated[bool, typer.Option("--quiet", "-q", help="Print only errors and failed checks.")] = False,
) -> int:
    """Run specs, print their estimates, and write JSON and CSV.

    Example: simrun run configs/mm1.yaml --set model.servers=2
    """
    from simrun.experiment.runner import run_spec
    from simrun.output.console import say
    from simrun.output.files import check_writable, write_result
    from simrun.output.progress import progress_bar

    shortcuts = [f"{key}={value}" for key, value in (("seed", seed), ("trace", trace)) if value is not None]
    loaded, status = load_specs(specs, [*(settings or []), *shortcuts]), 0
    for spec in loaded:
        check_writable(out, spec.settings.name)
    for spec in loaded:
        try:
            with progress_bar(not quiet) as progress:
                result = run_spec(spec, workers, progress)
            try:
                aside = write_result(result, out)
            finally:
                show(result, as_json, quiet, after_another=spec is not loaded[0])
        except RunError as error:
            status = report(RunError(f"{spec.settings.name}: {error}"))
            continue
        if not quiet:
            moved = f"; the earlier result of another spec is now in {aside}" if aside else ""
            say(f"Wrote {out / result.name}{moved}")
        status = max(status, 0 if result.passed else EXPECTATION_FAILED)
    return status


def show(result: "Result", as_json: bool, quiet: bool = False, after_another: bool = False) -> None:
    from simrun.output.console import open_console, say
    from simrun.output.files import json_text
    from simrun.output.tables import check_lines, show_result

    if as_json:
        sys.stdout.buffer.write(json_text(result).encode(errors="replace"))
    elif not quiet:
        console = open_console()
        console.line(after_another)
        show_result(result, console)
    if (as_json or quiet) and not result.passed:
        say(f"{result.name}: " + "\n".join(check_lines(result)), "red")
