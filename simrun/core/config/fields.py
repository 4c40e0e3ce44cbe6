"""The types of fields. Each reads a value as a user writes it, checks its range, and declares its kind."""

import math
from collections.abc import Iterable
from typing import Annotated

from pydantic import AfterValidator, BeforeValidator, Field

from simrun.core import units
from simrun.core.config.kinds import Kind
from simrun.core.config.parsing import (
    SMALLEST,
    listed,
    lower_case,
    parse_number,
    parse_plain,
    parse_rate,
    parse_seconds,
    parse_text,
    parse_time,
    parse_whole,
)
from simrun.core.errors import InputError
from simrun.core.user_files import locate

_MOST_COUNTED = 10**15  # A float holds every whole number up to here.
SUM_TOLERANCE = 1e-9  # Forgives the rounding of decimals in a sum of shares, and no slip of the pen.


def check_sums_to_one(shares: Iterable[float], *path: str | int) -> None:
    """Raise InputError, at this path of keys, unless the shares sum to 1."""
    total = math.fsum(shares)
    if abs(total - 1) > SUM_TOLERANCE:
        raise InputError(f"must sum to 1, but the sum is {total:.10g}", *path)


def _summing_to_one(shares: list[float]) -> list[float]:
    check_sums_to_one(shares)
    return shares


ABOVE_ZERO = Field(ge=SMALLEST)
AnyCase = BeforeValidator(lower_case)
OneOrMore = BeforeValidator(listed)

SignedTime = Annotated[float, BeforeValidator(parse_time), Kind.TIME]
Time = Annotated[SignedTime, Field(ge=0)]
PositiveTime = Annotated[SignedTime, ABOVE_ZERO]
Moment = Annotated[SignedTime, Kind.MOMENT]
Seconds = Annotated[float, BeforeValidator(parse_seconds), ABOVE_ZERO, Kind.SECONDS]

SignedRate = Annotated[float, BeforeValidator(parse_rate), Kind.RATE]
Rate = Annotated[SignedRate, Field(ge=0)]
PositiveRate = Annotated[SignedRate, ABOVE_ZERO]

Unitless = Annotated[float, BeforeValidator(parse_plain), Kind.NUMBER]
"""A number that is refused if it is written with a unit."""
Factor = Annotated[Unitless, ABOVE_ZERO]
Number = Annotated[float, BeforeValidator(parse_number), Kind.NUMBER]
"""A number that has no use for a unit of time. A time is converted all the same, and draws a notice."""
Positive = Annotated[Number, ABOVE_ZERO]
NonNegative = Annotated[Number, Field(ge=0)]
Numbers = Annotated[list[Number], OneOrMore]
Quantity = Annotated[Number, Kind.QUANTITY]
PositiveQuantity = Annotated[Quantity, ABOVE_ZERO]
NonNegativeQuantity = Annotated[Quantity, Field(ge=0)]

Chance = Annotated[Unitless, Field(ge=0, le=1), Kind.CHANCE]
Fraction = Annotated[Unitless, Field(gt=0, lt=1), Kind.CHANCE]
"""A chance that is neither 0 nor 1."""
Share = Annotated[Chance, Kind.SHARE]
Shares = Annotated[list[Share], AfterValidator(_summing_to_one)]

Whole = Annotated[int, BeforeValidator(parse_whole), Field(ge=0), Kind.COUNT]
Count = Annotated[Whole, Field(ge=1, le=_MOST_COUNTED)]

Text = Annotated[str, BeforeValidator(parse_text), Kind.TEXT]
ExpressionText = Annotated[Text, AfterValidator(units.without_units), Kind.EXPRESSION]
TimeUnit = Annotated[str, BeforeValidator(units.unit_name), Kind.TEXT]
File = Annotated[Text, AfterValidator(locate), Kind.FILE]
"""A file that is found relative to the spec, watched for changes, and sent to a cluster."""
