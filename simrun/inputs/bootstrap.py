"""Resampling the data behind a model's inputs, to see how much its answers owe to having only so much of them."""

from simrun.core.config import Config
from simrun.core.errors import KeyPath
from simrun.core.paths import sections_by_path
from simrun.inputs.data_files import FileColumn
from simrun.inputs.distributions.base import Distribution


def resampling_paths(model: Config) -> list[KeyPath]:
    """Return the path of the key `resample` of each distribution that draws from the rows of a file."""
    return [
        (*path, "resample")
        for path, section in sections_by_path(model)
        if isinstance(section, Distribution) and isinstance(section, FileColumn) and section.file
    ]
