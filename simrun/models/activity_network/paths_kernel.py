"""Longest paths, for many replications at once. Each array is activities × replications."""

import numpy as np

from simrun.core.arrays import Floats, Ints
from simrun.jit.kernels import kernel


@kernel
def forward(order: Ints, starts: Ints, before: Ints, durations: Floats, finishes: Floats, completion: Floats) -> None:
    """Each activity's earliest finish, and the latest of them."""
    for r in range(completion.size):
        completion[r] = -np.inf
    for activity in order:
        finish, duration = finishes[activity], durations[activity]
        for r in range(completion.size):
            finish[r] = 0.0 if starts[activity] == starts[activity + 1] else -np.inf
        for earlier in before[starts[activity] : starts[activity + 1]]:
            other = finishes[earlier]
            for r in range(completion.size):
                finish[r] = max(finish[r], other[r])
        for r in range(completion.size):
            finish[r] += duration[r]
            completion[r] = max(completion[r], finish[r])


@kernel
def backward(order: Ints, starts: Ints, before: Ints, durations: Floats, tails: Floats) -> None:
    """The longest path that follows each activity. `tails` starts as zeros."""
    for activity in order[::-1]:
        tail, duration = tails[activity], durations[activity]
        for earlier in before[starts[activity] : starts[activity + 1]]:
            other = tails[earlier]
            for r in range(tail.size):
                other[r] = max(other[r], tail[r] + duration[r])


@kernel
def forward_by_links(
    order: Ints, starts: Ints, before: Ints, terms: Floats, durations: Floats, finishes: Floats, completion: Floats
) -> None:
    """The same as `forward`, with lags and any type of link. Nothing starts before time zero."""
    for r in range(completion.size):
        completion[r] = 0.0
    for activity in order:
        finish, duration = finishes[activity], durations[activity]
        for r in range(completion.size):
            finish[r] = duration[r]
        for link in range(starts[activity], starts[activity + 1]):
            other, its_duration = finishes[before[link]], durations[before[link]]
            lag, its_share, own_share = terms[link, 0], terms[link, 1], terms[link, 2]
            for r in range(completion.size):
                finish[r] = max(finish[r], other[r] + lag + its_share * its_duration[r] + own_share * duration[r])
        for r in range(completion.size):
            completion[r] = max(completion[r], finish[r])


@kernel
def backward_by_links(order: Ints, starts: Ints, before: Ints, terms: Floats, durations: Floats, tails: Floats) -> None:
    """The same as `backward`, with lags and any type of link."""
    for activity in order[::-1]:
        tail, duration = tails[activity], durations[activity]
        for link in range(starts[activity], starts[activity + 1]):
            other, its_duration = tails[before[link]], durations[before[link]]
            lag, its_share, own_share = terms[link, 0], terms[link, 1], terms[link, 2]
            for r in range(tail.size):
                other[r] = max(other[r], tail[r] + lag + its_share * its_duration[r] + own_share * duration[r])
