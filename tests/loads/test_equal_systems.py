"""Systems that are the same get the same load, verdict, time scales and warnings, however they are written."""

import math
import random
import re
from dataclasses import dataclass
from functools import partial
from typing import Any

import pytest
from hypothesis import given, settings

from simrun.core.errors import InputError
from simrun.sampling.demands import Demand
from tests.random_systems import MINUTES_IN, SEEDS, write_data
from tests.support import load

WHOLE_MEASURES = ["mean(wait)", "var(sojourn)", "mean(sojourn)", "mean(in_system)", "prob(wait > 0)", "rate(arrived)"]
POOL_MEASURES = ["mean({}wait)", "mean({}in_queue)", "mean({}busy)", "quantile({}wait, 0.9)"]


@pytest.fixture(scope="module")
def data_file(tmp_path_factory):
    return str(write_data(tmp_path_factory.mktemp("data")))


@dataclass
class Desk:
    """A station, with a service time and a patience or None for each class."""

    name: str
    rules: dict[str, Any]
    services: list[Any]
    patiences: list[Any]

    @property
    def is_same_when_held(self):
        """A hold is never interrupted or shared, and the delay in it is drawn at its start, and not on asking."""
        by_period = any(isinstance(service, dict) and service["type"] == "by_period" for service in self.services)
        is_shared = self.rules["discipline"] == "processor_sharing"
        return not (by_period or is_shared or "breakdowns" in self.rules or "preempt" in self.rules)


class Line:
    """Random desks in line. All times carry their units, so the system is the same in any time unit."""

    def __init__(self, seed, file, desks):
        self.random = random.Random(seed)
        self.file = file
        self.classes = ["gold", "plain"] if self.sometimes(0.5) else ["plain"]
        self.gold_share = self.random.choice([0.004, 0.03, 0.4])
        self.has_one_stream = len(self.classes) == 1 or self.sometimes(0.4)
        self.has_priorities = len(self.classes) == 2 and self.sometimes(0.6)
        self.window = {"horizon": self.random.choice(["30min", "8h"])} if self.sometimes(0.3) else {}
        if self.sometimes(0.1):
            self.window["measure_from"] = "10min"
        rate = self.random.choice([0.1, 0.3, 0.45, 0.49, 0.7, 1.3])
        rates = [rate] if self.has_one_stream else [rate * self.gold_share, rate * (1 - self.gold_share)]
        self.arrivals = [self.draw_arrivals(rate) for rate in rates]
        batch = {"type": "discrete", "values": [1, 2, 40], "probabilities": [0.8, 0.199, 0.001]}
        self.batch = {"batch": batch} if self.sometimes(0.2) else {}
        self.desks = [self.draw_desk(f"desk{number}") for number in range(desks)]

    def sometimes(self, chance):
        return self.random.random() < chance

    def draw_arrivals(self, rate):
        periodic = {"type": "poisson", "rates": [f"{0.5 * rate}/min", f"{1.5 * rate}/min"], "period": "2h"}
        return self.random.choice(
            [
                {"type": "poisson", "rate": f"{rate}/min"},
                {"type": "poisson", "rate": f"{rate}/min"},
                periodic,
                periodic | {"busyness": {"type": "lognormal", "mean": 1, "sd": 0.3}},
                {"type": "uniform", "min": 0.9 / rate, "max": 1.1 / rate, "unit": "minute"},
                {"type": "lognormal", "mean": 1 / rate, "sd": 3 / rate, "unit": "minute"},
            ]
        )

    def draw_duration(self):
        """Its mean is about two minutes."""
        quick = {"type": "exponential", "mean": "1min"}
        slow = {"type": "exponential", "mean": "100min"}
        from_file = {"type": "empirical", "file": self.file, "column": "Talk (s)", "missing": 9999}
        power = self.random.choice([1.8, 2.5, 3.5, 5])
        return self.random.choice(
            [
                "2min",
                {"type": "exponential", "mean": "2min"},
                {"type": "uniform", "min": "110s", "max": "130s"},
                {"type": "lognormal", "mean": "2min", "sd": self.random.choice(["1min", "6min"])},
                {"type": "mixture", "components": [quick, slow], "weights": [0.99, 0.01]},
                {"type": "scipy", "name": "pareto", "parameters": {"b": power, "scale": "1min"}},
                {"type": "by_period", "period": "2h", "distributions": [quick, "3min"]},
                {"type": "daily", "base": quick, "effect": {"type": "lognormal", "mean": 2, "sd": 1}, "period": "1d"},
                from_file | {"decimal": "comma", "separator": "semicolon", "where": "`Talk (s)` < 4min"},
            ]
        )

    def draw_desk(self, name):
        shifts = {
            "counts": self.random.choice([[2, 0], [1, 3], [1, 2, 1]]),
            "period": self.random.choice(["4min", "3h"]),
        }
        rules = {
            "servers": self.random.choice([1, 1, 1, 2, 3, "inf", shifts, shifts]),
            "discipline": self.random.choice(["fifo", "fifo", "fifo", "lifo", "random", "processor_sharing"]),
        }
        if rules["servers"] != "inf" and self.sometimes(0.25):
            rules["breakdowns"] = {
                "uptime": {"type": "exponential", "mean": self.random.choice(["3h", "300h"])},
                "repair": self.random.choice(["1s", "20min"]),
                "interrupted": self.random.choice(["resume", "resume", "restart"]),
            }
        if rules["discipline"] != "processor_sharing" and self.sometimes(0.15):
            rules["preempt"] = self.random.choice(["resume", "restart"])
        patiences = [self.draw_duration() if self.sometimes(0.3) else None for _ in self.classes]
        if self.has_one_stream and None in patiences:
            patiences = [None for _ in self.classes]
        return Desk(name, rules, [self.draw_duration() for _ in self.classes], patiences)

    # As stations

    def by_class(self, values):
        if len(values) == 1:
            return values[0]
        return {"by_class": {name: value for name, value in zip(self.classes, values, strict=True) if value}}

    def as_station(self, desk):
        station = desk.rules | {"service": self.by_class(desk.services)}
        if any(desk.patiences):
            station["patience"] = self.by_class(desk.patiences)
        if desk is self.desks[0]:
            station |= {"arrivals": self.by_class(self.arrivals)} | self.batch
        return station

    def common_keys(self):
        if len(self.classes) == 1:
            return self.window
        classes = {"gold": {"priority": 0}, "plain": {"priority": int(self.has_priorities)}}
        if self.has_one_stream:
            classes["gold"]["share"] = self.gold_share
            classes["plain"]["share"] = 1 - self.gold_share
        return self.window | {"classes": classes}

    def as_queue(self):
        return {"type": "queue"} | self.as_station(self.desks[0]) | self.common_keys()

    def as_network(self):
        stations = {desk.name: self.as_station(desk) for desk in self.desks}
        for desk, following in zip(self.desks, self.desks[1:], strict=False):
            stations[desk.name]["routing"] = following.name
        return {"type": "network", "stations": stations} | self.common_keys()

    # As a process

    def as_process(self, form):
        """Each stream is a kind of entity, and classes that share one are labels."""
        entities = {}
        for number, arrivals in enumerate(self.arrivals):
            attributes = {}
            if len(self.classes) > len(self.arrivals):
                attributes["grade"] = {"labels": {"gold": self.gold_share, "plain": 1 - self.gold_share}}
            steps = [step for desk in self.desks for step in self.as_steps(desk, number, form, attributes)]
            entities[f"kind{number}"] = {"arrivals": arrivals, "attributes": attributes, "steps": steps} | self.batch
        resources = {desk.name: desk.rules for desk in self.desks}
        return {"type": "process", "resources": resources, "entities": entities} | self.window

    def as_steps(self, desk, number, form, attributes):
        def for_this_kind(values):
            return {"by": "grade", "cases": values} if "grade" in attributes else values[number]

        service = for_this_kind(desk.services)
        waiting = {}
        if desk.patiences[number]:
            waiting["patience"] = for_this_kind(desk.patiences)
        if self.has_priorities:
            waiting["priority"] = for_this_kind([0, 1])
        if form == "use" or not desk.is_same_when_held:
            return [{"use": desk.name, "for": service} | waiting]
        if form == "attribute":
            attributes[f"{desk.name}_time"] = service
            return [{"use": desk.name, "for": f"{desk.name}_time"} | waiting]
        if form == "hold":
            return [{"hold": desk.name, "do": [{"delay": service}]} | waiting]
        return [{"seize": desk.name} | waiting, {"delay": service}, {"release": desk.name}]


def judgement(model, prefixes, time_unit="minute", steps_each=1):
    """All that is foreseen of a model, with no names, in minutes and in customers."""
    measures = {measure: measure for measure in WHOLE_MEASURES}
    for number, prefix in enumerate(prefixes):
        measures |= {measure.format(f"{number}."): measure.format(prefix) for measure in POOL_MEASURES}
    try:
        (scenario,) = load({"time_unit": time_unit, "model": model, "measures": measures}).scenarios
    except InputError as error:
        printed = re.search(r"is (?:at least )?(\S+), which is not below 1", str(error))
        assert printed, error
        return {"unstable at": Figures([(float(printed.group(1)),)], tolerance=1e-3)}
    model = scenario.model
    minutes = MINUTES_IN[time_unit]

    def lengths(scales):
        return Figures(
            (
                *(scale.time * minutes, scale.steps / steps_each, scale.replications, scale.needed),
                *(scale.repeats, scale.means_only, scale.is_random),
            )
            for scale in scales
        )

    facts = {"scales": lengths(model.time_scales())}
    if not model.terminating:
        facts["stable"] = model.stability().stable
        facts["load"] = Figures([(model.stability().load,)])
        facts["relaxation time"] = Figures([((model.relaxation_time() or math.inf) * minutes,)])
        facts["obstacle to regeneration"] = model.obstacle_to_regeneration()
        facts["is watched"] = model.growth_watch() is not None
    for name, measure in scenario.measures.items():
        foreseen = Demand.of(model, model.time_scales(), measure)
        facts[name] = list(foreseen.faults), foreseen.has_finite_variance, lengths(foreseen.scales)
    return facts


class Figures(list):
    """Tuples of numbers. Two lists are equal if each has all of the other's, but for rounding."""

    def __init__(self, rows, tolerance=1e-6):
        super().__init__(rows)
        self.is_close = partial(math.isclose, rel_tol=tolerance)

    def __eq__(self, other):
        return self.has_all_of(other) and other.has_all_of(self)

    def has_all_of(self, other):
        return all(any(all(map(self.is_close, theirs, mine)) for mine in self) for theirs in other)


@settings(max_examples=150)
@given(SEEDS)
def test_a_queue_a_station_a_use_and_a_hold_are_judged_alike(data_file, seed):
    line = Line(seed, data_file, desks=1)
    expected = judgement(line.as_queue(), [""])
    assert judgement(line.as_network(), ["desk0."], line.random.choice(list(MINUTES_IN))) == expected
    for form in ("use", "attribute", "hold", "seize"):
        assert judgement(line.as_process(form), ["desk0."], line.random.choice(list(MINUTES_IN))) == expected, form


@settings(max_examples=60)
@given(SEEDS)
def test_a_line_of_stations_is_judged_as_the_same_process(data_file, seed):
    line = Line(seed, data_file, desks=2 + seed % 2)
    prefixes = [f"{desk.name}." for desk in line.desks]
    expected = judgement(line.as_network(), prefixes, steps_each=len(line.desks))
    for form in ("use", line.random.choice(["attribute", "hold", "seize"])):
        assert judgement(line.as_process(form), prefixes, line.random.choice(list(MINUTES_IN))) == expected, form
