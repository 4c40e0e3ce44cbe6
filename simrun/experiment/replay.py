"""Running just one replication again, to see why it failed."""

import math
import re
from dataclasses import replace
from typing import Any, NamedTuple

from simrun.core.arrays import Floats
from simrun.core.errors import InputError, blaming_scenario, unknown
from simrun.experiment.preparation import streams_of
from simrun.inputs.streams import Purpose
from simrun.modeling.derived import start_model
from simrun.spec.schema import Spec

# A path is run until it fails, or this far.
_MOST_STEPS = 10_000_000
_MOST_ROWS_SHOWN = 1000
_ADDRESS = re.compile(r"(?P<replication>\d+)(?:\+(?P<count>\d+))?(?::(?P<trial>\d+)(?::(?P<purpose>\d+))?)?")


class _Address(NamedTuple):
    """Which replications to run, as an error message gives them: REPLICATION[+COUNT][:TRIAL:PURPOSE]."""

    first: int
    replications: int
    trial: int
    purpose: Purpose


def _read_address(text: str) -> _Address:
    match = _ADDRESS.fullmatch(text.strip())
    if match is None or int(match["purpose"] or 0) not in list(Purpose):
        raise InputError("must be a replication's number, as an error message gives it", "--replay")
    return _Address(
        first=int(match["replication"]),
        replications=max(int(match["count"] or 1), 1),
        trial=int(match["trial"] or 0),
        purpose=Purpose(int(match["purpose"] or 0)),
    )


def replay(spec: Spec, scenario: str | None, address_text: str) -> dict[str, Any]:
    """Run one replication again, and give its columns."""
    models = {known.name: known.model for known in spec.scenarios}
    scenario = scenario or spec.scenarios[0].name
    if scenario not in models:
        raise InputError(unknown("scenario", scenario, models), "--scenario")
    model = models[scenario]
    address = _read_address(address_text)
    streams = replace(streams_of(spec, scenario), purpose=address.purpose, trial=address.trial, unit=address.first)
    observations_left = _MOST_STEPS
    if model.terminating:
        streams = streams.from_replication(address.first)
        observations_left = address.replications
    with blaming_scenario(scenario):
        simulation = start_model(model, streams, set(model.columns()))
        while observations_left > 0:
            chunk = simulation.advance(observations_left)
            observations_left -= chunk.observations
    return {name: _shown(chunk.columns[name]) for name in model.columns()}


def _shown(column: Floats) -> list[float | None]:
    return [value if math.isfinite(value) else None for value in column[:_MOST_ROWS_SHOWN].tolist()]
