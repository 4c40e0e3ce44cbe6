"""Random queues, networks and processes, written as users write them: with units, parameters and data files.

A seed fixes a system's structure and numbers, and `names` only what its parts are called, so one system can be built
under many names:

    random_spec(7, write_data(folder))                     # a spec's data, with time_unit and model
    RandomSystem(7, file, names=["calls", "rate", ...])    # or .queue(), .network(), .process(), .duration()
"""

import random

from hypothesis import strategies as st

FAMILIES = ("queue", "network", "process")
SEEDS = st.integers(0, 2**32)
# No name is a part of another, or of any word of simrun's, so each can be replaced within a message.
NEUTRAL_NAMES = tuple(f"Q{letter}Q" for letter in "abcdefghijklm")
SIMRUN_WORDS = (
    *("calls", "where", "rate", "rates", "file", "type", "period", "servers", "name", "x", "y", "from", "to"),
    *("initial", "demand", "horizon", "priority", "times", "counts", "steps", "do", "then", "cases", "for", "by"),
    *("parameters", "share", "values", "unit", "labels", "set", "with", "use", "resources", "entities", "stations"),
    *("column", "function", "weights", "probabilities", "model", "day", "index", "block", "time", "start", "sheet"),
)
MINUTES_IN = {"second": 1 / 60, "minute": 1, "hour": 60}


def write_data(folder):
    """Write a log of talk times, in seconds, that needs its options to be read; return its path."""
    source = random.Random(0)
    lines = ["Talk (s);Team;pace"]
    for row in range(120):
        talk = "9999" if row % 17 == 0 else f"{source.uniform(20, 300):.1f}".replace(".", ",")
        lines.append(f"{talk};{'AB'[row % 2]};{source.randint(1, 3)}")
    path = folder / "talk.csv"
    path.write_text("\n".join(lines) + "\n")
    return path


def random_spec(seed, file, names=NEUTRAL_NAMES, family=None):
    """The data of a spec with a random model. It is valid, but for a steady state that may be overloaded."""
    system = RandomSystem(seed, file, names)
    drawn_family = system.random.choice(FAMILIES)
    return {"time_unit": system.time_unit, "model": getattr(system, family or drawn_family)()}


class RandomSystem:
    """Builds random models and their parts. Durations average about two minutes, and gaps about ten."""

    def __init__(self, seed, file, names=NEUTRAL_NAMES):
        self.random = random.Random(seed)
        self.file = str(file)
        self.time_unit = self.random.choice(list(MINUTES_IN))
        self.entities = list(names[0:2])
        self.resources = list(names[2:5])
        self.step_names = list(names[5:8])
        self.labels = list(names[8:10])
        self.attribute = names[10]
        self.time_parameter = names[11]
        self.count_parameter = names[12]
        self.has_parameters = False

    def sometimes(self, chance=0.3):
        return self.random.random() < chance

    def time(self, minutes):
        """A time in one of the ways to write it."""
        ways = [f"{minutes}min", f"{minutes * 60:g}s", minutes / MINUTES_IN[self.time_unit]]
        if self.has_parameters:
            ways.append(f"`{self.time_parameter}` * {minutes} + 0s")
        return self.random.choice(ways)

    def from_file(self):
        """An input that resamples some rows of the file."""
        keys = {"type": self.random.choice(["empirical", "empirical", "records"]), "file": self.file}
        keys |= {"column": "Talk (s)", "missing": 9999, "decimal": "comma", "separator": "semicolon"}
        filters = ["`Talk (s)` > 1min", "`Talk (s)` < 0:03:00 and Team == 'A'", "`Talk (s)` > 45s and pace > 1"]
        return keys | {"where": self.random.choice(filters)}

    def exponential(self):
        return {"type": "exponential", "mean": self.time(self.random.choice([1, 1.5, 2]))}

    def duration(self):
        """A distribution, or a constant."""
        makers = [
            self.exponential,
            self.from_file,
            self.from_file,
            lambda: self.time(self.random.choice([0.25, 0.75, 2])),
            lambda: {"type": "constant", "value": self.time(1.5)},
            lambda: {"type": "gamma", "mean": self.time(2), "sd": self.time(1)},
            lambda: {"type": "normal", "mean": self.time(2), "sd": "20s"},
            lambda: {"type": "lognormal", "mean": 100, "sd": 40, "unit": "second"},
            lambda: {"type": "discrete", "values": [self.time(1), "3min"], "probabilities": ["25%", 0.75]},
            self.mixture,
        ]
        return self.random.choice(makers)()

    def mixture(self):
        odds = f"`{self.count_parameter}`" if self.has_parameters else 2
        components = [self.exponential(), self.from_file() | {"type": "empirical"}]
        return {"type": "mixture", "components": components, "weights": [odds, 1]}

    def arrivals(self):
        makers = [
            lambda: {"type": "poisson", "rate": f"{self.random.randint(3, 9)}/h"},
            lambda: {"type": "poisson", "rates": ["4/h", "2/15min"], "period": self.time(30)},
            lambda: {"type": "gamma", "mean": self.time(10), "sd": "4min"},
        ]
        return self.random.choice(makers)()

    def servers(self):
        count = f"`{self.count_parameter}`" if self.has_parameters and self.sometimes() else self.random.randint(1, 3)
        return {"counts": [count, 2], "period": self.time(60)} if self.sometimes(0.2) else count

    def window(self):
        if self.sometimes(0.5):
            return {}
        return {"horizon": self.time(240)} | ({"measure_from": "0:30:00"} if self.sometimes() else {})

    def station(self):
        station = {"service": self.duration(), "servers": self.servers()}
        if self.sometimes():
            station["patience"] = self.duration()
        return station

    def classes(self):
        first, second = self.entities
        return {first: {"share": "40%", "priority": 0}, second: {"share": "60%", "priority": 1}}

    def queue(self):
        model = {"type": "queue", "arrivals": self.arrivals()} | self.station() | self.window()
        if self.sometimes(0.5):
            model["classes"] = self.classes()
            model["service"] = {"by_class": {name: self.duration() for name in self.entities}}
        return model

    def network(self):
        first, second, third = self.resources
        stations = {name: self.station() for name in self.resources}
        stations[first]["arrivals"] = self.arrivals()
        stations[first]["routing"] = self.random.choice(
            [
                {second: "30%", third: 0.7},
                {second: 0.5, third: 0.25},
                {"type": "shortest_queue", "stations": [second, third]},
            ]
        )
        stations[second]["routing"] = self.random.choice([third, {first: "10%"}])
        model = {"type": "network", "stations": stations} | self.window()
        if self.sometimes():
            model["classes"] = self.classes()
        return model

    def process(self):
        self.has_parameters = True
        model = {"type": "process", "parameters": {self.time_parameter: "1min", self.count_parameter: 2}}
        model["resources"] = {name: self.resource() for name in self.resources}
        model["entities"] = {name: self.entity() for name in self.entities}
        return model | self.window()

    def resource(self):
        if self.sometimes(0.15):
            return {"servers": self.servers(), "breakdowns": {"uptime": "2h", "repair": self.exponential()}}
        return self.servers()

    def entity(self):
        common, rare = self.labels
        attributes = {self.attribute: {"labels": {common: "75%", rare: 0.25}}}
        steps = [self.step() for _ in range(self.random.randint(1, 3))]
        return {"arrivals": self.arrivals(), "attributes": attributes, "steps": steps}

    def by_label(self, make):
        return {"by": f"`{self.attribute}`", "cases": {label: make() for label in self.labels}}

    def step_time(self):
        if self.sometimes(0.2):
            return self.by_label(self.duration)
        if self.sometimes(0.2):
            return self.from_file() | {"times": f"`{self.count_parameter}` / 4"}
        return self.duration()

    def use(self):
        first, second = self.random.sample(self.resources, 2)
        step = {
            "use": self.random.choice([first, first, {first: 1}, {"any": [first, second]}]),
            "for": self.step_time(),
        }
        if self.sometimes():
            step["patience"] = self.duration()
        if self.sometimes():
            step["priority"] = self.random.randint(0, 2)
        if self.step_names and self.sometimes(0.5):
            step["name"] = self.step_names.pop()
        return step

    def step(self):
        makers = [
            self.use,
            self.use,
            lambda: {"delay": self.step_time()},
            lambda: {"hold": self.random.choice(self.resources), "do": [{"delay": self.duration()}]},
            lambda: {"chance": "40%", "then": [self.use()], "else": {"delay": self.duration()}},
            lambda: {"repeat": 2, "do": [{"delay": self.duration()}]},
            lambda: self.by_label(lambda: [self.use()]),
        ]
        return self.random.choice(makers)()
