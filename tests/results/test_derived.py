import ast

import numpy as np
import pytest
from builders import ROOT, column, grid, run_script, slow

import richardsx as rx
from richardsx.verification.geometry import write_box

LAKE = rx.Head("lake", side="top", head=3)


@pytest.mark.long
@pytest.mark.parametrize("mesh", [1, 2, 3, (60, 100), (60, 60, 100)])
def test_a_tilted_water_table_gives_each_field(tmp_path, mesh):
    tilt = 0 if mesh == 1 else 0.1
    mesh = (
        grid(mesh)
        if isinstance(mesh, int)
        else rx.MeshFile(write_box(tmp_path / "b.geo", mesh, 20))
    )
    start = rx.Initial(water_table=rx.Formula(f"41 + {tilt} * x") if tilt else 41)
    result = rx.simulate(
        column(mesh=mesh, initial=start, water=rx.Water(density=1025), time={"end": 1e-6})
    )
    x, z = result.points[:, 0], result.points[:, -1]
    assert result.field("total_head", 0) == pytest.approx(41 + tilt * x)
    assert result.field("pore_pressure", 0) == pytest.approx(
        1.025 * 9.80665 * (41 + tilt * x - z) / 100
    )
    assert result.field("water_table_depth", 0) == pytest.approx(59 - tilt * x)
    gradient = result.field("hydraulic_gradient", 0)
    assert gradient == pytest.approx(0 * gradient - tilt * np.eye(gradient.shape[1])[0], abs=1e-12)
    assert set(result.to_pyvista(0).array_names) >= set(result.all_names)


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_a_pond_does_not_hide_the_water_table_and_pressure_is_no_pond(tmp_path, dimension):
    def run(**keys):
        return rx.simulate(column(dimension, time={"end": 0.01}, **keys), tmp_path)

    ponded = run(boundaries=[LAKE], initial=rx.Initial(water_table=20))
    assert ponded.field("ponded_depth") == pytest.approx(3.0 * (ponded.points[:, -1] == 100))
    assert ponded.field("water_table_depth") == pytest.approx(80, abs=0.01)
    assert ("total_head" in (tmp_path / "fields.xdmf").read_text()) == (dimension > 1)
    confined = run(
        boundaries=[rx.Head("base", side="bottom", head=150)], initial=rx.Initial(water_table=150)
    )
    assert not confined.field("ponded_depth").any()
    assert not confined.field("water_table_depth").any()
    assert np.isnan(run().field("water_table_depth")).all()


def test_a_stored_result_of_the_first_version_has_them_too():
    folder = next((ROOT / "tests" / "stored" / "1").glob("*/fields")).parent
    result = rx.open(folder)
    assert result.field("total_head") == pytest.approx(result.field("head") + result.points[:, -1])
    assert "ponded_depth" not in result.all_names


DAM = """
from builders import rx
dam = rx.Case(
    units=rx.Units("m", "day"),
    mesh=rx.Grid(x=(0, 0.5, 25), z=(0, 1, 100)),
    soils={"sand": rx.Gardner(theta_r=0, theta_s=0.3, alpha=300, k_sat=1)},
    initial=rx.Initial(water_table=1),
    boundaries=[
        rx.Seepage("in", side="left", water_level=1),
        rx.Seepage("out", side="right", water_level=0.5),
    ],
    time=rx.Time(steady=True),
)
faces = rx.simulate(dam).summary["seepage"]
rx.echo([faces["in"], *faces["out"]["exit_point"], faces["out"]["steepest_at"][1]])
"""


@pytest.mark.parametrize("ranks", [1, slow(3)])
def test_a_dams_exit_point_is_polubarinova_kochinas(tmp_path, ranks):
    upstream, x, z, steepest = ast.literal_eval(run_script(tmp_path, DAM, ranks))
    assert (upstream, x) == ({}, 0.5)
    assert z == pytest.approx(0.662382, abs=0.015)
    assert steepest == pytest.approx(0.5, abs=0.011)


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_the_exit_gradient_of_upward_flow_is_the_heads_fall_over_its_way(dimension):
    faces = [rx.Head("base", side="bottom", head=170), rx.Seepage("floor", side="top")]
    result = rx.simulate(column(dimension, boundaries=faces, time={"steady": True}))
    assert result.summary["seepage"]["floor"]["exit_gradient"] == pytest.approx(0.7)
    assert "greatest exit gradient is 0.7," in str(result)
