"""The start, the clock and the units, by hand."""

import numpy as np
import pytest
from builders import column, grid, profile
from pins import pins, pins_default
from values.textbook import LOAM, saturation, suction_at

import richardsx as rx

Z = np.linspace(0, 100, 5)
TABLE = rx.Head("table", side="bottom", head=30)


def first_heads(initial, boundaries=(TABLE,)):
    case = column(mesh=grid(1, 4), initial=initial, boundaries=boundaries)
    return pytest.approx(profile(rx.simulate(case), time=0)[1][1:])


@pins(rx.Initial, "head")
@pins_default(rx.Initial, "steady")
def test_a_run_starts_from_the_given_head():
    assert first_heads({"head": -70}) == [-70] * 4


@pins(rx.Initial, "water_table", "water_table_depth")
def test_a_water_table_is_hydrostatic():
    assert first_heads({"water_table": 30}) == 30 - Z[1:]
    assert first_heads({"water_table_depth": 70}) == 30 - Z[1:]


@pins(rx.Initial, "water_content")
def test_a_water_content_gives_the_head_that_holds_it():
    assert first_heads({"water_content": 0.078 + 0.352 / 2}) == [-suction_at(0.5)] * 4


@pins(rx.Initial, "steady")
def test_a_steady_start_is_under_the_runs_own_boundaries():
    assert first_heads({"steady": True, "head": -70}) == 30 - Z[1:]


@pins(rx.Initial, boundaries=[TABLE])
def test_a_steady_start_may_have_boundaries_of_its_own():
    assert first_heads({"steady": True, "boundaries": [TABLE.replace(head=10)]}) == 10 - Z[1:]


@pytest.fixture
def earlier(tmp_path, monkeypatch):
    """Two runs, whose one cell is held at -50 cm for a day and then at -20 cm or -21 cm."""
    monkeypatch.chdir(tmp_path)
    for folder, last in (("first", -20), ("second", -21)):
        held = {"times": [0, 1.5], "values": [-50, last]}
        ends = [rx.Head(side, side=side, head=held) for side in ("top", "bottom")]
        times = {"end": 2, "outputs": [1]}
        rx.simulate(column(mesh=grid(1, 1), boundaries=ends, time=times), folder)


@pins(rx.Initial, result="second")
@pins_default(rx.Initial, time=1)
def test_a_run_goes_on_from_the_end_of_an_earlier_one(earlier):
    assert first_heads({"result": "first"}) == [-20] * 4


@pins(rx.Initial, time=2)
def test_a_run_may_go_on_from_an_earlier_output(earlier):
    assert first_heads({"result": "first", "time": 1}) == [-50] * 4


def rained(time, **keys):
    rain = rx.Flux("rain", side="top", flux=2)
    return rx.simulate(column(boundaries=[rain, TABLE], time=time, **keys)).budget.boundaries


@pins(rx.Time, "end")
@pins_default(rx.Time, steady={"steady": True, "end": None})
def test_a_run_lasts_until_its_end():
    assert rained({"end": "36 h"})["rain"] == pytest.approx(3)


@pins(rx.Time, steady={"steady": False, "end": 1})
def test_a_steady_run_gives_rates_at_which_nothing_is_stored():
    assert rained({"steady": True}) == pytest.approx({"rain": 2, "table": -2})


@pins(rx.Units, length="ft", time="day")
def test_bare_numbers_are_in_the_cases_units():
    rain = rx.Flux("rain", side="top", flux="1 mm/h")
    case = column(units=rx.Units("mm", "min"), boundaries=[rain], time={"end": 30})
    result = rx.simulate(case)
    assert (result.times[-1], result.budget.stored) == pytest.approx((30, 0.5))


@pytest.mark.parametrize(
    ("length", "metres", "time", "seconds"),
    [
        ("m", 1, "s", 1),
        ("cm", 0.01, "min", 60),
        ("mm", 0.001, "h", 3600),
        ("ft", 0.3048, "day", 86400),
        ("m", 1, "year", 31_557_600),
    ],
)
def test_results_are_in_the_cases_units(length, metres, time, seconds):
    case = column(
        units=rx.Units(length, time),
        mesh={"z": ("0 m", "1 m", 2)},
        soils={"s": LOAM | {"alpha": "3.6 1/m", "k_sat": "1e-6 m/s"}},
        initial={"head": "-0.5 m"},
        boundaries=[rx.Flux("rain", side="top", flux="1e-7 m/s")],
        time={"end": "1e4 s"},
    )
    result = rx.simulate(case)
    held = 0.078 + 0.352 * saturation(-50)
    assert result.budget.final_storage * metres == pytest.approx(held + 1e-3)
    assert result.times[-1] * seconds == pytest.approx(1e4)
