"""What a table's rows mean: their unit, their interval, and which end of it they are stamped at."""

import datetime as dt

import numpy as np
import pytest
from builders import column

import richardsx as rx

JUNE = {"start": "2021-06-10", "end": "2021-06-13"}
DAILY = "date,{}\n2021-06-10,10\n2021-06-11,20\n2021-06-12,30\n"
LOG = "date,rain\n" + "".join(f"2021-06-{day:02},25\n" for day in (3, 10, 17, 24))
HOURS = [dt.datetime(2021, 6, 9) + dt.timedelta(hours=n) for n in range(120)]
# Hour n has n mm, and the run has hours 24 to 95.
HOURLY_TOTAL = sum(range(24, 96)) / 10


@pytest.fixture
def read(tmp_path):
    def case_with(text, time=JUNE, key="rain", kind=rx.Atmosphere, **keys):
        (tmp_path / "w.csv").write_text(text, encoding="utf-8")
        value = {"file": tmp_path / "w.csv", "column": "rain", **keys}
        return column(boundaries=[kind("sky", side="top", **{key: value})], time=time)

    return case_with


def total(case):
    rain = case.boundaries[0].rain
    return np.diff(np.clip([*rain.times, case.time.end], 0, case.time.end)) @ rain.values


@pytest.mark.parametrize(
    ("name", "centimetres"),
    [
        ("rain (mm/day)", 6),
        ("rain [mm d-1]", 6),
        ("Rain (MM)", 6),
        ("rain_mm", 6),
        ("rain_mm_day", 6),
        ("rain_cm_per_h", 1440),
        ("rain, mm/Tag", 6),
        ("rain in mm", 6),
        ("rain (in)", 152.4),
        ("rain (0.1 mm)", 0.6),
        ("rain (l/m²)", 6),
        ("rain (kg m-2 d-1)", 6),
        ("rain (mm/12 h)", 12),
        ("rain (gauge 2)", 60),
        ("rain_10cm", 60),
    ],
)
def test_the_headers_unit_counts(read, name, centimetres):
    case = read(DAILY.format(f'"{name}"'), column=name)
    assert total(case) == pytest.approx(centimetres)
    assert f"{centimetres:g} cm in all" in case.remarks[0]


def test_a_row_of_units_counts(read):
    assert total(read(DAILY.format("rain\n,mm"))) == pytest.approx(6)


@pytest.mark.parametrize(
    ("header", "unit", "centimetres"),
    [
        ("mm/day", "mm/d", 6),
        ("mm/day", "0.1 cm/day", 6),
        ("mm/day", "0.5 mm/day", 3),
        ("mm", "mm/day", 6),
        ("mm/month", "mm", 6),
        ("mm/day", "cm/day", None),
        ("mm", "mm/h", None),
        ("0.1 mm", "mm/day", None),
        ("mm/month", None, None),
    ],
)
def test_the_case_may_scale_the_headers_unit_but_not_contradict_it(read, header, unit, centimetres):
    arguments = {"text": DAILY.format(f"rain ({header})"), "column": f"rain ({header})"}
    if centimetres:
        assert total(read(**arguments, unit=unit)) == pytest.approx(centimetres)
    else:
        with pytest.raises(rx.CaseError, match=f'"{header}".*unit'):
            read(**arguments, unit=unit)


@pytest.mark.parametrize("name", ["time (h)", "t_h", "hours", "Time [hr]"])
def test_the_unit_of_the_times_counts(read, name):
    text = f"{name},rain\n" + "".join(f"{n},{10 * (4 <= n < 10)}\n" for n in range(72))
    assert total(read(text, {"end": 3}, unit="mm/h")) == pytest.approx(6)
    with pytest.raises(rx.CaseError, match="Remove time_unit"):
        read(text, {"end": 3}, unit="mm/h", time_unit="day")


def test_a_log_of_events_holds_for_its_interval_and_says_what_was_assumed_without_one(read):
    time = {"start": "2021-06-03", "end": "2021-06-28"}
    assumed = read(LOG, time, unit="mm/day", fill=0).remarks[0]
    assert "holds for 7 day from its time, assumed (interval, stamp); 62.5 cm in all" in assumed
    longer = {"start": "2021-05-01", "end": "2021-09-01"}
    for keys in ({"unit": "mm/day", "interval": 1}, {"unit": "mm", "interval": "2 h"}):
        for run in (time, longer):
            assert total(read(LOG, run, fill=0, **keys)) == pytest.approx(10)
    with pytest.raises(rx.CaseError, match="line 3: is only 7 day from line 2"):
        read(LOG, time, interval=8)


def test_a_gap_in_a_log_does_not_suggest_a_fill_alone(read):
    with pytest.raises(rx.CaseError, match="log of shorter events, add their interval"):
        read(LOG.replace("06-17", "06-11").replace("06-10", "06-04"))


def ended(moment):
    return moment.hour + 1


@pytest.mark.parametrize(
    ("header", "stamp"),
    [
        ("YYYYMMDD,HH", lambda t: f"{t:%Y%m%d},{ended(t)}"),
        ("Year,DOY,Time", lambda t: f"{t:%Y,%j},{100 * t.hour}"),
        ("Year,Julian Day,Hour", lambda t: f"{t:%Y,%j},{ended(t):02}00"),
        ("Date,Hour (PST)", lambda t: f"{t:%m/%d/%Y},{100 * ended(t)}"),
        ("YEAR,MO,DY,HR", lambda t: f"{t:%Y,%m,%d,%H}"),
        ("#YY,MM,DD,hh,mm", lambda t: f"{t:%Y,%m,%d,%H,%M}"),
        ("Jahr,Monat,Tag,Stunde", lambda t: f"{t:%Y,%m,%d},{ended(t)}"),
        ("year,month,day,time", lambda t: f"{t:%Y,%b,%d,%H:%M}"),
        ("year,doy", lambda t: f"{t:%Y},{int(f'{t:%j}') + t.hour / 24:.6f}"),
        ("date,time", lambda t: f"{t:%Y-%m-%d},{ended(t):02}:00"),
        ("MESS_DATUM", lambda t: f"{t:%Y%m%d}{ended(t):02}"),
        ("TIMESTAMP_END", lambda t: f"{t + dt.timedelta(hours=1):%Y%m%d%H%M}"),
        ("time", lambda t: f"{t:%Y-%m-%dT%H:%M}-05:00"),
    ],
)
def test_times_in_any_usual_columns(read, header, stamp):
    text = f"{header},rain\n" + "".join(f"{stamp(t)},{n}\n" for n, t in enumerate(HOURS))
    for unit in ("mm", "mm/h"):
        assert total(read(text, unit=unit)) == pytest.approx(HOURLY_TOTAL, rel=1e-9)


def test_a_clock_under_an_unknown_name_is_asked_for_and_never_averaged_away(read):
    text = "date,tunti,rain\n" + "".join(f"{t:%Y-%m-%d,%H},{n}\n" for n, t in enumerate(HOURS))
    with pytest.raises(rx.CaseError, match="Name the clock's column") as refusal:
        read(text, unit="mm")
    assert "duplicates =" not in str(refusal.value)
    named = read(text, unit="mm", time_column={"date": "date", "hour": "tunti"})
    assert total(named) == pytest.approx(HOURLY_TOTAL)


def test_rows_stamped_at_their_end_are_suggested_only_where_that_fits(read):
    text = "tAtm;rain\n1;0,5\n2;0,25\n4,5;0,1\n10;0\n"
    with pytest.raises(rx.CaseError, match='add stamp = "end"'):
        read(text, {"end": 10})
    assert total(read(text, {"end": 10}, stamp="end")) == pytest.approx(1)
    with pytest.raises(rx.CaseError, match=r"2021-06-12\. Extend it"):
        read(DAILY.format("rain"), {"start": "2021-06-09", "end": "2021-06-12"})


@pytest.mark.parametrize(("stamp", "months"), [("start", (1, 2, 3, 4)), ("end", (2, 3, 4, 5))])
def test_monthly_depths_follow_the_calendar(read, stamp, months):
    text = "year,month,rain\n" + "".join(f"2021,{month},100\n" for month in months)
    case = read(text, {"start": "2021-01-01", "end": "2021-05-01"}, unit="mm", stamp=stamp)
    assert total(case) == pytest.approx(40)


@pytest.mark.parametrize(
    ("start", "first"), [("2021-10-31", 22), ("2021-10-31T00:00Z", 24), ("2021-10-31T12:00", 35)]
)
def test_offsets_from_utc_are_kept_through_a_change_of_the_clocks(read, start, first):
    rows = []
    for n in range(72):
        zone = dt.timezone(dt.timedelta(hours=2 if n < 25 else 1))
        moment = dt.datetime(2021, 10, 30, tzinfo=dt.UTC) + dt.timedelta(hours=n)
        rows.append(f"{moment.astimezone(zone).isoformat()},{n}\n")
    case = read("time,rain\n" + "".join(rows), {"start": start, "end": 1}, unit="mm")
    assert total(case.replace(title="again")) == pytest.approx(sum(range(first, first + 24)) / 10)


def test_a_quoted_line_break_joins_lines_and_a_stray_quote_does_not(read):
    text = 'date,site,rain\n2021-06-10,"Mill\n\nLane",10\n2021-06-11,"Mill,20\n2021-06-12,7",30\n'
    assert total(read(text.replace('"Mill,', "Mill,"), unit="mm")) == pytest.approx(6)
    with pytest.raises(rx.CaseError, match="line 5: has no value"):
        read(text, unit="mm")


@pytest.mark.parametrize(
    ("key", "value", "fault"),
    [("rain", "99.99", "a code"), ("rain", "80", "ever seen"), ("evaporation", "2", "ever seen")],
)
def test_an_implausible_value_is_named_with_its_line(read, key, value, fault):
    text = f"date,rain\n2021-06-10,0.1\n2021-06-11,{value}\n2021-06-12,0.3\n"
    (remark,) = read(text, key=key, unit="in/day").remarks
    assert f"Check line 3 ({value}): " in remark
    assert fault in remark
    assert "Check" not in read(text, key=key, unit="in/day", replace={value: 0}).remarks[0]


def test_a_run_prints_each_table_once(read, capsys):
    result = rx.simulate(read(DAILY.format("rain"), unit="mm"), progress=True)
    assert capsys.readouterr().err.count("6 cm in all") == 1
    assert result.budget.details["sky"]["rain"] == pytest.approx(6)


def test_a_linear_series_is_the_formula_of_its_lines(read):
    text, time = "time,rain\n0,150\n0.25,100\n3,100\n", {"end": 1}
    from_file = read(text, time, "total_head", rx.Head, interpolation="linear").boundaries[0]
    typed = rx.Series([0, 0.25], [50, 0], interpolation="linear")
    heads = [rx.Head("sky", side="top", head=h) for h in (typed, rx.Formula("maximum(50-200*t,0)"))]
    first, *others = (
        rx.simulate(column(boundaries=[head])).budget.stored for head in (from_file, *heads)
    )
    assert others == pytest.approx([first] * 2, rel=1e-4)
    with pytest.raises(rx.CaseError, match="covers 0 day to 3 day"):
        read(text, {"end": 4}, interpolation="linear")


def test_linear_rain_lets_in_its_integral():
    rain = {"times": [0, 0.3, 0.4], "values": [0, 10, 0], "interpolation": "linear"}
    case = column(boundaries=[rx.Atmosphere("sky", side="top", rain=rain)])
    assert rx.simulate(case).budget.boundaries["sky"] == pytest.approx(2, rel=1e-9)
