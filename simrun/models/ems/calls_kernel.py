"""New calls. All that is random about one is drawn as it arrives, so it is the same whatever the fleet does."""

import numpy as np

from simrun.jit.kernels import as_int, inlined, outlined
from simrun.modeling.buffers_kernel import Buffers, draw
from simrun.models.ems.state_kernel import DELAY, HANDOVER, SCENE, TURNOUT, ServicePlan


@outlined
def _drawn(buffers: Buffers, source: int) -> float:
    return draw(buffers, source)


@inlined
def _value(buffers: Buffers, duration: np.record) -> float:
    return _drawn(buffers, duration.input) if duration.input >= 0 else duration.constant


@inlined
def _duration(plan: ServicePlan, buffers: Buffers, call: np.record, which: int) -> float:
    value = _value(buffers, plan.durations[call.call_class, which])
    logged = plan.logged_durations[call.number, which] if plan.logged_scenes.size else np.nan
    return value if np.isnan(logged) else logged


@inlined
def _scene(plan: ServicePlan, uniform: float) -> int:
    scene = plan.guide[int(uniform * plan.guide.size)]
    while plan.weights_so_far[scene] <= uniform:
        scene += 1
    return scene


@inlined
def describe_call(plan: ServicePlan, buffers: Buffers, call: np.record, first_scene: int) -> None:
    """Give a call its class, place and durations: those of the log where it has them. A class of −1 is drawn."""
    rules, is_logged = plan.rules[0], plan.logged_scenes.size > 0
    if call.call_class < 0:
        call.call_class, uniform = 0, _drawn(buffers, rules.class_input)
        for k in range(plan.classes.size - 1):
            call.call_class += plan.classes[k].shares_so_far <= uniform
    if is_logged and plan.logged_classes[call.number] >= 0:
        call.call_class = plan.logged_classes[call.number]
    scene = plan.logged_scenes[call.number] if is_logged else _scene(plan, _drawn(buffers, rules.place_input))
    call.place = first_scene + scene
    call.dispatch_delay = _duration(plan, buffers, call, as_int(DELAY))
    call.turnout_time = _duration(plan, buffers, call, as_int(TURNOUT))
    call.scene_time = _duration(plan, buffers, call, as_int(SCENE))
    call.handover_time = _duration(plan, buffers, call, as_int(HANDOVER))
    call.transported = _drawn(buffers, rules.transport_input) < plan.classes[call.call_class].transport_probability
    if is_logged and not np.isnan(plan.logged_transports[call.number]):
        call.transported = plan.logged_transports[call.number] > 0
    call.to_scene, call.to_hospital = _value(buffers, plan.noises[0]), _value(buffers, plan.noises[1])
    call.to_station, call.redispatched = _value(buffers, plan.noises[2]), 0
