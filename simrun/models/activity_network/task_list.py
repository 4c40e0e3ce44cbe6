"""A planner's task list: names, predecessors, and one or three estimates of each duration."""

from pydantic import Field

from simrun.core.config import Number
from simrun.inputs.data_files import DataFiles
from simrun.models.activity_network.spread import Shape
from simrun.tables.reader import TableReader


class TaskList(TableReader):
    """A project's activities in a file."""

    file: DataFiles
    distribution: Shape = "pert"
    hours_per_day: Number = Field(8, gt=0, le=24, description="The working hours in a day of the plan.")
    days_per_week: Number = Field(5, gt=0, le=7, description="The working days in a week of the plan.")
