"""Peer models in Cimba, each in its leanest form: counters in containers, and no customer objects."""

import cimba as cb
from cimba import inputs


class SingleQueue(cb.Model):
    gap: cb.Input[float] = inputs.dist.exponential(mean=1.0)
    service: cb.Input[float] = inputs.dist.exponential(mean=1.0)
    queue: cb.Container
    waiting: cb.Output[float]

    @cb.process
    def arrivals(self):
        while True:
            cb.hold(self.gap.next())
            self.queue.put(1)

    @cb.process
    def server(self):
        while True:
            self.queue.get(1)
            cb.hold(self.service.next())

    @cb.on_end
    def record(self):
        self.waiting = self.queue.mean_level()


def _run(model: cb.Model, duration: float) -> float:
    results = cb.Experiment(model, replications=1, window=cb.Window(duration=duration), seed=1).run()
    return float(results[model].waiting.values.mean())


def cimba_mm1(load: float, customers: int) -> tuple[float, float]:
    model = SingleQueue()
    model.gap = inputs.dist.exponential(mean=1 / load)
    return customers, _run(model, customers / load) / load


class Line(cb.Model):
    gap: cb.Input[float] = inputs.dist.exponential(mean=1.25)
    service: cb.Input[float] = inputs.dist.exponential(mean=1.0)
    first: cb.Container
    second: cb.Container
    third: cb.Container
    waiting: cb.Output[float]

    @cb.process
    def arrivals(self):
        while True:
            cb.hold(self.gap.next())
            self.first.put(1)

    @cb.process
    def first_server(self):
        while True:
            self.first.get(1)
            cb.hold(self.service.next())
            self.second.put(1)

    @cb.process
    def second_server(self):
        while True:
            self.second.get(1)
            cb.hold(self.service.next())
            self.third.put(1)

    @cb.process
    def third_server(self):
        while True:
            self.third.get(1)
            cb.hold(self.service.next())

    @cb.on_end
    def record(self):
        self.waiting = self.first.mean_level() + self.second.mean_level() + self.third.mean_level()


def cimba_line(customers: int) -> tuple[float, float]:
    """Service completions, and the mean time through three stations at load 0.8."""
    return 3 * customers, _run(Line(), customers / 0.8) / 0.8 + 3
