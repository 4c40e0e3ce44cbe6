"""The manual's reference pages, from the spec's schema and the commands' own options."""

from collections.abc import Iterator
from typing import Any

import typer

from simrun.cli.app import app
from simrun.core import plugins
from simrun.core.config import ByType, Config, Kind
from simrun.core.config.declarations import Declaration, Form, KeysOf, ListOf, MappingOf, Single, declared_keys
from simrun.inputs.arrivals import ARRIVALS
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


_KIND_WORDS = {
    Kind.MOMENT: "time of day",
    Kind.SQUARED_TIME: "time²",
    Kind.LOG_TIME: "log of a time",
    Kind.QUANTITY: "number, time or rate",
    Kind.CHANCE: "0 to 1",
    Kind.FLAG: "true or false",
    Kind.DATA: "anything",
}


def _table(heading: list[str], rows: list[list[str]]) -> str:
    text = ""
    for row in (heading, ["---"] * len(heading), *rows):
        cells = [cell.replace("|", "\\|") for cell in row]
        text += f"| {' | '.join(cells)} |\n"
    return text


def _holds(declaration: Declaration) -> str:
    """Say in a few words what a key holds."""
    return "; ".join(dict.fromkeys(map(_form_in_words, declaration.forms)))


def _form_in_words(form: Form) -> str:
    if isinstance(form, Single):
        return ", ".join(form.choices) or _KIND_WORDS.get(form.kind, form.kind.name.lower())
    if isinstance(form, ListOf):
        return f"[{_holds(form.item)}]"
    if isinstance(form, MappingOf):
        return f"{{name: {_holds(form.item)}}}"
    if isinstance(form, KeysOf):
        return " with ".join(f"`{key}`" for key in form.keys)
    return form.noun if isinstance(form, ByType) else "keys"


def _section(title: str, section: type[Config], besides: type[Config] | None = None, level: int = 3) -> str:
    """Describe a section. One that adds keys to `besides` lists only its own."""
    inherited = besides.spec_keys() if besides and issubclass(section, besides) else []
    rows = []
    for key, default, meaning in key_rows(section):
        if key not in inherited:
            rows.append([f"`{key}`", _holds(declared_keys(section)[key]), default, meaning])
    text = f"\n{'#' * level} {title}\n\n{summary(section)}"
    if not rows:
        return f"{text}\n"
    if not any(meaning for *_, meaning in rows):
        keys = ", ".join(f"{key} ({holds})" for key, holds, *_ in rows)
        return f"{text} Keys: {keys}.\n"
    return f"{text}\n\n{_table(['Key', 'Holds', 'Default', 'Meaning'], rows)}"


def _keys() -> Iterator[str]:
    # The loader fills in the name before it is checked.
    yield _section("The top of a spec", Settings, level=2).replace(
        "| `name` | text | required |", "| `name` | text | the file's |"
    )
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
    for name in ARRIVALS.names():
        yield _section(f"`{name}`", ARRIVALS.load(name), TableOptions)
    yield _section("Beside any `file`", TableOptions)
    yield "\n## Estimators\n" + _section("Any that simulates", SamplingEstimator)
    for name in plugins.registered("estimator"):
        yield _section(f"`{name}`", plugins.load("estimator", name), SamplingEstimator)


def _named_commands(group: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, command in group.commands.items():
        if hasattr(command, "commands"):
            yield from _named_commands(command, f"{name} ")
        else:
            yield prefix + name, command


def _commands() -> Iterator[str]:
    jobs = []
    commands_by_option: dict[tuple[str, str], list[str]] = {}
    for name, command in _named_commands(typer.main.get_command(app)):
        usage = [name]
        for parameter in command.get_params(typer.Context(command, help_option_names=[])):
            if parameter.param_type_name == "argument":
                usage.append(parameter.metavar or parameter.name.upper())
                continue
            flag = parameter.opts[0]
            if not parameter.is_flag:
                flag += f" {parameter.metavar or 'N'}"
            commands_by_option.setdefault((flag, parameter.help), []).append(name)
        jobs.append([f"`{' '.join(usage)}`", command.help.partition("\n")[0]])
    yield "\n" + _table(["Command", "Job"], jobs)
    rows = [[f"`{flag}`", text, ", ".join(names)] for (flag, text), names in sorted(commands_by_option.items())]
    yield "\n## Options\n\n" + _table(["Option", "Meaning", "Of"], rows)


def generated() -> dict[str, str]:
    """What follows the mark, by page."""
    return {"docs/keys.md": "".join(_keys()), "docs/commands.md": "".join(_commands())}
