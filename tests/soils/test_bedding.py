import numpy as np
import pytest
from builders import column, grid, model_of

import richardsx as rx


def saturated(dimension, soil, gradient, **changes):
    """A block with this gradient of total head, held on all its sides."""
    head = " + ".join(
        f"{g} * {axis}" for g, axis in zip(gradient, "xz" if dimension == 2 else "xyz", strict=True)
    )
    sides = ("left", "right", "bottom", "top", "front", "back")[: 2 * dimension]
    held = [rx.Head(side, side=side, head=rx.Formula(f"500 + {head} - z")) for side in sides]
    keys = {"soils": {"s": soil}, "boundaries": held, "time": rx.Time(steady=True)}
    return column(mesh=grid(dimension, 4), initial=rx.Initial(head=400), **keys | changes)


@pytest.mark.parametrize("assembler", ["edges", "galerkin"])
@pytest.mark.parametrize(
    ("keys", "up_dip"),
    [
        ({"k_sat": [8, 1], "dip": 30}, [0.75**0.5, 0.5]),
        ({"k_sat": [8, 1], "dip": 30, "azimuth": 180}, [-(0.75**0.5), 0.5]),
        ({"k_sat": [8, 3, 1], "dip": 30, "azimuth": 90}, [0, 0.75**0.5, 0.5]),
        ({"k_sat": [8, 3, 1], "azimuth": 45}, [0.5**0.5, 0.5**0.5, 0]),
    ],
)
def test_a_gradient_up_the_dip_drives_flow_along_it_at_the_first_k_sat(keys, up_dip, assembler):
    case = saturated(
        len(up_dip), rx.texture("loam", **keys), up_dip, solver={"assembler": assembler}
    )
    flux = rx.simulate(case).field("darcy_flux")
    assert flux == pytest.approx(np.tile(np.multiply(up_dip, -8), (len(flux), 1)), abs=1e-5)


def test_a_formula_turns_the_beds_from_place_to_place():
    soil = rx.texture("loam", k_sat=[8, 1], dip=rx.Formula("where(x < 20, 0, degrees(atan(1)))"))
    model = model_of(saturated(2, soil, [1, 0]))
    tensors, left = model.materials.conductivity, model.domain.centres[:, 0] < 20
    np.testing.assert_allclose(tensors[left] - [[8, 0], [0, 1]], 0, atol=1e-12)
    np.testing.assert_allclose(tensors[~left] - [[4.5, 3.5], [3.5, 4.5]], 0, atol=1e-12)


def test_free_drainage_takes_the_vertical_part_of_the_tensor():
    soil = rx.texture("loam", k_sat=[8, 1], dip=30)
    held = [rx.Head(side, side=side, head=0) for side in ("left", "right", "top")]
    case = column(
        2,
        soils={"s": soil},
        boundaries=[*held, rx.FreeDrainage("base", side="bottom")],
        time=rx.Time(steady=True),
    )
    assert rx.simulate(case).budget.boundaries["base"] == pytest.approx(-60 * 2.75, rel=1e-3)


@pytest.mark.parametrize(
    ("keys", "fault"),
    [
        ({"dip": 10}, "dip: changes nothing"),
        ({"k_sat": [8, 1], "azimuth": 10}, "azimuth: changes nothing"),
        ({"k_sat": [8, 1], "dip": 100}, "dip: must"),
        ({"k_sat": [8, 1], "dip": {"formula": "5 * x"}}, "dip: at x = "),
    ],
)
def test_a_bedding_that_cannot_act_is_refused(keys, fault):
    with pytest.raises(rx.CaseError, match=fault):
        model_of(column(2, soils={"s": {"texture": "loam", **keys}}))
