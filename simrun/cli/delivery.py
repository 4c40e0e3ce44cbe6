"""Doing a command's work under a progress bar, and then writing and printing its result."""

import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from simrun.experiment.result import SpecResult


def announce_compiling_unless(quiet: bool) -> None:
    """Say why a first run is slow to start."""
    from simrun.jit.announcing import announce_compiling
    from simrun.output.console import say

    announce_compiling(None if quiet else lambda: say("Compiling; later runs start at once."))


@dataclass(frozen=True)
class Delivery:
    """Where a result goes, and how it is shown."""

    out: Path
    report: bool
    as_json: bool
    quiet: bool
    verbose: bool
    excel: bool = False

    def __post_init__(self) -> None:
        announce_compiling_unless(self.quiet)

    def of(self, work: Callable[..., "SpecResult"], after_another: bool = False, resumes: bool = True) -> "SpecResult":
        """`work` takes a `progress`. What it had done is delivered even if it is interrupted."""
        from simrun.experiment.runner import Interrupted
        from simrun.output.console import say
        from simrun.output.files import write_result
        from simrun.output.progress import progress_bar
        from simrun.output.workbook import WORKBOOK

        try:
            with progress_bar(not self.quiet) as progress:
                result = work(progress=progress)
        except Interrupted as stopped:
            folder = write_result(stopped.result, self.out, self.excel).folder
            show(stopped.result, self.as_json, self.verbose, self.quiet)
            advice = "; --resume takes the run up again" if resumes else ""
            say(f"Wrote what was done to {folder}{advice}.")
            raise
        try:
            folder, aside, warning = write_result(result, self.out, self.excel)
        finally:
            show(result, self.as_json, self.verbose, self.quiet, after_another)
        if warning:
            say(f"warning: {warning}", "yellow")
        if self.report:
            from simrun.output.report.results import write_report

            write_report(folder)
        if not self.quiet:
            say(f"Wrote {folder}" + (f"; the earlier result is now in {aside}" if aside else ""))
            if (folder / WORKBOOK).exists() and not self.excel:
                say(f"In Excel, open {WORKBOOK} there: it would garble the accents in a CSV file.")
        return result


def show(result: "SpecResult", as_json: bool, verbose: bool, quiet: bool = False, after_another: bool = False) -> None:
    """Print a result as JSON or as tables; or, if quiet, only its failed checks."""
    from simrun.output.console import open_console, say
    from simrun.output.files import json_text
    from simrun.output.terminal.result import show_result
    from simrun.output.wording import check_lines

    if as_json:
        sys.stdout.buffer.write(json_text(result).encode(errors="replace"))
    elif not quiet:
        console = open_console()
        console.line(after_another)
        show_result(result, console, verbose)
    if (as_json or quiet) and not result.passed:
        lines = ["no feasible answer was confirmed"] if result.optimum else check_lines(result)
        say(f"{result.name}: " + "\n".join(lines), "red")
