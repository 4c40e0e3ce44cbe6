"""What is needed to trust or repeat a result."""

import platform
from datetime import UTC, datetime
from typing import Any

import numpy
import scipy

import simrun
from simrun.inputs.streams import BIT_GENERATOR, SUBSTREAM_GENERATOR
from simrun.jit.kernels import NUMBA_VERSION


def provenance(file_hashes: dict[str, str]) -> dict[str, Any]:
    """The versions, platform, time and data behind a result."""
    versions = {module.__name__: module.__version__ for module in (simrun, numpy, scipy)}
    return {
        "versions": versions | {"numba": NUMBA_VERSION, "python": platform.python_version()},
        "platform": f"{platform.system()} {platform.release()} {platform.machine()}",
        "started": datetime.now(UTC).isoformat(timespec="seconds"),
        "bit_generator": BIT_GENERATOR,
        "substream_generator": SUBSTREAM_GENERATOR,
        "data_files": {path: f"sha256:{digest}" for path, digest in file_hashes.items()},
    }
