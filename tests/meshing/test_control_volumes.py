import numpy as np
import pytest
from builders import column, grid

import richardsx as rx
from richardsx.verification import terrain

MESHES = {
    "2D": grid(2),
    "3D": rx.Grid(x=rx.Axis([0, 10, 60], [2, 1]), y=(0, 40, 2), z=(0, 100, 20), auto_refine=False),
    "axisymmetric": grid(2).replace(axisymmetric=True),
}


@pytest.mark.parametrize("mesh", MESHES)
def test_a_vertical_problem_has_the_columns_answer_in_every_column(mesh):
    case = column(
        soils={"loam": rx.texture("loam"), "sand": rx.texture("sand")},
        regions=[rx.Region("all", soil="loam"), rx.Region("deep", soil="sand", z=(0, 80))],
        boundaries=[
            rx.Atmosphere("sky", side="top", rain=40, max_ponding=1),
            rx.FreeDrainage("base", side="bottom"),
        ],
        sinks=[rx.Roots("roots", transpiration=1, depth=30)],
        time=rx.Time(end=0.3),
        solver=rx.Solver(step=0.003),
    )
    alone, wide = rx.simulate(case), rx.simulate(case.replace(mesh=MESHES[mesh]))
    same_level = alone.sample("head", wide.points[:, -1:])
    assert wide.field("head") == pytest.approx(same_level, abs=0.01)


def test_each_node_of_a_layered_mesh_has_its_columns_share_of_its_layers(tmp_path):
    places, faces = plan = terrain.plan_of_field((60, 60), (3, 3), np.random.default_rng(0))
    path = terrain.write_layers(tmp_path / "m.vtu", plan, lambda at: 0.2 * at[:, 0], [0, 10, 40])
    areas = np.abs(np.linalg.det(places[faces[:, 1:]] - places[faces[:, :1]])) / 2
    columns = np.bincount(faces.ravel(), np.repeat(areas / 3, 3))
    result = rx.simulate(column(mesh=rx.MeshFile(path), time=rx.Time(end=1e-6)))
    assert result.volumes == pytest.approx(np.outer([5, 20, 15], columns).ravel())
