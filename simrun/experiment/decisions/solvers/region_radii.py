"""How a trust region grows and shrinks. Each axis has a radius of its own, in coordinates."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from simrun.core.arrays import Floats


@dataclass(frozen=True)
class RadiusSettings:
    """The radii's limits, and the factors by which a round changes them."""

    first: float = 0.25
    """The first region spans half of a bounded range."""
    largest: float = 1.0
    """That spans a bounded range from any centre."""
    smallest: float = 1e-4
    """Nobody needs a decision more finely than this share of its range."""
    smallest_in_units: float = 2.0
    """Along a whole number, a narrower region would round all its points to the centre."""

    edge: float = 0.9
    """A step of more than this many radii has reached the region's edge."""
    growth_at_edge: float = 1.15
    """The factor for such an axis. It is small, since noise alone often leads to the edge."""

    follows_uncertainty: bool = True
    """Whether the region stays wide along an axis where the step is unsure."""
    errors_in_radius: float = 6.0
    """Inside the region, the next radius is the step plus this many of its standard errors.

    A narrower region would show only noise.
    """
    least_factor_inside: float = 0.55
    most_factor_inside: float = 1.2
    """One round's fit is too unsure to change a radius by more than these."""

    widens_when_lost: bool = True
    """Whether the region grows when it shows no way toward the limits, as where a chance is 1 throughout."""
    lost_step: float = 0.05
    """A step shorter than this, in a region that breaks the limits throughout, shows no way."""
    growth_when_lost: float = 2.0
    """Fast, since those rounds learn nothing else."""
    shrinkage_without_readings: float = 0.5
    """For a round in which the centre, or every other point, could not be run."""


class RegionStep(NamedTuple):
    """A round's step, in radii, with what is known about it along each axis."""

    offsets: Floats
    errors: Floats
    """The standard errors of the offsets."""
    keeps_limits: bool


def reached_edge(step: RegionStep, settings: RadiusSettings) -> np.ndarray:
    """Whether the step reached the region's edge, along each axis."""
    return np.abs(step.offsets) > settings.edge


def smallest_radii(unit_lengths: Floats, settings: RadiusSettings) -> Floats:
    """The least that each radius may be, given the length of a unit of each whole number."""
    return np.maximum(settings.smallest_in_units * unit_lengths, settings.smallest)


def next_radii(radii: Floats, step: RegionStep, smallest: Floats, settings: RadiusSettings) -> Floats:
    """Grow the region along an axis where the step reached its edge; elsewhere shrink it toward the step's error."""
    lengths = np.abs(step.offsets)
    if not step.keeps_limits and lengths.max() < settings.lost_step and settings.widens_when_lost:
        factors = np.full(radii.size, settings.growth_when_lost)
    else:
        inside = lengths
        if settings.follows_uncertainty:
            inside = lengths + settings.errors_in_radius * step.errors
        inside = inside.clip(settings.least_factor_inside, settings.most_factor_inside)
        factors = np.where(reached_edge(step, settings), settings.growth_at_edge, inside)
    return np.maximum(np.minimum(radii * factors, settings.largest), smallest)
