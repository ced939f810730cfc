import contextlib
import subprocess
import sys

import dolfinx
import meshio
import numpy as np
import pytest
from builders import FIELD, column, model_of, needs_field_files
from hypothesis import given, settings
from hypothesis import strategies as st

import richardsx as rx
from richardsx.meshing.selection.patches import FaceFinder
from richardsx.runtime.parallel import MPI

SECTION = """
SetFactory("OpenCASCADE");
Rectangle(1) = {0, 0, 0, 60, 40}; Rectangle(2) = {0, 40, 0, 60, 60}; Coherence;
Mesh.MeshSizeMax = 25;
"""
GROUPS = """
Physical Surface("all", 1) = {1, 2}; Physical Surface("deep", 2) = {1};
Physical Curve("ground", 3) = Curve In BoundingBox{-1, 99, -1, 61, 101, 1};
"""
SOILS = {"loam": rx.texture("loam"), "sand": rx.texture("sand")}


def export(folder, script, name="mesh.msh"):
    (folder / "mesh.geo").write_text(script)
    code = "import gmsh; gmsh.initialize(); gmsh.open('mesh.geo'); "
    code += "gmsh.model.mesh.generate(); gmsh.write(%r)"
    subprocess.run([sys.executable, "-c", code % name], cwd=folder, check=True, capture_output=True)
    return folder / name


def volumes(path, groups, **keys):
    regions = [
        rx.Region(soil, soil=soil, group=group) for soil, group in zip(SOILS, groups, strict=True)
    ]
    network = model_of(
        column(mesh=rx.MeshFile(path), soils=SOILS, regions=regions, **keys)
    ).state.volumes
    return np.bincount(network.slot_soil, network.slot_volume, 2)


@pytest.mark.parametrize("version", [2.2, 4.1])
@pytest.mark.parametrize(
    "options", ["", "Mesh.Binary = 1;", "Mesh.RecombineAll = 1; Mesh.ElementOrder = 2;"]
)
def test_a_cell_in_two_groups_follows_the_order_of_the_regions(tmp_path, version, options):
    path = export(tmp_path, f"{SECTION}{GROUPS}{options} Mesh.MshFileVersion = {version};")
    rain = [rx.Flux("rain", group="ground", flux=1)]
    assert volumes(path, ["all", 2], boundaries=rain) == pytest.approx([3600, 2400])
    assert volumes(path, ["deep", "all"]) == pytest.approx([0, 6000])


@pytest.mark.parametrize(
    "options", ["", "Mesh.RecombineAll = 1;", "Mesh.RecombineAll = 1; Mesh.ElementOrder = 2;"]
)
def test_prisms_and_hexahedra_split_conformingly_with_y_up(tmp_path, options):
    path = export(
        tmp_path, SECTION + "Extrude {0, 0, 30} { Surface{:}; Layers{2}; Recombine; }" + options
    )
    model = model_of(
        column(mesh=rx.MeshFile(path, up="y"), boundaries=[rx.Flux("rain", side="top", flux=1)])
    )
    assert model.state.volumes.volume.sum() == pytest.approx(180_000)
    assert model.prescribed.inflow.sum() == pytest.approx(1800)
    assert FaceFinder(model.domain).outer_faces().areas.sum() == pytest.approx(
        2 * (6000 + 1800 + 3000)
    )


def two_squares(path, points=None, **options):
    points = points or [(0, 0), (60, 0), (60, 40), (0, 40), (60, 100), (0, 100)]
    cells = [("quad", [[0, 1, 2, 3]]), ("triangle", [[3, 2, 4], [3, 4, 5]])]
    mesh = meshio.Mesh(
        np.pad(np.array(points, float), ((0, 0), (0, 1))),
        cells,
        cell_data={"MaterialIDs": [[7], [0, 0]]},
    )
    mesh.write(path, **options)
    return path


@pytest.mark.parametrize("name", ["mesh.vtu", "mesh.xdmf"])
def test_exchange_formats_take_groups_from_their_cell_data(tmp_path, name):
    assert volumes(two_squares(tmp_path / name), [0, 7]) == pytest.approx([3600, 2400])


def test_dolfinxs_xdmf_with_its_tags(tmp_path):
    mesh = dolfinx.mesh.create_rectangle(MPI.COMM_SELF, [(0, 0), (60, 100)], (2, 5))
    cells = np.arange(20, dtype=np.int32)
    deep = dolfinx.mesh.compute_midpoints(mesh, 2, cells)[:, 1] < 40
    with dolfinx.io.XDMFFile(MPI.COMM_SELF, tmp_path / "mesh.xdmf", "w") as file:
        file.write_mesh(mesh)
        file.write_meshtags(
            dolfinx.mesh.meshtags(mesh, 2, cells, deep.astype(np.int32) + 1), mesh.geometry
        )
    assert volumes(tmp_path / "mesh.xdmf", [1, 2]) == pytest.approx([3600, 2400])


@pytest.mark.parametrize(
    ("last", "fault"),
    [((30, 70), "a flat cell at x = 30, z = 70"), ((50, 50), "an inverted.* at x = 30, z = 70")],
)
def test_a_flat_or_inverted_cell_is_reported_with_its_place(tmp_path, last, fault):
    path = two_squares(tmp_path / "mesh.vtu", [(0, 0), (60, 0), (60, 40), (0, 40), (60, 100), last])
    with pytest.raises(rx.CaseError, match=f"mesh.vtu has {fault}"):
        rx.check(column(mesh=rx.MeshFile(path)))


def test_check_lists_groups_areas_volumes_and_quality(tmp_path):
    case = column(
        mesh=rx.MeshFile(export(tmp_path, SECTION + GROUPS)),
        boundaries=[rx.Flux("rain", side="top", flux=1)],
    )
    report = " ".join(rx.check(case, tmp_path / "map.png").split())
    for line in ("| 2 | deep |", "cells | 2400 |", "faces | 60 |", "| rain | Flux |", "Quality"):
        assert line in report
    assert (tmp_path / "map.png").exists()


@pytest.mark.parametrize("name", ["mesh.msh", "mesh.vtu", "mesh.xdmf"])
@settings(max_examples=25)
@given(at=st.floats(0, 1), cut=st.integers(0, 9), patch=st.text('019.-e <>"\n', max_size=3))
def test_a_damaged_mesh_loads_or_gives_a_clear_error(tmp_path, name, at, cut, patch):
    options = {
        "mesh.msh": {"file_format": "gmsh22", "binary": False},
        "mesh.vtu": {"binary": False},
        "mesh.xdmf": {"data_format": "XML"},
    }
    path = two_squares(tmp_path / name, **options[name])
    text = path.read_text()
    at = int(at * len(text))
    path.write_text(text[:at] + patch + text[at + cut :])
    with contextlib.suppress(rx.CaseError):
        assert model_of(column(mesh=rx.MeshFile(path))).state.volumes.volume.sum() > 0


@needs_field_files
@pytest.mark.parametrize(
    "name", ["geolayers_2d", "embankment_rose2D", "column_2D_tri6", "column_high_order"]
)
def test_users_meshes_run_and_a_hydrostatic_start_stays_still(name):
    mesh = rx.MeshFile(FIELD / "meshes" / f"{name}.msh", up="y")
    result = rx.simulate(
        column(units=rx.Units("m", "day"), mesh=mesh, initial=rx.Initial(water_table=0.3))
    )
    assert result.field("head") == pytest.approx(0.3 - result.points[:, -1], abs=1e-7)
    assert result.budget.balance_error < 1e-6
