import numpy as np
import pytest
from builders import column, grid, probe, profile, slow

import richardsx as rx
from richardsx.verification.harsh import harsh_case, made_steady

# The first seeds, and later ones that found a kind of failure.
SAMPLE = {1: [*range(40), 47, 99, 176, 374], 2: [*range(10), 78, 165], 3: [*range(4), 21]}


@pytest.mark.parametrize(
    ("dimension", "seed", "graded"),
    [
        *((d, seed, True) for d in (1, 2) for seed in SAMPLE[d]),
        # Grading makes a block many times the work.
        *((3, seed, False) for seed in SAMPLE[3]),
        *(slow(3, seed, True) for seed in SAMPLE[3]),
    ],
)
def test_harsh_cases_finish_within_bounds(tmp_path, dimension, seed, graded):
    case = harsh_case(seed, dimension, tmp_path)
    result = rx.simulate(case if graded else case.on_given_mesh())
    assert result.budget.balance_error < 1e-6
    assert 0 < result.field("saturation").min() <= result.field("saturation").max() <= 1 + 1e-12


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_a_full_domain_stops_promptly_and_says_why(dimension):
    case = column(dimension, boundaries=[rx.Flux("in", side="top", flux=10)], time=rx.Time(end=5))
    with pytest.raises(
        rx.SimulationError, match=r"t = 1\.87.*z = 100.*full and has no outlet"
    ) as stop:
        rx.simulate(case)
    summary = stop.value.result.summary
    assert summary["status"] == "failed"
    assert summary["time"] == pytest.approx(1.879, abs=1e-3)
    assert summary["nonlinear_iterations"] < 1000
    assert summary["balance_error"] < 1e-6


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"flux": 50, "base": True}, "full and drains at most 24.96"),
        ({"flux": -5}, "dried out"),
        ({"flux": 10, "time": rx.Time(steady=True)}, "no steady state.*full"),
        ({"flux": -1, "time": rx.Time(steady=True)}, "no steady state"),
        ({"flux": 10, "initial": rx.Initial(head=0)}, "t = 0 .*full"),
        (
            {"flux": 10, "solver": rx.Solver(max_iterations=1, update="head", min_step=0.1)},
            "does not converge",
        ),
    ],
)
def test_an_impossible_run_stops_with_its_reason(changes, reason):
    changes = {"time": rx.Time(end=50)} | changes
    boundaries = [rx.Flux("top", side="top", flux=changes.pop("flux"))]
    boundaries += [rx.FreeDrainage("base", side="bottom")] * changes.pop("base", 0)
    with pytest.raises(rx.SimulationError, match=reason) as stop:
        rx.simulate(column(boundaries=boundaries, **changes))
    assert stop.value.result.summary["nonlinear_iterations"] < 5000


@pytest.mark.parametrize("dimension", [1, 2, 3])
@pytest.mark.parametrize("soil", ["sand", "loam", "clay"])
@pytest.mark.parametrize("start", [{"head": 0}, {"water_table": 250}], ids=str)
def test_a_closed_saturated_column_rests_and_then_evaporates(dimension, soil, start):
    sky = rx.Flux("sky", side="top", flux={"times": [0, 0.5], "values": [0, -0.2]})
    result = rx.simulate(
        column(dimension, soils={soil: rx.texture(soil)}, initial=start, boundaries=[sky])
    )
    assert result.budget.stored == pytest.approx(-0.1 * 60 ** (dimension - 1), rel=1e-6)


@pytest.mark.parametrize(
    "top", [rx.Flux("top", side="top", flux=10), rx.Head("top", side="top", head=0)]
)
def test_a_run_of_a_microsecond_finishes(top):
    result = rx.simulate(column(boundaries=[top], time=rx.Time(end="1e-6 s")))
    assert result.times[-1] == pytest.approx(1e-6 / 86400, rel=1e-12, abs=0)
    assert result.budget.boundaries["top"] > 0
    assert result.budget.balance_error < 1e-6


def test_a_closed_column_settles_to_hydrostatic_with_its_own_water():
    result = rx.simulate(column(time=rx.Time(steady=True)))
    assert np.ptp(np.add(*profile(result))) < 1e-6
    assert result.budget.stored == pytest.approx(0, abs=1e-6)


def storm(units=("cm", "day"), outputs=(), rain="40 cm/day", dimension=1):
    case = column(
        units=rx.Units(*units),
        mesh=grid(dimension, cells=100, depth="1 m", width="60 cm"),
        initial=rx.Initial(head="-3 m"),
        boundaries=[
            rx.Atmosphere("sky", side="top", rain=rain),
            rx.FreeDrainage("base", side="bottom"),
        ],
        time=rx.Time(end="12 h", outputs=outputs),
        probes=[probe(str(z), dimension, f"{z} cm", "20 cm") for z in range(30, 100, 5)],
    )
    return np.array([record.water_content[-1] for record in rx.simulate(case).probes.values()])


@pytest.mark.parametrize("dimension", [1, 2])
def test_the_answer_does_not_depend_on_the_units(dimension):
    assert storm(("m", "s"), dimension=dimension) == pytest.approx(
        storm(dimension=dimension), abs=1e-5
    )


def test_a_table_of_a_constant_is_that_constant():
    table = {"times": np.linspace(0, 0.5, 30), "values": [40] * 30}
    assert storm(rain=table) == pytest.approx(storm(), abs=1e-12)


def test_outputs_do_not_change_the_answer():
    assert storm(outputs=np.linspace(0, 0.5, 200)) == pytest.approx(storm(), abs=1e-3)


def test_idle_nodes_beside_a_falling_water_table_do_not_stall_the_steps():
    case = column(
        mesh=rx.Grid(z=(0, 40, 16)),
        soils={"loam": rx.texture("loam", specific_storage=1e-5), "clay": rx.texture("clay loam")},
        regions=[rx.Region("top", soil="loam"), rx.Region("base", soil="clay", z=(0, 20))],
        initial=rx.Initial(water_table=10),
        boundaries=[
            rx.Atmosphere(
                "sky", side="top", rain=rx.Series([0, 1], [60, 0]), evaporation=0.5, max_ponding=3
            ),
            rx.Seepage("base", side="bottom"),
        ],
        sinks=[rx.Roots("roots", depth=20, transpiration=0.15)],
        time=rx.Time(end=3, outputs=[0.5, 1.5]),
    )
    assert rx.simulate(case).summary["failed_steps"] <= 2


@pytest.mark.parametrize("seed", [26, 138, 146, 218])
def test_soil_that_only_dries_comes_to_rest_even_behind_dry_gravel(tmp_path, seed):
    case = made_steady(harsh_case(seed, 1, tmp_path))
    result = rx.simulate(case)
    z, head = profile(result)
    assert np.ptp(z + head) < 1e-3
    assert head[-1] <= case.boundaries[0].min_head + 1e-3
    assert result.budget.stored <= 1e-9


@pytest.mark.parametrize("seed", [13, 39])
def test_soil_that_drains_with_no_supply_has_no_steady_state_and_says_why(tmp_path, seed):
    with pytest.raises(rx.SimulationError, match='nothing supplies the water that "base" drains'):
        rx.simulate(made_steady(harsh_case(seed, 1, tmp_path)))


@pytest.mark.parametrize("seed", [21, 72, 100, 224, 289])
def test_harsh_columns_finish_with_air_though_they_draw_a_vacuum(tmp_path, seed):
    summary = rx.simulate(harsh_case(seed, 1, tmp_path).replace(air={})).summary
    assert max(summary["balance_error"], summary["air_balance_error"]) < 1e-5
    assert "no air can reach" in summary["notes"][-1]


EXPONENTIAL = rx.Gardner(theta_r=0.05, theta_s=0.4, k_sat=50, alpha=0.1)


@pytest.mark.parametrize("soil", [EXPONENTIAL, rx.texture("loam")], ids=["emptied", "loam"])
@pytest.mark.parametrize("steepness", [0.3, 3])
def test_roots_that_never_wilt_leave_no_node_below_oven_dry(soil, steepness):
    stress = rx.SShaped(h50=-800, p=steepness)
    roots = rx.Roots("roots", depth=50, transpiration=0.5, stress=stress)
    result = rx.simulate(column(soils={"soil": soil}, sinks=[roots], time=rx.Time(end=2000)))
    assert -1.0001e7 < result.field("head").min() < -1e4
    assert result.summary["failed_steps"] <= 2 and result.budget.balance_error < 1e-6


def test_an_outflow_that_no_head_could_draw_is_soon_named_as_the_cause():
    case = column(soils={"soil": EXPONENTIAL}, boundaries=[rx.Flux("out", side="top", flux=-1)])
    with pytest.raises(rx.SimulationError, match="dried out") as stopped:
        rx.simulate(case.replace(initial=rx.Initial(head=-30)))
    assert stopped.value.result.summary["failed_steps"] < 30


def test_a_surface_that_has_just_dried_is_not_overdrawn_by_the_steps_before(tmp_path):
    assert rx.simulate(harsh_case(8, 2, tmp_path)).summary["failed_steps"] <= 2
