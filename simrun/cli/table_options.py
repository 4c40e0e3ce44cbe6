"""The options of a table file on the command line, made from their declarations in `TableOptions`."""

import inspect
from collections.abc import Callable
from typing import Any

import typer
from typer.core import TyperCommand

Command = Callable[..., Any]


def add_table_command(app: typer.Typer, name: str, command: Command) -> None:
    """Add a command that takes the options of a table in place of its last parameter, `**table`.

    Their declarations are slow to import. So the app gets a stand-in, which is enough for a list of commands, and
    which makes the real command only when that is to run or to show its help.
    """

    class StandIn(TyperCommand):
        def make_context(self, *arguments: Any, **keywords: Any) -> Any:
            return _with_table_options(name, command).make_context(*arguments, **keywords)

        def get_params(self, ctx: Any) -> list[Any]:
            return _with_table_options(name, command).get_params(ctx)

    app.command(name, cls=StandIn, help=inspect.getdoc(command))(lambda: None)


def _with_table_options(name: str, command: Command) -> Any:
    """Return typer's command for a function, with an option for each field of `TableOptions`."""
    from simrun.tables.options import TableOptions

    def run(**options: Any) -> Any:
        return command(**options)

    *parameters, _ = inspect.signature(command).parameters.values()
    parameters += map(_parameter, TableOptions.model_fields)
    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    app = typer.Typer(add_completion=False, rich_markup_mode=None)
    app.command(name, help=inspect.getdoc(command))(run)
    return typer.main.get_command(app)


def _parameter(name: str) -> inspect.Parameter:
    from simrun.core.config.declarations import ListOf, Single, declared_keys
    from simrun.core.config.kinds import Kind
    from simrun.tables.options import TableOptions

    field = TableOptions.model_fields[name]
    forms = declared_keys(TableOptions)[name].forms
    help_text = field.description
    value_type: Any = str | None
    if Single(Kind.FLAG) in forms:
        value_type = bool | None
    elif any(isinstance(form, ListOf) for form in forms):
        value_type = list[str] | None
        help_text = f"{help_text} It may be repeated."
    option = typer.Option(None, f"--{name.replace('_', '-')}", metavar=field.title, help=help_text)
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=option, annotation=value_type)
