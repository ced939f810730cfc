import json

import numpy as np
import pytest
import rasterio
import rasterio.warp
from builders import FIELD, model_of, needs_field_files, run_script
from hypothesis import given, settings
from hypothesis import strategies as st

import richardsx as rx
from richardsx.inputs.rasters import Raster
from richardsx.verification.terrain import write_raster

CORNER = np.array([431_000.0, 5_712_000.0])
LAYERS = {"breaks": [0, 0.3, 2], "cells": [3, 2]}


def plane(x, y):
    return 300 + 0.05 * (x - CORNER[0]) - 0.02 * (y - CORNER[1])


def centres(shape=(8, 6), step=(10, 10)):
    return [CORNER[a] + (np.indices(shape)[a] + 0.5) * step[a] for a in range(2)]


def write_tiff(path, values, step=(10, 10), crs="EPSG:32632", corner=CORNER, **keys):
    turn = rasterio.Affine(
        step[0], 0, corner[0], 0, -step[1], corner[1] + step[1] * values.shape[1]
    )
    keys = {"transform": turn, "crs": crs, "dtype": values.dtype, "count": 1} | keys
    with rasterio.open(path, "w", "GTiff", *values.shape, **keys) as file:
        file.write(values.T[::-1], 1)
    return path


def site(terrain, length="m", tables=None, **mesh):
    keys = {
        "units": rx.Units(length, "h"),
        "mesh": {"terrain": terrain, "layers": LAYERS} | mesh,
        "soils": {"loam": rx.texture("loam"), "sand": rx.texture("sand")},
        "regions": [rx.Region("all", soil="loam")],
        "initial": rx.Initial(water_table_depth=1),
        "time": rx.Time(end=0.01),
    }
    return rx.Case(**keys | (tables or {}))


def domain_of(case):
    return model_of(case).domain


def ground_of(domain):
    return domain.points[domain.depth_of(domain.points) < 1e-6]


@pytest.mark.parametrize("mesh", [{}, {"refine": 1}, {"size": 13}])
def test_oblong_pixels_on_a_map_give_the_plane_and_its_volume(tmp_path, mesh):
    path = write_tiff(tmp_path / "g.tif", plane(*centres(step=(10, 4))), (10, 4))
    domain = domain_of(site(path, **mesh))
    x, y, z = ground_of(domain).T
    assert z == pytest.approx(plane(x, y), abs=1e-9)
    assert [*domain.low[:2], *domain.high[:2]] == [*CORNER, *np.add(CORNER, [80, 24])]
    assert domain.cell_volumes.sum() == pytest.approx(80 * 24 * 2)
    assert domain.is_layered


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.integers(0, 5), st.integers(0, 4)), min_size=1, max_size=6))
def test_a_plane_stays_one_up_to_any_ragged_edge(blocks):
    has_data = np.zeros((7, 6), dtype=bool)
    for i, j in blocks:
        has_data[i : i + 2, j : j + 2] = True
    raster = Raster(
        np.where(has_data, plane(*centres((7, 6))), np.nan), CORNER, np.array([10.0, 10])
    )
    corners = CORNER + 10 * (
        np.argwhere(has_data)[:, None] + [(0, 0), (0, 1), (1, 0), (1, 1)]
    ).reshape(-1, 2)
    assert raster.at(corners) == pytest.approx(plane(*corners.T), abs=1e-9)


def test_cells_without_data_have_no_soil_and_a_hole_is_named(tmp_path):
    values = plane(*centres())
    values[0, :2] = values[4, 3] = -1
    model = model_of(site(write_tiff(tmp_path / "g.tif", values, nodata=-1)))
    assert model.domain.cell_volumes.sum() == pytest.approx(45 * 100 * 2)
    assert any("has holes" in notice for notice in model.notices)


def test_a_map_in_feet_and_heights_in_metres_come_to_the_cases_unit(tmp_path):
    path = write_tiff(tmp_path / "g.tif", np.full((3, 2), 50, dtype="int16"), crs="EPSG:2227")
    domain = domain_of(site(path, "cm", height_unit="m"))
    assert domain.high - domain.low == pytest.approx([30 * 30.48, 20 * 30.48, 2], rel=1e-5)
    assert domain.high[2] == pytest.approx(5000)


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        (
            {"crs": "EPSG:4326", "step": (1e-3, 1e-3), "corner": (9.2, 51)},
            "gdalwarp -t_srs EPSG:32632",
        ),
        ({"crs": None, "step": (1e-4, 1e-4), "corner": (-70.6, -33.4)}, "-t_srs EPSG:32719"),
        ({"crs": "EPSG:3857"}, "Web Mercator"),
        ({"transform": rasterio.Affine(9, 1, 0, 1, -9, 0)}, "is turned"),
        ({"count": 3}, "3 bands"),
    ],
)
def test_a_raster_whose_lengths_are_not_true_is_refused_with_the_cure(tmp_path, keys, said):
    with pytest.raises(rx.CaseError, match=f"mesh.terrain.*g.tif.*{said}"):
        rx.check(site(write_tiff(tmp_path / "g.tif", plane(*centres()), **keys)))


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("300.15", "3OO.15", "in place of a number"),
        ("300.15", "", "47 values, but its header says 48"),
        ("300.15", "-32768", "not as its no-data value"),
        ("cellsize", "size", "no ESRI ASCII grid"),
    ],
)
def test_a_damaged_grid_is_refused(tmp_path, old, new, said):
    path = write_raster(tmp_path / "g.asc", plane(*centres()), 10, CORNER)
    path.write_text(path.read_text().replace(old, new, 1))
    with pytest.raises(rx.CaseError, match=said):
        rx.check(site(path))


def test_a_grid_may_have_centres_decimal_commas_and_a_projection_beside_it(tmp_path):
    text = "NCOLS 2\r\nNROWS 2\r\nXLLCENTER 5\r\nYLLCENTER 2\r\nDX 10\r\nDY 4\r\n1,5 1,5\r\n1,5 1,5"
    (tmp_path / "g.txt").write_text(text, "utf-16")
    (tmp_path / "g.prj").write_text(rasterio.CRS.from_epsg(25832).to_wkt(version="WKT1_ESRI"))
    assert domain_of(site(tmp_path / "g.txt", "cm")).high == pytest.approx([2000, 800, 150])


@pytest.mark.parametrize("form", ["corners", "projected", "degrees"])
def test_an_outline_is_followed_by_triangles_and_takes_cells_by_their_centres(tmp_path, form):
    corners = np.add(CORNER, [(8, 8), (72, 8), (72, 43), (8, 43), (8, 8)])
    path, outline = write_tiff(tmp_path / "g.tif", plane(*centres())), corners.tolist()
    if form != "corners":
        shape = {"type": "Polygon", "coordinates": [outline]}
        shape = rasterio.warp.transform_geom(32632, 4326, shape) if form == "degrees" else shape
        features = [{"type": "Feature", "properties": {}, "geometry": shape}]
        (outline := tmp_path / "o.geojson").write_text(json.dumps({"features": features}))
    volumes = [
        domain_of(site(path, outline=outline, **m)).cell_volumes.sum() for m in ({}, {"size": 9})
    ]
    assert volumes == pytest.approx([60 * 30 * 2, 64 * 35 * 2], rel=1e-6)


def test_triangles_are_finer_along_a_stream_and_follow_it(tmp_path):
    x, y = np.indices((80, 60)) * 2.0 + 1
    path = write_raster(tmp_path / "g.asc", 0.02 * x + 0.2 * np.abs(y - 61), 2)
    points = ground_of(domain_of(site(path, size=20, stream_size=4, stream_area=1000)))
    on_stream = np.sort(points[(np.abs(points[:, 1] - 61) < 1e-6) & (points[:, 0] < 130), 0])
    assert on_stream[0] == 0
    assert np.diff(on_stream).max() < 4.5
    assert np.count_nonzero(np.abs(points[:, 1] - 61) > 40) < len(on_stream) * 1.5


def test_the_base_lies_on_bedrock_and_the_topsoil_keeps_its_depth(tmp_path):
    x, y = centres()
    ground, rock = plane(x, y), plane(x, y) - 0.05 * (x - CORNER[0]) + 0.5
    files = write_tiff(tmp_path / "g.tif", ground), write_tiff(tmp_path / "r.tif", rock)
    with pytest.raises(rx.CaseError, match=r"mesh.bedrock.*x = 431000.*min_depth"):
        rx.check(site(files[0], bedrock=files[1]))
    domain = domain_of(site(files[0], bedrock=files[1], min_depth=0.5))
    depths = domain.depth_of(domain.points).reshape(-1, 6)
    wanted = np.maximum(0.05 * (domain.points[::6, 0] - CORNER[0]) - 0.5, 0.5)
    assert depths[:, 0] == pytest.approx(wanted, abs=1e-9)
    assert depths[:, 2] == pytest.approx(0.3, abs=1e-9)


def test_regions_starts_and_probes_go_by_depth_and_soils_by_their_classes(tmp_path):
    classes = write_raster(
        tmp_path / "c.asc", np.array([[1.0], [7], [7], [2]]).repeat(3, 1), 20, CORNER
    )
    tables = {
        "regions": [
            rx.Region("all", soil="loam"),
            rx.Region("top", soil="sand", depth=(0, 0.3), raster=classes, classes=[7]),
        ],
        "probes": [rx.Probe(str(d), x=CORNER[0] + 33, y=CORNER[1] + 21, depth=d) for d in (0, 1.7)],
    }
    path = write_raster(tmp_path / "g.asc", plane(*centres()), 10, CORNER)
    for mesh, volume in (
        ({}, 40 * 60 * 0.3),
        ({"transect": np.add(CORNER, [(0, 9), (80, 9)])}, 40 * 0.3),
    ):
        domain = domain_of(site(path, tables={"regions": tables["regions"]}, **mesh))
        assert domain.cell_volumes[domain.cell_region == 1].sum() == pytest.approx(volume)
    probes = rx.simulate(site(path, tables=tables)).probes
    assert [each.head[0] for each in probes.values()] == pytest.approx([-1, 0.7])
    with pytest.raises(rx.CaseError, match=r"regions.2..raster.*no class 3. It has 1, 2, 7"):
        rx.check(
            site(
                path,
                tables={
                    "regions": [tables["regions"][0], tables["regions"][1].replace(classes=[3])]
                },
            )
        )


def test_depths_work_on_a_mesh_without_layers():
    hill = rx.Region("all", soil="loam", polygon=[(0, 0), (10, 0), (10, 2), (0, 7)])
    tables = {
        "mesh": rx.Polygons(0.25),
        "regions": [hill, rx.Region("top", soil="sand", depth=(0, 1))],
        "probes": [rx.Probe("p", x=4, depth=3)],
    }
    domain = domain_of(case := site([(0, 0), (1, 1)], tables=tables))
    assert domain.cell_volumes[domain.cell_region == 1].sum() == pytest.approx(10, rel=0.05)
    assert rx.simulate(case).probes["p"].head[0] == pytest.approx(2)


def test_a_profile_comes_from_a_table_in_its_own_units(tmp_path):
    (path := tmp_path / "p.csv").write_text(
        "Elevation (ft);Distance (km)\n10;0,2\n20,5;0,1\n30;0\n"
    )
    ground = ground_of(domain_of(site(path, size=50)))
    assert ground[:, 0] == pytest.approx([0, 50, 100, 150, 200])
    assert ground[::2, 1] == pytest.approx(0.3048 * np.array([30, 20.5, 10]))


@pytest.mark.parametrize(
    ("mesh", "said"),
    [
        ({"outline": [(0, 0), (1, 0), (1, 1)]}, "mesh.outline: has no meaning for a profile"),
        ({"min_depth": 1}, "needs bedrock"),
        ({"layers": {"breaks": [1, 2], "cells": [1]}}, "must start at 0"),
        ({"bedrock": [(0, -2), (5, -2)]}, "mesh.bedrock: has no data at x = 9"),
        ({"size": 1e-12}, "nodes"),
    ],
)
def test_keys_that_cannot_apply_are_refused(mesh, said):
    with pytest.raises(rx.CaseError, match=said):
        rx.check(site([(0, 1), (9, 2)], **mesh))


def test_each_of_three_ranks_builds_its_own_whole_columns(tmp_path):
    write_raster(tmp_path / "g.asc", plane(*centres()), 10, CORNER)
    script = """
    from builders import MPI, column, model_of, rx
    d = model_of(column(mesh=rx.Terrain("g.asc", (0, 2, 5)))).domain
    rx.echo(d.comm.allgather((len(d.cells), d.owned % 6)), d.node_map.size_global)
    """
    assert run_script(tmp_path, script, ranks=3) == "[(480, 0), (480, 0), (480, 0)] 378\n"


@needs_field_files
def test_a_real_catchment_has_its_area_on_cells_and_on_triangles():
    for mesh, error in (({}, 1e-12), ({"size": 30, "stream_size": 12}, 0.01)):
        domain = domain_of(site(FIELD / "terrain" / "hugo_site.asc", **mesh))
        assert domain.cell_volumes.sum() / 2 == pytest.approx(215_200, rel=error)
