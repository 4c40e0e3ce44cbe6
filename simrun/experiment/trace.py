"""The first rows of a run, so that users can see what their model does."""

from typing import Any

from simrun.experiment.result import finite
from simrun.inputs.streams import Streams
from simrun.measures.columns import CUSTOMER, OBSERVATION, STEP, TIME
from simrun.modeling.derived import start_model
from simrun.modeling.model import Model
from simrun.modeling.protocols import TracesCustomers
from simrun.spec.schema import Spec

# A trace gives up here on a model that seldom writes a row.
_MOST_CHUNKS = 1000
_TABLES_BY_INTEREST = (CUSTOMER, TIME, STEP, OBSERVATION)


def trace_lines(spec: Spec) -> list[dict[str, Any]]:
    """The lines of trace.csv."""
    count = spec.settings.trace
    if not count:
        return []
    streams = Streams(spec.settings.seed)
    lines = []
    for scenario in spec.scenarios:
        for line in _first_lines(scenario.model, streams, count):
            numbers = {key: finite(value) for key, value in line.items() if isinstance(value, float)}
            lines.append({"scenario": scenario.name} | line | numbers)
    return lines


def _first_lines(model: Model, streams: Streams, count: int) -> list[dict[str, Any]]:
    """The model's own trace if it has one, or else the columns of its main table."""
    if isinstance(model, TracesCustomers):
        return model.trace(streams, count)
    columns = model.columns()
    tables = {column.table for column in columns.values()}
    main_table = next(table for table in _TABLES_BY_INTEREST if table in tables)
    names = [name for name, column in columns.items() if column.table == main_table]
    simulation = start_model(model, streams, set(names))
    lines = []
    for _ in range(_MOST_CHUNKS):
        chunk = simulation.advance(count)
        shown = {name: chunk.columns[name] for name in names}
        durations = chunk.rows[TIME].weight if main_table == TIME else None
        if durations is not None:
            shown["duration"] = durations
        for values in zip(*(column[:count].tolist() for column in shown.values()), strict=True):
            lines.append(dict(zip(shown, values, strict=True)))
        if len(lines) >= count:
            break
    return lines[:count]
