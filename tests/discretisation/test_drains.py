import numpy as np
import pytest
from builders import column, grid, model_of, profile

import richardsx as rx
from richardsx.verification.seepage import confined_drain
from richardsx.verification.slopes import Hillside

DIMENSIONS = pytest.mark.parametrize("dimension", [1, 2, 3])


@DIMENSIONS
@pytest.mark.parametrize("z", [41, 46, 49.5])
def test_a_drain_between_nodes_lowers_the_water_table_to_itself(dimension, z):
    case = column(
        mesh=grid(dimension, cells=10),
        initial=rx.Initial(water_table=90),
        sinks=[rx.Drain("tile", z=z, **({"x": 27} if dimension > 1 else {}))],
        time=rx.Time(end=3000),
    )
    result = rx.simulate(case)
    assert np.add(*profile(result)) == pytest.approx(z, abs=0.05)
    assert result.budget.balance_error < 1e-6


@DIMENSIONS
def test_so_does_a_well_whose_screen_ends_between_nodes(dimension):
    place = dict.fromkeys("xy"[: dimension - 1], 27)
    case = column(
        mesh=grid(dimension, cells=10),
        initial=rx.Initial(water_table=90),
        sinks=[rx.Well("well", rate=-(60 ** (dimension - 1)), z=(46, 80), **place)],
        time=rx.Time(end=3000),
    )
    assert np.add(*profile(rx.simulate(case))) == pytest.approx(46, abs=0.05)


@pytest.mark.parametrize("radius", [None, 3])
def test_a_drain_takes_nothing_from_rain_that_passes_it_in_unsaturated_soil(radius):
    case = column(
        2,
        boundaries=[rx.Flux("rain", side="top", flux=10), rx.FreeDrainage("base", side="bottom")],
        sinks=[rx.Drain("tile", x=27, z=41, radius=radius)],
        time=rx.Time(end=10),
    )
    assert rx.simulate(case).budget.sinks["tile"] == 0


@pytest.mark.parametrize("dimension", [1, 2])
def test_a_flat_drain_between_nodes_has_the_exact_yield(dimension):
    case = column(
        mesh=grid(dimension, cells=10),
        boundaries=[rx.Head("base", side="bottom", head=100)],
        initial=rx.Initial(water_table=60),
        sinks=[rx.Drain("sheet", z=42, **({"x": (0, 60)} if dimension > 1 else {}))],
        time=rx.Time(steady=True),
    )
    exact = 24.96 * (100 - 42) / 42 * 60 ** (dimension - 1)
    assert rx.simulate(case).budget.sinks["sheet"] == pytest.approx(-exact, rel=0.02)


@pytest.mark.parametrize(
    ("mesh", "k_sat", "z"),
    [
        ({"x": (0, 8, 8), "z": (0, 3, 3)}, [1, 1], 1.3),
        ({"x": (0, 8, 5), "z": (0, 3, 30)}, [1, 1], 1.5),
        ({"x": (0, 8, 33), "z": (0, 3, 20)}, [2, 2], 0.4),
        ({"x": (0, 8, 16), "y": (0, 1, 3), "z": (0, 3, 7)}, [2, 2, 1], 1.5),
    ],
    ids=["coarse", "flat cells", "near the floor", "3D"],
)
def test_a_pipe_has_the_exact_yield_on_any_cells(mesh, k_sat, z):
    case, exact = confined_drain(mesh, k_sat, z)
    assert rx.simulate(case).budget.sinks["drain"] == pytest.approx(-exact, rel=0.03)


@pytest.mark.parametrize("width", [None, 20])
def test_on_a_slope_a_drain_between_columns_takes_only_what_flows_above_it(tmp_path, width):
    hillside = Hillside(length=100, columns=10, layers=24, table=2, width=width)

    def taken(depth):
        drain = rx.Drain("tile", x=54, z=0.15 * 54 - depth, radius=0.1)
        return -rx.simulate(hillside.case(tmp_path, sinks=[drain])).budget.sinks["tile"]

    assert taken(1.9) == 0
    assert 0.3 < taken(2.5) / hillside.flow() < 0.6


def test_a_wide_ring_drain_yields_as_a_straight_one():
    mesh = {"x": (996, 1004, 15), "z": (0, 3, 7), "axisymmetric": True}
    case, exact = confined_drain(mesh, [1, 1])
    result = rx.simulate(case.replace(sinks=[case.sinks[0].replace(x=1000)]))
    assert result.budget.sinks["drain"] == pytest.approx(-2000 * np.pi * exact, rel=0.01)


def test_a_drain_between_nodes_is_a_way_out_of_a_full_domain():
    case = column(
        2,
        initial=rx.Initial(water_table=100),
        boundaries=[rx.Flux("rain", side="top", flux=50)],
        sinks=[rx.Drain("tile", x=27, z=41, radius=2)],
    )
    assert rx.simulate(case).budget.sinks["tile"] == pytest.approx(-50 * 60, rel=1e-3)


@pytest.mark.parametrize(
    ("mesh", "place", "problem"),
    [
        (grid(1), {"radius": 2}, "is for a pipe"),
        (grid(2), {"x": (10, 30), "radius": 2}, "is for a pipe"),
        (grid(3), {"x": 10, "y": 10, "radius": 2}, "is for a pipe"),
        (grid(2).replace(axisymmetric=True), {"x": 0, "radius": 2}, "is for a pipe"),
        (grid(2), {"x": 10, "radius": 500}, "puts the pipe's wall outside"),
    ],
)
def test_a_radius_that_cannot_act_is_refused(mesh, place, problem):
    with pytest.raises(rx.CaseError, match=rf"sinks\[1\].radius: {problem}"):
        model_of(column(mesh=mesh, sinks=[rx.Drain("tile", z=40, **place)]))
