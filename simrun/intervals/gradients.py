"""Gradients (Glynn and Iglehart 1988, section 15). Each method is a difference between two views of a run."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any, cast

import numpy as np

from simrun.core.arrays import Floats
from simrun.core.config import Kind, describe
from simrun.core.errors import InputError
from simrun.core.paths import by_position, keys_of
from simrun.expressions import rowwise
from simrun.expressions.syntax import Call, Node, Number, call, walk
from simrun.inputs.arrival_process import ArrivalProcess
from simrun.inputs.distributions.atomic import Atomic, pick
from simrun.inputs.distributions.base import Distribution
from simrun.measures.aggregates import EACH, Aggregate, Parameter, aggregates_in, rewritten
from simrun.measures.columns import TIME, drawn
from simrun.measures.views import Score, View
from simrun.modeling.model import Model
from simrun.modeling.parameters import TINY_STEP, Neighbours, neighbours
from simrun.modeling.protocols import GivesPathDerivatives, KnowsStability, NamesInputs
from simrun.sampling.job import Perturbation

METHODS = ("ipa", "likelihood_ratio", "finite_difference")
_Input = tuple[str, Any, Any, Any]
_USUAL_STEP = 0.01
_JUMPING = {"floor", "ceil", "%", "if"}
_TEST_UNIFORMS = np.linspace(0.0005, 0.9995, 1000)


@dataclass(frozen=True)
class Tangent:
    """The derivative of a variate by a parameter of its distribution, at a fixed uniform."""

    lower: Distribution
    upper: Distribution
    distance: float

    def ppf(self, uniforms: Floats) -> Floats:
        """The derivative at each uniform."""
        return (self.upper.ppf(uniforms.copy()) - self.lower.ppf(uniforms)) / self.distance


def _distribution(source: Any) -> Distribution | None:
    return source.gaps() if isinstance(source, ArrivalProcess) else source if isinstance(source, Distribution) else None


def _likelihood(distribution: Distribution, values: Floats) -> Floats | None:
    return (
        distribution.cdf(values) - distribution.cdf(np.nextafter(values, -np.inf))
        if isinstance(distribution, Atomic)
        else distribution.pdf(values)
    )


def _distribution_score(lower: Distribution, upper: Distribution, distance: float, values: Floats) -> Floats:
    with np.errstate(all="ignore"):
        return np.log(np.divide(_likelihood(upper, values), _likelihood(lower, values))) / distance  # type: ignore[arg-type]


def _choice_score(chances: Floats, scores: Floats, uniforms: Floats) -> Floats:
    return scores[pick(chances, uniforms)]


class Gradients:
    """Rewrites gradients, and collects the simulations that they need. `blocks` is path, cycles or replications."""

    def __init__(self, model: Model, blocks: str, method: str | None, step: float | None) -> None:
        self._model, self._blocks, self._method, self._step = model, blocks, method, step
        self._views: dict[tuple[str, str], tuple[View, View, float]] = {}
        self.perturbations, self.used = [Perturbation(model)], dict[str, None]()

    def expand(self, measure: Node) -> Node:
        """The measure, with each gradient written as a difference between two views."""
        if not isinstance(measure, Call):
            return measure
        if measure.function != "gradient":
            return replace(measure, arguments=tuple(map(self.expand, measure.arguments)))
        inner, parameter = measure.arguments
        assert isinstance(parameter, Parameter)
        near = neighbours(self._model, parameter.path, TINY_STEP)
        path = by_position(self._model, parameter.path)  # As the model spells the names of its inputs.
        method = self._choose(aggregates_in(inner), path, near)
        if (method, path) not in self._views:
            self._views[method, path] = getattr(self, f"_{method}")(path, near)
        below, above, distance = self._views[method, path]
        self.used[method] = None
        lower, upper = (rewritten(inner, partial(replace, view=view)) for view in (below, above))
        return call("/", call("-", upper, lower), Number(distance))

    def _choose(self, parts: list[Aggregate], path: str, near: Neighbours) -> str:
        obstacles = {method: getattr(self, f"_obstacle_to_{method}")(parts, path, near) for method in METHODS}
        valid = [method for method in ("ipa", "finite_difference", "likelihood_ratio") if obstacles[method] is None]
        if self._method in valid or (self._method is None and valid):
            return self._method or valid[0]
        refused = self._method or "likelihood_ratio"
        advice = f"Valid here: {', '.join(valid)}." if valid else "Use the auto estimator with finite_difference."
        raise InputError(f"{refused} cannot give this gradient: {obstacles[refused]}. {advice}")

    def _input(self, path: str, near: Neighbours) -> _Input | None:
        """The input that the parameter belongs to: its name, and its source here, below and above."""
        models = (self._model, near.lower, near.upper)
        sources = [model.random_inputs() if isinstance(model, NamesInputs) else {} for model in models]
        name = max((name for name in sources[0] if f"{path}.".startswith(f"{name}.")), key=len, default=None)
        found = name is not None and self._model.has_independent_inputs and all(name in one for one in sources)
        return (name, sources[0][name], sources[1][name], sources[2][name]) if found and name else None

    def _obstacle_to_ipa(self, parts: list[Aggregate], path: str, near: Neighbours) -> str | None:
        # A state over time does not move with the parameter; only how long it lasts does.
        for part in (one for one in parts if not (one.table == TIME and one.statistic == "mean" and not one.every)):
            calls = [node for node in walk(part.argument) if isinstance(node, Call)]
            jumps = any(rowwise.is_condition(node) or node.function in _JUMPING for node in calls)
            if (
                jumps
                or part.given
                or any(name.startswith(EACH) for name in part.needs)
                or part.is_curve
                or part.statistic == "quantile"
            ):
                return "an indicator jumps as the parameter moves, and its path derivative misses that"
        if not isinstance(self._model, GivesPathDerivatives):
            return "the model gives no path derivatives"
        if self._blocks == "cycles" and getattr(self._model, "slopes_outlast_cycles", False):
            return "a clock's derivative runs on from one cycle into the next"
        found = self._input(path, near)
        distribution = _distribution(found[1]) if found else None
        moves_jumps = describe(self._model).at(*keys_of(self._model, path)).kind is Kind.SHARE
        if (
            not found
            or distribution is None
            or moves_jumps
            or (distribution.type == "scipy" and distribution.pdf(_TEST_UNIFORMS) is None)
        ):
            return "the parameter changes choices, such as routing, and does not just stretch independent durations"
        return self._model.obstacle_to_path_derivatives(found[0], parts)

    def _ipa(self, path: str, near: Neighbours) -> tuple[View, View, float]:
        name, _, lower, upper = cast(_Input, self._input(path, near))
        low, high = _distribution(lower), _distribution(upper)
        assert low and high
        if not (self.perturbations[-1].tangents and getattr(self._model, "takes_many_tangents", False)):
            self.perturbations.append(Perturbation(self._model))
        earlier = self.perturbations[-1].tangents
        self.perturbations[-1] = Perturbation(self._model, (*earlier, (name, Tangent(low, high, near.distance))))
        view = partial(View, len(self.perturbations) - 1, tangent=len(earlier))
        return view(-near.distance), view(near.distance), 2 * near.distance

    def _obstacle_to_likelihood_ratio(self, parts: list[Aggregate], path: str, near: Neighbours) -> str | None:
        if self._blocks == "path":
            return "in steady state it works over cycles, so it needs the regenerative estimator"
        if any(part.statistic == "quantile" for part in parts):
            return "a quantile is not a smooth function of means"
        if not (found := self._input(path, near)) or not isinstance(self._model, NamesInputs):
            return "the parameter belongs to no distribution or routing choice of independent draws"
        name, source, lower, upper = found
        if isinstance(source, list):
            if len(lower) != len(upper) or not np.array_equal(np.array(lower) > 0, np.array(upper) > 0):
                return "the parameter makes a choice possible or impossible"
        elif (
            isinstance(source, ArrivalProcess)
            and not source.poisson_rate()
            and (self._model.terminating or not source.gaps())
        ):
            return "these arrivals are not a Poisson process of constant rate"
        else:
            distribution, low, high = (_distribution(one) for one in (source, lower, upper))
            assert distribution and low and high
            values = distribution.ppf(_TEST_UNIFORMS.copy())
            if low.support() != high.support() or _likelihood(distribution, values) is None:
                return "the parameter moves the values that the distribution can take"
            if not np.isfinite(_distribution_score(low, high, near.distance, values)).all():
                return "the parameter moves the values that the distribution can take"
        return self._model.obstacle_to_scores(name, parts) if self._blocks == "cycles" else None

    def _likelihood_ratio(self, path: str, near: Neighbours) -> tuple[View, View, float]:
        name, source, lower, upper = cast(_Input, self._input(path, near))
        if isinstance(source, list):
            scores = np.log(np.maximum(upper, 1e-300) / np.maximum(lower, 1e-300)) / near.distance
            score = Score(drawn(name), partial(_choice_score, np.array(source), scores))
        elif isinstance(source, ArrivalProcess) and (rate := source.poisson_rate()):
            # N arrivals in time T have the likelihood λ^N exp(−λT), wherever the observation ends.
            slope = (upper.poisson_rate() - lower.poisson_rate()) / near.distance
            score = Score(drawn(name), partial(np.full_like, fill_value=slope / rate), -slope)
        else:
            low, high = _distribution(lower), _distribution(upper)
            assert low and high
            score = Score(drawn(name), partial(_distribution_score, low, high, near.distance))
        return View(score=score, tilt=-near.distance), View(score=score, tilt=near.distance), 2 * near.distance

    def _obstacle_to_finite_difference(self, parts: list[Aggregate], path: str, near: Neighbours) -> str | None:
        return "two runs' cycles do not stay in step" if self._blocks == "cycles" else None

    def _finite_difference(self, path: str, near: Neighbours) -> tuple[View, View, float]:
        """A queue's curvature grows as its load nears 1, so the step shrinks with the slack."""
        model = self._model
        load = model.stability().load if isinstance(model, KnowsStability) and not model.terminating else None
        slack = 2 * (1 - load) if load and 0.5 < load < 1 else 1
        lower, upper, distance = neighbours(model, path, self._step or _USUAL_STEP * slack)
        self.perturbations += [Perturbation(lower), Perturbation(upper)]
        return View(len(self.perturbations) - 2), View(len(self.perturbations) - 1), distance
