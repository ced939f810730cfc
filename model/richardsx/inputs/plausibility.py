"""Values in a table that nobody is likely to mean."""

import re
from collections.abc import Callable, Collection

import numpy as np

from richardsx.inputs.timeline import FILLS, Entries, Fill
from richardsx.runtime.errors import CaseError
from richardsx.runtime.parallel import Floats

# What loggers and weather services write where they have no value.
_SENTINELS = (-99, -99.9, -999, -999.9, -9999, -99999, 999, 999.9, 9999, 99999)
# The same, but rarer or more likely to be real, so that they get a notice and no refusal.
_CODES = re.compile(r"-?(?:9{2,}(?:\.9+)?|9\.99+|[67]999|8888+|3276[78]|65535|[\d.]+e\+\d\d+)")
# A code is this many times further out than all else in its column.
OUTLYING = 5
MOST_NAMED = 3

# The most that has been seen in so many hours, in millimetres.
type Record = Callable[[Floats], Floats]


def most_rain(hours: Floats) -> Floats:
    """The envelope of the world's records (Jennings, 1950)."""
    return 422 * hours**0.475


def most_evaporation(hours: Floats) -> Floats:
    """About twice what the strongest sun can evaporate."""
    return np.minimum(3 * hours, 30 * np.maximum(hours / 24, 1))


def require_values(
    entries: Entries, name: str, non_negative: bool, fill: Fill, meant: Collection[object]
) -> None:
    """Refuse what is missing, negative or like a code, unless it is among the values `meant`."""
    values, missing = entries.value, np.isnan(entries.value)
    codes = np.isin(values, _SENTINELS)
    sizes = np.abs(values[~(missing | codes)])
    suspect = codes & (np.abs(values) > OUTLYING * (sizes.max() if len(sizes) else np.inf))
    suspect &= ~np.isin(values, [each for each in meant if isinstance(each, float)])
    for at in np.flatnonzero(missing & (fill is None) | suspect | non_negative & (values < 0)):
        line, value = entries.line[at], float(values[at])
        if missing[at]:
            raise CaseError(f'line {line}: has no value for "{name}". Add one, or {FILLS}.')
        fault = "looks like a code for a missing value" if suspect[at] else "is negative"
        raise CaseError(
            f'line {line}: "{name}" {fault}, {value:g}. If that is a code, {explain(value)}'
        )


def explain(cell: object) -> str:
    """How the case can say what a cell means."""
    written = f"{cell:.12g}" if isinstance(cell, float) else cell
    return f'say what it means, as in replace = {{ "{written}" = "missing" }}, or give its value.'


def likely_codes(entries: Entries, meant: Collection[object]) -> Entries:
    """Rows of nines and the like, far from all the others."""
    values = entries.value
    # No code is smaller than that.
    large = np.unique(values[np.abs(values) > 9.98]).tolist()
    codes = np.isin(values, [v for v in large if _CODES.fullmatch(f"{v:.12g}") and v not in meant])
    if not len(others := values[~(codes | np.isnan(values))]):
        return entries[:0]
    reach = (OUTLYING - 1) * np.ptp(others)
    return entries[codes & ((values < others.min() - reach) | (values > others.max() + reach))]


def remark_on(entries: Entries, fault: str, fix: str) -> str:
    """A sentence that names the first few lines."""
    named = zip(entries.line[:MOST_NAMED], entries.value, strict=False)
    lines = ", ".join(f"{line} ({value:g})" for line, value in named)
    more = f" and {len(entries) - MOST_NAMED:,} more" * (len(entries) > MOST_NAMED)
    return f"Check line {lines}{more}: {fault}. {fix}"
