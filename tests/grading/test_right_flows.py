"""Flows on the cells that users choose. `right.csv` is from a separate solver, on 0.2 mm cells."""

from pathlib import Path

import numpy as np
import pytest
from builders import column, grid, rows_in, slow

import richardsx as rx

HERE = Path(__file__).parent
RIGHT = {(row["texture"], row["weather"]): row for row in rows_in(HERE / "right.csv")}
DOWNPOURS = {"sandy loam": 180, "loam": 60, "silt loam": 36}
SHOWERS = [day + wet for day in range(0, 60, 10) for wet in (0, 1)]
BOX = """SetFactory("OpenCASCADE");
Box(1) = {0, 0, 0, 80, 80, 200};
Mesh.MeshSizeMin = 33; Mesh.MeshSizeMax = 33;
"""


def weather_on(texture, weather, **mesh):
    rates, head, end = {
        "drying": ({"evaporation": 0.5}, -100, 30),
        "showers": (
            {
                "rain": rx.Series(SHOWERS, [3, 0] * 6),
                "evaporation": rx.Series(SHOWERS, [0, 0.4] * 6),
            },
            -100,
            60,
        ),
        "storm": ({"rain": DOWNPOURS[texture]}, -300, 2 / 24),
    }[weather]
    return column(
        soils={"soil": rx.texture(texture)},
        initial={"head": head},
        time={"end": end},
        boundaries=[
            rx.Atmosphere("sky", side="top", **rates),
            rx.FreeDrainage("base", side="bottom"),
        ],
        **mesh,
    )


def errors_of(result, texture, weather, area=1):
    found, right = result.budget.details["sky"], RIGHT[texture, weather]
    parts = [part for part in ("evaporation", "runoff") if float(right[part])]
    return {part: found[part] / area / float(right[part]) - 1 for part in parts}


@pytest.mark.parametrize("size", [slow(5), 10, slow(20), 50])
@pytest.mark.parametrize(("texture", "weather"), RIGHT)
def test_a_column_evaporates_and_sheds_the_right_amounts(texture, weather, size):
    result = rx.simulate(weather_on(texture, weather, mesh={"z": (0, 200, 200 // size)}))
    assert max(map(abs, errors_of(result, texture, weather).values())) < 0.06
    right = -float(RIGHT[texture, weather]["drainage"])
    assert result.budget.boundaries["base"] == pytest.approx(right, rel=0.06, abs=1e-3)
    assert result.summary["doubtful"] == []


@pytest.mark.parametrize("kind", ["triangles", "hillside", "tetrahedra"])
@pytest.mark.parametrize("weather", ["drying", "storm"])
def test_so_do_other_meshes(kind, weather, tmp_path):
    (tmp_path / "box.geo").write_text(BOX)
    outline = rx.Region("all", soil="soil", polygon=[(0, 0), (100, 0), (100, 200), (0, 200)])
    mesh, area = {
        "triangles": ({"mesh": {"size": 25}, "regions": [outline]}, 100),
        "hillside": ({"mesh": rx.Terrain([(0, 0), (1e4, 500)], (0, 200, 6), size=2000)}, 1e4),
        "tetrahedra": ({"mesh": rx.MeshFile(tmp_path / "box.geo")}, 6400),
    }[kind]
    result = rx.simulate(weather_on("loam", weather, **mesh))
    assert max(map(abs, errors_of(result, "loam", weather, area).values())) < 0.08


@pytest.mark.parametrize("weather", ["drying", "showers", "storm"])
def test_as_given_the_same_flows_are_far_off_and_are_named(weather):
    mesh = {"z": (0, 200, 4), "auto_refine": False}
    result = rx.simulate(weather_on("loam", weather, mesh=mesh))
    assert result.summary["nodes"] == 5
    ((part, error),) = errors_of(result, "loam", weather).items()
    assert abs(error) > 0.5
    assert result.budget.doubtful["sky"] == [part, ""]
    assert f"{part} (doubtful)" in str(result)
    assert "auto_refine = true" in result.summary["notes"][-1]


def run(name):
    return rx.simulate(rx.load(HERE / "faults" / f"{name}.toml"))


def test_a_hillside_in_four_layers_sheds_a_storm():
    assert run("hillside_storm").budget.details["sky"]["runoff"] == pytest.approx(17_900, rel=0.06)


def test_a_furrow_wets_the_soil_beside_it():
    budget = run("furrow").budget
    assert budget.boundaries["furrow"] == pytest.approx(234, rel=0.1)
    assert budget.details["sky"]["evaporation"] == pytest.approx(10.5, rel=0.1)


@pytest.mark.parametrize("name", ["well_in_rings", slow("well_on_tetrahedra")])
def test_a_water_table_in_thick_cells_is_drawn_down_as_neumans_is(name):
    drawdowns = [10 - probe.head[-1] for probe in run(name).probes.values()]
    assert drawdowns == pytest.approx([1.12, 0.62], rel=0.12)


@pytest.mark.slow
def test_a_catchment_with_a_thick_top_layer_sheds_what_thin_layers_do():
    assert run("thick_top_layer").budget.boundaries["weir"] == pytest.approx(-1410, rel=0.05)


@pytest.mark.slow
def test_a_cover_on_large_triangles_leaks_what_a_fine_column_does():
    assert run("cover").summary["sections"]["percolation"] == pytest.approx(-0.165 * 8, rel=0.1)


@pytest.mark.parametrize("mesh", ["grid", "triangles"])
def test_a_disc_of_water_takes_in_what_wooding_found(mesh):
    # π r² K + 4 r K / α, which Wooding (1968) gives to within 7% at α r = 1.
    result = rx.simulate(
        turned(
            mesh,
            {"x": {"breaks": [0, 20, 300], "cells": [1, 5]}, "z": (0, 300, 5)},
            [(0, 0), (300, 0), (300, 300), (20, 300), (0, 300)],
            soils={"soil": rx.Gardner(theta_r=0.05, theta_s=0.4, alpha=0.05, k_sat=1)},
            boundaries=[
                rx.Head("in", side="top", x=(0, 20), head=0),
                rx.FreeDrainage("out", side="bottom"),
            ],
        )
    )
    assert result.budget.boundaries["in"] == pytest.approx(np.pi * 400 + 1600, rel=0.12)


@pytest.mark.parametrize("mesh", ["grid", "triangles"])
def test_a_bore_that_is_held_at_a_level_yields_what_thiem_found(mesh):
    ends = [
        rx.Head("bore", side="left", total_head=150),
        rx.Head("far", side="right", total_head=200),
    ]
    outline = [(1, 0), (1000, 0), (1000, 100), (1, 100)]
    axes = {"x": (1, 1000, 10), "z": (0, 100, 2)}
    result = rx.simulate(
        turned(mesh, axes, outline, soils={"soil": rx.texture("loam")}, boundaries=ends)
    )
    exact = 2 * np.pi * 24.96 * 100 * 50 / np.log(1000)
    assert result.budget.boundaries["far"] == pytest.approx(exact, rel=0.05)


def turned(mesh, axes, outline, **keys):
    if mesh == "triangles":
        axes, keys["regions"] = {"size": 60}, [rx.Region("all", soil="soil", polygon=outline)]
    return column(mesh=axes | {"axisymmetric": True}, time={"steady": True}, **keys)


def test_a_strip_that_ends_between_nodes_is_as_wide_as_it_was_given():
    strip = rx.Head("strip", side="top", x=(0, 45), head=0)
    between, on_node = (
        rx.simulate(column(mesh={"x": x, "z": (0, 100, 4)}, boundaries=[strip], time={"end": 0.2}))
        for x in ((0, 200, 4), {"breaks": [0, 45, 200], "cells": [3, 6]})
    )
    assert between.budget.stored == pytest.approx(on_node.budget.stored, rel=0.03)


SKY = rx.Atmosphere("sky", side="top", rain=1)
THIN_AT_THE_TOP = {"z": {"breaks": [0, 80, 95, 99, 100], "cells": [20, 15, 10, 10]}}
FULL = {"initial": {"water_table": 300}}
PUMPED = FULL | {"sinks": [rx.Well("well", z=(0, 100), rate=-1)]}


@pytest.mark.parametrize(
    "keys",
    [
        {"mesh": THIN_AT_THE_TOP, "boundaries": [SKY]},
        {"boundaries": [rx.Flux("in", side="top", flux=1)]},
        {"boundaries": [rx.Head("base", side="bottom", head=30)], "initial": {"water_table": 30}},
        {"boundaries": [rx.Head("top", side="top", head=210)], **FULL},
        {"boundaries": [rx.Head("top", side="top", head=200)], **PUMPED},
        {"boundaries": [SKY], "solver": {"weighting": "upstream"}},
    ],
    ids=["thin", "prescribed", "at rest", "saturated", "confined", "a paper's scheme"],
)
def test_nothing_is_added_where_nothing_needs_it(keys):
    with rx.Simulation(column(**{"mesh": grid(1, 4, graded=True)} | keys)) as simulation:
        summary = simulation.result().summary
    assert summary["nodes"] == summary["given_nodes"]


def test_a_papers_scheme_is_graded_if_that_is_asked_for():
    mesh = {"z": (0, 200, 4), "auto_refine": True}
    case = weather_on("loam", "storm", mesh=mesh, solver={"weighting": "central"})
    assert abs(errors_of(rx.simulate(case), "loam", "storm")["runoff"]) < 0.15


@pytest.mark.parametrize("name", [f"forsyth_{number}" for number in range(2, 7)])
def test_forsyths_sections_and_blocks_need_no_grading(name):
    case = rx.example(name)
    with rx.Simulation(case.replace(mesh=case.mesh.replace(auto_refine=True))) as simulation:
        assert simulation.result().summary["nodes"] == case.mesh.node_count
