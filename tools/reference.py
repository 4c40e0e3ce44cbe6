"""The manual's reference pages, from the spec's schema and the commands' own options."""

from collections.abc import Iterator
from typing import Any

import typer

from simrun.cli.app import app
from simrun.core import plugins
from simrun.core.config import Config
from simrun.inputs.arrivals import Trace
from simrun.inputs.distributions.catalog import DISTRIBUTION_TYPES, family_named
from simrun.inputs.poisson import Poisson
from simrun.intervals.estimator import SamplingEstimator
from simrun.modeling.customers import CustomerClass
from simrun.modeling.servers import Breakdowns
from simrun.models.stations.routing import RoutedStation
from simrun.models.stations.station import Station
from simrun.output.catalog import key_rows, summary
from simrun.spec.optimize import Decision, Optimize
from simrun.spec.schema import Select, Settings
from simrun.spec.staffing import Shift, Staffing
from simrun.tables.options import TableOptions

MARK = "<!-- The rest of this page is made from the code, by `make docs`. -->\n"


def _table(heading: list[str], rows: list[list[str]]) -> str:
    lines = (" | ".join(cell.replace("|", "\\|") for cell in row) for row in (heading, ["---"] * len(heading), *rows))
    return "".join(f"| {line} |\n" for line in lines)


def _section(title: str, section: type[Config], besides: type[Config] | None = None, level: int = 3) -> str:
    """A section that adds keys to another lists only its own."""
    known = {row[0] for row in key_rows(besides)} if besides and issubclass(section, besides) else set()
    rows = [[f"`{key}`", default, meaning] for key, default, meaning in key_rows(section) if key not in known]
    text = f"\n{'#' * level} {title}\n\n{summary(section)}"
    if not any(row[2] for row in rows):
        return text + (f" Keys: {', '.join(row[0] for row in rows)}.\n" if rows else "\n")
    return f"{text}\n\n{_table(['Key', 'Default', 'Meaning'], rows)}"


def _keys() -> Iterator[str]:
    # The loader fills in the name before it is checked.
    yield _section("The top of a spec", Settings, level=2).replace("| `name` | required |", "| `name` | the file's |")
    parts = {
        "`select`": Select,
        "`optimize`": Optimize,
        "A decision": Decision,
        "`staffing`": Staffing,
        "A shift": Shift,
    }
    yield from (_section(title, section) for title, section in parts.items())
    yield "\n## Models\n"
    for name in plugins.registered("model"):
        yield _section(f"`{name}`", plugins.load("model", name))
    yield _section("A station of a network", RoutedStation, Station)
    yield from (_section("A class", CustomerClass), _section("`breakdowns`", Breakdowns))
    yield "\n## Inputs\n"
    inputs = {"poisson": Poisson, "trace": Trace} | {name: family_named(name) for name in DISTRIBUTION_TYPES}
    yield from (_section(f"`{name}`", section, TableOptions) for name, section in inputs.items())
    yield _section("Beside any `file`", TableOptions)
    yield "\n## Estimators\n" + _section("Any that simulates", SamplingEstimator)
    for name in plugins.registered("estimator"):
        yield _section(f"`{name}`", plugins.load("estimator", name), SamplingEstimator)


def _leaves(group: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, command in group.commands.items():
        yield from _leaves(command, f"{name} ") if hasattr(command, "commands") else [(prefix + name, command)]


def _commands() -> Iterator[str]:
    jobs, users = [], dict[tuple[str, str], list[str]]()
    for name, command in _leaves(typer.main.get_command(app)):
        arguments = [one.metavar or one.name.upper() for one in command.params if one.param_type_name == "argument"]
        jobs.append([f"`{' '.join([name, *arguments])}`", command.help.partition("\n")[0]])
        for option in (one for one in command.params if one.param_type_name == "option"):
            value = "" if option.is_flag else option.metavar or "N"
            users.setdefault((f"{option.opts[0]} {value}".strip(), option.help), []).append(name)
    yield "\n" + _table(["Command", "Job"], jobs)
    rows = [[f"`{flag}`", text, ", ".join(names)] for (flag, text), names in sorted(users.items())]
    yield "\n## Options\n\n" + _table(["Option", "Meaning", "Of"], rows)


def generated() -> dict[str, str]:
    """What follows the mark, by page."""
    return {"docs/keys.md": "".join(_keys()), "docs/commands.md": "".join(_commands())}
