"""The C library's allocator, set to suit arrays that live for one chunk."""

import ctypes
import sys
from contextlib import suppress

# glibc's numbers for the settings of mallopt.
_M_TRIM_THRESHOLD = -1
_M_MMAP_THRESHOLD = -3
# The most that glibc allows to come from its heap; larger arrays are still mapped.
_LARGEST_FROM_HEAP = 2**25
_MOST_KEPT_FREE = 2**26


def keep_freed_memory() -> None:
    """Ask the C library to reuse freed memory, and not to hand it back to the system.

    Otherwise each chunk's arrays are mapped afresh, and page faults take a third of a run or more.

    Dask's workers are set to hand memory back at once, which would be worse still.
    """
    if sys.platform == "linux":
        with suppress(AttributeError):  # Only glibc has it.
            library = ctypes.CDLL(None)
            library.mallopt(_M_MMAP_THRESHOLD, _LARGEST_FROM_HEAP)
            library.mallopt(_M_TRIM_THRESHOLD, _MOST_KEPT_FREE)
