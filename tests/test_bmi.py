import numpy as np
import pytest
from builders import COLUMN, launch, load_text

import richardsx as rx
from richardsx.bmi import HEAD, STORAGE, WATER_CONTENT, Bmi

AXIS = "%s = { breaks = [0, 20], cells = [2] }\n"
PUMP = '[[sinks]]\nname = "pump"\ntype = "source"\ntotal = 0\n'


def written(folder, axes=""):
    text = COLUMN.replace("[mesh]\n", "[mesh]\n" + "".join(AXIS % axis for axis in axes))
    load_text(folder, text[: text.index("[[probes]]")] + PUMP)
    return folder / "case.toml"


def started(folder, axes=""):
    model = Bmi()
    model.initialize(str(written(folder, axes)))
    return model


@pytest.mark.parametrize("axes", ["", "xy"])
def test_bmi_tester_finds_no_fault(tmp_path, axes):
    written(tmp_path, axes)
    flags = "--root-dir", tmp_path, "--config-file", "case.toml"
    # A boundary's or a sink's variable has the user's name for it, so it is no standard name.
    options = "-n 0 --confcutdir=/ -W 'ignore:not a valid standard name'"
    done = launch("bmi-test", "richardsx.bmi:Bmi", *flags, cwd=tmp_path, PYTEST_ADDOPTS=options)
    assert done.returncode == 0, done.stdout + done.stderr
    assert done.stdout.count(" passed") == 4


def test_a_driver_gets_the_run_of_the_same_series(tmp_path):
    model = started(tmp_path, "x")
    head, flux = model.get_value_ptr(HEAD), model.get_value_ptr("boundaries.surface.flux")
    model.update_until(0.5)
    flux[:] = 2
    model.update_until(1)
    case = rx.load(tmp_path / "case.toml")
    series = case.boundaries[0].replace(flux=rx.Series([0, 0.5], [10, 2]))
    whole = rx.simulate(case.replace(boundaries=[series]))
    assert (head == whole.field("head")).all()
    assert model.get_value("boundaries.surface.inflow", np.empty(1)) == pytest.approx(6 * 20)
    assert (model.get_grid_y(0, np.empty(len(head))) == whole.points[:, 1]).all()
    model.finalize()


def test_a_driver_can_set_some_water_contents(tmp_path):
    model = started(tmp_path)
    model.update()
    assert model.get_time_step() == model.get_current_time() > 0
    before, theta = (model.get_value_ptr(name).copy() for name in (STORAGE, WATER_CONTENT))
    model.set_value_at_indices(WATER_CONTENT, [10], [0.4])
    assert model.get_value_ptr(STORAGE) - before == pytest.approx(2 * (0.4 - theta[10]))
    with pytest.raises(rx.CaseError, match="is an output"):
        model.set_value(STORAGE, [1.0])


def test_units_and_faces_follow_the_mesh(tmp_path):
    model = started(tmp_path, "x")
    names = HEAD, WATER_CONTENT, STORAGE, "boundaries.surface.flux", "sinks.pump.total"
    assert [*map(model.get_var_units, names)] == ["cm", "1", "cm2", "cm day-1", "cm2 day-1"]
    edges = model.get_grid_edge_nodes(0, np.empty(2 * model.get_grid_edge_count(0), int))
    faces, sides = np.empty((2, 3 * model.get_grid_face_count(0)), int)
    model.get_grid_face_nodes(0, faces), model.get_grid_face_edges(0, sides)
    assert (edges.reshape(-1, 2)[sides] == faces[:, None]).any(axis=1).all()
