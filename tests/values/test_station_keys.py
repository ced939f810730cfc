"""Reference evapotranspiration, against the worked examples of FAO-56 (Allen and others, 1998)."""

import math

import pytest
from builders import column
from pins import pins, pins_default

import richardsx as rx

UCCLE = {"latitude": 50.8, "max_temperature": "hi", "min_temperature": "lo"}
EXAMPLE_18 = UCCLE | {"elevation": "100 m", "wind": "u2 (m/s)", "sunshine": "n"}
# Its readings, what the example derives from them, and wrong readings.
DAY = {
    **{"hi": 21.5, "lo": 12.3, "most": 84, "least": 63, "u10 (km/h)": 10, "n": 9.25},
    **{"u2 (m/s)": 2.078, "Rs (MJ/m2/day)": 22.07, "ea (kPa)": 1.409, "dew": 12.07, "RH": 70.55},
    **{"warm": 22, "mild": 13, "damp": 80, "dim": 8.5, "Rs dim (MJ/m2/day)": 21.5},
    **{"ea low (kPa)": 1.3, "u calm (m/s)": 1.8},
}
HUMID = {"max_humidity": "most", "min_humidity": "least"}


def demand(station, **time):
    """In mm."""
    sky = rx.Atmosphere("sky", side="top", evaporation=station)
    budget = rx.simulate(column(boundaries=[sky], time=time)).budget
    return 10 * budget.details["sky"]["potential_evaporation"]


@pytest.fixture
def on_6_july(tmp_path):
    path = tmp_path / "uccle.csv"
    path.write_text(f"date,{','.join(DAY)}\n2019-07-06,{','.join(map(str, DAY.values()))}\n")
    return lambda keys: demand({"station": path} | keys, start="2019-07-06", end=1)


# The example's two terms are 2.81 and 1.07 mm.
PUBLISHED = pytest.approx(3.88, abs=0.005)


@pins(rx.Station, max_temperature="warm", min_temperature="mild", sunshine="dim")
@pins(rx.Station, max_humidity="damp", min_humidity="damp", wind="u calm (m/s)")
@pins(rx.Station, latitude=53, elevation="300 m")
@pins_default(rx.Station, wind_height="2.5 m")
def test_a_day_at_uccle(on_6_july):
    assert on_6_july(EXAMPLE_18 | HUMID) == PUBLISHED


@pytest.mark.parametrize(
    ("key", "allowed", "refused"),
    [("elevation", -499.5, -500.5), ("elevation", 8999.5, 9000.5), ("wind_height", 0.51, 0.49)],
)
def test_a_height_that_no_station_has_is_taken_for_a_slip_of_units(
    on_6_july, key, allowed, refused
):
    assert on_6_july(EXAMPLE_18 | HUMID | {key: f"{allowed} m"}) > 0
    with pytest.raises(rx.CaseError, match=f"{key}: .*Give its unit"):
        on_6_july(EXAMPLE_18 | HUMID | {key: f"{refused} m"})


@pins(rx.Station, wind_height="8 m", radiation="Rs dim (MJ/m2/day)")
def test_the_wind_is_brought_down_to_two_metres(on_6_july):
    keys = {"wind": "u10 (km/h)", "wind_height": "10 m", "radiation": "Rs (MJ/m2/day)"}
    assert on_6_july(UCCLE | HUMID | {"elevation": "100 m"} | keys) == PUBLISHED


@pytest.mark.parametrize("sunlight", ["Ly,527.5", "J/cm2,2207", "W/m2,255.4"])
def test_the_day_at_uccle_in_other_units(tmp_path, sunlight):
    unit, value = sunlight.split(",")
    keys = {"max_temperature": "hi (°F)", "min_temperature": "lo (K)", "wind": "u (mph)"}
    keys |= {"vapour_pressure": "ea (mbar)", "radiation": f"Rs ({unit})"}
    rows = f"date,{','.join(keys.values())}\n2019-07-06,70.7,285.45,4.648,14.09,{value}\n"
    (path := tmp_path / "uccle.csv").write_text(rows, encoding="utf-8")
    keys |= {"station": path, "latitude": 50.8, "elevation": "100 m"}
    assert demand(keys, start="2019-07-06", end=1) == PUBLISHED


@pins(rx.Station, vapour_pressure="ea low (kPa)", dew_point="mild", humidity="damp")
def test_each_measure_of_the_airs_vapour_gives_the_same(on_6_july):
    for keys in ({"vapour_pressure": "ea (kPa)"}, {"dew_point": "dew"}, {"humidity": "RH"}):
        assert on_6_july(EXAMPLE_18 | keys) == PUBLISHED


def test_a_pulse_of_a_days_demand_peaks_at_noon(tmp_path, on_6_july):
    keys = EXAMPLE_18 | HUMID | {"station": tmp_path / "uccle.csv", "cycle": "pulse"}
    first_quarter = demand(keys, start="2019-07-06", end=0.25)
    assert first_quarter / (0.25 - 1 / (2 * math.pi)) == PUBLISHED


@pins(rx.Station, method={"method": "penman_monteith", "elevation": "100 m"})
def test_hargreaves_is_equation_52(on_6_july):
    expected = 0.0023 * (16.9 + 17.8) * 9.2**0.5 * 0.408 * 41.09
    assert on_6_july(UCCLE | {"method": "hargreaves"}) == pytest.approx(expected, rel=2e-3)


@pins_default(rx.Station, method={"method": "hargreaves", "elevation": None})
@pins_default(rx.Station, wind="u (m/s)", dew_point="dew", radiation="Rs (MJ/m2/day)")
def test_temperatures_alone_give_example_20(tmp_path):
    """Lyon in July, with the estimates of humidity, sunlight and wind. Other columns are wrong."""
    (path := tmp_path / "lyon.csv").write_text(
        "date,hi,lo,u (m/s),dew,Rs (MJ/m2/day)\n2019-07-15,26.6,14.8,2.1,14.5,22.7\n"
    )
    keys = UCCLE | {"station": path, "latitude": 45.717, "elevation": "200 m"}
    assert demand(keys, start="2019-07-15", end=1) == pytest.approx(4.56, abs=0.01)


def at_ndiaye(folder, hours, readings):
    rows = "".join(f"2019-10-01 {hour:02}:00,{readings}\n" for hour in hours)
    (path := folder / "ndiaye.csv").write_text("time,T,cooler,RH,u (m/s),Rs (MJ/m2/h)\n" + rows)
    keys = {"station": path, "latitude": 16.217, "longitude": -16.25, "utc_offset": -1}
    keys |= {"elevation": "8 m", "temperature": "T", "humidity": "RH"}
    return keys | {"wind": "u (m/s)", "radiation": "Rs (MJ/m2/h)"}


@pytest.mark.parametrize("key", ["longitude", "utc_offset", "humidity", "radiation"])
def test_rows_of_hours_need_what_no_estimate_can_stand_in_for(tmp_path, key):
    keys = at_ndiaye(tmp_path, (14, 15), "38,36,52,3.3,2.45")
    del keys[key]
    with pytest.raises(rx.CaseError, match=f"{key}: is missing"):
        demand(keys, start="2019-10-01T14:00", end="1 h")


def test_rows_may_be_three_hours_long_but_not_four(tmp_path):
    time = {"start": "2019-10-01T12:00", "end": "3 h"}
    assert demand(at_ndiaye(tmp_path, (12, 15), "38,36,52,3.3,2.45"), **time) > 1.5
    with pytest.raises(rx.CaseError, match="over 3 hours but under a day"):
        demand(at_ndiaye(tmp_path, (12, 16), "38,36,52,3.3,2.45"), **time)


@pins(rx.Station, temperature="cooler", longitude=-45, utc_offset=2)
def test_an_hour_at_ndiaye_is_example_19(tmp_path):
    keys = at_ndiaye(tmp_path, (14, 15), "38,36,52,3.3,2.45")
    assert demand(keys, start="2019-10-01T14:00", end="1 h") == pytest.approx(0.63, abs=0.005)


def test_a_dry_and_windy_night_is_equation_53(tmp_path):
    """Half of the net radiation comes from the soil, and the sky is taken to be 80% clear."""
    keys = at_ndiaye(tmp_path, (2, 3), "28,26,30,5,0")
    # Example 19 has these for 28 °C at that place.
    saturated, slope, gamma, emitted = 3.780, 0.220, 0.0673, 1.681
    net = -emitted * (0.34 - 0.14 * (0.3 * saturated) ** 0.5) * (1.35 * 0.8 - 0.35)
    drying = gamma * 37 / (28 + 273) * 5 * 0.7 * saturated
    expected = (0.408 * slope * net / 2 + drying) / (slope + gamma * (1 + 0.34 * 5))
    assert demand(keys, start="2019-10-01T02:00", end="1 h") == pytest.approx(expected, rel=2e-3)
