"""METEO.IN, and the potential evapotranspiration that HYDRUS finds from it.

That is the Penman-Monteith equation of FAO's 1990 consultation (Smith and others, 1991), for the
crop's own height and leaf area. It differs from FAO-56's for grass, so it is not taken from there.
"""

from pathlib import Path

import numpy as np

from richardsx.importers.hydrus_records import ProjectFile, Values, read_either_way
from richardsx.inputs.units import DAY
from richardsx.runtime.errors import CaseError
from richardsx.runtime.parallel import Floats

_CROP = "CropHeight Albedo LAI xRoot"
# In cm: the roughness of bare soil is that of a crop this high.
BARE = 0.1
# In MJ/m² a day, and with kelvins the same.
SOLAR_CONSTANT, STEFAN_BOLTZMANN = 118.08, 4.9e-9
LEAST_EXTINCTION = 0.1


def read_meteo(folder: Path, metres: float, seconds: float, start: float) -> Values:
    """Its values, with each record's `demand` and `LAI`. The project's units are so long."""
    m = read_either_way(_meteo, folder, "METEO.IN")
    if m["iCrop"] == 2:
        times, *columns = np.transpose(m["rGrowth"])
        m |= {
            k: np.interp(m["tAtm"], times, v) for k, v in zip(_CROP.split(), columns, strict=True)
        }
    height = np.broadcast_to(m.get("CropHeight", 0.0), m["tAtm"].shape) * metres * 100
    m["LAI"] = _leaf_area(m, height)
    days = m["tAtm"] * seconds / DAY
    is_hourly = days[0] - start * seconds / DAY <= 0.9999
    with np.errstate(all="ignore"):
        millimetres = _demand(m, np.where(height > 0, height, BARE), days % 365, is_hourly)
    for at in np.flatnonzero(~np.isfinite(millimetres)):
        fix = "Check its temperatures, and that the sensors are above the crop."
        raise CaseError(f"gives no evaporation. {fix}", f"t = {m['tAtm'][at]:g}", m["path"])
    return m | {"demand": np.maximum(millimetres, 0) * 1e-3 / metres * seconds / DAY}


def _meteo(file: ProjectFile) -> Values:
    m = file.record("MaxALMet iRadiation lHargr", lines=2) | {"Altitude": 0.0, "Latitude": 0.0}
    m |= file.record("lEnBal lMetDaily") if file.version >= 4 else {"lMetDaily": False}
    if m["iRadiation"] != 2:
        for names in ("Latitude Altitude", "ShortA ShortB", "CloudA CloudB", "EmitA EmitB"):
            m |= file.record(names)
    m |= file.record("WindHeight TempHeight") | file.record("iCrop iSunSh iRelHum")
    if m["iRadiation"] == 1 and m["iSunSh"] == 3:
        m |= file.record("ClearA ClearB")
    if crop := file.whole(m["iCrop"], "iCrop", 0, 3):
        m |= file.record("iLAI rExtinct") | file.record("iInterc")
        if crop == 1:
            m |= file.record(_CROP)
        if crop == 2:
            count = file.whole(file.record("iGrowth")["iGrowth"], "iGrowth")
            m["rGrowth"] = file.rows(f"t {_CROP}", count, 5)
        m |= file.record("aInterc") if m["iInterc"] == 1 else {}
    else:
        m |= file.record("Albedo")
    for _ in range(3):
        file.line("the records")
    names = "tAtm Rad TMax TMin RHMean Wind SunHours" + f" {_CROP}" * (crop == 3)
    return m | file.table(names, int(m["MaxALMet"]), "MaxALMet") | {"path": file.path}


def _leaf_area(m: Values, height: Floats) -> Floats:
    given = m.get("LAI", 0.0) + 0 * height
    if m.get("iLAI") == 1:
        given = 0.24 * height
    elif m.get("iLAI") == 2:
        given = 1.5 * np.log(np.maximum(height, BARE)) + 5.5
    elif m.get("iLAI") == 3:
        bare = np.log(np.maximum(1 - given, 1e-30))
        given = np.where(given < 1, -bare / max(m["rExtinct"], LEAST_EXTINCTION), 10)
    return np.maximum(given, 0) * (height > 0)


def _demand(m: Values, height: Floats, day: Floats, is_hourly: bool) -> Floats:
    """In mm/day."""
    extremes = np.array([m["TMax"], m["TMin"]])
    mean, saturated = extremes.mean(axis=0), 0.6108 * np.exp(17.27 * extremes / (extremes + 237.3))
    if m["lHargr"]:
        outer = _sun(m["Latitude"], day)[0]
        return 0.0023 * 0.408 * outer * (mean + 17.8) * np.sqrt(extremes[0] - extremes[1])
    vapour = m["RHMean"] if m["iRelHum"] else m["RHMean"] / np.sum(50 / saturated, axis=0)
    net = m["Rad"]
    if m["iRadiation"] != 2:
        sun, cloud = _sky(m, day, is_hourly)
        emitted = STEFAN_BOLTZMANN * np.mean((extremes + 273.16) ** 4, axis=0)
        net = (1 - m["Albedo"]) * sun - emitted * cloud * (m["EmitA"] + m["EmitB"] * vapour**0.5)

    floor, wind = 0.667 * height, m["Wind"] / 86.4
    profiles = (
        (m["WindHeight"] - floor) / (0.123 * height),
        (m["TempHeight"] - floor) / (0.0123 * height),
    )
    conductance = 0.41**2 * wind / np.log(profiles).prod(axis=0)
    leaves = np.where(m["LAI"] > 0, 200 / m["LAI"], 0)
    latent, pressure = 2.501 - 0.002361 * mean, 101.3 * (1 - 0.0065 * m["Altitude"] / 293) ** 5.253
    psychrometer = 0.0016286 * pressure / latent
    slope = np.sum(2049 * saturated / (extremes + 237.3) ** 2, axis=0)
    drying = 0.622 * 3.486 * DAY / 1.01 / (mean + 273) * conductance * (saturated.mean(0) - vapour)
    mass = (slope * net / latent + psychrometer * drying) / (
        slope + psychrometer * (1 + leaves * conductance)
    )
    return mass / (1 - 7.37e-6 * (mean - 4) ** 2 + 3.79e-8 * (mean - 4) ** 3)


def _sun(latitude: float, day: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """The light above the air, the hours of it, and the mean and swing of the sun's height."""
    # HYDRUS takes the decimals for minutes.
    angle = np.radians(np.trunc(latitude) + (latitude - np.trunc(latitude)) / 0.6)
    season = 2 * np.pi * day / 365
    tilt = 0.4093 * np.sin(season - 1.39)
    mean, swing = np.sin(tilt) * np.sin(angle), np.cos(tilt) * np.cos(angle)
    sunset = np.arccos(np.clip(-mean / swing, -1, 1))
    outer = SOLAR_CONSTANT / np.pi * (1 + 0.033 * np.cos(season))
    return outer * (sunset * mean + np.sin(sunset) * swing), 24 * sunset / np.pi, mean, swing


def _sky(m: Values, day: Floats, is_hourly: bool) -> tuple[Floats, Floats]:
    """The sunlight on the ground, and the clouds' factor on what the ground radiates."""
    outer, daylight, mean, swing = _sun(m["Latitude"], day)
    given = m["SunHours"]
    if m["iSunSh"] == 3:
        if m["iRadiation"] != 1:
            raise CaseError(
                "takes the clouds from a radiation that is not given.", "iSunSh", m["path"]
            )
        clear = outer * (m["ShortA"] + m["ShortB"])
        if not is_hourly:
            return m["Rad"], m["ClearA"] * m["Rad"] / clear + m["ClearB"]
        hours = np.cos(2 * np.pi * np.arange(24) / 24)[:, None]
        height = np.maximum(mean - swing * np.cos(2 * np.pi * day), 0)
        clear *= height / np.maximum(mean + swing * hours, 0).mean(axis=0)
        share = np.where(clear > 1e-4, np.minimum(m["Rad"] / clear, 1), 0.6)
        return m["Rad"], np.maximum(m["ClearA"] * share + m["ClearB"], 0.01)
    sunny = {
        0: np.minimum(given / daylight, 1),
        1: (given - m["CloudB"]) / m["CloudA"],
        2: 1 - np.clip(2.33 - 3.33 * given, 1e-4, 1),
    }[min(int(abs(m["iSunSh"])), 2)]
    sun = m["Rad"] if m["iRadiation"] else outer * (m["ShortA"] + m["ShortB"] * sunny)
    return sun, m["CloudB"] + m["CloudA"] * sunny
