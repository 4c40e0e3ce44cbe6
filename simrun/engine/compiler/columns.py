"""The columns of a process: what they mean, and how they follow from the engine's output."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from simrun.core.arrays import Floats
from simrun.engine.compiler.tables import level_of
from simrun.engine.steps.base import BATCH_SIZE
from simrun.engine.steps.description import Description
from simrun.engine.steps.resources import Resource
from simrun.measures.columns import CUSTOMER, OBSERVATION, TIME, Column, amount, count, duration, flag
from simrun.modeling.servers import Schedule


class Recipe(NamedTuple):
    """`fields` are of the records at `place`, which is a step, a resource or "" for leavers; or they are registers."""

    column: Column
    place: str
    fields: tuple[str, ...]
    make: Callable[..., Floats] = np.asarray


def attribute_field(name: str) -> str:
    """The field of a record that holds this attribute."""
    return f"@attribute:{name}"


def _equals(value: int) -> Callable[[Floats], Floats]:
    return lambda field: np.where(np.isnan(field), np.nan, field == value)


def _of_the_entity(process: Description, table: str, place: str) -> dict[str, Recipe]:
    """Its attributes and its flag, which a measure may use beside any of its visits."""
    recipes = {}
    for index, name in enumerate(process.entities):
        recipes[name] = Recipe(flag(table, "Whether the entity is of this kind."), place, ("type",), _equals(index))
    batched = [BATCH_SIZE] if place and process.has_batches else []
    for name in (*process.attributes, *batched):
        labels, field = process.attributes.get(name, ()), (attribute_field(name),)
        recipes[name] = Recipe(
            Column(table, "An attribute, as it was at the end.", discrete=bool(labels)), place, field
        )
        for index, label in enumerate(labels):
            recipes[f"{name}.{label}"] = Recipe(flag(table, "Whether it has this label."), place, field, _equals(index))
    return {name: one._replace(column=replace(one.column, follows_entity=True)) for name, one in recipes.items()}


def _per_visit(process: Description, place: str, has_sojourn: bool) -> dict[str, Recipe]:
    table = f"{CUSTOMER} at {place}" if place else CUSTOMER
    arrived = Column(table, "Always 1, for counting.", (1, 1), discrete=True, unit="count")
    waited = "Until it was first served, or gave up." if place else "All its waits; of branches, the longest's."
    recipes = {
        "arrival_time": Recipe(duration(table, "When it came."), place, ("since",)),
        "wait": Recipe(duration(table, waited, (0.0,)), place, ("wait",)),
        "arrived": Recipe(arrived, place, ("since",), np.ones_like),
        "served": Recipe(flag(table, "Whether it did not give up."), place, ("gave_up",), lambda field: 1 - field),
        "abandoned": Recipe(flag(table, "Whether it gave up a wait."), place, ("gave_up",)),
    }
    if has_sojourn:
        recipes["sojourn"] = Recipe(duration(table, "From coming until going on."), place, ("sojourn",))
    return recipes | _of_the_entity(process, table, place)


def _share_busy(busy: Floats, on_duty: Floats) -> Floats:
    with np.errstate(invalid="ignore"):
        return busy / np.maximum(busy, on_duty)


def server_recipes(name: str, resource: Resource, prefix: str) -> dict[str, Recipe]:
    """`busy`, and `on_duty` where that changes. Their columns' names begin with the prefix."""
    busy, on_duty, most = level_of(name, "busy"), level_of(name, "on_duty"), resource.most
    share = Column(TIME, "The share of the servers on duty that are busy.", (0, 1), discrete=True, unit="share")
    recipes = {}
    if isinstance(resource.servers, Schedule):
        present = count(TIME, "The servers on duty, with those finishing after their shift.")
        recipes["on_duty"] = Recipe(present, "", (busy, on_duty), np.maximum)
    if most == math.inf:  # Where time on duty is infinite, even for a while, no share of it is busy.
        return recipes | {"busy": Recipe(share, "", (busy,), np.zeros_like)}
    if recipes or not most:
        share = replace(share, mean_as=(f"{prefix}busy_servers", f"{prefix}on_duty")) if recipes else share
        return recipes | {"busy": Recipe(share, "", (busy, on_duty), _share_busy)}
    return {"busy": Recipe(share, "", (busy,), np.asarray if most == 1 else lambda busy: busy / most)}


def _over_time(name: str, resource: Resource) -> dict[str, Recipe]:
    busy, waiting, on_duty, working = (level_of(name, field) for field in ("busy", "waiting", "on_duty", "working"))
    recipes = {
        "busy_servers": Recipe(count(TIME, "The servers in use or held."), "", (busy,)),
        "in_queue": Recipe(count(TIME, "The requests that wait for it."), "", (waiting,)),
        "down": Recipe(count(TIME, "The servers that are broken."), "", (on_duty, working), np.subtract),
    } | server_recipes(name, resource, f"{name}.")
    if resource.most == math.inf:
        recipes.pop("on_duty", None)
        recipes["down"] = recipes["down"]._replace(fields=(busy,), make=np.zeros_like)
    return recipes


def recipes_of(process: Description) -> dict[str, Recipe]:
    """How to make each of the process's columns, by name."""
    recipes = _per_visit(process, "", True) if any(not one.forever for one in process.entities.values()) else {}
    for name in ("in_system", *(f"{one}.in_system" for one in process.entities)):
        recipes[name] = Recipe(count(TIME, "The number present."), "", (name,))
    named = [step.name for _, step in process.steps() if step.name]
    for name in dict.fromkeys([*process.resources, *named]):
        recipes |= {f"{name}.{key}": recipe for key, recipe in _per_visit(process, name, name in named).items()}
    for name, resource in process.resources.items():
        recipes |= {f"{name}.{key}": recipe for key, recipe in _over_time(name, resource).items()}
    for name in (*process.variables, *process.stocks):
        column = amount(TIME, "A stock's level.") if name in process.stocks else Column(TIME, "A variable.")
        recipes[name] = Recipe(column, "", (name,))
        if process.horizon:
            recipes[f"{name}.final"] = Recipe(
                replace(column, table=OBSERVATION, description="At the end."), "", (name,)
            )
    return recipes
