"""A graded run is indexed by the user's own nodes and cells."""

import json

import h5py
import meshio
import numpy as np
import pytest
from builders import column, grid, run_script
from coarse_meshes import MESHES, coarse_case

import richardsx as rx

ON_LAYERS = [kind for kind in MESHES if kind not in ("triangles", "tetrahedra")]


def start_of(case):
    with rx.Simulation(case) as run:
        return run.result()


def by_node(run, name):
    return getattr(run, name).x.array[run.node_numbers.argsort()]


@pytest.mark.parametrize("kind", MESHES)
def test_results_have_the_users_nodes_and_hold_the_stored_water(kind, tmp_path):
    case = coarse_case(kind, tmp_path)
    with rx.Simulation(case) as run:
        run.advance_to(0.002)
        graded, given = run.result(), start_of(case.on_given_mesh())
    assert graded.summary["nodes"] > graded.summary["given_nodes"] == len(given.points)
    for name in ("points", "cells", "regions"):
        np.testing.assert_array_equal(getattr(graded, name), getattr(given, name))
    np.testing.assert_allclose(graded.field("head", 0), given.field("head"), atol=1e-9)
    if kind in ON_LAYERS:
        np.testing.assert_allclose(graded.volumes, given.volumes, rtol=1e-7)
    assert graded.volumes.sum() == pytest.approx(given.volumes.sum())
    stored = graded.volumes @ graded.field("water_content")
    assert stored == pytest.approx(graded.budget.final_storage, rel=1e-12)
    assert graded.field("darcy_flux").shape == given.field("darcy_flux").shape

    solved = graded.on_mesh_of(None)
    assert len(solved.points) == graded.summary["nodes"]
    assert graded.sample("head", graded.points) == pytest.approx(graded.field("head"), abs=1e-3)
    # At a contact, each corner has the water content of its own soil.
    in_sand = graded.by_corner("water_content")[graded.regions == 1]
    at_contact = np.isin(graded.cells[graded.regions == 1], graded.cells[graded.regions == 2])
    is_dry = graded.points[graded.cells[graded.regions == 1], -1] > 45
    assert 0.045 < in_sand[at_contact & is_dry].min() <= in_sand[at_contact & is_dry].max() < 0.15


def test_samples_and_pictures_show_the_wet_skin_that_the_users_nodes_cannot(tmp_path):
    sky = rx.Atmosphere("sky", side="top", rain=100)
    case = column(mesh=grid(1, 4, graded=True), boundaries=[sky], time=rx.Time(end=0.005))
    result = rx.simulate(case, tmp_path)
    # Half a centimetre of rain wets under 4 cm of loam from 0.242 to at most 0.43.
    skin, below = result.sample("water_content", [99.8, 90])
    assert skin > 0.42
    assert below == pytest.approx(0.2421, abs=1e-3)
    assert result.field("water_content")[-1] == pytest.approx(0.2421 + 0.5 / 12.5, abs=3e-3)
    drawn = result.plot(tmp_path / "profile.png").axes[0].lines[-1].get_xdata()
    assert np.max(drawn) > 0.42
    for name, fields in (("fields", result), ("graded_fields", result.on_mesh_of(None))):
        with meshio.xdmf.TimeSeriesReader(tmp_path / f"{name}.xdmf") as reader:
            points, _ = reader.read_points_cells()
            values = reader.read_data(reader.num_steps - 1)[1]["head"]
        np.testing.assert_array_equal(points[:, 2], fields.points[:, 0])
        np.testing.assert_array_equal(values, fields.field("head"))


@pytest.mark.parametrize("kind", MESHES)
def test_a_start_by_node_is_the_users(kind, tmp_path):
    case = coarse_case(kind, tmp_path, soils={"loam": rx.texture("loam")}, regions=[])
    case = case if kind != "triangles" else coarse_case(kind, tmp_path, soils=LOAMS)
    rng, given = np.random.default_rng(0), start_of(case.on_given_mesh())
    heads, contents = rng.uniform([[-300], [0.15]], [[-10], [0.4]], (2, len(given.points)))
    assert start_of(case.replace(initial={"head": heads})).field("head") == pytest.approx(heads)
    start = start_of(case.replace(initial={"water_content": contents}))
    assert start.summary["nodes"] > len(contents)
    assert start.field("water_content") == pytest.approx(contents)
    at_rest = start_of(case.replace(initial={"head": 70 - given.points[:, -1]})).on_mesh_of(0)
    assert at_rest.field("head") == pytest.approx(70 - at_rest.points[:, -1])


LOAMS = {"loam": rx.texture("loam"), "sand": rx.texture("loam")}


def test_an_air_dry_node_in_a_start_does_not_empty_its_neighbours_half_of_the_cell():
    heads = np.array([-100, -100, -100, -100, -1e5])
    case = column(mesh=grid(1, 4, graded=True), boundaries=[rx.Atmosphere("sky", side="top")])
    start = start_of(case.replace(initial={"head": heads}))
    # Loam holds 0.242 at -100 cm, 0.191 at twice that suction, and 0.081 when air-dry.
    assert 0.21 < start.field("water_content")[-2] < 0.242


@pytest.mark.parametrize("kind", ["column", "columns from DOLFINx", "triangles"])
@pytest.mark.parametrize(("name", "factor"), [("head", 1.01), ("water_content", 0.99)])
def test_an_edit_is_met_at_the_users_nodes_and_keeps_the_finer_profile(
    kind, name, factor, tmp_path
):
    with rx.Simulation(coarse_case(kind, tmp_path)) as run:
        run.advance_to(0.002)
        before, wanted = run.result().on_mesh_of(None).field(name), factor * by_node(run, name)
        setattr(run, name, wanted)
        assert by_node(run, name) == pytest.approx(wanted, rel=1e-6)
        run.advance_to(0.002 + 1e-12)
        after = run.result()
    assert after.on_mesh_of(None).field(name) == pytest.approx(
        before, rel=0.06, abs=0.1 * (name == "head")
    )
    assert after.budget.balance_error < 1e-6


def test_more_water_than_the_pores_hold_is_refused():
    case = column(mesh=grid(1, 4, graded=True), boundaries=[rx.Atmosphere("sky", side="top")])
    with rx.Simulation(case) as run, pytest.raises(rx.CaseError, match="at most theta_s"):
        run.water_content = np.full(5, 0.5)


@pytest.mark.parametrize("kind", ["column", "hillside", "triangles"])
def test_a_run_from_a_result_on_the_same_mesh_starts_with_all_of_its_water(kind, tmp_path):
    case = coarse_case(kind, tmp_path)
    first = rx.simulate(case)
    second = start_of(case.replace(initial=first))
    assert second.budget.initial_storage == pytest.approx(first.budget.final_storage, rel=1e-4)
    assert second.field("head") == pytest.approx(first.field("head"), abs=1e-6)


@pytest.mark.parametrize("kind", ["column", "triangles"])
def test_it_keeps_that_water_whatever_its_boundaries_or_says_what_it_has_instead(kind, tmp_path):
    case = coarse_case(kind, tmp_path, time={"end": 0.003})
    first = rx.simulate(case)
    for boundaries in ([], [rx.Atmosphere("renamed", side="top")]):
        second = start_of(case.replace(initial=first, boundaries=boundaries))
        assert second.budget.initial_storage == pytest.approx(first.budget.final_storage)
        assert not any("starts with" in note for note in second.summary["notes"])
    coarse = start_of(case.replace(initial=first).on_given_mesh())
    said = f"starts with {coarse.budget.initial_storage:.6g} of water"
    assert any(said in note for note in coarse.summary["notes"])


@pytest.mark.parametrize("name", ["head", "water_content"])
def test_assigning_a_copy_of_the_state_changes_nothing(name, tmp_path):
    with rx.Simulation(coarse_case("column", tmp_path)) as run:
        run.advance_to(0.003)
        setattr(run, name, getattr(run, name).copy())
        assert run.budget.adjusted == 0


@pytest.mark.parametrize("kind", ["grid in 2D", "triangles"])
@pytest.mark.parametrize("x", [None, 500])
def test_a_misplaced_emitter_is_refused_by_its_key(kind, x, tmp_path):
    with pytest.raises(rx.CaseError, match=r"sinks\[1\]"):
        start_of(coarse_case(kind, tmp_path, sinks=[rx.Emitter("drip", x=x, rate=1)]))


def test_a_run_resumes_on_the_mesh_that_its_checkpoint_describes(tmp_path, monkeypatch):
    case = coarse_case("hillside", tmp_path)
    whole = rx.simulate(case)
    with rx.Simulation(case, tmp_path / "out") as run:
        run.advance_to(0.02)
        run.checkpoint()
    with h5py.File(tmp_path / "out" / "checkpoint.h5") as file:
        assert len(json.loads(file.attrs["grading"])["axes"][-1]) > 5
    # A later release may grade otherwise.
    monkeypatch.setattr("richardsx.grading.needs.CELLS_IN_REACH", 3)
    resumed = rx.simulate(case, tmp_path / "out", resume=True)
    assert resumed.summary["nodes"] == whole.summary["nodes"] != rx.simulate(case).summary["nodes"]
    assert resumed.budget.boundaries == pytest.approx(whole.budget.boundaries, rel=1e-5)
    with pytest.raises(rx.CaseError, match="auto_refine: has changed"):
        rx.simulate(case.on_given_mesh(), tmp_path / "out", resume=True)


ON_RANKS = """
import json, pathlib
import numpy as np
import richardsx as rx
from coarse_meshes import MESHES, coarse_case
found = {}
for kind in MESHES:
    solver = {"step": 0.001, "petsc": {"ksp_rtol": 1e-12}}
    with rx.Simulation(coarse_case(kind, pathlib.Path(), solver=solver)) as run:
        run.advance_to(0.002)
        run.head = 1.01 * run.result().field("head")
        run.advance_to(0.003)
        result = run.result()
    fields = [result.by_corner(name).ravel() for name in ("head", "water_content", "darcy_flux")]
    found[kind] = [result.summary["nodes"], *np.concatenate([result.volumes, *fields]).tolist()]
rx.echo(json.dumps(found))
"""


def test_every_kind_of_mesh_is_graded_alike_on_one_two_and_three_ranks(tmp_path):
    one, *others = (json.loads(run_script(tmp_path, ON_RANKS, ranks)) for ranks in (1, 2, 3))
    for other in others:
        for kind in MESHES:
            assert other[kind] == pytest.approx(one[kind], rel=1e-4, abs=1e-4), kind
