"""A model's picture as SVG, in which users' text stays text."""

from collections.abc import Iterator, Mapping
from pathlib import Path

from simrun.experiment.showing import Picture
from simrun.modeling.depiction import Box
from simrun.output.console import as_markup
from simrun.output.pictures.layout import (
    LINE,
    MARGIN,
    PADDING,
    Curve,
    Frame,
    PictureLayout,
    crossings,
    frame_of,
    lay_out,
)
from simrun.output.pictures.streets import Streets

MOST_BOXES = 150
GONE = "have left"
_STYLE = Path(__file__).with_name("picture.css").read_text("utf-8")
_LIKELY = 0.5
_CORNERS = {"source": 16, "end": 16, "remark": 2}


class Drawing:
    """For a replay, `losing` has a word for those who go unserved, by their box. A still picture has no lanes."""

    def __init__(self, picture: Picture, room: float, losing: Mapping[str, str] | None = None) -> None:
        self._diagram, self._loads, self._losing = picture.diagram, picture.loads, losing
        boxes, self.notes = picture.diagram.boxes, list[str]()
        if len(boxes) > MOST_BOXES:
            kept = {box.key for box in sorted(boxes, key=lambda box: -self._load_of(box))[:MOST_BOXES]}
            self.notes.append(f"Of its {len(boxes):,} boxes, only the {MOST_BOXES} with the highest loads are drawn.")
            boxes = [box for box in boxes if box.key in kept]
        self._marked = self._standing_out()
        self.streets = Streets(picture.sketch, room) if picture.sketch else None
        top = PictureLayout(self.streets.width, self.streets.height) if self.streets else None
        frames = [frame_of(box, box.key in self._loads, self._lanes(box)) for box in boxes]
        self.layout = lay_out(self._diagram, frames, room, top)

    def _load_of(self, box: Box) -> float:
        return max(self._loads.get(key, 0.0) for key in (box.key, *box.uses))

    def _standing_out(self) -> set[str]:
        """The bottleneck, with the steps that need it; or the tasks that are likely to be critical."""
        if self._diagram.load_word == "critical":
            return {key for key, load in self._loads.items() if load >= _LIKELY}
        if self._diagram.load_word != "busy" or len(self._loads) < 2:
            return set()
        top = max(self._loads, key=self._loads.__getitem__)
        return {box.key for box in self._diagram.boxes if top in (box.key, *box.uses)}

    @property
    def caption(self) -> str:
        """What the figures on it are."""
        marked = (
            "Red tasks are critical in most runs."
            if self._diagram.load_word == "critical"
            else "Red marks the bottleneck: the busiest."
        )
        loads = "Each percentage is a rough average, from a short run."
        return " ".join([marked] * bool(self._marked) + [loads] * bool(self._loads) + self.notes)

    def _lanes(self, box: Box) -> list[str]:
        if self._losing is None:
            return []
        lanes = [box.waiting, box.active, self._losing.get(box.key, ""), GONE * (box.shape == "end"), *box.gauges]
        return list(filter(None, lanes))

    def svg(self, name: str = "picture") -> str:
        """`name` keeps its parts apart from those of another on the page."""
        width, height = self.layout.width, self.layout.height
        head = f'<svg xmlns="http://www.w3.org/2000/svg" class="picture" viewBox="0 0 {width:.0f} {height:.0f}" '
        head += f'width="{width:.0f}" height="{height:.0f}"><style>{_STYLE}</style>'
        parts = [
            *(self.streets.parts() if self.streets else ()),
            *self._arrows(name),
            *map(self._box, self.layout.frames),
        ]
        return head + "\n".join(parts) + "</svg>"

    def _arrows(self, name: str) -> Iterator[str]:
        strips, curves = self.layout.strips, self.layout.curves
        if len(strips) == 1:
            yield from map(self._arrow, curves)
            return
        for number, (left, right, down) in enumerate(strips):
            own = (
                one
                for one in curves
                if min(x for x, _ in one.points) < right and max(one.tip[0], *(x for x, _ in one.points)) > left
            )
            size = f'width="{right - left:.1f}" height="99999"'
            clip = f'<clipPath id="{name}-{number}"><rect x="{left:.1f}" y="-9999" {size}/>'
            yield f'<g transform="translate({2 * MARGIN - left:.1f} {down:.1f})">{clip}</clipPath>'
            yield f'<g clip-path="url(#{name}-{number})">{"".join(map(self._arrow, own))}</g>'
            # An arrow that runs off the right goes on at the same letter on the left.
            for cut, side in ((left, -8), (right, 8)):
                for letter, y in crossings(curves, cut):
                    yield f'<text class="joint" x="{cut + side:.1f}" y="{y + 4:.1f}">{letter}</text>'
            yield "</g>"

    def _arrow(self, curve: Curve) -> str:
        (x, y), (tip_x, tip_y), arrow = curve.points[-1], curve.tip, curve.arrow
        first, *others = (f"{x:.1f},{y:.1f}" for x, y in curve.points)
        dx, dy = 0.45 * (tip_y - y), 0.45 * (x - tip_x)
        is_marked = self._diagram.load_word == "critical" and {arrow.tail, arrow.head} <= self._marked
        text = f'<g class="arrow{" dashed" * arrow.is_dashed}{" marked" * is_marked}">'
        text += f'<path d="M{first}C{" ".join(others)}"/>'
        text += f'<polygon points="{tip_x:.1f},{tip_y:.1f} {x + dx:.1f},{y + dy:.1f} {x - dx:.1f},{y - dy:.1f}"/>'
        if curve.label_at:
            text += f'<text x="{curve.label_at[0]:.1f}" y="{curve.label_at[1] + 4:.1f}">{as_markup(curve.label)}</text>'
        return text + "</g>"

    def _box(self, frame: Frame) -> str:
        box, (x, y, width, height) = frame.box, (frame.x, frame.y, frame.width, frame.height)
        parts = [f'<g class="box {box.shape}{" marked" * (box.key in self._marked)}">']
        parts.append(f"<title>{as_markup(chr(10).join([box.title, *box.lines]))}</title>")
        if box.shape == "choice":
            corners = ((0, 0.5), (10, 0), (width - 10, 0), (width, 0.5), (width - 10, 1), (10, 1))
            points = " ".join(f"{x + a:.1f},{y + b * height:.1f}" for a, b in corners)
            parts.append(f'<polygon points="{points}"/>')
        else:
            size = f'width="{width:.1f}" height="{height:.1f}" rx="{_CORNERS.get(box.shape, 6)}"'
            parts.append(f'<rect x="{x:.1f}" y="{y:.1f}" {size}/>')
        left, line = text_left(frame), y + PADDING - 4
        for style, text in (*(("title", one) for one in frame.title), *(("line", one) for one in frame.lines)):
            parts.append(
                f'<text class="{style}" x="{left:.1f}" y="{(line := line + LINE):.1f}">{as_markup(text)}</text>'
            )
        if frame.has_load:
            load, word = self._loads[box.key], self._diagram.load_word
            text = f"{load:.0%} {word}" + ": bottleneck" * (box.key in self._marked and word == "busy")
            parts.append(f'<text class="load" x="{left:.1f}" y="{line + LINE:.1f}">{text}</text>')
            for style, share in (("track", 1.0), ("bar", min(load, 1))):
                size = f'width="{share * (width - 2 * PADDING):.1f}" height="3"'
                parts.append(f'<rect class="{style}" x="{left:.1f}" y="{line + LINE + 4:.1f}" {size}/>')
        return "".join(parts) + "</g>"


def text_left(frame: Frame) -> float:
    """Where a box's text begins."""
    return frame.x + PADDING + 6 * (frame.box.shape in ("source", "choice", "end"))
