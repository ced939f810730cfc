"""What a column of a file adds up to, by hand."""

import math

import numpy as np
import pytest
from builders import column
from pins import pins, pins_default

import richardsx as rx

FIRST_QUARTER = 0.25 - 1 / (2 * math.pi)
ONE_MONTH = np.timedelta64(1, "M")
ROWS = "t,rain,other\n0,1,2\n1,3,2\n2,2,2\n3,6,2\n"


@pytest.fixture
def fallen(tmp_path):
    def total(end, rows=ROWS, start=None, **keys):
        (tmp_path / "rain.csv").write_text(rows)
        flux = {"file": tmp_path / "rain.csv", "column": "rain"} | keys
        time = {"end": end} | ({"start": start} if start else {})
        case = column(boundaries=[rx.Flux("top", side="top", flux=flux)], time=time)
        return pytest.approx(rx.simulate(case).budget.boundaries["top"], rel=1e-4)

    return total


@pins(rx.Column, column="other")
@pins_default(rx.Column, interpolation="linear", unit="mm/day", stamp="end", time_unit="year")
def test_a_row_holds_from_its_time_until_the_next_in_the_cases_units(fallen):
    assert fallen(1.5) == 1 + 1.5


@pins(rx.Column, interpolation="step")
def test_values_may_go_straight_from_row_to_row(fallen):
    assert fallen(1.5, interpolation="linear") == 2 + 1.375


@pins(rx.Column, unit="cm/h", time_unit="day", stamp="start")
def test_rows_may_be_amounts_up_to_their_hour(fallen):
    assert fallen("2 h", unit="mm", time_unit="h", stamp="end") == 0.3 + 0.2


@pins(rx.Column, "interval", "fill")
def test_a_row_holds_for_its_interval_and_the_fill_for_the_rest(fallen):
    assert fallen(2, interval=0.25, fill=0.1) == 0.25 * (1 + 3) + 1.5 * 0.1


@pins_default(rx.Column, interval=0.98)
def test_the_last_row_holds_for_one_more_interval(fallen):
    assert fallen(4, fill=0) == 12


@pins_default(rx.Column, "repeat")
def test_a_log_of_events_happens_once(fallen):
    assert fallen(6, interval=1, fill=0) == 12


@pins(rx.Column, "repeat")
def test_a_table_repeats_after_its_last_interval(fallen):
    assert fallen(6, interval=1, fill=0, repeat=True) == 12 + 4


@pins(rx.Column, "replacements", duplicates="sum")
def test_codes_are_replaced_and_repeated_times_are_joined(fallen):
    rows = "t,rain\n0,-1\n1,3\n1,5\n2,0\n"
    assert fallen(2, rows, replace={"-1": 0.5}, duplicates="mean") == 0.5 + 4


@pins(rx.Column, cycle="pulse")
def test_daylight_brings_88_percent_as_a_sine_from_6_to_18_hours(fallen):
    """By 10:00, a quarter of the day's part has come, and half of the night's."""
    assert fallen("10 h", cycle="daylight") == 0.06 + 0.88 / 4


@pytest.mark.parametrize(
    ("start", "hours", "share"),
    [("06:00", 12, 0.88), ("18:00", 12, 0.12), ("09:00", 3, 0.44 * 0.5**0.5), ("03:30", 2, 0.02)],
)
def test_daylight_keeps_to_the_clock_whenever_the_run_starts(fallen, start, hours, share):
    rows = "date,rain\n2020-06-01,1\n2020-06-02,1\n"
    assert fallen(f"{hours} h", rows, f"2020-06-01T{start}", cycle="daylight") == share


@pins(rx.Column, cycle="daylight")
def test_a_pulse_is_one_less_a_cosine_wherever_the_run_ends(fallen):
    assert fallen(0.25, cycle="pulse") == FIRST_QUARTER
    assert fallen(3.25, cycle="pulse") == 6 + 6 * FIRST_QUARTER


@pytest.mark.parametrize(
    ("keys", "filled"),
    [({"fill": "previous"}, 1), ({"fill": "linear"}, 1), ({"fill": 0.5, "interval": 1}, 0.5)],
)
@pytest.mark.parametrize("after", ["30,1\n", "7,NA\n8,1\n"])
def test_each_row_of_a_filled_gap_is_a_pulse_of_its_own(fallen, keys, filled, after):
    rows = "t,rain\n0,1\n1,1\n2,1\n3,1\n" + after
    assert fallen(5, rows, cycle="pulse", **keys) == 4 + filled
    assert fallen(5.25, rows, cycle="pulse", **keys) == 4 + filled * (1 + FIRST_QUARTER)


@pytest.mark.parametrize("cycle", [{}, {"cycle": "pulse"}, {"cycle": "daylight"}])
@pytest.mark.parametrize(("fill", "filled"), [(0, 0), (0.002, 0.002), ("previous", 0.01)])
@pytest.mark.parametrize("stamp", ["start", "end"])
def test_missing_months_and_the_one_before_them_keep_to_the_calendar(
    fallen, cycle, fill, filled, stamp
):
    """February has 0.01 a day, and March and April have no row."""
    months = {"2020-11": 0, "2020-12": 0, "2021-01": 0, "2021-02": 0.01, "2021-05": 0, "2021-06": 0}
    later = stamp == "end"
    rows = "".join(f"{np.datetime64(m) + later * ONE_MONTH}-01,{v}\n" for m, v in months.items())
    for end, days in (("2021-03-01", 0), ("2021-04-01", 31), ("2021-05-01", 61)):
        found = fallen(end, "date,rain\n" + rows, "2021-01-01", fill=fill, stamp=stamp, **cycle)
        assert found == 0.28 + filled * days


@pytest.mark.parametrize("stamp", ["start", "end"])
@pytest.mark.parametrize(
    "dates",
    [
        "01-01 01-29 02-26 03-26 04-23 05-21 06-18 07-16",
        "01-01 01-31 03-02 04-01 05-01 05-31 06-30 07-30",
        "01-01 02-01 03-04 04-04 05-05 06-05 07-06 08-06",
        "01-15 02-15 03-15 04-15 05-15 06-15 07-15 08-15",
        "01-20 02-20 03-20 04-20 05-20 06-20 07-20 08-20",
        "01-30 02-28 03-30 04-30 05-30 06-30 07-30 08-30",
        "01-31 02-28 03-31 04-30 05-31 06-30 07-31 08-31",
    ],
    ids=["28 days", "30 days", "31 days", "15th", "20th", "30th", "month ends"],
)
def test_a_row_beside_a_gap_holds_until_the_missing_one_was_due(fallen, dates, stamp):
    dates = [f"2021-{each}" for each in dates.split()]
    days = np.diff(np.array(dates, "datetime64[D]")).astype(int)
    # The rate in each interval. The second is missing, and the last has no row at its far end.
    rates = {n: 0.001 * (n + 1) for n in (0, 2, 3, 4, 5, 6)}
    rows = "".join(f"{dates[n + (stamp == 'end')]},{rate}\n" for n, rate in rates.items())
    found = fallen(dates[-1], "date,rain\n" + rows, dates[0], fill=0, stamp=stamp)
    assert found == sum(rate * days[n] for n, rate in rates.items())


def test_daylight_would_change_the_amounts_in_rows_of_hours(fallen):
    with pytest.raises(rx.CaseError, match=r"rows of 1 h.*Remove the cycle"):
        fallen("4 h", unit="mm", time_unit="h", cycle="daylight")


def test_the_fill_after_a_log_of_events_is_cut_into_rows_too(fallen):
    rows = "t,rain\n0,1\n1,1\n"
    found = fallen(3.25, rows, cycle="pulse", fill=0.5, interval=1)
    assert found == 2 + 0.5 * (1 + FIRST_QUARTER)


@pytest.mark.parametrize(
    ("keys", "total"),
    [
        ({}, 1 + 3 * 2.5),
        ({"interpolation": "linear"}, 2 + 3 * 2.5),
        ({"repeat": 2}, 1 + 3 + 1 + 1.5),
        ({"cycle": "daylight"}, 1 + 3 * 2.5),
    ],
)
def test_a_typed_table_holds_or_slopes_or_repeats(keys, total):
    flux = rx.Flux("top", side="top", flux={"times": [0, 1], "values": [1, 3]} | keys)
    result = rx.simulate(column(boundaries=[flux], time={"end": 3.5}))
    assert result.budget.stored == pytest.approx(total)


def test_a_typed_tables_pulse_is_one_less_a_cosine_too():
    flux = {"times": [0, 1], "values": [1, 0], "cycle": "pulse"}
    case = column(boundaries=[rx.Flux("top", side="top", flux=flux)], time={"end": 0.25})
    assert rx.simulate(case).budget.stored == pytest.approx(FIRST_QUARTER)


@pins(rx.Time, start="2021-02-01")
def test_the_start_picks_the_rows_by_their_dates(fallen):
    rows = "date,rain\n2021-02-01,1\n2021-02-02,3\n2021-02-03,2\n"
    assert fallen(1, rows, start="2021-02-02") == 3
