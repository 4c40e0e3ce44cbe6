"""Uniforms by their address: Philox4x32-10 (Salmon, Moraes, Dror and Shaw 2011).

The counter is a replication's number and a draw's place in it, so any draw can be had without those before it.
"""

import numpy as np

from simrun.jit.kernels import kernel

_HALF, _LOW = np.uint64(32), np.uint64(2**32 - 1)
_FIRST_MULTIPLIER, _SECOND_MULTIPLIER = np.uint64(0xD2511F53), np.uint64(0xCD9E8D57)
_FIRST_KEY_STEP, _SECOND_KEY_STEP = np.uint64(0x9E3779B9), np.uint64(0xBB67AE85)
_EXPONENT_BITS, _ONE = np.uint64(12), np.float64(1).view(np.uint64)


@kernel
def fill_uniforms(out: np.ndarray, key: np.uint64, replication: np.uint64, place: np.uint64, size: np.uint64) -> None:
    """Write the bits of numbers from 1 up to 2, from this place on. Each replication has `size` places."""
    row, column = np.uint64(0), place
    for i in range(out.size):
        out[i] = (row << _HALF) | ((column - place) & _LOW)
        column += np.uint64(1)
        if column == size:
            row, column = row + np.uint64(1), np.uint64(0)
    # This loop does not depend on its own past, so it uses vector instructions.
    for i in range(out.size):
        own, index = replication + (out[i] >> _HALF), place + np.uint64(np.int64(np.int32(out[i] & _LOW)))
        a, b, c, d = index & _LOW, index >> _HALF, own & _LOW, own >> _HALF
        first_key, second_key = key, key >> _HALF
        for _ in range(10):
            first, second = (a & _LOW) * _FIRST_MULTIPLIER, (c & _LOW) * _SECOND_MULTIPLIER
            a, b, c, d = (second >> _HALF) ^ b ^ first_key, second, (first >> _HALF) ^ d ^ second_key, first
            first_key, second_key = first_key + _FIRST_KEY_STEP, second_key + _SECOND_KEY_STEP
        out[i] = (((a << _HALF) | (b & _LOW)) >> _EXPONENT_BITS) | _ONE
