"""What falls, evaporates or ponds goes by the area in plan: 40 cm, under a slope 50 cm long."""

import numpy as np
import pytest
from builders import column
from values.textbook import LOAM

import richardsx as rx

SLOPE = rx.Terrain([(0, 20), (40, 50)], (0, 20, 2), size=10)
PLAN = 40


def sky(**keys):
    return rx.Atmosphere("sky", side="top", **keys)


def budget(*boundaries, **keys):
    return rx.simulate(column(mesh=SLOPE, boundaries=list(boundaries), **keys)).budget


def test_rain_irrigation_and_the_demands_of_soil_and_roots():
    found = budget(
        sky(rain=0.5, evaporation=0.1),
        rx.Irrigation("sprinkler", side="top", rate=0.25),
        sinks=[rx.Roots("roots", depth=10, transpiration=0.2, stress="none")],
    )
    assert found.boundaries == pytest.approx({"sky": 0.4 * PLAN, "sprinkler": 0.25 * PLAN})
    assert found.details["sky"]["potential_evaporation"] == pytest.approx(0.1 * PLAN)
    assert found.sinks["roots"] == pytest.approx(-0.2 * PLAN)


def test_snow_and_what_evaporates_from_it():
    found = budget(sky(rain=1, evaporation=0.1, snow={"temperature": -5})).details["sky"]
    expected = {"precipitation": PLAN, "sublimation": 0.1 * PLAN, "snowpack_gain": 0.9 * PLAN}
    assert {name: found[name] for name in expected} == pytest.approx(expected)


SEALED = {"soils": {"s": LOAM | {"k_sat": 1e-9}}, "initial": {"water_table_depth": 0}}


def test_a_full_pond():
    assert budget(sky(rain=5, max_ponding=2), **SEALED).ponded == pytest.approx(2 * PLAN)


def runoff(*skies):
    """From a sealed slope 50 m long, once all that falls flows off."""
    case = column(
        units=rx.Units("m", "s"),
        mesh=rx.Terrain([(0, 30), (40, 0)], (0, 0.2, 1), size=10),
        soils={"s": LOAM | {"k_sat": 1e-15, "alpha": 3.6}},
        initial={"water_table_depth": 0},
        boundaries=[*skies, rx.Outlet("out")],
        time={"end": 3000},
    )
    return rx.simulate(case)


@pytest.mark.parametrize("hollows", [0, 0.004])
def test_a_hydrograph_levels_off_at_the_rain_whatever_the_hollows_hold(hollows):
    result = runoff(sky(rain=1e-5, manning=0.05, max_ponding=hollows))
    assert np.ravel(result.hydrographs["out"])[-1] == pytest.approx(1e-5 * PLAN, rel=1e-3)
    found = result.budget
    assert found.details["sky"]["overland_outflow"] == pytest.approx(-found.boundaries["out"])
    assert found.balance_error < 1e-6


def test_two_atmospheres_may_share_a_slope():
    halves = [
        rx.Atmosphere(name, side="top", x=x, rain=1e-5, manning=0.05)
        for name, x in (("upper", (0, 20)), ("lower", (20, 40)))
    ]
    result = runoff(*halves)
    assert np.ravel(result.hydrographs["out"])[-1] == pytest.approx(1e-5 * PLAN, rel=1e-3)
    assert result.budget.details["upper"]["rain"] == pytest.approx(1e-5 * 3000 * PLAN / 2)
