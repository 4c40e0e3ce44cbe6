"""Describing the ambulances on the square to the judge of load."""

from simrun.loads.description import (
    SOLE_POOL,
    ArrivalStream,
    DrawnInput,
    HoldingPart,
    HoldingTime,
    OfferedWork,
    PoolDemand,
    PoolDescription,
    Shifts,
    Visits,
)
from simrun.models.ambulance.keys import AmbulanceKeys


def offered_work(model: AmbulanceKeys) -> OfferedWork:
    """What the calls ask of the fleet, which is one pool. The drives are bounded, so their variance is left out."""
    stream = ArrivalStream("arrivals", model.arrivals)
    rate = stream.rate(model.horizon)
    fleet = len(model.bases)
    loses_calls = model.when_busy == "lose"
    pool = PoolDescription(
        SOLE_POOL,
        (Shifts((fleet,)),),
        capacity=fleet if loses_calls else None,
        waiting_columns=frozenset(["response", "wait", "in_queue", "in_system"]),
    )
    mean = model.work_when_saturated()
    at_scene = HoldingPart("scene_time", model.scene_time, count_columns=frozenset(["in_system"]))
    visits = Visits(rate, HoldingTime(mean, mean**2 + model.scene_time.moments()[1], (at_scene,)))
    work = rate * mean if rate else 0.0
    demand = PoolDemand("scene_time", frozenset([SOLE_POOL]), (visits,), 0.0 if loses_calls else work, work)
    driving = "mean driving" if model.locations else "p + 2(1 − p)/3"
    return OfferedWork(
        horizon=model.horizon,
        streams=(stream,),
        customer_rate=rate,
        step_rate=rate,
        pools=(pool,),
        demands=(demand,),
        load_formula=f"rate × ({driving} + mean scene time) / ambulances",
        inputs=(DrawnInput("scene_time", model.scene_time),),
    )
