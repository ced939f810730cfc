"""Meshes that are not what they seem: cracks, cavities, overhangs, overlaps and ties."""

import json
import subprocess
import sys

import meshio
import numpy as np
import pytest
from builders import column, grid, run_script

import richardsx as rx
from richardsx.geometry.sampling import Sampler

SKY = rx.Atmosphere("sky", side="top", rain=1)
OCC = 'SetFactory("OpenCASCADE");\nMesh.MeshSizeMax = 12;\n'
CUT = "BooleanDifference(9) = {{ {0}{{1}}; Delete; }}{{ {0}{{2}}; Delete; }};\n"
TUNNEL = "Rectangle(1) = {0,0,0,60,100}; Disk(2) = {30,50,0,15};" + CUT.format("Surface")
CAVE = "Box(1) = {0,0,0,60,60,100}; Sphere(2) = {30,30,50,15};" + CUT.format("Volume")
NICHE = "Box(1) = {0,0,0,60,60,100}; Box(2) = {0,0,30,25,60,30};" + CUT.format("Volume")


@pytest.fixture
def on(tmp_path):
    def case(script, **changes):
        (tmp_path / "m.geo").write_text(OCC + script + "\n")
        keys = {"boundaries": [SKY], "time": rx.Time(end=0.01)} | changes
        return column(mesh=rx.MeshFile(tmp_path / "m.geo"), **keys)

    return case


@pytest.mark.parametrize(
    "script",
    [
        "Rectangle(1) = {0,0,0,60,50}; Rectangle(2) = {0,50,0,60,50};",
        "Rectangle(1) = {0,0,0,30,100}; Rectangle(2) = {30,7,0,30,80};",
        "Rectangle(1) = {0,0,0,60,100}; Disk(2) = {30,50,0,15};",
        "Box(1) = {0,0,0,60,60,50}; Box(2) = {9,9,50,30,30,50};",
        "Box(1) = {0,0,0,60,60,100}; Sphere(2) = {30,30,50,15};",
    ],
)
def test_parts_that_touch_or_overlap_are_refused_with_the_place_until_they_are_joined(on, script):
    with pytest.raises(rx.CaseError, match=r"mesh: has parts that touch or overlap at x = "):
        rx.simulate(on(script))
    kind = "Volume" if "Box" in script else "Surface"
    joined = rx.simulate(on(f"{script} BooleanFragments{{ {kind}{{:}}; Delete; }}{{}}"))
    assert not any("slit" in note for note in joined.summary["notes"])


def test_a_slit_is_noticed_and_gets_no_rain(tmp_path):
    points = [[x, z, 0] for z in (0, 50, 100) for x in (0, 30, 60)] + [[0, 50, 0]]
    quads = [[0, 1, 4, 3], [1, 2, 5, 4], [9, 4, 7, 6], [4, 5, 8, 7]]
    meshio.write(tmp_path / "m.vtu", meshio.Mesh(np.array(points, float), [("quad", quads)]))
    result = rx.simulate(column(mesh=rx.MeshFile(tmp_path / "m.vtu"), boundaries=[SKY]))
    assert result.budget.details["sky"]["rain"] == pytest.approx(60)
    assert "has a slit, as at x = " in result.summary["notes"][0]


@pytest.mark.parametrize(("script", "plan"), [(TUNNEL, 60), (CAVE, 3600), (NICHE, 3600)])
def test_rain_roots_and_sides_keep_to_what_is_open(on, script, plan):
    sides = [rx.Flux(side, side=side, flux=1) for side in ("bottom", "right")]
    roots = rx.Roots("roots", depth=70, transpiration=1, stress="none")
    result = rx.simulate(on(script, boundaries=[SKY, *sides], sinks=[roots]))
    flows = result.budget.boundaries | result.budget.sinks
    wanted = {"sky": plan, "bottom": plan, "right": plan / 0.6, "roots": -plan}
    assert flows == pytest.approx({name: 0.01 * area for name, area in wanted.items()})
    assert '"sky" leaves out' in result.summary["notes"][0]


def test_hidden_faces_can_still_be_chosen(on):
    floor = rx.Atmosphere("floor", side="top", z=(20, 40), rain=1)
    assert rx.simulate(on(NICHE, boundaries=[floor])).budget.stored == pytest.approx(0.01 * 1500)


def test_an_overhang_shades_part_of_a_face_however_the_rain_is_placed():
    outline = [(0, 0), (100, 0), (100, 80), (33, 80), (60, 40), (0, 40)]
    case = column(
        mesh=rx.Polygons(size=25), regions=[rx.Region("cliff", soil="loam", polygon=outline)]
    )
    for sky in (SKY, rx.Atmosphere("sky", line=outline[2:], rain=1)):
        rain = rx.simulate(case.replace(boundaries=[sky])).budget.details["sky"]["rain"]
        assert rain == pytest.approx(100, rel=1e-3)


@pytest.mark.parametrize("dimension", [2, 3])
@pytest.mark.parametrize(
    ("stream", "keys", "dry_width"),
    [
        (rx.Seepage, {}, 60),
        (rx.Seepage, {"water_level": 101}, 40),
        (rx.Head, {"head": 1}, 40),
        (rx.Leaky, {"water_level": 101, "conductance": 1e4}, 40),
    ],
)
def test_the_later_boundary_carries_the_outflow_and_no_rain_falls_under_water(
    dimension, stream, keys, dry_width
):
    outline = [(0, 0), (60, 0), (60, 130), (20, 100), (0, 100)]
    case = column(
        mesh=rx.Polygons(size=10, extrude=(0, 1, 1) if dimension == 3 else None),
        regions=[rx.Region("hill", soil="loam", polygon=outline)],
        boundaries=[SKY.replace(rain=0.01), stream("stream", side="top", x=(0, 20), **keys)],
        initial=rx.Initial(water_table=100),
        time=rx.Time(steady=True),
    )
    # A graded rim has nodes on the bank below the held head, and the stream spills out of those.
    budget = rx.simulate(case.on_given_mesh() if stream is rx.Head else case).budget
    assert budget.details["sky"]["rain"] == pytest.approx(0.01 * dry_width)
    if stream is not rx.Leaky:
        assert budget.boundaries["stream"] == pytest.approx(-0.01 * dry_width, rel=1e-5)


def test_rain_follows_the_tide():
    sea = rx.Seepage("sea", side="top", water_level=rx.Series([0, 0.25], [110, 50]))
    case = column(2, mesh=grid(2), boundaries=[sea, SKY])
    assert rx.simulate(case).budget.details["sky"]["rain"] == pytest.approx(0.75 * 60)


TIES = """
import json, numpy as np
from builders import column, rx

k_sat = rx.PerCell(np.exp(np.random.default_rng(0).normal(0, 1.5, 96)))
soil = rx.texture("loam", k_sat=k_sat, n=rx.Formula("where(x > 6, 3, 1.2)"))
result = rx.simulate(column(
    mesh=rx.MeshFile("m.vtu"),
    soils={"s": soil},
    initial=rx.Initial(water_table=5),
    boundaries=[rx.Seepage("bank", side="left", water_level=5)],
    sinks=[rx.Well("well", x=6, z=(0, 3), rate=-0.1)],
    probes=[rx.Probe(str(z), x=6, z=z) for z in (1, 2.5, 6, 7.5)],
    time=rx.Time(steady=True),
))
rx.echo(json.dumps([probe.at(0) for probe in result.probes.values()]))
"""


def test_what_lies_between_cells_is_the_same_on_any_ranks(tmp_path):
    points = np.array([[x, z, 0.0] for x in range(13) for z in range(9)])
    quads = [np.array([0, 9, 10, 1]) + 9 * i + j for i in range(12) for j in range(8)]
    meshio.write(tmp_path / "m.vtu", meshio.Mesh(points, [("quad", quads)]))
    one, *others = (np.array(json.loads(run_script(tmp_path, TIES, n))) for n in (1, 2, 3))
    for other in others:
        assert other == pytest.approx(one, rel=1e-7)


@pytest.mark.parametrize(
    "more",
    [
        "Rectangle(2) = {9,9,0,30,30}; BooleanDifference(3) = {Surface{1}; Delete;}{Surface{2};};"
        'Physical Surface("soil") = {3};',
        "Mesh.ScalingFactor = 0.5;",
    ],
)
def test_a_geometry_gives_the_domain_that_gmsh_saves(on, tmp_path, more):
    case = on("Rectangle(1) = {0,0,0,60,100};" + more)
    save = "gmsh.initialize(); gmsh.open('m.geo'); gmsh.model.mesh.generate(2); gmsh.write('m.msh')"
    subprocess.run([sys.executable, "-c", f"import gmsh; {save}"], cwd=tmp_path, check=True)
    (tmp_path / "m.geo").write_text((tmp_path / "m.geo").read_text().strip())
    saved = case.replace(mesh=rx.MeshFile(tmp_path / "m.msh"))
    area, saved_area = (rx.simulate(each).volumes.sum() for each in (case, saved))
    assert area == pytest.approx(saved_area)
    assert area < 6000


def test_each_cell_of_a_mixed_vtu_takes_its_own_value_beside_an_empty_field(tmp_path):
    points = np.array([[x, z, 0.0] for z in range(4) for x in (0, 1)])
    cells = [("quad", [[0, 1, 3, 2], [2, 3, 5, 4]]), ("triangle", [[4, 5, 7], [4, 7, 6]])]
    meshio.write(path := tmp_path / "m.vtu", meshio.Mesh(points, cells))
    empty = '<DataArray type="Int8" Name="V" NumberOfTuples="0" format="binary"/>'
    path.write_text(path.read_text().replace("<Piece", f"<FieldData>{empty}</FieldData><Piece"))
    case = column(
        mesh=rx.MeshFile(path),
        soils={"s": rx.texture("sand", k_sat=rx.PerCell([1, 1, 0.01, 0.01]))},
        initial=rx.Initial(head=10),
        boundaries=[rx.Head(side, side=side, head=10) for side in ("top", "bottom")],
        time=rx.Time(steady=True),
    )
    assert rx.simulate(case).budget.boundaries["top"] == pytest.approx(3 / 102)


def test_points_that_are_level_with_one_cell_alone_but_outside_it():
    sampler = Sampler(np.linspace(0, 1, 20_001)[:, None], np.arange(20_000)[:, None] + [0, 1])
    for place in np.linspace(0.10002, 0.90002, 9):
        found = sampler.sample(sampler.cells.astype(float), np.array([[place], [2.0]]))
        assert found == pytest.approx([20_000 * place, np.nan], nan_ok=True)
