"""How one activity waits for another: the four types of link, with leads and lags."""

import re
from collections.abc import Callable, Container
from typing import Annotated, Any, ClassVar, Literal, NamedTuple

from pydantic import BeforeValidator, Field

from simrun.core.config import Config, SignedTime, Text, Unitless, WithKeys, parse_number, parse_plain, parse_text
from simrun.core.errors import InputError

LINK_TYPES = ("FS", "SS", "FF", "SF")
_TYPE = r"(?:finish|start|[fs])(?:[ _-]*(?:to|2)?[ _-]*)(?:finish|start|[fs])"
_LAG = r"\d*[.,]?\d+\s*(?:e?%|[^\W\d_]+\.?)?\??"
_ENDING = re.compile(rf"[\s:(]*(?:pr_)?({_TYPE})?\s*(?:([-+−]?)\s*({_LAG}))?\)?", re.IGNORECASE)
_LONGEST_ENDING = 40


def read_link_type(value: object) -> str:
    """FS, SS, FF or SF, from that or from words like finish-to-start."""
    if not re.fullmatch(rf"(?:pr_)?{_TYPE}(?: \(..\))?", text := parse_text(value).strip().lower()):
        raise InputError(f"must be FS, SS, FF or SF, not {value!r}")
    return "".join(word[0] for word in re.findall("finish|start|[fs]", text)[:2]).upper()


_OTHER_NAMES = {"name": "activity", "task": "activity", "type": "link"}


class Link(Config):
    """A predecessor, written out. FS means that its finish comes before this one's start."""

    other_keys: ClassVar[WithKeys] = WithKeys(**dict.fromkeys(_OTHER_NAMES, Text))

    activity: Text
    link: Annotated[Literal["FS", "SS", "FF", "SF"], BeforeValidator(read_link_type)] = "FS"
    lag: SignedTime = Field(0, description="The time between them; a lead is negative.")
    lag_share: Unitless = Field(0, description="More lag, as a share of the predecessor's duration.")

    @classmethod
    def _expand(cls, data: dict[str, Any]) -> dict[str, Any]:
        renamed = {_OTHER_NAMES.get(key, key): value for key, value in data.items()}
        if isinstance(lag := renamed.get("lag"), str):
            return renamed | {"lag": 0} | lag_keys(lag, parse_number)
        return renamed


def lag_keys(text: str, read_time: Callable[[str], float]) -> dict[str, float]:
    """A lag like +3d, -2 or 50% as a link's keys."""
    sign, size = -1 if text.strip()[:1] in ("-", "−") else 1, text.strip().lstrip("+-− ").removesuffix("?")
    if size.endswith("%"):
        return {"lag_share": sign * parse_plain(size.replace("e%", "%").replace(",", "."))}
    return {"lag": sign * read_time(size)}


class WrittenLink(NamedTuple):
    """A link as planners write it, like 2FS+3d: the name, the type if it is given, and the lag with its sign."""

    name: str
    link: str | None
    lag: str


def split_link(text: str, names: Container[str]) -> WrittenLink | None:
    """The longest of the names that the text starts with, and what follows it; None if that is no link."""
    for cut in range(len(text), max(len(text) - _LONGEST_ENDING, 0), -1):
        name, ending = text[:cut], _ENDING.fullmatch(text[cut:])
        # With no type before it, a lag needs its sign, or 12 would be task 1 with a lag of 2.
        if name in names and ending and (ending[1] or ending[2] or not ending[3]):
            return WrittenLink(name, ending[1] and read_link_type(ending[1]), (ending[2] or "") + (ending[3] or ""))
    return None


def read_predecessor(data: object) -> str | Link:
    """A name, or a link written out."""
    return Link.read(data) if isinstance(data, dict | Link) else parse_text(data)


def with_links_written_out(activities: Any) -> Any:
    """A spec's activities, with each predecessor like `pour SS+2d` as a mapping."""
    if not (isinstance(activities, list) and all(isinstance(one, dict | Config) for one in activities)):
        return activities
    written_names = (dict(activity).get("name") for activity in activities)
    names = {parse_text(name) for name in written_names if isinstance(name, str | int | float)}

    def written_out(entry: Any) -> Any:
        if not isinstance(entry, str) or entry in names or not (found := split_link(entry.strip(), names)):
            return entry
        return {"activity": found.name, "link": found.link or "FS", "lag": found.lag or 0}

    def own(after: Any) -> Any:
        return list(map(written_out, after)) if isinstance(after, list) else written_out(after)

    def with_links(activity: Any) -> Any:
        if isinstance(activity, dict) and "after" in activity:
            return activity | {"after": own(activity["after"])}
        return activity

    return list(map(with_links, activities))
