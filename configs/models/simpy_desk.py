"""A day at a clinic's desk, in SimPy."""

import simpy


def one_day(rng, streams, rate, mean_service, hours):
    env, waits = simpy.Environment(), []
    desk = simpy.Resource(env)

    def patient(service):
        arrived = env.now
        with desk.request() as turn:
            yield turn
            waits.append(env.now - arrived)
            yield env.timeout(service)

    def door():
        # A stream for each input keeps scenarios in step.
        while env.now + (gap := streams("arrivals").exponential(1 / rate)) < hours:
            yield env.timeout(gap)
            env.process(patient(streams("service").exponential(mean_service)))

    env.process(door())
    env.run()
    return {"wait": waits, "patients": len(waits)}
