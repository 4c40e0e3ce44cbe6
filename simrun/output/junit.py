"""Checks as JUnit XML, which CI services show as tests."""

from pathlib import Path
from xml.etree import ElementTree

from simrun.core.errors import InputError, RunError
from simrun.experiment.result import SpecResult
from simrun.output.console import visible
from simrun.output.wording import check_line, row_label


def check_junit_path(path: Path) -> None:
    """Fail before the run, and not after it."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        existed = path.exists()
        path.open("ab").close()
        if not existed:
            path.unlink()
    except OSError as error:
        raise InputError(f"--junit {path}: cannot write there: {error.strerror}") from None


def write_junit(path: Path, results: list[SpecResult], failures: dict[str, str]) -> None:
    """Write the checks as JUnit XML.

    `failures` holds the message of each spec that could not be run.
    """
    root = ElementTree.Element("testsuites")
    suites = [(result.name, result.checks, "") for result in results]
    suites += [(name, [], text) for name, text in failures.items()]
    for name, checks, error in suites:
        counts = {
            "tests": max(len(checks), 1),
            "failures": sum(not check.passed for check in checks),
            "errors": int(bool(error)),
        }
        suite = ElementTree.SubElement(
            root, "testsuite", {key: str(count) for key, count in counts.items()}, name=visible(name)
        )
        for check in checks:
            label = f"{row_label(check)} ({check.scenario}, {check.estimator})"
            case = ElementTree.SubElement(suite, "testcase", classname=visible(name), name=visible(label))
            if not check.passed:
                ElementTree.SubElement(case, "failure", message=visible(check_line(check)))
        if not checks:
            case = ElementTree.SubElement(suite, "testcase", classname=visible(name), name="runs")
            if error:
                ElementTree.SubElement(case, "error", message=visible(error))
    try:
        ElementTree.ElementTree(root).write(path, "utf-8", xml_declaration=True)
    except OSError as error:
        raise RunError(f"cannot write {path}: {error.strerror}") from None
