"""A whole result as one figure."""

import io
from functools import partial
from itertools import islice
from typing import Any

from matplotlib.figure import Figure

from simrun.experiment.result import SpecResult
from simrun.output import decisions
from simrun.output.report import figures
from simrun.output.report.decisions import MOST_BARS, draw_effects
from simrun.output.wording import grouped, with_unit

_MOST_PANELS, _MOST_LINES, _MOST_ROWS = 24, 7, 40


class _Shown(Figure):
    """A notebook shows it even if pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        self.savefig(buffer := io.BytesIO(), format="png", dpi=100)
        return buffer.getvalue()


def overview(result: SpecResult, measures: list[str]) -> Figure:
    """A panel for each measure: its intervals, its curves, or the effects on it."""
    keys = [key for key in ("scenario", "estimator") if len({getattr(row, key) for row in result.estimates}) > 1]
    panels: dict[str, Any] = {}
    tallest = 1
    for measure in measures:
        rows = [vars(row) for row in result.estimates if row.measure == measure]
        lines = grouped(rows, lambda row: ", ".join(row[key] for key in keys))
        title = with_unit(measure, rows[0]["unit"])
        if result.sensitivity:
            for is_slope, own in decisions.ranked(
                [one for one in result.sensitivity if one.measure == measure]
            ).items():
                panels[f"{measure}: {decisions.GROUPS[is_slope]}"] = partial(draw_effects, effects=own[:MOST_BARS])
                tallest = max(tallest, min(len(own), MOST_BARS))
        elif rows[0]["at"] is None:
            named = {name: own[0] for name, own in islice(lines.items(), _MOST_ROWS)}
            panels[title], tallest = partial(figures.intervals, rows=named), max(tallest, len(named))
        else:
            along = "start of the period" if rows[0]["at_unit"] == "clock" else "value"
            panels[title] = partial(figures.curves, lines=dict(islice(lines.items(), _MOST_LINES)), x_label=along)
            tallest = max(tallest, 6)
    drawn = dict(islice(panels.items(), _MOST_PANELS))
    return figures.grid(drawn, lambda axes, draw: draw(axes), 0.9 + 0.26 * tallest, figure_class=_Shown)
