"""A table of minutes between named zones."""

from dataclasses import dataclass

import numpy as np

from simrun.core.arrays import Floats, Ints
from simrun.geography.places import refuse_size
from simrun.geography.roads import TIME_COLUMNS, name_key, numbers_of, read_minutes
from simrun.geography.sources import Sheet, TableSource

MOST_ZONES = 4000


@dataclass(frozen=True, eq=False)
class Zones:
    """The minutes from each zone to each other, at each pace; NaN where the table has none."""

    names: list[str]
    minutes: Floats

    def attach(self, sheet: Sheet) -> Ints:
        """The zone of each row: its `zone`, or else its name."""
        known = {name_key(name): number for number, name in enumerate(self.names)}
        return numbers_of(sheet, sheet.require("zone", "name"), known, "zone in the table of times")

    def check_trips(self, sheet: Sheet, goals: Ints, origins: Ints) -> None:
        """Refuse a row whose zone has no time from one of the zones that trips to it can start in."""
        origins = np.unique(origins)
        lacking = np.isnan(self.minutes[0, origins])
        if (faulty := lacking.any(axis=0)[goals]).any():
            goal = goals[faulty.argmax()]
            trip = f"from {self.names[origins[lacking[:, goal].argmax()]]!r} to {self.names[goal]!r}"
            sheet.refuse(faulty, f"this place cannot be reached: the table of times has none {trip}, nor back")


def read_zones(source: TableSource) -> Zones:
    """Rows of from, to and time; or a row for each zone, with a column for each too."""
    with source.opened("times", "minute", TIME_COLUMNS) as sheet:
        table = sheet.table
        rows = set(map(name_key, table.labels(0)[0]))
        is_listed = bool(to := sheet.find("to")) and name_key(str(to)) not in rows
        origins: str | int = sheet.require("from") if is_listed else table.first_of("from", "origin", "zone") or 0
        others = [name for name in table.names if table.position(name) != table.position(origins)]
        if not is_listed:
            sheet.used.update(table.names)  # Each is a zone, or names the zones.
        labels = table.labels(origins)[0] + (table.labels(sheet.require("to"))[0] if is_listed else others)
        names = {name_key(label): label for label in labels}
        refuse_size(len(names), MOST_ZONES, "zones", "Join neighbouring zones, or give the roads instead.")
        known = {key: number for number, key in enumerate(names)}
        tails, minutes = numbers_of(sheet, origins, known, "zone"), np.full((2, len(names), len(names)), np.nan)
        if is_listed:
            heads = numbers_of(sheet, sheet.require("to"), known, "zone")
            for own, given in zip(minutes, read_minutes(sheet), strict=True):
                np.fmin.at(own, (tails, heads), given)
        for name in () if is_listed else others:
            minutes[:, tails, known[name_key(name)]] = sheet.durations(name, may_be_empty=True)
        if (one_way := np.isnan(minutes[0]) & ~np.isnan(minutes[0].T)).any():
            table.note(f"{one_way.sum():,} trips have no time in {table.name}, and take that of the way back.")
            minutes = np.where(one_way, minutes.transpose(0, 2, 1), minutes)
        if (within := np.flatnonzero(np.isnan(minutes[0].diagonal()))).size:
            table.note(f"{within.size:,} zones have no time to themselves in {table.name}; such a trip takes none.")
            minutes[:, within, within] = 0
    return Zones(list(names.values()), minutes[: 2 - np.array_equal(minutes[0], minutes[1], equal_nan=True)].copy())
