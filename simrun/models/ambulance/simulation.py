"""Feeding the dispatch kernel, and the columns that follow from its outcomes."""

from collections.abc import Mapping, Set

import numpy as np

from simrun.core.arrays import Floats
from simrun.inputs.slots import SlotInput
from simrun.inputs.streams import Streams
from simrun.measures.columns import REGENERATES, ConditionalDistribution, drawn
from simrun.modeling.arrival_driven import ArrivalDriven, Fates
from simrun.models.ambulance.dispatch_kernel import AMBULANCE, Calls, Outcomes, dispatch
from simrun.models.ambulance.keys import AmbulanceKeys
from simrun.models.ambulance.locations import locate
from simrun.models.ambulance.travel_kernel import response_distribution

_ORIGINS = "@origins"


def _look_ahead(columns: Mapping[str, Floats], point: float, density: bool) -> Floats:
    out = np.empty(columns["wait"].size)
    response_distribution(point, columns["wait"], columns[_ORIGINS], columns["call_y"], density, out)
    return out


def _response_cdf(columns: Mapping[str, Floats], point: float) -> Floats:
    return _look_ahead(columns, point, density=False)


def _response_density(columns: Mapping[str, Floats], point: float) -> Floats:
    return _look_ahead(columns, point, density=True)


RESPONSE_DISTRIBUTION = ConditionalDistribution(
    needs=("wait", _ORIGINS, "call_y"),
    known=frozenset({"wait", "attended", "arrival_time"}),
    cdf=_response_cdf,
    density=_response_density,
)


def fleet_at_base(bases: list[tuple[float, float]]) -> np.ndarray:
    """A free ambulance at each base."""
    return np.array([(x, y, 0.0, x, y) for x, y in bases], dtype=AMBULANCE)


class CallInputs:
    """The random inputs of the calls."""

    def __init__(self, model: AmbulanceKeys, streams: Streams, horizon: float | None = None) -> None:
        self._x, self._y, self._transport = (
            SlotInput(streams, horizon, name) for name in ("location.x", "location.y", "transport")
        )
        self._scene, self._locations = SlotInput(streams, horizon, "scene_time", model.scene_time), model.locations
        self._tie = SlotInput(streams, horizon, "tie") if len(model.bases) > 1 else None

    def at(self, times: Floats) -> Calls:
        """The calls that come at these times."""
        x, y, scene, transport = (part.at(times) for part in (self._x, self._y, self._scene, self._transport))
        x, y = locate(self._locations, x, y) if self._locations else (x - 0.5, y - 0.5)
        return Calls(times, x, y, scene, transport, self._tie.at(times) if self._tie else x[:0])


def room_for_outcomes(slots: int, ambulances: int, home: bool, origins: bool, free: bool) -> Outcomes:
    """Empty arrays for the kernel to fill."""
    start, travel, end = np.empty((3, slots))
    optional = (slots * home,), (slots * origins, ambulances, 2), (slots * free, ambulances)
    return Outcomes(start, travel, end, *map(np.zeros, optional))


class AmbulanceService(ArrivalDriven):
    """A running ambulance model."""

    def __init__(self, model: AmbulanceKeys, streams: Streams, wanted: Set[str]) -> None:
        super().__init__(model.arrivals, len(model.bases), model.horizon, streams, wanted)
        self._model = model
        self._inputs = CallInputs(model, streams, model.horizon)
        self._fleet = fleet_at_base(model.bases)

    def serve(self, times: Floats, following: Floats) -> Fates:
        model, calls = self._model, self._inputs.at(times)
        asked = (name in self.wanted for name in (REGENERATES, _ORIGINS, "expected_busy_time"))
        out = room_for_outcomes(times.size, self._fleet.size, *asked)
        dispatch(self._fleet, calls, model.transport_probability, model.when_busy == "lose", out)
        columns = {
            "wait": lambda: out.start - times,
            "travel": lambda: out.travel,
            "response": lambda: out.start - times + out.travel,
            "attended": lambda: 1.0 - np.isnan(out.start),
            "call_x": lambda: calls.x,
            "call_y": lambda: calls.y,
            "expected_busy_time": lambda: self._expected_busy_time(times, out.free),
            drawn("scene_time"): lambda: calls.scene,
            drawn("transport_probability"): lambda: calls.transport,
            _ORIGINS: lambda: out.origins,
            REGENERATES: lambda: out.home <= following,
        }
        return Fates(out.start, lambda: out.end, columns)

    def _expected_busy_time(self, times: Floats, free: Floats) -> Floats:
        """E[min(W, gap)] = (1 − exp(−λW)) / λ for workload W, averaged over the fleet (equation 24)."""
        rate = self._model.arrivals.long_run_rate()
        workloads = np.maximum(np.minimum(free, self.horizon) - times[:, None], 0)
        return -np.expm1(-rate * workloads).mean(axis=1) / rate
