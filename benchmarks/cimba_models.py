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
