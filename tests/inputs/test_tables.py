import contextlib
import datetime as dt

import numpy as np
import openpyxl
import pytest
from builders import FIELD, column, needs_field_files, rows_in
from hypothesis import given
from hypothesis import strategies as st

import richardsx as rx

DAYS = [dt.date(2021, 1, 11) + dt.timedelta(n) for n in range(4)]
RAIN = [0, 12.5, 3, 0.25]
PLAIN = "date,rain\n" + "".join(f"{day},{rain}\n" for day, rain in zip(DAYS, RAIN, strict=True))


def case_of(path, start="2021-01-11", end="2021-01-15", **keys):
    rain = {"file": path, "column": "rain", "unit": "mm/day", **keys}
    return column(
        boundaries=[rx.Atmosphere("sky", side="top", rain=rain)], time=rx.Time(start=start, end=end)
    )


def daily(path, **keys):
    rain = case_of(path, **keys).boundaries[0].rain
    return [10 * rain.at(day + 0.5) for day in range(4)]


@pytest.fixture
def table(tmp_path):
    def write(text, encoding="utf-8"):
        (tmp_path / "weather.csv").write_bytes(text.encode(encoding))
        return tmp_path / "weather.csv"

    return write


@pytest.mark.parametrize(
    "spelling",
    [
        "%Y-%m-%d",
        "%Y%m%d",
        "%d.%m.%Y",
        "%d/%m/%Y",
        "%m/%d/%Y",
        "%d-%b-%y",
        "%b %d %Y",
        "%Y/%m/%d 00:00",
        "%Y-%m-%dT00:00:00Z",
        "%m/%d/%Y 12:00 AM",
        "%d.%m.%y",
    ],
)
def test_any_usual_date_spelling(table, spelling):
    rows = "".join(f"{day:{spelling}};{rain}\n" for day, rain in zip(DAYS, RAIN, strict=True))
    assert daily(table("Date;Rain\n" + rows)) == pytest.approx(RAIN)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (PLAIN.replace(",", "\t"), "utf-16"),
        (PLAIN.replace(",", "   "), "utf-8-sig"),
        (PLAIN.replace(",", "|").replace("\n", "\r"), "utf-8"),
        (
            "Station Münster, 2021\nrain = Niederschlag\n\n"
            + PLAIN.replace(",", ";").replace(".", ","),
            "cp1252",
        ),
        ("# " + PLAIN.replace("\n", ",,\r\n,,\r\n") + "Total,15.75\n", "utf-8"),
        (
            PLAIN.replace("rain\n", "rain\nday,mm\n")
            .replace("12.5", '"12,5"')
            .replace("0.25", '"0,25"'),
            "utf-8",
        ),
        ("\n".join(["date,rain", *PLAIN.splitlines()[:0:-1]]), "utf-8"),
        (PLAIN.replace("date", "year,month,day").replace("-", ","), "utf-8"),
        ("time,rain\n0,0\n1,12.5\n2,3\n3,0.25\n", "utf-8"),
        ("date,rain\n44207,0\n44208,12.5\n44209,3\n44210,0.25\n", "utf-8"),
    ],
)
def test_tables_as_people_save_them(table, text, encoding):
    assert daily(table(text, encoding)) == pytest.approx(RAIN)


def workbook(path):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet("data")
    for row in (["Gauge 7"], [], ["rain", "date"], *zip(RAIN, DAYS, strict=True)):
        sheet.append(row)
    book.save(path)
    return path


def test_a_workbook(tmp_path):
    assert daily(workbook(tmp_path / "weather.xlsx")) == pytest.approx(RAIN)


@pytest.mark.parametrize(
    ("old", "new", "message", "remedy", "values"),
    [
        (
            "2021-01-12,12.5\n",
            "",
            "line 3: follows a gap.*2021-01-12",
            {"fill": "linear"},
            [0, 1.5, 3, 0.25],
        ),
        (",3", ",", "line 4: has no value", {"fill": "previous"}, [0, 12.5, 12.5, 0.25]),
        (",3", ",NA", "line 4: has no value", {"fill": 0}, [0, 12.5, 0, 0.25]),
        (
            ",3\n",
            ",3\n2021-01-13,5\n",
            "line 5: is a duplicate",
            {"duplicates": "mean"},
            [0, 12.5, 4, 0.25],
        ),
        (",3", ",-1", 'line 4: "rain" is negative', {"replace": {"-1": 0}}, [0, 12.5, 0, 0.25]),
        (
            ",3",
            ",9999",
            "line 4: .*code for a missing",
            {"replace": {"9999": "missing"}, "fill": 1},
            [0, 12.5, 1, 0.25],
        ),
        (
            ",3",
            ",trace",
            'line 4: "trace" is not a number',
            {"replace": {"trace": 0.1}},
            [0, 12.5, 0.1, 0.25],
        ),
        (
            "date,rain",
            "date,Rain (mm)",
            r'no column "rain". Did you mean "Rain \(mm\)"',
            {"column": "rain (mm)"},
            RAIN,
        ),
    ],
)
def test_a_fault_names_its_line_unless_the_case_says_what_to_do(
    table, old, new, message, remedy, values
):
    path = table(PLAIN.replace(old, new))
    with pytest.raises(
        rx.CaseError, match=rf"boundaries\[1\].rain.file: .*weather.csv .*{message}"
    ):
        case_of(path)
    assert daily(path, **remedy) == pytest.approx(values)


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        ("date,rain\n01/02/2021,1\n02/02/2021,2\n", {}, "line 2: .*ambiguous.*date_order"),
        ("date;rain\n2021-01-11;1,250\n", {}, "line 2: .*ambiguous.*decimal"),
        (PLAIN.replace("12.5", "12,5"), {}, "line 3: has 3 cells"),
        (PLAIN.replace("01-13", "13-13"), {}, "line 4: .*not a date"),
        (PLAIN, {"end": "2021-01-16"}, "covers 2021-01-11 to 2021-01-15"),
        (PLAIN, {"start": None, "end": 2}, "has dates.*start = 2021-01-11"),
        (PLAIN, {"unit": "mm2"}, "unit: .*wrong unit"),
    ],
)
def test_what_cannot_be_known_is_not_guessed(table, text, keys, message):
    with pytest.raises(rx.CaseError, match=message):
        case_of(table(text), **keys)


def test_with_dates_in_results_carry_dates(table, tmp_path):
    case = case_of(table(PLAIN)).replace(
        time=rx.Time(start=DAYS[1], end=DAYS[3]), probes=[rx.Probe("p", z=50)]
    )
    result = rx.simulate(case, tmp_path / "out")
    assert result.budget.details["sky"]["rain"] == pytest.approx(1.55)
    assert result.summary["date"] == "2021-01-14"
    for name in ("budget", "probes"):
        assert rows_in(tmp_path / "out" / f"{name}.csv")[-1]["date"] == "2021-01-14"


@given(
    at=st.integers(0, len(PLAIN)),
    cut=st.integers(0, 12),
    patch=st.text(',;."\n\t -/:0139ex#', max_size=4),
)
def test_a_damaged_table_gives_values_or_a_clear_error(table, at, cut, patch):
    with contextlib.suppress(rx.CaseError):
        assert np.isfinite(
            daily(table(PLAIN[:at] + patch + PLAIN[at + cut :]), fill="linear")
        ).all()


@given(at=st.integers(0, 5000), patch=st.binary(max_size=6))
def test_a_damaged_workbook_gives_values_or_a_clear_error(tmp_path, at, patch):
    path = workbook(tmp_path / "weather.xlsx")
    path.write_bytes(path.read_bytes()[:at] + patch + path.read_bytes()[at + 3 :])
    with contextlib.suppress(rx.CaseError):
        assert daily(path) == pytest.approx(RAIN)


@needs_field_files
def test_knmis_file_runs_unedited():
    knmi = {"file": FIELD / "weather/etmgeg_260.txt", "unit": "0.1 mm/day"}
    sky = rx.Atmosphere(
        "sky",
        side="top",
        rain=knmi | {"column": "RH", "replace": {"-1": 0}},
        evaporation=knmi | {"column": "EV24"},
    )
    case = column(
        boundaries=[sky, rx.FreeDrainage("base", side="bottom")],
        time=rx.Time(start="2017-01-01", end="2019-01-01"),
    )
    budget = rx.simulate(case).budget
    assert budget.details["sky"]["rain"] == pytest.approx(152.95, rel=1e-9)
    assert budget.details["sky"]["potential_evaporation"] == pytest.approx(126.19, rel=1e-9)
    assert budget.balance_error < 1e-6
