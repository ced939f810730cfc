import dolfinx
import numpy as np
import pytest
import ufl
from builders import COLUMN, column, grid, model_of, probe, run_file, summary_in
from values.textbook import pore_integral, saturation

import richardsx as rx
from richardsx.discretisation.interfaces import Step
from richardsx.physics import air as two_phase
from richardsx.physics.curves import Curves

ATMOSPHERE = 101325 / (998.2 * 9.80665) * 100
POND = rx.Head("pond", side="top", head=5)
UPSTREAM = rx.Solver(weighting="upstream", step=0.002)


def assert_both_balance(result):
    assert result.summary["balance_error"] < 1e-6
    assert result.summary["air_balance_error"] < 1e-6


def evaluate(model, pressure, matric):
    """The water's and the air's residual, side by side for each node."""
    state = model.state
    model.prescribe(Step(0, 1 / 3))
    state.matric[:], state.head[:] = matric, matric + pressure
    model.evaluate()
    return np.column_stack([model.balance.residual, state.residual]).ravel()


@pytest.mark.parametrize("connectivity", [-1, 0.5, 1.5])
def test_air_conducts_by_mualems_integral_over_the_empty_pores(connectivity):
    """Mualem's integral is the same whatever the water's own l is."""
    soil = rx.texture("loam", l=connectivity)
    model = model_of(column(mesh=grid(1, 1), soils={"s": soil}, air={"density": 1e-9}))
    pressure = 1e-3 * model.domain.points[:, 0] / 100
    out_of_the_base = evaluate(model, pressure, np.full(2, -100.0))[1::2][pressure.argmin()]
    wet = saturation(-100)
    k_r = (1 - wet) ** 0.5 * (1 - pore_integral(wet)) ** 2
    assert -out_of_the_base == pytest.approx(24.96 * k_r * 1.002e-3 / 1.81e-5 * 1e-5, rel=1e-5)


@pytest.mark.parametrize(("dimension", "connectivity"), [(1, 0.5), (1, -1), (2, 0.5), (3, 0.5)])
def test_the_block_jacobian_matches_finite_differences(dimension, connectivity):
    soil = rx.texture("loam", compressibility=1e-7, l=connectivity)
    model = model_of(column(mesh=grid(dimension, 4, 1), soils={"loam": soil}, air=rx.Air()))
    rng, count = np.random.default_rng(3), model.state.owned
    unknowns = np.column_stack([rng.uniform(-20, 60, count), rng.uniform(-150, -10, count)])
    evaluate(model, *unknowns.T)
    model.jacobian.mark_changed()
    jacobian = model.jacobian.matrix.copy().convert("dense").getDenseArray().copy()
    for index, nudge in enumerate(1e-4 * np.eye(2 * count).reshape(-1, count, 2)):
        above, below = (evaluate(model, *(unknowns + s * nudge).T) for s in (1, -1))
        slope = (above - below) / 2e-4
        np.testing.assert_allclose(jacobian[:, index], slope, atol=1e-6 * np.abs(slope).max())


def gap_from_the_ufl_form(cells, dimension):
    """For water and for air, on smooth heads: how far the edges' residual is from the form's."""
    case = column(mesh=grid(dimension, cells, 2), air=rx.Air(), water=rx.Water(compressibility=0))
    model = model_of(case)
    domain, soil = model.domain, case.soils["loam"]
    wave = np.cos(np.pi * domain.points[:, -1] / 100)
    now = 40 + 30 * wave, -60 - 25 * wave
    ours = evaluate(model, *now).reshape(-1, 2).T

    functions = [dolfinx.fem.Function(domain.space) for _ in range(4)]
    for function, values in zip(functions, (*now, 0, -100), strict=True):
        function.x.array[:] = values
    curves = Curves(type(soil), soil.parameters() | {"compressibility": 0}, 0.0, 1000.0)
    gas = two_phase.Gas(atmosphere=ATMOSPHERE, density=1.204 / 998.2, mobility=1.002e-3 / 1.81e-5)
    k_sat, test = ufl.as_vector([soil.k_sat] * dimension), ufl.TestFunction(domain.space)
    gaps, states = [], (two_phase.Pressures(*functions[:2]), two_phase.Pressures(*functions[2:]))
    for phase, form in enumerate(
        two_phase.residual(curves, k_sat, gas, *states, 3.0, test).values()
    ):
        theirs = dolfinx.fem.assemble_vector(dolfinx.fem.form(form)).array
        gaps.append(np.abs(ours[phase] - theirs).sum() / np.abs(theirs).sum())
    return np.array(gaps)


@pytest.mark.parametrize("dimension", [1, 2])
def test_the_edges_tend_to_the_ufl_form_as_upstream_weighting_does(dimension):
    coarse, fine = (gap_from_the_ufl_form(cells, dimension) for cells in (200, 2000))
    assert (fine < coarse / 8).all()
    assert (fine < 2e-3).all()


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_air_under_a_pond_follows_boyles_law_and_slows_infiltration(dimension):
    case = column(
        mesh=grid(dimension, 50, 1),
        boundaries=[rx.Head("pond", side="top", head=40)],
        time=rx.Time(end=0.1, outputs=[0.0005, 0.001]),
        probes=[probe("deep", dimension, 20)],
    )
    result = rx.simulate(case.replace(air=rx.Air()))
    assert_both_balance(result)
    volumes, area = result.volumes, 60 ** (dimension - 1)
    # The surface node's own air leaves as it floods.
    trapped = (0.43 - result.field("water_content", 0)[0]) * 99 * area
    for time, least in ((0.0005, 5), (0.001, 15)):
        air = volumes * (0.43 - result.field("water_content", time))
        pressure = np.average(result.field("air_pressure", time), weights=air)
        assert pressure == pytest.approx(ATMOSPHERE * (trapped / air.sum() - 1), rel=0.01)
        assert pressure > least
    # It breaks out once it outweighs the pond, and rises little more.
    assert 40 < result.columns["probes"]["air_pressure"][-1] < 50
    assert result.air_budget.boundaries["pond"] < -2 * area
    assert result.budget.stored < 0.5 * rx.simulate(case).budget.stored


def test_as_its_viscosity_vanishes_air_makes_no_difference():
    case = column(
        boundaries=[rx.Flux("rain", side="top", flux=20), rx.Vent("vent", side="top")],
        water=rx.Water(),
        time=rx.Time(end=0.2),
        solver=UPSTREAM,
    )
    without = rx.simulate(case).field("water_content")
    gaps = [
        np.abs(
            rx.simulate(case.replace(air={"viscosity": mu})).field("water_content") - without
        ).max()
        for mu in (1e-6, 1e-7, 1e-8)
    ]
    assert gaps[0] > 5 * gaps[1] > 25 * gaps[2]
    assert gaps[2] < 1e-4


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_air_vanishes_under_a_rising_water_table_and_comes_back(dimension):
    case = column(
        mesh=grid(dimension, 20, 1),
        soils={"sand": rx.texture("sandy loam")},
        air=rx.Air(),
        initial=rx.Initial(water_table=10),
        boundaries=[
            rx.Head("base", side="bottom", head=rx.Series([0, 20], [80, 10])),
            rx.Atmosphere("surface", side="top"),
        ],
        time=rx.Time(end=30, outputs=[20]),
    )
    result = rx.simulate(case)
    assert_both_balance(result)
    middle = [25] * (dimension - 1) + [50]
    before, flooded, after = (result.sample("saturation", middle, t)[0] for t in result.times)
    assert flooded > 0.999
    assert max(before, after) < 0.55
    assert result.summary["failed_steps"] < 0.1 * result.summary["steps"]


def test_a_vent_passes_air_and_no_water():
    case = column(
        air=rx.Air(), boundaries=[POND, rx.Vent("vent", side="bottom")], time={"end": 0.1}
    )
    result = rx.simulate(case)
    assert_both_balance(result)
    assert result.budget.boundaries["vent"] == 0
    vented, bubbled = (-result.air_budget.boundaries[name] for name in ("vent", "pond"))
    assert vented > bubbled >= 0
    assert vented + bubbled == pytest.approx(result.budget.stored, rel=0.15)
    assert result.sample("air_pressure", [0]) == pytest.approx(0, abs=1e-12)


def test_one_two_and_three_ranks_agree(tmp_path):
    text = COLUMN.replace("[mesh]", "[air]\n[mesh]\nx = { breaks = [0, 60], cells = [6] }")
    text = text.replace("flux = 10", "flux = 20\nx = [0, 30]").replace("z = 90", "z = 90\nx = 10")
    text += '[[boundaries]]\nname = "vent"\ntype = "vent"\nside = "top"\nx = [60, 61]\n'
    text = text.replace("end = 1", "end = 0.2")
    found = []
    for ranks in (1, 2, 3):
        assert run_file(tmp_path / str(ranks), text, ranks).returncode == 0
        assert summary_in(tmp_path / str(ranks) / "out")["air_balance_error"] < 1e-6
        found.append(rx.open(tmp_path / str(ranks) / "out").field("water_content"))
    assert np.ptp(found, axis=0).max() < 1e-4


@pytest.mark.parametrize(
    ("changes", "key"),
    [
        ({"solver": {"weighting": "central"}}, "solver.weighting"),
        ({"solver": {"method": "picard"}}, "solver.method"),
        ({"solver": {"assembler": "galerkin"}}, "solver.assembler"),
        ({"time": {"steady": True}}, "time.steady"),
    ],
)
def test_what_does_not_work_with_air_is_refused_by_name(changes, key):
    with pytest.raises(rx.CaseError, match=rf"{key}: does not work with \[air\]"):
        column(air=rx.Air(), **changes)


def test_a_soil_may_be_given_as_the_paper_gives_it():
    curves = {"alpha": 0.036, "n": 1.56}
    as_paper = {"permeability": "1e-12 m2", "porosity": 0.4, "residual_saturation": 0.25}
    as_usual = {
        "k_sat": 1e-12 * 998.2 * 9.80665 / 1.002e-3 * 8.64e6,
        "theta_s": 0.4,
        "theta_r": 0.1,
    }
    one, other = (
        rx.simulate(column(soils={"s": curves | keys}, boundaries=[POND], time={"end": 0.05}))
        for keys in (as_paper, as_usual)
    )
    assert one.budget.stored == pytest.approx(other.budget.stored, rel=1e-6)


def test_compressible_water_and_matrix_store_water_without_air():
    case = column(
        soils={"loam": rx.texture("loam", compressibility="1e-8 1/Pa")},
        water=rx.Water(compressibility="4e-9 1/Pa"),
        initial=rx.Initial(water_table=100),
        boundaries=[rx.Head("top", side="top", head=1000)],
    )
    rise_in_pascals = 998.2 * 9.80665 * 10
    assert rx.simulate(case).budget.stored == pytest.approx(43 * 1.4e-8 * rise_in_pascals, rel=1e-4)


def test_air_finishes_in_soil_whose_heads_dwarf_its_pressure():
    sky = rx.Atmosphere("sky", side="top", evaporation=1)
    case = column(
        mesh=grid(1, cells=100),
        initial=rx.Initial(head=-15000),
        boundaries=[sky],
        air={},
        water={"compressibility": 0},
    )
    summary = rx.simulate(case).summary
    assert summary["failed_steps"] < 5
    assert summary["air"]["boundaries"]["sky"] == pytest.approx(
        -summary["boundaries"]["sky"], rel=1e-2
    )


def test_soil_that_no_air_can_reach_drains_into_a_void_and_says_so():
    case = column(initial=rx.Initial(head=0), boundaries=[rx.FreeDrainage("base", side="bottom")])
    alone = rx.simulate(case.replace(solver=rx.Solver(weighting="upstream")))
    sealed = rx.simulate(case.replace(air={}))
    # A void has one pressure throughout, as the open air has.
    assert sealed.budget.stored == pytest.approx(alone.budget.stored, rel=0.01)
    assert sealed.summary["air_balance_error"] < 1e-6
    assert "had lost 100% of its pressure" in sealed.summary["notes"][-1]


def test_a_pore_connectivity_that_varies_reaches_the_air():
    def stored(connectivity):
        soils, pond = {"s": rx.texture("loam", l=connectivity)}, rx.Head("p", side="top", head=10)
        case = column(soils=soils, boundaries=[pond], air={}, time=rx.Time(end="2 h"))
        return rx.simulate(case).budget.stored

    assert stored(rx.Formula("-1 + 1e-9*z")) == pytest.approx(stored(-1), rel=1e-4)
    assert stored(0.5) != pytest.approx(stored(-1), rel=1e-2)


def test_air_is_second_order_in_time():
    sky = rx.Atmosphere("sky", side="top", rain=2)
    case = column(air={}, boundaries=[sky, rx.Vent("base", side="bottom")])

    def water(step):
        solver = rx.Solver(step=step * case.time.end, time_scheme="bdf2")
        return rx.simulate(case.replace(solver=solver)).field("water_content")

    coarse, middle, fine = map(water, (1 / 20, 1 / 40, 1 / 80))
    assert np.log2(np.abs(coarse - middle).max() / np.abs(middle - fine).max()) > 1.7
