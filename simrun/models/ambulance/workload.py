"""The ambulances' workloads as a Markov chain, observed just after each call."""

import numpy as np

from simrun.core.arrays import Floats
from simrun.inputs.distributions.base import Distribution
from simrun.inputs.streams import Streams
from simrun.modeling.lyapunov import sufficient_condition
from simrun.modeling.protocols import SufficientCondition
from simrun.models.ambulance.dispatch_kernel import Calls, dispatch
from simrun.models.ambulance.keys import AmbulanceKeys
from simrun.models.ambulance.simulation import CallInputs, fleet_at_base, room_for_outcomes

_LONGEST_DRIVES = 3.0  # At most 2 to the scene, and 1 to the hospital.


class AmbulanceWorkload:
    """The work ahead of each ambulance."""

    def __init__(self, model: AmbulanceKeys, gaps: Distribution) -> None:
        self._model, self._gaps = model, gaps
        self.servers, self.usual_work = len(model.bases), model.work_when_saturated()

    def sufficient_condition(self) -> SufficientCondition:
        """Henderson's condition for stability."""
        farthest = max(abs(x) + abs(y) for x, y in self._model.bases)
        formula = "3 + mean scene time < ambulances × mean gap"
        return sufficient_condition(
            formula, self._gaps, self._model.scene_time, self.servers, _LONGEST_DRIVES, 1 + farthest
        )

    def after(self, workloads: Floats, steps: int, paths: int, streams: Streams) -> Floats:
        """Each ambulance is taken to clear its present workload at its base."""
        times = streams.open("arrivals", self._gaps).take(paths * steps).reshape(paths, steps).cumsum(axis=1)
        calls = CallInputs(self._model, streams).at(times.ravel())
        start = fleet_at_base(self._model.bases)
        start["free"] = workloads
        out = room_for_outcomes(steps, self.servers, False, False, False)
        free = np.empty((paths, self.servers))
        for path in range(paths):
            fleet = start.copy()
            own = Calls(*(part[path * steps : (path + 1) * steps] for part in calls))
            dispatch(fleet, own, self._model.transport_probability, False, out)
            free[path] = fleet["free"]
        return np.maximum(free - times[:, -1:], 0)
