from datetime import date, datetime

import numpy as np
import pandas
import pytest
from builders import FIELD, column, needs_field_files

import richardsx as rx

MM = rx.Units("mm", "day")


def demand(value, **time):
    sky = {"name": "sky", "type": "atmosphere", "side": "top", "evaporation": value}
    case = column(units=MM, boundaries=[sky], time=time)
    series = case.boundaries[0].evaporation
    return series, np.diff(
        np.clip([*series.times, case.time.end], 0, case.time.end)
    ) @ series.values


@pytest.fixture
def uccle(tmp_path):
    """FAO-56's example 18."""
    path = tmp_path / "uccle.csv"
    path.write_text("date,hi,lo,rh1,rh0,u (km/h),n,Rs\n2019-07-06,21.5,12.3,84,63,10,9.25,22.07\n")
    keys = {"station": path, "latitude": 50.8, "max_temperature": "hi", "min_temperature": "lo"}
    return keys, {"elevation": "100 m", "max_humidity": "rh1", "min_humidity": "rh0"} | {
        "wind": "u (km/h)",
        "wind_height": "10 m",
    }


@pytest.mark.parametrize(
    "sun", [{"sunshine": "n"}, {"radiation": {"column": "Rs", "unit": "MJ m-2"}}]
)
def test_a_day_is_fao_56s_example(uccle, sun):
    found = demand(uccle[0] | uccle[1] | sun, start=date(2019, 7, 6), end=1)[1]
    assert found == pytest.approx(3.88, abs=0.01)


def test_hargreaves_needs_temperatures_alone(uccle):
    found = demand(uccle[0] | {"method": "hargreaves"}, start=date(2019, 7, 6), end=1)[1]
    assert found == pytest.approx(0.0023 * 34.7 * 9.2**0.5 * 0.408 * 41.09, rel=2e-3)


def test_hours_are_fao_56s_example_19(tmp_path):
    path = tmp_path / "ndiaye.csv"
    rows = "".join(
        f"2019-10-01 {h:02}:00,{'38,52,3.3,2.45' if h > 9 else '28,90,1.9,0'}\n" for h in range(16)
    )
    path.write_text("time,T,RH,u (m/s),Rs (MJ/m2/h)\n" + rows)
    keys = {"station": path, "latitude": 16.217, "longitude": -16.25, "utc_offset": -1}
    keys |= {"elevation": "8 m", "temperature": "T", "humidity": "RH"}
    keys |= {"wind": "u (m/s)", "radiation": "Rs (MJ/m2/h)"}
    series = demand(keys, start=datetime(2019, 10, 1), end="16 h")[0]
    assert series.at(np.array([2.5, 14.5]) / 24) / 24 == pytest.approx([0, 0.63], abs=0.006)


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"radiation": "Rs"}, r"radiation\.unit.*is missing.*W/m2"),
        ({"radiation": {"column": "Rs", "unit": "kW/m2"}}, r"line 2: 22.07 kW/m2 cannot be"),
        ({"max_temperature": "lo", "min_temperature": "hi"}, "is below min_temperature on 2019"),
        ({"method": "hargreaves"}, "no part of Hargreaves"),
        ({"wind_height": 10}, "Give its unit"),
        ({"longitude": 4}, "does not suit rows of days"),
    ],
)
def test_a_stations_faults_are_named(uccle, change, said):
    with pytest.raises(rx.CaseError, match=said):
        demand(uccle[0] | uccle[1] | change, start=date(2019, 7, 6), end=1)


@needs_field_files
def test_holyokes_year():
    keys = {"station": FIELD / "weather" / "coagmet_holyoke_2020.csv", "latitude": 40.49}
    keys |= {"elevation": "1138 m", "max_temperature": "tmax", "min_temperature": "tmin"}
    keys |= {"max_humidity": "rhmax", "min_humidity": "rhmin"}
    keys |= {"radiation": {"column": "solar", "unit": "W/m2"}}
    keys |= {"wind": {"column": "windrun", "unit": "km/day"}}
    found = demand(keys, start=date(2020, 1, 1), end=date(2021, 1, 1))[1]
    assert found == pytest.approx(1371.05, rel=1e-3)


@pytest.mark.parametrize("year", [2019, 2020])
def test_a_repeated_year_keeps_to_the_calendar(year, tmp_path):
    days = pandas.date_range(f"{year}-01-01", f"{year}-12-31")
    table = pandas.DataFrame({"date": days, "et": days.month + days.day / 100})
    table.to_csv(path := tmp_path / "year.csv", index=False)
    value = {"file": path, "column": "et", "repeat": True}
    series = demand(value, start=date(2015, 3, 1), end=date(2025, 1, 1))[0]
    run = pandas.date_range("2015-03-01", "2024-12-31")
    wanted = (
        run.month + np.where((run.month == 2) & (run.day == 29), 28 + (year == 2020), run.day) / 100
    )
    assert series.at(np.arange(len(run)) + 0.5) == pytest.approx(np.array(wanted))


def test_cycles_keep_each_rows_total():
    table = {"times": [0, 1], "values": [4, 2], "repeat": 2}
    series, whole = demand(table | {"cycle": "daylight"}, start=datetime(2020, 1, 1), end=4)
    assert whole == pytest.approx(12)
    assert series.at(np.array([2.1, 2.51])) == pytest.approx([0.96, 4 * 2.733], rel=1e-3)
    series, whole = demand(table | {"cycle": "pulse"}, end=4)
    assert whole == pytest.approx(12) and series.at(0.49) > 7 > 0.5 > series.at(0.01)


def test_a_longer_run_repeats_for_longer():
    sky = rx.Atmosphere("sky", side="top", rain={"times": [0, 1], "values": [1, 0], "repeat": 2})
    case = column(boundaries=[sky]).replace(time={"end": 9})
    assert rx.simulate(case).budget.boundaries["sky"] == pytest.approx(5)
