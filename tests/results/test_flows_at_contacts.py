"""Sections and accounts beside a far more conductive soil, against Darcy's law."""

import json
from functools import partial

import numpy as np
import pytest
from builders import assert_each_account_closes, column, run_script

import richardsx as rx
from richardsx.verification import terrain

GRADED = {"breaks": [-5, -0.1, -0.001, 0, 0.001, 0.1, 5], "cells": [3, 2, 1, 1, 2, 3]}
MESHES = {
    "triangles": {"size": 1.5},
    "tetrahedra": {"size": 2.5, "extrude": 3},
    "one cell thick": {"x": (0, 20, 10), "z": (-5, 5, 2)},
    "graded": {"x": (0, 20, 10), "z": GRADED},
    "graded boxes": {"x": (0, 20, 10), "y": (0, 3, 3), "z": GRADED},
}
LINES = {
    "ends on the contact": [(10.3, 5), (10.3, 0)],
    "ends on a node": [(10, 5), (10, 0)],
    "ends near it": [(10.3, 5), (10.3, 0.01)],
    "ends in the sand": [(10.3, 5), (10.3, -0.01)],
    "oblique": [(3.3, 4.1), (12.7, 0)],
    "along a part": [(4.3, 0), (16, 0)],
    "along it all": [(0, 0), (20, 0)],
    "from a held head": [(0, 3.3), (7.7, 0)],
    "bent": [(2, 5), (6, 2), (9.1, 1.3), (12, 0)],
    "bent on the contact": [(6, 5), (10, 0), (16, 0), (16, 5)],
    "there and back": [(10, 5), (10, 1), (10, 3)],
    "through both": [(3, 5), (17.2, -5)],
}


def box(left, right, bottom, top):
    return [(left, bottom), (right, bottom), (right, top), (left, top)]


def saturated(mesh, contrast, regions, boundaries, **tables):
    """The summary of steady flow through a sand of unit conductivity and a clay."""
    soils = {"sand": rx.texture("sand", k_sat=1), "clay": rx.texture("clay", k_sat=1 / contrast)}
    keys = {"initial": {"water_table": 30}, "time": {"steady": True}, "soils": soils} | tables
    units = {"length": "m", "time": "day"}
    case = rx.Case(units=units, mesh=mesh, regions=regions, boundaries=boundaries, **keys)
    summary = rx.simulate(case).summary
    assert_each_account_closes(summary)
    return summary


def layers(mesh, contrast, boundaries, **tables):
    """Clay lies on sand, and they meet at z = 0."""
    regions = [rx.Region("sand", soil="sand"), rx.Region("clay", soil="clay", z=(0, 5))]
    if "size" in mesh:
        regions = [
            rx.Region(name, soil=name, polygon=box(0, 20, bottom, bottom + 5))
            for name, bottom in (("sand", -5), ("clay", 0))
        ]
    return saturated(mesh, contrast, regions, boundaries, **tables)


def heads(entry, exit):
    return [rx.Head("in", side=entry, total_head=31), rx.Head("out", side=exit, total_head=30)]


def check_layers(name, contrast, in_series, **tables):
    """A line passes the difference of the stream function between its ends."""
    mesh = MESHES[name]
    width = 3 if {"y", "extrude"} & mesh.keys() else 1
    up, in_sand = (1 / (5 + 5 * contrast), 0) if in_series else (0, 0.05)
    in_clay = in_sand / contrast

    def stream(x, z):
        return width * ((in_clay if z > 0 else in_sand) * z - up * x)

    exact = {rx.Section(n, line=at): stream(*at[0]) - stream(*at[-1]) for n, at in LINES.items()}
    exact[rx.Section("range", x=10.3, z=(0, 5))] = stream(0, 5)
    if width > 1:
        skew = rx.Section("skew", point=(10, 1, 2), normal=(1, 0.7, 0.3), y=(0.3, 2.6), z=(0, 4))
        exact[skew] = (in_clay + 0.3 * up) * 2.3 * 4
        exact[rx.Section("patch", z=0, x=(3.3, 12), y=(0.4, 2))] = up * 8.7 * 1.6
    ends = heads("bottom", "top") if in_series else heads("left", "right")
    summary = layers(mesh, contrast, ends, sections=list(exact), **tables)
    close = partial(pytest.approx, rel=1e-3, abs=1e-3 * (in_clay + up))
    assert summary["sections"] == close({each.name: flow for each, flow in exact.items()})
    inflow = summary["regions"]["clay"]["inflow"]
    assert (inflow["sand"], -inflow["out"]) == close((-stream(20, 0), stream(-20, 5)))


@pytest.mark.parametrize("name", MESHES)
@pytest.mark.parametrize(("contrast", "in_series"), [(1e3, False), (1e8, False), (1e7, True)])
def test_layers_pass_darcys_flow_through_any_section(name, contrast, in_series):
    check_layers(name, contrast, in_series)


@pytest.mark.parametrize("name", ["triangles", "graded boxes"])
def test_galerkins_layers_do_too(name):
    check_layers(name, 1e6, False, solver={"assembler": "galerkin"})


@pytest.mark.parametrize("name", ["triangles", "graded boxes"])
def test_heads_that_meet_on_a_contact_each_pass_their_own_soils_flow(name):
    whole, out = heads("left", "right")
    parts = [whole.replace(name="low", z=(-5, 0)), whole.replace(name="high", z=(0, 5))]
    summary = layers(MESHES[name], 1e6, [*parts, out])
    flows = summary["boundaries"]
    assert flows["high"] / flows["low"] == pytest.approx(1e-6, rel=1e-3)
    assert summary["regions"]["clay"]["inflow"]["high"] == pytest.approx(flows["high"], rel=1e-3)


def test_each_layer_gives_a_well_thiems_flow():
    mesh = {"x": (1, 20, 38), "z": GRADED, "axisymmetric": True}
    summary = layers(mesh, 1e6, heads("right", "left"), sections=[rx.Section("s", x=7.2, z=(0, 5))])
    thiem = pytest.approx(-2 * np.pi * 5e-6 / np.log(20), rel=0.01)
    assert summary["sections"]["s"] == thiem
    assert summary["regions"]["clay"]["inflow"]["out"] == thiem


def test_a_screen_through_both_layers_draws_on_each_by_its_conductivity():
    well = rx.Well("well", x=9.2, z=(-5, 5), rate=-1)
    summary = layers(MESHES["graded"], 1e6, heads("left", "right"), sinks=[well])
    assert summary["regions"]["clay"]["inflow"]["well"] == pytest.approx(-1e-6, rel=0.01)


def test_a_drain_on_the_contact_takes_its_water_from_the_sand():
    drain = rx.Drain("drain", x=10, z=0)
    mesh = {"x": (0, 20, 10), "z": (-5, 5, 6)}
    summary = layers(mesh, 1e6, heads("left", "right"), sinks=[drain])
    # The two layers are mirror images, so they have the same heads.
    share = summary["regions"]["clay"]["inflow"]["drain"] / summary["sinks"]["drain"]
    assert share == pytest.approx(1e-6, rel=0.01)


@pytest.mark.parametrize("mesh", [{"size": 1}, {"size": 2, "extrude": 2}], ids=["2D", "3D"])
def test_a_core_between_two_shells_passes_darcys_flow(mesh):
    """Each shell has a level head, since a wall in the foundation parts them."""
    outlines = {
        "upstream": ("sand", box(0, 8, 0, 5)),
        "below upstream": ("sand", box(0, 8, -3, 0)),
        "core": ("clay", box(8, 12, 0, 5)),
        "wall": ("clay", box(8, 12, -3, 0)),
        "downstream": ("sand", box(12, 20, -3, 5)),
    }
    regions = [rx.Region(name, soil=soil, polygon=at) for name, (soil, at) in outlines.items()]
    # A million times the core's flow passes its corner, from one upstream region to the other.
    ends = [
        *heads("left", "right"),
        rx.Flux("rain", side="top", x=(0, 8), flux=1e-3),
    ]
    sections = [rx.Section(f"{x}", x=x, z=(0, 5)) for x in (8.0, 8.3, 12.0)]
    summary = saturated(mesh, 1e8, regions, ends, sections=sections)
    darcy = 1e-8 * 5 / 4 * mesh.get("extrude", 1)
    assert list(summary["sections"].values()) == pytest.approx([darcy] * 3, rel=0.01)
    inflow = {"upstream": darcy, "downstream": -darcy, "wall": 0}
    assert summary["regions"]["core"]["inflow"] == pytest.approx(inflow, abs=0.01 * darcy)


def test_sands_that_touch_in_a_corner_pass_nothing_to_the_clays_beside_them():
    quarters = {"a": (0, 0), "b": (0, 5), "c": (5, 0), "d": (5, 5)}
    regions = [
        rx.Region(name, soil="sand" if x == z else "clay", x=(x, x + 5), z=(z, z + 5))
        for name, (x, z) in quarters.items()
    ]
    mesh = {"x": (0, 10, 4), "z": (0, 10, 4)}
    summary = saturated(mesh, 1e8, regions, heads("left", "right"))
    assert summary["regions"]["d"]["inflow"]["a"] == pytest.approx(summary["boundaries"]["in"])
    assert max(map(abs, summary["regions"]["b"]["inflow"].values())) < 1e-7


@pytest.mark.parametrize("mesh", [{"size": 1}, {"size": 2, "extrude": 2}], ids=["2D", "3D"])
def test_any_section_from_wall_to_wall_passes_all_that_goes_under_a_cut_off(mesh):
    around = [(0, -5), (20, -5), (20, 5), (11, 5), (11, 0), (9, 0), (9, 5), (0, 5)]
    outlines = {"sand": around, "clay": box(9, 11, 0, 5)}
    regions = [rx.Region(name, soil=name, polygon=at) for name, at in outlines.items()]
    lines = {
        "oblique": [(3, 5), (17.2, -5)],
        "bent at its corners": [(9, 5), (9, 0), (11, 0), (13, -5)],
        "bent in a cell": [(10.1, 5), (10.2, -0.3), (7, -5)],
        "from its tip": [(10.3, 0), (10.3, -5)],
    }
    sections = [rx.Section(name, line=at) for name, at in lines.items()]
    summary = saturated(mesh, 1e8, regions, heads("left", "right"), sections=sections)
    whole = dict.fromkeys(lines, summary["boundaries"]["in"])
    if "extrude" in mesh:
        # The bend passes through faces of tetrahedra, each of which two planes then share.
        bent = summary["sections"].pop("bent in a cell")
        assert bent == pytest.approx(whole.pop("bent in a cell"), rel=1e-3)
    assert summary["sections"] == pytest.approx(whole, rel=1e-6)


@pytest.mark.parametrize("width", [None, 60])
def test_a_hillsides_thin_layers_of_clay_pass_their_own_flow_down_the_slope(tmp_path, width):
    """The slope is 1 in 10, and the head falls along it by a tenth too. The cells are obtuse."""
    plan = terrain.plan_of_line(100, 5)
    if width:
        plan = terrain.plan_of_field((100, width), (5, 3), np.random.default_rng(0))
    depths = np.array([0, 0.001, 1, 1.999, 2, 2.001, 3, 4])
    mesh = terrain.write_layers(
        tmp_path / "hill.vtu", plan, lambda at: 0.1 * at[:, 0], depths, np.arange(len(plan[0]))
    )
    regions = [rx.Region("sand", soil="sand"), rx.Region("clay", soil="clay", depth=(0, 2))]
    head = rx.Formula("30 + 0.1 * (x + 0.1 * z)")
    ends = [rx.Head(side, side=side, total_head=head) for side in ("left", "right")]
    sections = [rx.Section("clay", x=47, z=(2.7, 4.7)), rx.Section("half", x=47, z=(2.7, 3.7))]
    summary = saturated({"file": mesh}, 1e5, regions, ends, sections=sections)
    darcy = -1e-5 * 0.1 * 2 * (width or 1)
    assert summary["sections"] == pytest.approx({"clay": darcy, "half": darcy / 2}, rel=1e-3)
    assert summary["regions"]["clay"]["inflow"]["left"] == pytest.approx(darcy, rel=1e-3)


@pytest.mark.parametrize("dimension", [2, 3])
def test_rain_that_all_soaks_in_enters_each_region_by_its_area(dimension):
    case = column(
        dimension,
        soils={"sand": rx.texture("sand"), "clay": rx.texture("clay loam")},
        regions=[rx.Region("sand", soil="sand"), rx.Region("clay", soil="clay", x=(0, 20))],
        boundaries=[rx.Atmosphere("sky", side="top", rain=0.5)],
        time={"end": 0.2},
    )
    summary = rx.simulate(case).summary
    share = summary["regions"]["clay"]["inflow"]["sky"] / summary["boundaries"]["sky"]
    assert share == pytest.approx(20 / 60)


def test_dry_gravel_is_given_none_of_the_flow_in_the_wet_silt_beside_it():
    """The gravel has the greater k_sat. At a head of -100 cm both drain at K = k_sat e^(α h)."""
    keys = {"theta_r": 0.05, "theta_s": 0.4}
    soils = {"silt": rx.Gardner(alpha=0.01, k_sat=1, **keys)}
    soils["gravel"] = rx.Gardner(alpha=0.2, k_sat=1000, **keys)
    case = column(
        2,
        soils=soils,
        regions=[rx.Region("silt", soil="silt"), rx.Region("gravel", soil="gravel", x=(0, 20))],
        boundaries=[rx.Head("in", side="top", head=-100), rx.FreeDrainage("out", side="bottom")],
        sections=[rx.Section(f"{z}", z=z, x=(0, 20)) for z in (50.0, 52.0)],
        time={"steady": True},
    )
    summary, darcy = rx.simulate(case).summary, 20 * 1000 * np.exp(-20)
    assert list(summary["sections"].values()) == pytest.approx([-darcy] * 2, rel=1e-3)
    inflow = {"in": darcy, "out": -darcy, "silt": 0}
    assert summary["regions"]["gravel"]["inflow"] == pytest.approx(inflow, abs=1e-3 * darcy)


@pytest.mark.parametrize("solver", [{}, {"accuracy": 0.005}], ids=["one mesh", "a moving mesh"])
def test_a_section_on_a_contact_is_the_flow_between_its_regions_after_resuming(tmp_path, solver):
    case = column(
        soils={"sand": rx.texture("sand"), "loam": rx.texture("loam")},
        regions=[rx.Region("sand", soil="sand"), rx.Region("loam", soil="loam", z=(0, 80))],
        boundaries=[rx.Flux("rain", side="top", flux=10)],
        sections=[rx.Section("contact", z=80)],
        time={"end": 1, "outputs": [0.5]},
        solver=solver,
    )
    with rx.Simulation(case, tmp_path) as run:
        run.advance_to(0.5)
    summary = rx.simulate(case, tmp_path, resume=True).summary
    assert -summary["sections"]["contact"] == pytest.approx(
        summary["regions"]["loam"]["inflow"]["sand"], rel=1e-5
    )


STORM = """
    import json
    import richardsx as rx
    from builders import column

    outlines = {{
        "base": ("clay", [(0, 0), (60, 0), (60, 70), (0, 70)]),
        "left": ("sand", [(0, 70), (25, 70), (35, 100), (0, 100)]),
        "right": ("loam", [(25, 70), (60, 70), (60, 100), (35, 100)]),
    }}
    case = column(
        mesh=rx.Polygons(size=12, extrude={}),
        soils={{name: rx.texture(name) for name in ("clay", "sand", "loam")}},
        regions=[rx.Region(n, soil=soil, polygon=at) for n, (soil, at) in outlines.items()],
        boundaries=[rx.Atmosphere("sky", side="top", rain=50)],
        sections=[
            rx.Section("contact", z=70),
            rx.Section("slope", line=[(35, 100), (25, 70)]),
            rx.Section("around", line=[(35, 100), (25, 70), (60, 70)]),
            rx.Section("part", z=70, x=(0, 25)),
            rx.Section("upright", x=41, z=(70, 100)),
        ],
        time={{"end": 0.1}},
        solver={{"step": 0.01}},
    )
    rx.echo(json.dumps(rx.simulate(case).summary))
"""


@pytest.mark.parametrize(("extrude", "ranks"), [(None, 3), (12, 2)])
def test_a_section_along_a_contact_balances_the_storage_on_any_ranks(tmp_path, extrude, ranks):
    one, many = (json.loads(run_script(tmp_path, STORM.format(extrude), n)) for n in (1, ranks))
    assert_each_account_closes(many)
    storage = many["regions"]["base"]["storage"]
    assert many["sections"]["contact"] == pytest.approx(storage["initial"] - storage["final"], 1e-5)
    assert many["sections"] == pytest.approx(one["sections"], rel=1e-4)
    for name, account in one["regions"].items():
        assert many["regions"][name]["inflow"] == pytest.approx(account["inflow"], rel=1e-4)
