import contextlib
import re
from pathlib import Path

import numpy as np
import pytest
from builders import column, grid, model_of
from hypothesis import given
from hypothesis import strategies as st

import richardsx as rx
from richardsx.geometry.simplices import longest_edges
from richardsx.meshing.drawn.drawing import drawing_of

CUP = [(0, 0), (90, 0), (90, 60), (60, 60), (60, 20), (30, 20), (30, 60), (0, 60)]
PLUG = [(30, 20), (60, 20), (60, 45), (30, 35)]


def drawn(*polygons, mesh=None, **changes):
    regions = [rx.Region(f"r{n}", soil="loam", polygon=each) for n, each in enumerate(polygons)]
    return column(mesh=mesh or rx.Polygons(size=8), regions=regions, **changes)


def areas(case):
    domain = model_of(case).domain
    return np.bincount(domain.cell_region, domain.cell_volumes)


@pytest.mark.parametrize("extrude", [None, 20])
def test_cells_follow_concave_polygons_with_corners_on_sides(extrude):
    assert areas(drawn(CUP, PLUG, mesh=rx.Polygons(size=8, extrude=extrude))) == pytest.approx(
        np.array([4200, 600]) * (extrude or 1)
    )


def test_a_rounded_corner_still_lies_on_its_side():
    assert areas(
        drawn([(0, 0), (90, 0), (0, 30)], [(10, 26.667), (70, 6.667), (40, 50)])
    ) == pytest.approx([1350, 1000], rel=1e-4)


def test_a_region_has_its_own_cell_size():
    case = drawn(CUP, PLUG)
    domain = model_of(
        case.replace(regions=[case.regions[0], case.regions[1].replace(size=1)])
    ).domain
    sizes = longest_edges(domain.points, domain.cells)
    assert sizes[domain.cell_region == 1].max() < 1.5
    assert sizes[domain.cell_region == 0].max() > 7


@pytest.mark.parametrize(
    ("plug", "message"),
    [
        (
            [(30, 10), (60, 10), (60, 45), (30, 45)],
            '"r1" overlaps "r0" by an area of 300 at x = 45, z = 15',
        ),
        ([(30, 24), (60, 24), (60, 45), (30, 45)], "has a gap beside it at x = 45, z = 22"),
        ([(30, 20), (59.7, 20), (59.7, 40), (30, 40)], "has a gap beside it at x = 59.85"),
        ([(30, 20), (60, 40), (60, 20), (30, 40)], '"r1" crosses itself at x = 45, z = 30'),
        ([(100, 0), (110, 0), (100, 10)], "has a gap beside it at x = 95"),
    ],
)
def test_a_fault_is_refused_with_its_place_and_a_picture(plug, message):
    with pytest.raises(rx.CaseError, match=rf"regions\[\d\].polygon: .*{message}") as refusal:
        rx.simulate(drawn(CUP, plug))
    picture = Path(re.search(r"See (.*)", str(refusal.value))[1])
    assert picture.read_bytes()[1:4] == b"PNG"
    picture.unlink()


def test_polygons_over_a_grid_report_what_is_misplaced_and_keep_a_slopes_flux():
    slope = [(0, 20), (80, 80)]
    case = drawn(
        [(0, 0), *slope, (80, 0)],
        mesh=rx.Grid(x=(0, 80, 2), z=(0, 80, 4)),
        boundaries=[rx.Flux("rain", line=slope, flux=1)],
    )
    summary = rx.simulate(case).summary
    # The boxes up to z = 40 and 60 miss the slope by triangles of 800/3, 200/3, 200/3 and 800/3.
    assert summary["regions"]["r0"]["misplaced"] == pytest.approx(2000 / 3 / 4000)
    assert summary["boundaries"]["rain"] == pytest.approx(100)


GEOMETRY = """2 : x regions
0 30 3   : x1 x2 nx
30 90 12

1
0 60 6
5 : boundary points
0 10 2 1
90,0,2,1
90 30 2 2

90 60 1 2
0 60 2 1
2 : objects
3 : object 1
0 10
90 0
90 30
4
0 10
90 30
90 60
0 60
Anything may follow.
"""
BOUNDARIES = [rx.Flux("rain", group="segment 1", flux=1), rx.Head("base", group=4, head=0)]


def polyres(folder, text=GEOMETRY, boundaries=BOUNDARIES, **options):
    (folder / "site.geom").write_text(text)
    return column(
        mesh=rx.MeshFile(folder / "site.geom", format="polyres", **options),
        regions=[
            rx.Region("upper", soil="loam", group="object 1"),
            rx.Region("lower", soil="loam", group=2),
        ],
        boundaries=boundaries,
    )


@pytest.mark.parametrize("on_grid", [False, True])
def test_a_polyres_file_runs_with_y_downward(tmp_path, on_grid):
    case = polyres(tmp_path, on_grid=on_grid)
    assert areas(case) == pytest.approx([1350, 3600], rel=0.08 if on_grid else 1e-9)
    result = rx.simulate(case)
    assert result.points[:, 1].min() == -60
    assert result.budget.boundaries["rain"] == pytest.approx(np.hypot(90, 10))
    assert 70 < len(result.points) < 200


@pytest.mark.parametrize(
    ("boundaries", "message"),
    [
        (BOUNDARIES[:1], "leave segment 4 closed, but it is a head boundary"),
        (
            [rx.FreeDrainage("base", side="bottom")],
            r"boundaries\[1\].type: segment 4 is a head boundary",
        ),
        ([rx.Head("base", group="segment 9", head=0)], 'has no segment "segment 9"'),
    ],
)
def test_boundary_types_are_checked_against_the_file(tmp_path, boundaries, message):
    with pytest.raises(rx.CaseError, match=message):
        rx.check(polyres(tmp_path, boundaries=boundaries))


@given(
    at=st.integers(0, len(GEOMETRY)), cut=st.integers(0, 9), patch=st.text("0139.- \n:", max_size=3)
)
def test_a_damaged_polyres_file_loads_or_gives_a_clear_error(tmp_path, at, cut, patch):
    with contextlib.suppress(rx.CaseError):
        assert (
            drawing_of(polyres(tmp_path, GEOMETRY[:at] + patch + GEOMETRY[at + cut :])).outline.area
            > 0
        )


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_a_soil_that_jumps_by_formula_or_by_cell_is_two_regions(dimension):
    rain = [rx.Flux("rain", side="top", flux=5)]
    soils = {"a": rx.texture("loam"), "b": rx.texture("loam", n=2.5, k_sat=3, theta_s=0.3)}
    regions = [rx.Region("a", soil="a"), rx.Region("b", soil="b", z=(0, 80))]
    expected = rx.simulate(column(dimension, soils=soils, regions=regions, boundaries=rain)).field(
        "head"
    )
    deep = np.broadcast_to(np.arange(20) < 16, (3,) * (dimension - 1) + (20,))
    varied = rx.texture(
        "loam",
        n=rx.Formula("where(z < 80, 2.5, 1.56)"),
        k_sat=np.where(deep, 3, 24.96),
        theta_s={"cells": np.where(deep, 0.3, 0.43).ravel().tolist()},
    )
    assert rx.simulate(column(dimension, soils={"s": varied}, boundaries=rain)).field(
        "head"
    ) == pytest.approx(expected)


def test_smoothly_varying_parameters_give_the_exact_steady_flow_and_storage():
    soil = rx.texture(
        "loam",
        k_sat=rx.Formula("10 * exp(z / 50)"),
        theta_s=rx.Profile([0, 100], [0.3, 0.5]),
        alpha=rx.Formula("0.01 + z / 1e4"),
    )
    ends = [rx.Head("top", side="top", head=50), rx.Head("base", side="bottom", head=50)]
    budget = rx.simulate(
        column(
            mesh=grid(1, cells=200), soils={"s": soil}, boundaries=ends, time=rx.Time(steady=True)
        )
    ).budget
    assert budget.boundaries["top"] == pytest.approx(100 / (5 * (1 - np.exp(-2))), rel=1e-5)
    assert budget.final_storage == pytest.approx(40)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"n": rx.Formula("0.5 + z / 50")}, r"n: at z = 2\.5 it must be greater than 1"),
        ({"theta_r": rx.Formula("z / 200")}, "theta_r: at z = 97.5 it must be less than theta_s"),
        ({"k_sat": np.ones(7)}, "k_sat: has 7 values, but the mesh has 20 cells"),
    ],
)
def test_a_varied_parameter_is_checked_in_every_cell(keys, message):
    with pytest.raises(rx.CaseError, match=f"soils.s.{message}"):
        rx.check(column(soils={"s": rx.texture("loam", **keys)}))


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_a_smoothly_varying_soil_stays_hydrostatic_and_nears_its_layered_likeness(dimension):
    def soil(alpha):
        return rx.BrooksCorey(
            theta_r=0, theta_s=0.4, k_sat=20, lambda_=0.5, air_entry=rx.Formula(alpha)
        )

    case = column(mesh=grid(dimension, cells=60, across=1), soils={"s": soil("-5 - z / 5")})
    still = rx.simulate(case.replace(initial=rx.Initial(water_table=20)))
    assert still.field("head") == pytest.approx(20 - still.points[:, -1], abs=1e-8)
    case = case.replace(boundaries=[rx.Flux("rain", side="top", flux=5)])
    layered = rx.simulate(case.replace(soils={"s": soil("-5 - (z - z % (20 / 3) + 10 / 3) / 5")}))
    gap = rx.simulate(case).field("water_content") - layered.field("water_content")
    assert np.abs(gap).mean() < 3e-3
