"""Arguments and options that several commands share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from simrun.core.errors import Problems

if TYPE_CHECKING:
    from simrun.spec.schema import Spec

SpecFiles = Annotated[list[Path], typer.Argument(metavar="SPEC...", help="YAML or JSON files.", readable=False)]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="PATH=VALUE", help="Change a value in the spec, like model.servers=2."),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON in place of the tables.")]


def load_specs(paths: list[Path], settings: list[str] | None) -> list["Spec"]:
    """All the specs, or the faults of them all."""
    from simrun.spec.loader import load_spec

    specs, problems = [], Problems()
    for path in paths:
        with problems.at():
            specs.append(load_spec(path, settings or []))
    problems.raise_any()
    return specs
