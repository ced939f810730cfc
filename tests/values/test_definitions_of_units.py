"""Every entry of every table of units, against its definition.

The values are those of the SI brochure and of NIST's SP 811, appendix B. The year is the Julian.
"""

import pytest

from richardsx.importers.hydrus import _TIME_UNITS as HYDRUS_TIMES
from richardsx.inputs.header_units import _SPELLINGS as IN_HEADERS
from richardsx.inputs.station import KINDS
from richardsx.inputs.units import UNITS, parse_unit

MILE, NAUTICAL_MILE, CALORIE = 1609.344, 1852, 4.184
# By the powers of metres, seconds and kilograms: each size, and the words that mean it.
DEFINED = {
    (1, 0, 0): {
        1e-6: "um µm μm",
        1e-3: "mm millimeter millimetre millimeters millimetres",
        1e-2: "cm centimeter centimetre centimeters centimetres",
        1e-1: "dm",
        1: "m meter metre meters metres",
        1e3: "km",
        MILE / 5280: "ft foot feet",
        MILE / 5280 / 12: "in inch inches",
    },
    (2, 0, 0): {1e-7 / 101325: "darcy", 1e-10 / 101325: "mD"},
    (3, 0, 0): {1e-3: "L l liter litre liters litres"},
    (0, 1, 0): {
        1: "s sec secs second seconds",
        60: "min mins minute minutes",
        3600: "h hr hrs hour hours std stunde uur heure hora",
        86_400: "d day days tag tage dag j jour jours dia día giorno",
        604_800: "week weeks",
        31_557_600: "a y yr year years",
    },
    (0, 0, 1): {1: "kg", 1e-3: "g"},
    (-1, -1, 1): {1e-3: "cP cp"},
    (-1, -2, 1): {
        1e-3: "mPa",
        1: "Pa pa",
        1e2: "hPa hpa mbar",
        1e3: "kPa kpa",
        1e5: "bar",
        101_325: "atm",
        1e6: "MPa mpa",
        1e9: "GPa gpa",
    },
}
MEANINGS = {
    word: (size, powers)
    for powers, sizes in DEFINED.items()
    for size, words in sizes.items()
    for word in words.split()
}


@pytest.mark.parametrize(
    "table",
    [{name: name for name in UNITS}, IN_HEADERS, HYDRUS_TIMES],
    ids=["cases", "headers", "HYDRUS"],
)
def test_each_unit_has_the_size_that_defines_it(table):
    assert not table.keys() - MEANINGS.keys(), "add their definitions above"
    for word, unit in table.items():
        size, powers = MEANINGS[word]
        # The darcy is rounded to seven digits.
        within = 1e-7 if powers == (2, 0, 0) else 1e-14
        assert parse_unit(unit) == (pytest.approx(size, rel=within, abs=0), powers), word


# Each unit's size in FAO-56's, or two of its readings there. Sunlight per row is in J/m².
TEMPERATURES = {
    "°C": {0: 0, 100: 100},
    "°F": {32: 0, 212: 100},
    "K": {273.15: 0, 373.15: 100},
}
HUMIDITIES = {"%": 1, "fraction": 100}
READINGS = {
    **dict.fromkeys(
        ("temperature", "max_temperature", "min_temperature", "dew_point"), TEMPERATURES
    ),
    **dict.fromkeys(("humidity", "max_humidity", "min_humidity"), HUMIDITIES),
    "vapour_pressure": {"kPa": 1, "hPa": 1e2 / 1e3, "mbar": 1e5 / 1e6, "Pa": 1 / 1e3},
    "radiation": {
        **{"W/m2": 1, "kW/m2": 1e3, "MJ/m2/day": 1e6 / 86_400, "MJ/m2/h": 1e6 / 3600},
        **{"J/m2": 1, "kJ/m2": 1e3, "MJ/m2": 1e6, "J/cm2": 100**2, "Ly": CALORIE * 100**2},
        **{"Wh/m2": 3600, "kWh/m2": 3600e3},
    },
    "sunshine": {"h": 1, "min": 60 / 3600},
    "wind": {
        **{"m/s": 1, "km/h": 1e3 / 3600, "km/day": 1e3 / 86_400},
        **{"mph": MILE / 3600, "mi/day": MILE / 86_400, "knots": NAUTICAL_MILE / 3600},
    },
}


@pytest.mark.parametrize("key", KINDS)
def test_each_unit_of_a_stations_readings_converts_by_its_definition(key):
    assert KINDS[key].units.keys() == READINGS.get(key, {}).keys(), "add the definitions above"
    for unit, (factor, offset) in KINDS[key].units.items():
        defined = READINGS[key][unit]
        points = defined if isinstance(defined, dict) else {0: 0, 1: defined}
        found = {reading: reading * factor + offset for reading in points}
        assert found == pytest.approx(points, rel=1e-12), unit
