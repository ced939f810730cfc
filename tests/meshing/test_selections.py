import numpy as np
import pytest
from builders import ROOT, column, grid, model_of
from hypothesis import given, settings
from hypothesis import strategies as st

import richardsx as rx
from richardsx.verification.geometry import write_box


@pytest.mark.parametrize("dimension", [2, 3])
@settings(max_examples=15)
@given(start=st.floats(0, 30), width=st.floats(0.5, 30))
def test_a_strip_lets_in_its_flux_times_its_width_wherever_the_nodes_are(dimension, start, width):
    ranges = dict.fromkeys("xy"[: dimension - 1], (start, start + width))
    strip = rx.Flux("strip", side="top", flux=2, **ranges)
    model = model_of(column(dimension, boundaries=[strip]))
    inflow = model.prescribed.inflow
    assert inflow.sum() == pytest.approx(2 * width ** (dimension - 1), rel=1e-6)
    assert inflow @ model.domain.points[:, 0] / inflow.sum() == pytest.approx(
        start + width / 2, rel=1e-6
    )


def test_a_later_region_overrides_an_earlier_one_box_by_box():
    case = column(
        mesh=grid(3, cells=10),
        soils={"a": rx.texture("loam"), "b": rx.texture("sand")},
        regions=[rx.Region("all", soil="a"), rx.Region("lens", soil="b", x=(8, 32), z=(44, 66))],
    )
    network = model_of(case).state.volumes
    assert np.bincount(network.slot_soil, network.slot_volume) == pytest.approx([288_000, 72_000])


def test_a_grid_has_only_its_seven_point_stencil():
    edges = model_of(column(mesh=grid(3, cells=3))).state.volumes.edges
    assert len(edges) == 3 * 3 * 4 * 4
    assert (edges["gamma"] > 0).all()


@pytest.mark.parametrize("problem", [2, 3, 4, 5, 6])
def test_each_geometry_has_the_regions_and_boundaries_of_its_case(problem):
    on_grid = rx.example(f"forsyth_{problem}")
    nowhere = {"x": None, "y": None, "z": None}
    on_mesh = on_grid.replace(
        mesh=rx.MeshFile(ROOT / "meshes" / f"forsyth_{problem}.geo", size_factor=3),
        regions=[each.replace(group=each.name, **nowhere) for each in on_grid.regions],
        boundaries=[
            each.replace(group=each.name, side=None, **nowhere) for each in on_grid.boundaries
        ],
    )

    def measures(case):
        model = model_of(case)
        network = model.state.volumes
        areas = [term.patch.site.size.sum() for term in model.forcing.terms]
        return [*np.bincount(network.slot_soil, network.slot_volume), *areas]

    assert measures(on_mesh) == pytest.approx(measures(on_grid), rel=1e-9)


@pytest.mark.parametrize("size", [(60, 100), (60, 60, 100)])
def test_refining_keeps_volumes_and_sides(tmp_path, size):
    geometry = write_box(tmp_path / "box.geo", size, 40)
    rain = [rx.Flux("rain", side="top", flux=1)]
    coarse, fine = (
        model_of(column(mesh=rx.MeshFile(geometry, refine=n), boundaries=rain)) for n in (0, 1)
    )
    assert len(fine.domain.cells) == len(coarse.domain.cells) * 2 ** len(size)
    assert fine.state.volumes.volume.sum() == pytest.approx(np.prod(size))
    assert fine.prescribed.inflow.sum() == pytest.approx(np.prod(size[:-1]))


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.geo", "Rectangel(1) = {0, 0};", "cannot be read by gmsh"),
        ("a.geo", 'SystemCall "touch ran";', "would run a program"),
        ("a.geo", "Point(1) = {0, 0, 0};", "has no cells"),
        ("a.msh", 'SystemCall "touch ran";', r"does not start with \$MeshFormat"),
        ("a.stl", "solid", "unknown kind"),
    ],
)
def test_a_bad_mesh_file_is_named(tmp_path, monkeypatch, name, text, message):
    monkeypatch.chdir(tmp_path)
    (tmp_path / name).write_text(text)
    with pytest.raises(rx.CaseError, match=f"mesh.file: .*{name} .*{message}"):
        rx.simulate(column(mesh=rx.MeshFile(name)))
    assert not (tmp_path / "ran").exists()
