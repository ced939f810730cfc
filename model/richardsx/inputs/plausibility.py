"""Values in a table that nobody is likely to mean."""

import re
from collections.abc import Callable, Collection
from math import isnan

import numpy as np

from richardsx.inputs.timeline import FILLS, Entry, Fill
from richardsx.runtime.errors import CaseError

# What loggers and weather services write where they have no value.
_SENTINELS = (-99, -99.9, -999, -999.9, -9999, -99999, 999, 999.9, 9999, 99999)
# The same, but rarer or more likely to be real, so that they get a notice and no refusal.
_CODES = re.compile(r"-?(?:9{2,}(?:\.9+)?|9\.99+|[67]999|8888+|3276[78]|65535|[\d.]+e\+\d\d+)")
# A code is this many times further out than all else in its column.
OUTLYING = 5
MOST_NAMED = 3

# The most that has been seen in so many hours, in millimetres.
type Record = Callable[[float], float]


def most_rain(hours: float) -> float:
    """The envelope of the world's records (Jennings, 1950)."""
    return 422 * hours**0.475


def most_evaporation(hours: float) -> float:
    """About twice what the strongest sun can evaporate."""
    return min(3 * hours, 30 * max(hours / 24, 1))


def require_values(
    entries: list[Entry], name: str, non_negative: bool, fill: Fill, meant: Collection[object]
) -> None:
    """Refuse what is missing, negative or like a code, unless it is among the values `meant`."""
    sizes = (abs(e.value) for e in entries if not isnan(e.value) and e.value not in _SENTINELS)
    ordinary = max(sizes, default=np.inf)
    for _, value, line, _ in entries:
        if isnan(value) and fill is None:
            raise CaseError(f'line {line}: has no value for "{name}". Add one, or {FILLS}.')
        suspect = value in _SENTINELS and abs(value) > OUTLYING * ordinary and value not in meant
        if suspect or (non_negative and value < 0):
            fault = "looks like a code for a missing value" if suspect else "is negative"
            raise CaseError(
                f'line {line}: "{name}" {fault}, {value:g}. If that is a code, {explain(value)}'
            )


def explain(cell: object) -> str:
    """How the case can say what a cell means."""
    written = f"{cell:.12g}" if isinstance(cell, float) else cell
    return f'say what it means, as in replace = {{ "{written}" = "missing" }}, or give its value.'


def likely_codes(entries: list[Entry], meant: Collection[object]) -> list[Entry]:
    """Rows of nines and the like, far from all the others."""
    known = [each for each in entries if not isnan(each.value)]
    codes = {v for v in {each.value for each in known} if _CODES.fullmatch(f"{v:.12g}")} - {*meant}
    if not (others := [each.value for each in known if each.value not in codes]):
        return []
    low, high = min(others), max(others)
    reach = (OUTLYING - 1) * (high - low)
    return [e for e in known if e.value in codes and not low - reach <= e.value <= high + reach]


def remark_on(entries: list[Entry], fault: str, fix: str) -> str:
    """A sentence that names the first few lines."""
    lines = ", ".join(f"{each.line} ({each.value:g})" for each in entries[:MOST_NAMED])
    more = f" and {len(entries) - MOST_NAMED:,} more" * (len(entries) > MOST_NAMED)
    return f"Check line {lines}{more}: {fault}. {fix}"
