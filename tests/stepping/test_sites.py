import json

import pytest
from builders import column, grid, run_script

import richardsx as rx
from richardsx.verification.harsh_sites import harsh_site

# The first seeds, and later ones that found a kind of failure.
SAMPLE = {1: [*range(20), 470, 490, 782], 2: range(5), 3: range(2)}
GARDNER = {"model": "gardner", "theta_r": 0.06, "theta_s": 0.4, "alpha": 0.08, "k_sat": 100}


@pytest.mark.parametrize(("dimension", "seed"), [(d, seed) for d in SAMPLE for seed in SAMPLE[d]])
def test_harsh_sites_finish_on_defaults_with_few_failed_steps(tmp_path, dimension, seed):
    summary = rx.simulate(harsh_site(seed, dimension, tmp_path)).summary
    assert summary["balance_error"] < 1e-6
    assert summary["failed_steps"] < 0.1 * summary["steps"]


def test_rain_reaches_roots_that_wilted_in_soil_without_water():
    roots = rx.Roots("roots", depth=80, transpiration=0.5, compensation=0.05)
    rain = rx.Flux("rain", side="top", flux=5)
    case = column(
        mesh=grid(1, cells=100),
        soils={"sand": GARDNER},
        initial=rx.Initial(head=-15000),
        boundaries=[rain],
        sinks=[roots],
    )
    assert rx.simulate(case).budget.sinks["roots"] == pytest.approx(-0.5, rel=0.05)


def test_s_shaped_roots_take_nothing_from_soil_without_water():
    roots = rx.Roots(
        "roots", depth=80, transpiration=0.5, stress={"model": "s_shaped", "h50": -800}
    )
    case = column(2, soils={"sand": GARDNER}, initial=rx.Initial(head=-2000), sinks=[roots])
    assert rx.simulate(case).budget.sinks["roots"] == pytest.approx(0, abs=1e-6)


DRAWN_DOWN = """
import json, pathlib
import richardsx as rx
from richardsx.verification.harsh_sites import harsh_site

summary = rx.simulate(harsh_site(490, 1, pathlib.Path())).summary
rx.echo(json.dumps([summary["failed_steps"], summary["sinks"]["well"]]))
"""


def test_a_well_that_draws_its_screen_down_converges_as_well_on_three_ranks(tmp_path):
    one, three = (json.loads(run_script(tmp_path, DRAWN_DOWN, ranks)) for ranks in (1, 3))
    assert three[0] <= one[0] + 2
    assert three[1] == pytest.approx(one[1], rel=1e-4)


def test_still_water_over_a_strong_contrast_is_steady_and_balanced():
    case = column(
        mesh=grid(1, cells=150),
        soils={"loam": rx.texture("loam"), "gravel": rx.texture("sand", k_sat=1e5)},
        regions=[rx.Region("cover", soil="gravel"), rx.Region("base", soil="loam", z=(0, 30))],
        initial=rx.Initial(head=0),
        boundaries=[rx.Head("pond", side="top", head=10)],
        time=rx.Time(steady=True),
    )
    result = rx.simulate(case)
    assert result.field("head") == pytest.approx(110 - result.points[:, 0])
    assert result.budget.balance_error < 1e-6
