"""The periods for which a corridor file lists its volumes, laid on an episode's clock."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypeVar

_Entry = TypeVar("_Entry")


class Period(NamedTuple):
    """The part of one period that lies in some span of time."""

    number: int
    """Counted from 0. Those of a warm-up before a counted window are negative."""
    from_s: int
    to_s: int


def periods_in(start_s: int, end_s: int, period_s: int, first_period_s: int) -> Iterator[Period]:
    """The periods from ``start_s`` to ``end_s``, cut to that time. Period 0 begins at ``first_period_s``."""
    first = math.floor((start_s - first_period_s) / period_s)
    end = math.ceil((end_s - first_period_s) / period_s)
    for number in range(first, end):
        begins_s = first_period_s + number * period_s
        yield Period(number, max(begins_s, start_s), min(begins_s + period_s, end_s))


def in_period(listed: Sequence[_Entry], number: int) -> _Entry:
    """A list's entry for a period. The first also holds before the list begins, and the last after it ends."""
    return listed[min(max(number, 0), len(listed) - 1)]
