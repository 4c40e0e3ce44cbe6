"""Random streams, addressed by what they are for and never by the order of their creation."""

import hashlib
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Protocol

import numpy as np

from simrun.core.arrays import Floats

BIT_GENERATOR = "SFC64"
# Draws per block: a model's buffers then fit in a core's own cache.
CHUNK = 2**14


class Purpose(IntEnum):
    RUN = 0
    PILOT = 1
    REFERENCE = 2


class Invertible(Protocol):
    def ppf(self, uniforms: Floats) -> Floats: ...


class Stream:
    """The successive values of one named input. They do not depend on how many are taken at once."""

    def __init__(self, generator: np.random.Generator, law: Invertible | None) -> None:
        self._generator, self._law = generator, law

    def take(self, count: int) -> Floats:
        uniforms = self._generator.random(count)
        return uniforms if self._law is None else self._law.ppf(uniforms)


@dataclass(frozen=True)
class Streams:
    """The streams of one work unit. Trial 0 is the run itself; coverage trials count from 1."""

    seed: int
    purpose: Purpose = Purpose.RUN
    trial: int = 0
    unit: int = 0
    stride: int = 1
    """Each replication starts at a multiple of this in every input, which keeps paired runs in step."""

    def of_unit(self, unit: int) -> "Streams":
        return replace(self, unit=unit)

    def for_purpose(self, purpose: Purpose) -> "Streams":
        return replace(self, purpose=purpose)

    def open(self, name: str, law: Invertible | None = None) -> Stream:
        """The input of this name, drawn by inversion; uniform on [0, 1) if it has no law."""
        digest = hashlib.blake2b(name.encode(), digest_size=8).digest()
        address = (int.from_bytes(digest), self.purpose, self.trial, self.unit)
        # Fixed-width words, so that no two addresses run together into the same key.
        key = tuple(word for part in address for word in divmod(int(part), 2**32))
        sequence = np.random.SeedSequence(self.seed, spawn_key=key)
        return Stream(np.random.Generator(getattr(np.random, BIT_GENERATOR)(sequence)), law)
