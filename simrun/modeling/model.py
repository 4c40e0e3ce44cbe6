"""What a model is."""

import math
from abc import abstractmethod
from collections.abc import Iterator, Set
from functools import cached_property
from typing import Any, ClassVar, Protocol, Self

from pydantic import model_validator

from simrun.core.config import Config, sections_in
from simrun.core.errors import InputError, Problem
from simrun.core.paths import Changes, with_changes
from simrun.expressions.syntax import quoted
from simrun.inputs.distributions.base import Distribution
from simrun.inputs.streams import Streams
from simrun.inputs.time_scales import RELAXATIONS_NEEDED, TimeScale
from simrun.measures.aggregates import Aggregate
from simrun.measures.columns import Chunk, Column


class Simulation(Protocol):
    """A running model."""

    def advance(self, observations: int) -> Chunk:
        """The next chunk, of bounded size. In steady state it has at most `observations` steps.

        A terminating model takes `observations` as a hint of how many replications are still wanted.
        """


class Model(Config):
    """A system to simulate: its keys in a spec, its columns, and how to start it."""

    plugin_kind: ClassVar[str] = "model"
    example: ClassVar[str] = ""
    """The YAML of a small model's keys, which `simrun new` prints."""

    example_unit: ClassVar[str | None] = None
    """The time_unit that the example needs, if any."""

    usual_estimator: ClassVar[dict[str, Any]] = {"type": "auto"}
    """For a spec that names neither measures nor estimators."""

    keeps_clock: ClassVar[bool] = False
    """Whether its durations are drawn at known times, so that they can be by_period."""

    addresses_replications: ClassVar[bool] = False
    """Whether all of its draws come from `streams.per_replication`, so that work units may be cut anywhere."""

    type: str

    @classmethod
    def __pydantic_init_subclass__(cls, **keywords: Any) -> None:
        """A plugin may define these by their former names."""
        super().__pydantic_init_subclass__(**keywords)
        for former, current in (("glance_ticks", "probe_size"), ("needs_pages", "needs_substreams")):
            if former in vars(cls):
                setattr(cls, current, vars(cls)[former])

    @model_validator(mode="after")
    def _check_days(self) -> Self:
        for section in self.sections():
            input_type = getattr(section, "type", None) if isinstance(section, Distribution) else None
            if input_type == "daily" and getattr(section, "period", None) is None and not self.terminating:
                raise InputError("a daily effect needs a period, since a steady-state model has no days of its own")
            if input_type == "by_period" and not self.keeps_clock:
                raise InputError("this model has no time of day, so its inputs cannot be by_period")
        return self

    @abstractmethod
    def columns(self) -> dict[str, Column]:
        """The columns that measures may use."""

    def sections(self) -> Iterator[Config]:
        """Every section within it, among them its inputs."""
        return sections_in(self)

    def constants(self) -> dict[str, float]:
        """The named numbers that measures may use."""
        return {}

    def implied_values(self) -> dict[str, Any]:
        """Keys that a spec may leave out, with the values that they then take from its files."""
        return {}

    def doubts(self, measured: Set[str]) -> list[Problem]:
        """What is valid but may not mean what its writer thinks, given the names that the measures use."""
        return []

    def usual_measures(self) -> dict[str, str]:
        """The measures to show if the spec names none."""
        return {name: f"mean({quoted(name)})" for name in self.columns()}

    @abstractmethod
    def start(self, streams: Streams, wanted: Set[str]) -> Simulation:
        """A fresh simulation, whose chunks hold at least the wanted columns."""

    @property
    def terminating(self) -> bool:
        return getattr(self, "horizon", None) is not None

    @property
    def needs_steady_state(self) -> bool:
        """Whether its answers mean nothing unless it is stable."""
        return not self.terminating

    def time_scales(self) -> list[TimeScale]:
        """What a run must be long enough for. By default: its inputs' cycles and tails, and its relaxation time."""
        scales = [scale for name, value in self for scale in scales_in(value, name, self.replication_length)]
        if not self.terminating and (time := self.relaxation_time()):
            scales.append(TimeScale("the time that the model takes to settle", time, needed=RELAXATIONS_NEEDED))
        return scales

    @property
    def replication_length(self) -> float | None:
        """The horizon; infinite if replications end some other way, and None in steady state."""
        return (getattr(self, "horizon", None) or math.inf) if self.terminating else None

    def relaxation_time(self) -> float | None:
        """About how long it takes to forget its state, if that is known."""
        return None

    def has_finite_variance(self, part: Aggregate) -> bool:
        """Whether the columns that this aggregate reads are known to have light enough tails."""
        return False

    def known_faults(self, part: Aggregate) -> dict[str, str]:
        """The warnings, with their causes, that no length of run would lift from this aggregate."""
        return {}

    def finite_moments(self) -> int:
        """How many of the first four moments all of its inputs have."""
        return min((one.finite_moments for one in self.sections() if isinstance(one, Distribution)), default=4)

    @property
    def steps_follow_state(self) -> bool:
        """Whether a step is known by the state that it finds, as an arrival is, and not by the one it leaves."""
        return False

    @cached_property
    def has_independent_inputs(self) -> bool:
        return all(getattr(section, "is_independent", True) for section in self.sections())

    @property
    def setup_steps(self) -> int:
        """What starting a simulation costs, in steps. Work units are made long enough to hide it."""
        return 0

    @property
    def probe_size(self) -> int:
        """How many observations are so few as to cost nothing."""
        return 2000

    def expected_steps(self) -> float | None:
        """About how many steps a replication takes, if that is known without running one."""
        return None

    @property
    def most_per_unit(self) -> int:
        """The most replications in a work unit, for a model whose steps say nothing of its cost."""
        return 0

    @property
    def can_be_mirrored(self) -> bool:
        """Whether antithetic uniforms give a twin of each replication."""
        return self.has_streams

    def needs_substreams(self, twins: bool) -> bool:
        """Nothing asks this any more: a model takes substreams with `streams.per_replication`."""
        return twins or not self.has_independent_inputs

    glance_ticks: ClassVar[Any] = probe_size
    needs_pages: ClassVar[Any] = needs_substreams

    def with_parameter(self, path: str, value: float) -> Self:
        """A copy with one number changed."""
        return with_changes(self, {path: value})

    def with_changes(self, changes: Changes) -> Self:
        """A copy with a scenario's changes."""
        return with_changes(self, changes)

    @property
    def has_streams(self) -> bool:
        """False for a fixed record, which cannot be split into work units by their streams."""
        return True


def scales_in(value: Any, path: str, horizon: float | None) -> Iterator[TimeScale]:
    """The time scales of the inputs and schedules within a value of a spec."""
    if isinstance(value, Config) and hasattr(value, "time_scales") and not isinstance(value, Model):
        yield from value.time_scales(path, horizon)
    elif isinstance(value, Config | dict | list):
        parts = enumerate(value) if isinstance(value, list) else dict(value).items()
        for key, part in parts:
            yield from scales_in(part, f"{path}.{key}", horizon)


def heavy_tail_fault(name: str) -> dict[str, str]:
    """The fault of a mean whose variance this input makes infinite."""
    cause = f"The tail of {name} is so heavy that this mean has no finite variance, and no interval holds."
    return {"infinite_variance": f"{cause} Estimate a quantile or a probability, or bound the input."}
