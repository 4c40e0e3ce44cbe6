"""Where each box and arrow of a diagram goes. Graphviz's dot places them, and is told only their sizes."""

import math
import textwrap
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

from rich.cells import cell_len

from simrun.modeling.depiction import Arrow, Box, Diagram
from simrun.output.console import visible

LINE, LANE, PADDING, MARGIN = 15, 16, 8, 12
_LETTER, _BOLD_LETTER, _LABEL_LETTER = 6.5, 8.2, 6.4
_WRAPPED_AT, _MOST_LINES, _LONGEST_LABEL = 27, 8, 26
_LEAST_WITH_A_LANE, _GAP, _BETWEEN_STRIPS = 178, 12, 30
_SMALLEST_SCALE, _COST_OF_STRIPS, _MOST_CUT = 0.76, 1.3, 4
Point = tuple[float, float]


@dataclass
class Frame:
    """A box with its text cut into lines, and its top left corner."""

    box: Box
    title: list[str]
    lines: list[str]
    lanes: list[str]
    """Under the text, a row for each thing that a replay counts there."""
    has_load: bool
    width: float
    height: float
    x: float = 0.0
    y: float = 0.0

    def lane_y(self, lane: str) -> float:
        """The middle of one of those rows."""
        return self.y + self.height - PADDING + 2 - LANE * (len(self.lanes) - self.lanes.index(lane) - 0.5)


@dataclass
class Curve:
    """An arrow as Bézier points, and the tip of its head."""

    arrow: Arrow
    points: list[Point]
    tip: Point
    label: str
    label_at: Point | None


@dataclass
class PictureLayout:
    """A long flow is cut into strips, one under another like lines of text. Its curves are as before that."""

    width: float = 0.0
    height: float = 0.0
    frames: list[Frame] = field(default_factory=list)
    curves: list[Curve] = field(default_factory=list)
    strips: list[tuple[float, float, float]] = field(default_factory=list)
    """Each one's left and right ends before the cut, and how far it was moved down."""


def _breadth(text: str) -> float:
    """In letters of the usual width. The reader's font is unknown, so this errs on the wide side."""
    return cell_len(text) + sum(0.5 if letter in "mwMW%" else 0.25 * letter.isupper() for letter in text)


def _wrapped(texts: list[str], width: int) -> list[str]:
    lines = []
    for text in (" ".join(visible(one).split()) for one in texts):
        narrow = width * len(text) // max(cell_len(text), 1)  # Some scripts take two columns a letter.
        lines += textwrap.wrap(text, max(narrow, 8), max_lines=4, placeholder=" …", break_on_hyphens=False)
    return lines[:_MOST_LINES]


def frame_of(box: Box, has_load: bool, lanes: list[str]) -> Frame:
    """As large as its text needs."""
    title, lines = _wrapped([box.title], _WRAPPED_AT - 4), _wrapped(box.lines, _WRAPPED_AT)
    widths = [_BOLD_LETTER * _breadth(one) for one in title] + [_LETTER * _breadth(one) for one in lines]
    widths += [_LETTER * (_breadth(lane) + 9) for lane in lanes] + [152 * has_load]
    has_tokens = bool({box.waiting, box.active} & set(lanes))
    width = max(
        max(widths) + 2 * PADDING + 12 * (box.shape in ("source", "choice", "end")), _LEAST_WITH_A_LANE * has_tokens
    )
    height = LINE * (len(title) + len(lines) + has_load) + 4 * has_load + LANE * len(lanes) + 2 * PADDING
    return Frame(box, title, lines, lanes, has_load, width, height)


def lay_out(diagram: Diagram, frames: list[Frame], room: float, top: PictureLayout | None = None) -> PictureLayout:
    """Across or down, whichever takes less of a page this wide. Side boxes go by it, or by the map, `top`."""
    layout, flow = top or PictureLayout(), [frame for frame in frames if frame.box.shape != "side"]
    if flow:
        across, down = (_by_dot(list(map(replace, flow)), diagram.arrows, way) for way in ("LR", "TB"))
        options = [across, down]
        if across.width * _SMALLEST_SCALE > room:
            strips = _in_strips(across, room / 0.9)
            options += [strips] * all(len(crossings(across.curves, cut)) <= _MOST_CUT for cut, _, _ in strips.strips)

        def cost(one: PictureLayout) -> tuple[float, float]:
            return max(one.width * _SMALLEST_SCALE, room), one.height * (_COST_OF_STRIPS if len(one.strips) > 1 else 1)

        layout = min(options, key=cost)
    _add_rows(layout, [frame for frame in frames if frame.box.shape == "side"], room, is_beside=top is not None)
    return layout


def _point(text: str, height: float) -> Point:
    x, y = map(float, text.split(",")[-2:])
    return x + MARGIN, height - y + MARGIN


def _by_dot(frames: list[Frame], arrows: list[Arrow], direction: str) -> PictureLayout:
    from pygraphviz import AGraph

    graph, numbers = AGraph(directed=True, strict=False), {frame.box.key: k for k, frame in enumerate(frames)}
    arrows = [arrow for arrow in dict.fromkeys(arrows) if arrow.tail in numbers and arrow.head in numbers]
    labels = [textwrap.shorten(visible(arrow.label), _LONGEST_LABEL, placeholder=" …") for arrow in arrows]
    graph.graph_attr.update(rankdir=direction, nodesep="0.28", ranksep="0.3" if any(labels) else "0.42")
    graph.graph_attr.update({"nslimit": "4", "mclimit": "0.3"} if len(arrows) > 200 else {})
    for number, frame in enumerate(frames):
        graph.add_node(number, shape="box", fixedsize=True, label="", width=frame.width / 72, height=frame.height / 72)
    for key, (arrow, label) in enumerate(zip(arrows, labels, strict=True)):
        # An empty table keeps room for the label, so that no font is needed here.
        size = f'FIXEDSIZE="TRUE" WIDTH="{_LABEL_LETTER * _breadth(label) + 8:.0f}" HEIGHT="14"'
        room = {"label": f'<<TABLE BORDER="0" {size}><TR><TD></TD></TR></TABLE>>'} if label else {}
        graph.add_edge(numbers[arrow.tail], numbers[arrow.head], key=key, arrowsize=0.75, **room)
    graph.layout("dot")
    width, height = map(float, graph.graph_attr["bb"].split(",")[2:])
    for number, frame in enumerate(frames):
        x, y = _point(graph.get_node(number).attr["pos"], height)
        frame.x, frame.y = x - frame.width / 2, y - frame.height / 2
    edges = (graph.get_edge(numbers[arrow.tail], numbers[arrow.head], key) for key, arrow in enumerate(arrows))
    curves = [_curve(arrow, label, edge.attr, height) for arrow, label, edge in zip(arrows, labels, edges, strict=True)]
    return PictureLayout(width + 2 * MARGIN, height + 2 * MARGIN, frames, curves, [(0, width + 2 * MARGIN, 0)])


def _curve(arrow: Arrow, label: str, placed: Any, height: float) -> Curve:
    tip, *points = (_point(text, height) for text in placed["pos"].split())
    return Curve(arrow, points, tip, label, _point(placed["lp"], height) if label and placed["lp"] else None)


def _gaps(layout: PictureLayout) -> Iterator[float]:
    """The places just after a column of boxes, where a cut meets no box and no label."""
    spans = [(frame.x - 10, frame.x + frame.width) for frame in layout.frames]
    for curve in (one for one in layout.curves if one.label_at):
        reach = _LABEL_LETTER * _breadth(curve.label) / 2
        spans.append((curve.label_at[0] - reach, curve.label_at[0] + reach))  # type: ignore[index]
    right = 0.0
    for left, end in sorted(spans):
        if left > right + 2 and right:
            yield min(right + 10, (left + right) / 2)
        right = max(right, end)


def _in_strips(whole: PictureLayout, room: float) -> PictureLayout:
    cuts, last = [0.0], 0.0
    for gap in (*_gaps(whole), whole.width):
        if gap - cuts[-1] > room and last > cuts[-1]:
            cuts.append(last)
        last = gap
    layout = PictureLayout(curves=whole.curves)
    for left, right in pairwise([*cuts, whole.width]):
        own = [frame for frame in whole.frames if left <= frame.x < right]
        ys = [y for frame in own for y in (frame.y, frame.y + frame.height)]
        for curve in whole.curves:
            ys += [
                y
                for a, b in pairwise(curve.points)
                if min(a[0], b[0]) < right and max(a[0], b[0]) > left
                for y in (a[1], b[1])
            ]
            ys += [curve.label_at[1] + side for side in (-8, 8) if curve.label_at and left <= curve.label_at[0] < right]
        down = layout.height + MARGIN - min(ys)
        layout.frames += [replace(frame, x=frame.x - left + 2 * MARGIN, y=frame.y + down) for frame in own]
        layout.strips.append((left, right, down))
        layout.width, layout.height = max(layout.width, right - left + 4 * MARGIN), down + max(ys) + _BETWEEN_STRIPS
    return layout


def _add_rows(layout: PictureLayout, frames: list[Frame], room: float, is_beside: bool) -> None:
    """Under what is there; or beside it, if that is wanted and they fit."""
    is_beside &= layout.width + 2 * max((frame.width for frame in frames), default=0) < room
    left, bottom = (layout.width + _GAP, 0.0) if is_beside else (MARGIN, layout.height)
    x, y, right = left, bottom + _GAP, max(layout.width, room)
    for frame in frames:
        if x > left and x + frame.width > right:
            x, y = left, bottom
        frame.x, frame.y = x, y
        x, bottom = x + frame.width + _GAP, max(bottom, y + frame.height + _GAP)
        layout.width, layout.height = max(layout.width, x), max(layout.height, bottom)
    layout.frames += frames


def crossings(curves: list[Curve], cut: float) -> list[tuple[str, float]]:
    """A letter for each arrow that crosses a cut, with its height there."""
    heights = []
    for curve in curves:
        pieces = [curve.points[k : k + 4] for k in range(0, len(curve.points) - 1, 3)]
        along = [_bezier(piece, step / 12) for piece in pieces for step in range(13)] + [curve.tip]
        if min(x for x, _ in along) < cut < max(x for x, _ in along):
            heights.append(min(along, key=lambda point: abs(point[0] - cut))[1])
    return [(chr(ord("a") + number % 26), y) for number, y in enumerate(sorted(heights))]


def _bezier(points: list[tuple[float, float]], share: float) -> tuple[float, float]:
    weights = [math.comb(3, k) * share**k * (1 - share) ** (3 - k) for k in range(4)]
    x, y = (sum(weight * point[axis] for weight, point in zip(weights, points, strict=True)) for axis in (0, 1))
    return x, y
