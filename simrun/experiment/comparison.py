"""Comparing scenarios with the baseline, and estimators with the first."""

from collections.abc import Callable, Iterator
from dataclasses import replace

from simrun.estimators.differences import difference
from simrun.estimators.job import Outcome
from simrun.experiment.preparation import Run
from simrun.experiment.result import Gain, Row, finite
from simrun.experiment.runs import Finished

_MOST_EXTENDED = 4


def equalized(group: list[Finished], finish: Callable[[list[Run]], Iterator[Finished]]) -> list[Finished]:
    """Run scenarios that ended near the baseline to one length, since only their common part is paired."""
    base = group[0]
    if not (base.run.job.paired and base.run.estimator.chooses_length):
        return group
    lengths, own = [one.outcome.observations for one in group], base.outcome.observations
    target = max(length for length in lengths if length <= _MOST_EXTENDED * own)
    short = [index for index, length in enumerate(lengths) if own <= _MOST_EXTENDED * length and length < target]
    short = [
        index for index in short if not any("cap_reached" in one.warnings for one in group[index].outcome.estimates)
    ]
    runs = [
        replace(
            group[index].run, job=replace(group[index].run.job, length=target), key=f"{group[index].run.key}-longer"
        )
        for index in short
    ]
    group = list(group)
    for index, longer in zip(short, finish(runs), strict=True):
        longer.outcome.steps += group[index].outcome.steps
        group[index] = replace(longer, seconds=longer.seconds + group[index].seconds)
    return group


def differences(group: list[Finished]) -> list[Finished]:
    """Each scenario less the first. Bonferroni's inequality makes a measure's intervals hold together."""
    base, found = group[0], []
    known = {(measure.name, measure.points): index for index, measure in enumerate(base.run.job.plan.measures)}
    for other in group[1:]:
        job = other.run.job
        method = other.run.estimator.interval_method(job.model) if job.paired else None
        pairs = [(known.get((one.name, one.points), -1), index) for index, one in enumerate(job.plan.measures)]
        estimates = [difference(base.outcome, other.outcome, pair, method) for pair in pairs if pair[0] >= 0]
        plan = replace(job.plan, measures=tuple(job.plan.measures[own] for first, own in pairs if first >= 0))
        outcome = Outcome(estimates, "", base.outcome.steps + other.outcome.steps)
        found.append(
            Finished(
                replace(other.run, job=replace(job, plan=plan)), outcome, base.seconds + other.seconds, len(group) - 1
            )
        )
    return found


def add_difference_truths(rows: list[Row], estimates: list[Row]) -> None:
    known = {(row.scenario, row.estimator, row.measure, row.at): row for row in estimates}
    for row in rows:
        base, own = (
            known[scenario, row.estimator, row.measure, row.at] for scenario in (estimates[0].scenario, row.scenario)
        )
        if base.truth is not None and own.truth is not None:
            row.truth = own.truth - base.truth
            row.truth_source = max(
                str(base.truth_source), str(own.truth_source), key=["exact", "expect", "reference"].index
            )


def gains(rows: list[Row]) -> Iterator[Gain]:
    """Against the first estimator that has an error. Efficiency is 1 / (time × variance)."""
    firsts: dict[tuple[str, str, float | None], Row] = {}
    for row in rows:
        if row.std_error and (first := firsts.setdefault((row.scenario, row.measure, row.at), row)) is not row:
            ratio = (first.std_error or 0) / row.std_error
            ratios = finite(ratio * ratio), finite(ratio * ratio * first.seconds / row.seconds)
            yield Gain(row.scenario, row.estimator, row.measure, row.at, first.estimator, *ratios)
