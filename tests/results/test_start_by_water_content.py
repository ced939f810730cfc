import pytest
from builders import column

import richardsx as rx


@pytest.mark.parametrize(("dimension", "branch"), [(1, "drying"), (2, "wetting")])
def test_a_soil_with_a_form_in_each_cell_starts_with_the_water_given(dimension, branch):
    scales = {"head_scale": rx.Profile([0, 60], [0.7, 1])}
    scales["water_scale"] = rx.Profile([0, 60], [0.8, 1])
    case = column(
        mesh={"z": (0, 60, 8)} | ({"x": (0, 1, 1)} if dimension == 2 else {}),
        soils={"loam": rx.texture("loam", wetting_ratio=2, wetting_theta_s=0.4, **scales)},
        initial={"water_content": 0.3, "branch": branch},
        time={"end": 0.001},
    )
    result = rx.simulate(case)
    assert result.budget.initial_storage == pytest.approx(0.3 * 60)
    assert result.field("water_content", 0) == pytest.approx(0.3)
