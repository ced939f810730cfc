"""Moving a run from one mesh, refined at random, to another."""

import numpy as np
import pytest
from adaptation.meshes import KINDS, ON_TRIANGLES, SOILS, at_random, from_grid
from builders import assert_each_account_closes, column, grid, run_script
from values.textbook import LOAM, saturation, suction_at

import richardsx as rx
from richardsx.adaptation.periods import Period
from richardsx.adaptation.search import Search
from richardsx.meshing.domain import Domain
from richardsx.runtime.parallel import MPI, total
from richardsx.verification.geometry import write_box

STORM = rx.Atmosphere("sky", side="top", rain=200, max_ponding=5)
VARIED = {"formula": "0.4 + 0.03 * sin(x / 9 + z / 7)"}
FEATURES = {
    "pond": {"boundaries": [STORM], "sections": [rx.Section("half", z=60)]},
    "elastic": {
        "soils": {name: each.replace(specific_storage=1e-4) for name, each in SOILS.items()},
        "initial": rx.Initial(water_table=70),
    },
    "varied porosity": {
        "soils": {name: each.replace(theta_s=VARIED) for name, each in SOILS.items()},
        "initial": rx.Initial(water_table=70),
        "boundaries": [STORM.replace(max_ponding=0)],
    },
    "steady start": {
        "initial": rx.Initial(steady=True, boundaries=[rx.Head("table", side="bottom", head=9)])
    },
    "air": {"air": rx.Air(), "boundaries": [STORM]},
    "roots": {"sinks": [rx.Roots("grass", transpiration=2, depth=40)]},
    "axisymmetric": {"mesh": rx.Grid(x=(0, 60, 3), z=(0, 100, 4), axisymmetric=True)},
}


def two_at_random(plan):
    rng = np.random.default_rng(1)
    return [at_random(at_random(plan, rng), rng) for _ in range(2)]


def one_twice(plan):
    return two_at_random(plan)[:1] * 2


def started_halfway(case, meshes):
    """A run in which `meshes` makes the plans of both halves from that of the case's own mesh."""
    case = case.replace(solver={"accuracy": 0.05}, time={"end": min(case.time.end, 0.1)})
    search = Search(case, Domain(case, MPI.COMM_WORLD), {})
    one, other = meshes(search.period.plan)
    search.periods = [Period(case.time.end / 2, one), Period(case.time.end, other)]
    search.state.is_settled = True
    run = rx.Simulation(case, _search=search)
    run.advance_to(case.time.end / 2)
    return run


def moved_halfway(case, meshes=two_at_random):
    """The water in each region just before and after, the states then, and the result."""
    water, states = [], []
    with started_halfway(case, meshes) as run:
        for act in (lambda: None, lambda: run._change_mesh(run._recorder.search)):
            act()
            model = run._stepper.model
            given = run._recorder.accounts.water().sum(axis=0)
            water.append(total(model.comm, given))
            states.append((model.state.effective_saturation().copy(), model.state.head.copy()))
        run.advance_to()
        return water, states, run.result()


def assert_sound(water, states, result):
    assert water[1].sum() == pytest.approx(water[0].sum(), rel=1e-13)
    assert 0 <= states[1][0].min() <= states[1][0].max() <= 1
    assert result.budget.balance_error < 1e-6
    assert_each_account_closes(result.summary)


@pytest.mark.quick
@pytest.mark.parametrize("kind", KINDS)
def test_no_water_is_lost_and_every_account_closes(kind, tmp_path):
    assert_sound(*moved_halfway(KINDS[kind][1](tmp_path)))


@pytest.mark.quick
@pytest.mark.parametrize("feature", FEATURES)
def test_so_it_is_with_each_feature(feature):
    water, states, result = moved_halfway(from_grid(2).replace(**FEATURES[feature]))
    assert_sound(water, states, result)
    budget = result.budget
    if feature in ("pond", "air"):
        soaked = budget.boundaries["sky"] - budget.ponded
        assert budget.details["sky"]["infiltration"] == pytest.approx(soaked)
    if feature == "air":
        assert result.air_budget.balance_error < 1e-6


def test_the_same_mesh_keeps_every_head(tmp_path):
    _, (before, after), _ = moved_halfway(KINDS["triangles"][1](tmp_path), one_twice)
    assert after[1] == pytest.approx(before[1], rel=1e-9)


@pytest.mark.quick
@pytest.mark.parametrize("dimension", [2, 3])
def test_soil_that_dries_again_goes_on_along_its_scanning_curve_on_the_new_mesh(dimension):
    """Nothing flows. A source adds 0.12 to the water at -200 cm, and then takes it back slowly.

    Parker and Lenhard scale each scanning curve from a main one, between its two reversals.
    """
    start, risen = saturation(-200), 0.12 / 0.352
    on_wetting = saturation(-400) + risen / (1 - start) * (1 - saturation(-400))
    turn = -suction_at(on_wetting) / 2

    def head_with(gain):
        return -suction_at(start + gain / 0.12 * (saturation(turn) - start))

    case = column(
        mesh=grid(dimension, 4),
        soils={"s": LOAM | {"k_sat": 1e-12, "wetting_ratio": 2}},
        initial={"head": -200},
        sinks=[rx.Source("in", rate=rx.Series([0, 0.03], [4, -1]))],
    )
    _, (_, after), result = moved_halfway(case)
    assert not np.array_equal(result.on_mesh_of(0).points, result.points)
    assert after[1] == pytest.approx(head_with(0.10), rel=1e-5)
    assert result.field("head") == pytest.approx(head_with(0.05), rel=1e-5)


@pytest.mark.quick
def test_a_front_in_one_soil_makes_no_new_extreme():
    case = from_grid(3).replace(regions=[], soils={"sand": SOILS["sand"]}, time={"end": 0.01})
    _, (before, after), _ = moved_halfway(case)
    assert before[0].min() < 0.1
    assert after[0].min() >= before[0].min() * (1 - 1e-9)


def test_three_ranks_move_as_one_does(tmp_path):
    (tmp_path / "case.toml").write_text(ON_TRIANGLES)
    write_box(tmp_path / "box.geo", (30, 100), 12)
    code = """
        import richardsx as rx
        from adaptation.test_handover import SOILS, assert_sound, moved_halfway
        regions = [rx.Region("a", soil="loam"), rx.Region("b", soil="sand", z=(0, 90))]
        found = moved_halfway(rx.load("case.toml").replace(soils=SOILS, regions=regions))
        assert_sound(*found)
        rx.echo(found[2].budget.boundaries["surface"])
    """
    one, three = (float(run_script(tmp_path, code, ranks)) for ranks in (1, 3))
    assert three == pytest.approx(one, rel=1e-4)
