"""A weather station's table: its keys, and its readings in FAO-56's units."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import model_validator

from richardsx.inputs import units
from richardsx.inputs.column import Column, Layout
from richardsx.inputs.column_values import timeline
from richardsx.inputs.frame import Frame
from richardsx.inputs.keys import POSITIVE, Converted, File, Length, Number, within
from richardsx.inputs.plausibility import explain, require_values
from richardsx.inputs.table import Table
from richardsx.inputs.timeline import filled
from richardsx.runtime.errors import CaseError, about
from richardsx.runtime.parallel import Floats


class Kind(NamedTuple):
    """By unit, the factor and the offset that give the first; and the range that the Earth has."""

    units: dict[str, tuple[float, float]]
    low: float
    high: float
    # Whether its values alone show which unit they are in.
    plain: bool = False


def _factors(**named: float) -> dict[str, tuple[float, float]]:
    return {name.replace("_", "/"): (factor, 0.0) for name, factor in named.items()}


_TEMPERATURE = Kind({"°C": (1, 0), "°F": (5 / 9, -160 / 9), "K": (1, -273.15)}, -90, 60, True)
_HUMIDITY = Kind({"%": (1, 0), "fraction": (100, 0)}, 0, 110, True)
# A unit of radiation without a time is an amount in each row.
_SUN = _factors(W_m2=1, kW_m2=1e3, MJ_m2_day=1e6 / units.DAY, MJ_m2_h=1e6 / 3600)
_SUN_PER_ROW = _factors(MJ_m2=1e6, kJ_m2=1e3, J_m2=1, J_cm2=1e4, Wh_m2=3600, kWh_m2=3.6e6, Ly=41840)
_WIND = _factors(
    m_s=1, km_h=1 / 3.6, km_day=1 / 86.4, mph=0.44704, mi_day=0.44704 / 24, knots=1.852 / 3.6
)
KINDS = {
    **dict.fromkeys(
        ("temperature", "max_temperature", "min_temperature", "dew_point"), _TEMPERATURE
    ),
    **dict.fromkeys(("humidity", "max_humidity", "min_humidity"), _HUMIDITY),
    "vapour_pressure": Kind(_factors(kPa=1, hPa=0.1, mbar=0.1, Pa=1e-3), 0, 10),
    # A sensor reads a little below nothing at night.
    "radiation": Kind(_SUN | _SUN_PER_ROW, -30, 1400),
    "sunshine": Kind(_factors(h=1, min=1 / 60), 0, 24, True),
    "wind": Kind(_WIND, 0, 60),
}
# No day has a mean above this, in W/m².
BRIGHTEST_DAY = 560


class Reading(Table):
    """One of a station's columns."""

    positional = ("column", "unit")
    column: str
    """The column's name in the header."""
    unit: str | None = None
    """Its unit, by default the header's. A factor may lead it, as in "0.1 °C"."""


def _reading(value: Any) -> Reading:
    if not isinstance(value, str | Mapping | Reading):
        raise CaseError('must name a column: "tmax", or { column = "tmax", unit = "°C" }.')
    return Reading.read({"column": value} if isinstance(value, str) else value)


Named = Annotated[str | Reading, Converted(_reading)]


class Station(Layout):
    """Reference evapotranspiration of grass from a table of the weather, by days or by hours.

    Each reading is a column's name, or `{ column = , unit = }`. For what a station lacks, FAO-56's
    estimates stand in, and the run says so. It also takes the keys of a value from a file, from
    `stamp` to `cycle`.
    """

    positional = ("station",)
    station: File
    """A CSV, text or xlsx file."""
    latitude: Annotated[Number, within(-90, 90)]
    """In degrees north."""
    method: Literal["penman_monteith", "hargreaves"] = "penman_monteith"
    """FAO-56's equation, or Hargreaves's from daily temperatures alone."""
    elevation: Length | None = None
    """Above the sea. Give it with its unit."""
    longitude: Annotated[Number, within(-180, 180)] | None = None
    """In degrees east, for rows shorter than a day."""
    utc_offset: Annotated[Number, within(-12, 14)] | None = None
    """The hours by which the run's clock is ahead of UTC, for such rows too."""
    max_temperature: Named | None = None
    """Of each day, in °C, °F or K."""
    min_temperature: Named | None = None
    """The same."""
    temperature: Named | None = None
    """The mean, for rows shorter than a day."""
    humidity: Named | None = None
    """The mean relative humidity, in % or as a fraction."""
    max_humidity: Named | None = None
    """Or that of each day, with `min_humidity`."""
    min_humidity: Named | None = None
    """The same."""
    dew_point: Named | None = None
    """Or the dew point."""
    vapour_pressure: Named | None = None
    """Or the vapour pressure, in kPa, hPa or Pa."""
    radiation: Named | None = None
    """Incoming sunlight, in W/m2 or MJ/m2/day, or in MJ/m2, J/cm2 or kWh/m2 per row."""
    sunshine: Named | None = None
    """Or the hours of sunshine in each day."""
    wind: Named | None = None
    """The wind speed, in m/s, km/h, km/day, mph or knots."""
    wind_height: Annotated[Length, POSITIVE] | None = None
    """The anemometer's height, by default 2 m. Give it with its unit."""

    @model_validator(mode="after")
    def _has_one_of_each(self) -> Self:
        given = [key for key, value in self if value is not None]
        for pair in (("max_temperature", "min_temperature"), ("max_humidity", "min_humidity")):
            for key in set(pair) - {*given} if set(pair) & {*given} else ():
                raise CaseError(f"is missing. {' and '.join(pair)} go together.", key)
        for rivals in (
            ("max_temperature", "temperature"),
            ("humidity", "max_humidity", "dew_point", "vapour_pressure"),
            ("radiation", "sunshine"),
        ):
            if len(both := [key for key in rivals if key in given]) > 1:
                raise CaseError(f"is given beside {both[0]}. Keep one of the two.", both[1])
        unused = {*KINDS, "elevation", "wind_height"} - {"max_temperature", "min_temperature"}
        for key in (key for key in given if key in unused and self.method == "hargreaves"):
            raise CaseError("is no part of Hargreaves's equation. Remove it, or the method.", key)
        if self.method == "penman_monteith" and self.elevation is None:
            raise CaseError('is missing. Add it, as in elevation = "120 m".', "elevation")
        if self.wind_height and not self.wind:
            raise CaseError("is missing. Add it, or remove wind_height.", "wind")
        if not (self.temperature or self.max_temperature):
            problem = "is missing. Give it with min_temperature, or for hourly rows temperature."
            raise CaseError(problem, "max_temperature")
        return self

    @property
    def file(self) -> Path:
        """The table."""
        return self.station


class Weather:
    """A station's `readings` by key, in rows that hold from `times` for `span` seconds."""

    def __init__(self, station: Station, frame: Frame) -> None:
        self._station, self._frame = station, frame
        self.remarks: list[str] = []
        found = {key: self._read(key, each) for key in KINDS if (each := getattr(station, key))}
        self.times = np.unique(np.concatenate([times for times, _ in found.values()]))
        if self.span < units.DAY / 2 or len(self.times) > 1:
            # A gap that is filled with one value is one row, but the sun moves on in it.
            length = frame.duration(self.span)
            counts = np.maximum(np.rint(np.diff(self.times, append=frame.end) / length), 1)
            rows = [t + length * np.arange(n) for t, n in zip(self.times, counts, strict=True)]
            self.times = np.concatenate(rows)
        self.readings = {
            key: values[times[1:].searchsorted(self.times, "right")]
            for key, (times, values) in found.items()
        }

    def _read(self, key: str, reading: Reading) -> tuple[Floats, Floats]:
        station, frame = self._station, self._frame
        layout = {k: v for k, v in station.given().items() if k in Layout.model_fields}
        column = Column.read(layout | {"file": station.file, "column": reading.column})
        try:
            rows = column.rows(frame)
            entries, intervals = timeline(column, rows, frame)
            self.span = intervals.usual * units.UNITS[frame.time][0]
            if not intervals.regular:
                raise CaseError("has uneven rows. Give a row for each day or each hour.")
            entries = intervals.over_run(entries, column.fill)
            require_values(
                entries, reading.column, False, column.fill, column.replacements.values()
            )
            if isinstance(column.fill, float) and np.isnan(entries.value).any():
                raise CaseError('has gaps, and no one number suits every reading. Use "linear".')
            times, values = filled(entries, column.fill, False)
        except CaseError as error:
            raise CaseError(f"{station.file} {error.problem}", key) from None
        header = [str(row[rows.column]) for row in rows.sheet.heading if rows.column < len(row)]
        with about(key):
            name, factor, offset = self._unit(KINDS[key], reading, header, values)
        kind, converted = KINDS[key], entries.value * factor + offset
        high = BRIGHTEST_DAY if key == "radiation" and self.span > units.DAY / 2 else kind.high
        for at in np.flatnonzero((converted < kind.low) | (converted > high)):
            value = float(entries.value[at])
            problem = f"{station.file} line {entries.line[at]}: {value:g} {name} cannot be."
            raise CaseError(f"{problem} Check its unit. If it is a code, {explain(value)}", key)
        gaps = int(np.isnan(entries.value).sum())
        self.remarks.append(f'"{reading.column}" in {name}' + f" ({gaps} filled)" * bool(gaps))
        return times, values * factor + offset

    def _unit(
        self, kind: Kind, reading: Reading, header: list[str], values: Floats
    ) -> tuple[str, float, float]:
        """Its name, factor and offset."""
        stated = [*re.findall(r"[(\[]([^()\[\]]+)[)\]]", header[0]), *header[1:]]
        if not reading.unit and kind is _HUMIDITY and not any(_spelling(s) == "%" for s in stated):
            stated.append("fraction" if values.max() <= 1.1 else "%")
        spellings = {_spelling(name): name for name in kind.units}
        for text in [reading.unit] if reading.unit else stated:
            number = units.NUMERAL.match(text := text.strip())
            if name := spellings.get(_spelling(text[number.end() if number else 0 :])):
                factor, offset = kind.units[name]
                factor *= float(number[0]) if number else 1
                return text, factor / (self.span if name in _SUN_PER_ROW else 1), offset
        if kind.plain and not reading.unit:
            return f"{next(iter(kind.units))}, assumed", 1.0, 0.0
        fault = f'"{reading.unit}" is unknown.' if reading.unit else "is missing."
        example = f'{{ column = "{reading.column}", unit = "{next(iter(kind.units))}" }}'
        raise CaseError(f"{fault} Write {example}, with one of: {', '.join(kind.units)}.", "unit")


def _spelling(text: str) -> str:
    """The same for "W m-2", "W/m²" and "w/m^2"."""
    text = re.sub(r"[ .*]([a-z]+)\^?-(\d)", r"/\1\2", text.translate(units.PLAIN_SIGNS).lower())
    text = re.sub(r"deg(?:rees?)?_?|[\s°º^()\[\]]|(?<=[a-z])1\b", "", text)
    return re.sub(r"/d$", "/day", text).replace("/hr", "/h").replace("percent", "%")
