"""FAO-56's reference evapotranspiration (Allen and others, 1998), from refet's functions."""

import numpy as np

from richardsx.inputs import units
from richardsx.inputs.column_values import Values
from richardsx.inputs.cycles import spread
from richardsx.inputs.dates import offset_of
from richardsx.inputs.frame import Frame
from richardsx.inputs.station import Station, Weather
from richardsx.runtime.errors import CaseError
from richardsx.runtime.parallel import Floats

# What FAO-56 puts in place of readings: Ångström's coefficients, Hargreaves's for sunlight inland,
# the wind in m/s, and the share of a clear sky's sunlight before the first day.
OVERCAST, CLEAR, FROM_RANGE, USUAL_WIND, USUAL_CLEARNESS = 0.25, 0.5, 0.16, 2.0, 0.8
# Below this share of its most, the sun is too low to show how cloudy the sky is.
LOW_SUN, SOLAR_CONSTANT = 0.3, 4.92
_MEGAJOULES_PER_DAY = units.DAY / 1e6


def reference_evapotranspiration(station: Station, frame: Frame) -> Values:
    """Over the run, in the case's units."""
    if frame.start is None:
        problem = "needs dates, to know where the sun is."
        raise CaseError(f"{problem} Add start to [time], as in start = 2020-01-01.", "station")
    weather = Weather(station, frame)
    is_daily = weather.span > units.DAY / 2
    _require_keys_fit(station, weather.span, is_daily)
    seconds = weather.times * units.UNITS[frame.time][0] + weather.span / 2
    middles = np.datetime64(frame.start, "s") + np.rint(seconds).astype("timedelta64[s]")
    rates = (_daily if is_daily else _hourly)(station, weather, middles, frame)
    millimetre = 1e-3 / units.UNITS[frame.length][0]
    times, values = weather.times, np.maximum(rates, 0) * millimetre / frame.duration(units.DAY)
    if station.cycle:
        until = times[-1] + frame.duration(weather.span)
        times, values = spread(times, values, station.cycle, frame, until)
    total = np.diff(np.clip(np.append(times, frame.end), 0, frame.end)) @ values
    method = "Hargreaves" if station.method == "hargreaves" else "FAO-56 Penman-Monteith"
    about = f"{method} in rows of {frame.name_span(frame.duration(weather.span))}"
    parts = about, *weather.remarks, f"{total:.6g} {frame.length} in all over the run"
    return Values(times.tolist(), values.tolist(), f"{station.file.name}: {'; '.join(parts)}.")


def _require_keys_fit(station: Station, span: float, is_daily: bool) -> None:
    if 1.01 * 3 * 3600 < span < 0.99 * units.DAY:
        raise CaseError("has rows of over 3 hours but under a day. Give days or hours.", "station")
    others: tuple[str, ...]
    if is_daily:
        others, fix = ("temperature", "longitude", "utc_offset"), "max_ and min_temperature"
    else:
        others, fix = ("max_temperature", "max_humidity", "sunshine", "cycle"), "each row's mean"
    for key in (key for key in others if getattr(station, key) is not None):
        fix = f"Give {fix}." if "_temp" in f"_{key}" or "humid" in key else "Remove it."
        raise CaseError(f"does not suit rows of {'days' if is_daily else 'hours'}. {fix}", key)
    for key in ("longitude", "radiation") * (not is_daily):
        if getattr(station, key) is None:
            raise CaseError("is missing. Rows shorter than a day need it.", key)


def _days(moments: np.ndarray) -> Floats:
    """Of the year, from 1."""
    return (moments.astype("datetime64[D]") - moments.astype("datetime64[Y]")).astype(float) + 1


def _daily(station: Station, weather: Weather, middles: np.ndarray, frame: Frame) -> Floats:
    """In mm/day."""
    from refet import calcs

    r, days, latitude = weather.readings, _days(middles), np.radians(station.latitude)
    high, low = r["max_temperature"], r["min_temperature"]
    for at in np.flatnonzero(high < low):
        when = frame.name_time(weather.times[at])
        raise CaseError(f"is below min_temperature on {when}. Correct it.", "max_temperature")
    mean, outer = (high + low) / 2, calcs.ra_daily(latitude, days)
    if station.method == "hargreaves":
        return 0.0023 * 0.408 * outer * (mean + 17.8) * np.sqrt(high - low)
    if "radiation" in r:
        sun = np.maximum(r["radiation"], 0) * _MEGAJOULES_PER_DAY
    elif "sunshine" in r:
        daylight = 24 / np.pi * calcs.sunset_hour_angle(latitude, calcs.declination(days))
        sun = outer * (OVERCAST + CLEAR * np.minimum(r["sunshine"] / (daylight + 1e-9), 1))
    else:
        weather.remarks.append("sunlight estimated from the range of temperature")
        sun = FROM_RANGE * np.sqrt(high - low) * outer
    saturated = calcs.sat_vapor_pressure(high), calcs.sat_vapor_pressure(low)
    vapour = _vapour(weather, np.mean(saturated, axis=0))
    if "max_humidity" in r:
        vapour = (saturated[1] * r["max_humidity"] + saturated[0] * r["min_humidity"]) / 200
    elif vapour is None:
        weather.remarks.append("the dew point taken to be the day's least temperature")
        vapour = saturated[1]
    clear = calcs.rso_simple(outer, _metres(station.elevation, frame)) + 1e-9
    net = calcs.rn_daily(sun, calcs.rnl_daily(high, low, vapour, calcs.fcd_daily(sun, clear)))
    return _combined(station, weather, frame, net, mean, sum(saturated) / 2 - vapour, 900)


def _hourly(station: Station, weather: Weather, middles: np.ndarray, frame: Frame) -> Floats:
    """In mm/day."""
    from refet import calcs

    r, zone = weather.readings, offset_of(frame.start)
    if (station.utc_offset is None) == (zone is None):
        problem = "is missing, or given beside an offset in [time] start. Give one of the two."
        raise CaseError(problem, "utc_offset")
    ahead = zone.total_seconds() if zone is not None else 3600 * (station.utc_offset or 0)
    utc = middles - np.timedelta64(round(ahead), "s")
    hours = (utc - utc.astype("datetime64[D]")) / np.timedelta64(1, "h")
    place = np.radians([station.latitude, station.longitude or 0])
    outer = calcs.ra_hourly(*place, _days(utc), hours)
    sun = np.maximum(r["radiation"], 0) * _MEGAJOULES_PER_DAY / 24
    clear = calcs.rso_simple(outer, _metres(station.elevation, frame)) + 1e-9
    # The night is as cloudy as the afternoon was.
    seen = np.maximum.accumulate(np.arange(1, len(sun) + 1) * (outer > LOW_SUN * SOLAR_CONSTANT))
    clearness = np.append(USUAL_CLEARNESS, sun / clear)[seen]
    saturated = calcs.sat_vapor_pressure(r["temperature"])
    if (vapour := _vapour(weather, saturated)) is None:
        raise CaseError("is missing. Rows shorter than a day need it.", "humidity")
    cloud = calcs.fcd_daily(clearness, np.ones_like(sun))
    net = calcs.rn_hourly(sun, calcs.rnl_hourly(r["temperature"], vapour, cloud))
    # Less what warms the soil.
    net = net * np.where(net > 0, 0.9, 0.5)
    return 24 * _combined(station, weather, frame, net, r["temperature"], saturated - vapour, 37)


def _vapour(weather: Weather, saturated: Floats) -> Floats | None:
    from refet import calcs

    r = weather.readings
    if "dew_point" in r:
        return calcs.sat_vapor_pressure(r["dew_point"])
    return saturated * r["humidity"] / 100 if "humidity" in r else r.get("vapour_pressure")


def _combined(
    station: Station,
    weather: Weather,
    frame: Frame,
    energy: Floats,
    temperature: Floats,
    deficit: Floats,
    constant: float,
) -> Floats:
    from refet import calcs

    wind = weather.readings.get("wind", USUAL_WIND)
    if station.wind is None:
        weather.remarks.append(f"a wind of {USUAL_WIND:g} m/s assumed")
    elif station.wind_height is None:
        weather.remarks.append("the wind taken to be at 2 m (wind_height)")
    elif (height := _metres(station.wind_height, frame)) < 0.5:
        raise CaseError(f'is only {height:g} m. Give its unit, as in "10 m".', "wind_height")
    else:
        wind = calcs.wind_height_adjust(wind, height)
    if not -500 < (elevation := _metres(station.elevation, frame)) < 9000:
        raise CaseError(f'is {elevation:g} m. Give its unit, as in "120 m".', "elevation")
    weather.remarks.append(f"at {elevation:g} m above the sea")
    slope, psychrometer = calcs.es_slope(temperature), 0.000665 * calcs.air_pressure(elevation)
    deficit = np.maximum(deficit, 0)
    return calcs.etsz(energy, 0, temperature, wind, deficit, slope, psychrometer, constant, 0.34)


def _metres(length: float | None, frame: Frame) -> float:
    return float(length or 0) * units.UNITS[frame.length][0]
