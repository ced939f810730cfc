"""Every soil keeps its own curves and its own history, however many there are."""

import numpy as np
import pytest
from builders import column, grid
from values.textbook import LOAM, saturation

import richardsx as rx


def test_forty_soils_each_hold_the_water_of_their_own_curve():
    """The kernel evaluates them in 16 batches, so some share one."""
    alphas = np.linspace(0.01, 0.1, 40)
    case = column(
        mesh=grid(1, 40, depth=40),
        soils={f"s{n}": LOAM | {"alpha": alpha} for n, alpha in enumerate(alphas)},
        regions=[rx.Region(f"r{n}", soil=f"s{n}", z=(n, n + 1)) for n in range(40)],
    )
    regions = rx.simulate(case).summary["regions"].values()
    expected = 0.078 + 0.352 * saturation(-100, alphas)
    assert [each["storage"]["initial"] for each in regions] == pytest.approx(expected, rel=1e-10)


def test_a_varying_soil_resumes_on_its_own_scanning_curves(tmp_path):
    soil = LOAM | {"alpha": rx.Formula("0.02 + z / 2500"), "wetting_ratio": 2}
    showers = rx.Series([0, 0.3, 1, 1.2], [15, 0, 15, 0])
    case = column(
        soils={"s": soil},
        boundaries=[rx.Atmosphere("sky", side="top", rain=showers, evaporation=0.3)],
        time={"end": 2},
    )
    with rx.Simulation(case, tmp_path) as run:
        run.advance_to(1)
        run.checkpoint()
    resumed = rx.simulate(case, tmp_path, resume=True)
    assert resumed.field("head") == pytest.approx(rx.simulate(case).field("head"), rel=1e-7)
