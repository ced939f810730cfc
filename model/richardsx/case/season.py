"""The weather as it reaches the ground and the roots, through any crop and snow.

None of that depends on the soil, so it is worked out before the run, as values that hold.
"""

from typing import TYPE_CHECKING, Any

import numpy as np

from richardsx.case.boundaries import Atmosphere
from richardsx.case.conditions import Condition, Exchange, Site
from richardsx.case.covers import Crop, Snow
from richardsx.case.sinks import Roots
from richardsx.inputs import units
from richardsx.inputs.frame import Frame
from richardsx.inputs.series import Series
from richardsx.inputs.varying import Forced, Times
from richardsx.runtime.errors import CaseError, about
from richardsx.runtime.parallel import Floats

if TYPE_CHECKING:
    from richardsx.case.case import Case

# What changes smoothly holds for a day at most, or an hour if it is the weather itself, and for
# no more than this share of the run.
LONGEST_SHARE, MOST_SPELLS = 0.01, 200_000
# In metres of water. A thinner pack has gaps, through which rain passes.
THIN_PACK = 1e-3
# Gauss's three points in a spell, and the weight of each outer one.
_GAUSS_POINTS, _OUTER_WEIGHT = (0.5 - 0.15**0.5, 0.5, 0.5 + 0.15**0.5), 5 / 18
_WHOLE = "is the whole boundary's beside a crop or snow"


class Sheltered(Atmosphere):
    """Its `rain` and `evaporation` are the ground's own. `aloft` has the items on the way there."""

    aloft: dict[str, Any]

    @property
    def reported(self) -> tuple[str, ...]:
        return tuple(self.aloft)

    def changes(self, end: float) -> list[float]:
        return super().changes(end) + [t for each in self.aloft.values() for t in each.changes(end)]

    def condition(self, site: Site, time: Times) -> Condition:
        condition, area = super().condition(site, time), float(site.level_area.sum())
        if not isinstance(time, np.ndarray):
            condition.reported = tuple(area * each.at(time) for each in self.aloft.values())
        return condition


def exchanges(case: "Case") -> list[tuple[str, Exchange]]:
    """Its boundaries and sinks by key, each with the rates that it meets itself."""
    parts, demands = dict(case.parts("boundaries", "sinks")), {}
    for key, sky in parts.items():
        if isinstance(sky, Atmosphere) and (sky.crop or sky.snow):
            with about(key):
                parts[key], demands[sky.name] = _Season(sky, case.frame).at_the_ground()
    for key, roots in parts.items():
        if isinstance(roots, Roots) and roots.transpiration is None:
            demand = demands[roots.crop] if roots.crop else demands[case.crops[0]]
            parts[key] = roots.model_copy(update={"transpiration": demand})
    return [*parts.items()]


class _Season:
    """Spells that begin at `times`, and in which nothing jumps."""

    def __init__(self, sky: Atmosphere, frame: Frame) -> None:
        self.sky, self.frame, end = sky, frame, frame.end
        self.catches = bool(end and sky.crop and sky.crop.interception)
        self.day = day = frame.duration(units.DAY)
        covers = [each for each in (sky.crop, sky.snow) if each]
        weather = [sky.evaporation, *[sky.rain] * bool(self.catches or sky.snow)]
        varied: list[Any] = [each for each in (*weather, *covers) if hasattr(each, "changes")]
        jumps = [time for each in varied for time in each.changes(end) if 0 < time < end]
        longest = day if self.catches or sky.snow else np.inf
        for each in (each for each in varied if each.is_continuous):
            share = LONGEST_SHARE * end
            longest = min(longest, share, day if isinstance(each, Forced) else day / 24)
        if end and longest < end:
            jumps += np.arange(0, end * (1 - 1e-9), max(longest, end / MOST_SPELLS)).tolist()
        times = np.unique([0.0, *jumps])
        self.times = times[np.diff(times, prepend=-np.inf) > 1e-9 * end]
        self.spans = np.diff(self.times, append=end)

    def at_the_ground(self) -> tuple[Sheltered, Series | None]:
        """The boundary without its covers, and the roots' demand."""
        sky, aloft, roots = self.sky, dict[str, Floats](), None
        demand = self._means(sky, "evaporation")
        if self.catches or (sky.snow and self.frame.end):
            aloft["precipitation"] = rain = self._means(sky, "rain")
        if crop := sky.crop:
            with about("crop"):
                now = {
                    key: self._means(crop, key)
                    for key in _VARYING
                    if getattr(crop, key) is not None
                }
                demand, roots = (demand * share for share in crop.shares(now))
            if self.catches:
                aloft["interception"], roots = self._intercepted(crop, now, rain, roots)
                rain = rain - aloft["interception"]
        if sky.snow and self.frame.end:
            with about("snow"):
                reached, aloft["sublimation"] = self._through_snow(sky.snow, rain, demand)
            aloft["snowpack_gain"] = rain - reached - aloft["sublimation"]
            rain, demand = reached, demand - aloft["sublimation"]
        changed = {"evaporation": demand} | ({"rain": rain} if aloft else {})
        keys: dict[str, Any] = dict(sky) | {
            key: self._series(np.maximum(each, 0)) for key, each in changed.items()
        }
        keys |= {
            "crop": None,
            "snow": None,
            "aloft": {k: self._series(v) for k, v in aloft.items()},
        }
        return Sheltered.model_construct(**keys), None if roots is None else self._series(roots)

    def _means(self, table: Forced, key: str) -> Floats:
        moments = ((self.times + at * self.spans)[:, None] for at in _GAUSS_POINTS)
        first, middle, last = (np.ravel(table.of_time_alone(key, at, _WHOLE)) for at in moments)
        if key != "temperature" and middle.min() < 0:
            raise CaseError("is negative. Wrap it in maximum(0, ...).", key)
        return np.broadcast_to(
            middle + (first + last - 2 * middle) * _OUTER_WEIGHT, self.times.shape
        )

    def _series(self, values: Floats) -> Series:
        return Series(tuple(self.times.tolist()), tuple(values.tolist()))

    def _intercepted(
        self, crop: Crop, now: dict[str, Floats], rain: Floats, demand: Floats
    ) -> tuple[Floats, Floats]:
        """What the leaves catch, and the demand that is left once that has evaporated."""
        rooms = float(crop.interception or 0) * now["leaf_area"]
        days = np.floor((self.times + self.spans / 2) / self.day)
        rows = zip(
            days, rooms, crop.covered(now) * rain * self.spans, demand * self.spans, strict=True
        )
        held, today, fallen, found = 0.0, 0, 0.0, []
        for day, room, falls, wanted in rows:
            before = fallen if day == today else 0.0
            today, fallen = day, before + falls
            caught = room * (fallen / (room + fallen) - before / (room + before)) if falls else 0.0
            caught = min(caught, max(room - held, 0))
            dried = min(held + caught, wanted)
            held += caught - dried
            found.append((caught, wanted - dried))
        catch, left = np.array(found).T / self.spans
        return catch, left

    def _through_snow(self, snow: Snow, rain: Floats, demand: Floats) -> tuple[Floats, Floats]:
        """What leaves the pack's base or passes it by, and what evaporates from it."""
        warmth = self._means(snow, "temperature")
        if warmth.max() > 60:
            raise CaseError(f"reaches {warmth.max():g}. Give it in °C.", "temperature")
        width = max(snow.rain_above - snow.snow_below, 1e-12)
        frozen = np.clip((snow.rain_above - warmth) / width, 0, 1)
        # In rates, since amounts over their spans would differ by round-off from spell to spell,
        # and the steps would stop at each such difference as at a jump in the weather.
        thaw = float(snow.melt) * np.maximum(warmth, 0)
        rows = np.array([self.spans, frozen, rain, thaw, demand])
        pack, thin, found = float(snow.pack), THIN_PACK / units.UNITS[self.frame.length][0], []
        for span, share, falls, melts, wanted in rows.T.tolist():
            kept = falls if snow.holds_rain and pack >= thin else falls * share
            available = pack / span + kept
            melted = min(melts, available)
            dried = min(wanted, available - melted)
            pack = (available - melted - dried) * span
            found.append((falls - kept + melted, dried))
        reached, sublimated = np.array(found).T
        return reached, sublimated


_VARYING = "coefficient", "leaf_area", "cover", "basal_coefficient"
