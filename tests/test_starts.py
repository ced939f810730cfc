import pytest
from builders import column, grid, profile

import richardsx as rx

RAIN = [rx.Flux("rain", side="top", flux=5), rx.FreeDrainage("base", side="bottom")]


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_a_start_from_water_contents_holds_them(dimension):
    start = rx.Initial(water_content=rx.Profile([0, 100], [0.43, 0.1]))
    z, water = profile(rx.simulate(column(dimension, initial=start)), "water_content", 0)
    assert water == pytest.approx(0.43 - 0.0033 * z, abs=1e-12)


def test_a_water_content_that_the_soil_cannot_hold_is_refused():
    with pytest.raises(rx.CaseError, match=r"initial\.water_content: is 0\.05 at z = .*theta_r"):
        rx.simulate(column(initial=rx.Initial(water_content=0.05)))


def test_a_steady_start_stays_until_the_forcing_changes():
    rain = rx.Flux("rain", side="top", flux=rx.Series([0, 0.5], [5, 0]))
    result = rx.simulate(
        column(
            initial=rx.Initial(steady=True),
            boundaries=[rain, RAIN[1]],
            time=rx.Time(end=1, outputs=[0.5]),
        )
    )
    assert result.field("head", 0.5) == pytest.approx(result.field("head", 0), abs=1e-6)
    other = rx.simulate(column(initial=rx.Initial(steady=True, boundaries=RAIN)))
    assert other.field("head", 0) == pytest.approx(result.field("head", 0))


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_a_start_from_an_earlier_result_on_the_same_mesh_or_another(tmp_path, dimension):
    first = rx.simulate(
        column(dimension, boundaries=RAIN, time=rx.Time(end=1, outputs=[0.5])), tmp_path
    )
    same = rx.simulate(
        column(
            dimension,
            boundaries=RAIN,
            initial=rx.Initial(result=tmp_path, time=0.5),
            time=rx.Time(end=0.5),
        )
    )
    assert same.field("water_content") == pytest.approx(first.field("water_content"), abs=1e-3)
    finer = column(
        units=rx.Units("m", "s"),
        mesh=grid(dimension, cells=40, depth=1, width=0.6),
        initial=rx.Initial(result=tmp_path),
    )
    result = rx.simulate(finer)
    assert 100 * result.field("head", 0) == pytest.approx(first.sample("head", 100 * result.points))
