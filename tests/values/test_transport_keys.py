"""Advection, dispersion, diffusion and the ways in and out, by the moments of exact solutions."""

import numpy as np
import pytest
from builders import column, grid
from pins import pins, pins_default
from values.textbook import LOAM

import richardsx as rx
from richardsx.verification.geometry import write_box

POROSITY, TRAVEL = 0.4, 16
SOILS = {"s": LOAM | {"theta_s": POROSITY, "k_sat": POROSITY}}


def moments(result, time=None):
    mass = result.volumes * result.field("concentration_c", time)
    centre = np.average(result.points, axis=0, weights=mass)
    return centre, np.atleast_2d(np.cov(result.points.T, aweights=mass, ddof=0))


def plume(direction, mesh, solute=None, **transport):
    """How far a cloud moves in a uniform flow of 1 cm/day, and how its covariance grows."""
    axes = {1: "z", 2: "xz", 3: "xyz"}[len(direction)]
    along = dict(zip(axes, direction, strict=True))
    fall = " + ".join(f"{share} * {axis}" for axis, share in along.items())
    squares = " + ".join(f"({axis} - {50 - TRAVEL / 2 * s})**2" for axis, s in along.items())
    sides = ("bottom", "top", "left", "right", "front", "back")[: 2 * len(axes)]
    held = rx.Formula(f"1e5 - ({fall})")
    result = rx.simulate(
        column(
            mesh=mesh,
            soils=SOILS,
            boundaries=[rx.Head(side, side=side, total_head=held) for side in sides],
            initial={"head": 1e5},
            solutes={"c": {"initial": rx.Formula(f"exp(-({squares}) / 98)")} | (solute or {})},
            transport=transport,
            time={"end": TRAVEL},
        )
    )
    (start, first), (end, last) = moments(result, 0), moments(result)
    return end - start, last - first


def assert_spreads_by_bears_tensor(found, direction, along, across, within):
    """The covariance grows by 2 D t, where D = α_T |v| I + (α_L - α_T) v vᵀ / |v|."""
    moved, growth = found
    tensor = across * np.eye(len(direction)) + (along - across) * np.outer(direction, direction)
    assert moved == pytest.approx(TRAVEL * np.array(direction), abs=within * TRAVEL)
    assert growth == pytest.approx(2 * TRAVEL * tensor, abs=within * 2 * TRAVEL * along)


def square(dimension, cells):
    return grid(dimension, cells, cells, width=100)


@pins(rx.Transport, "dispersivity")
@pins_default(rx.Transport, immobile_water=0.008)
@pins_default(rx.Solute, diffusion=0.1)
def test_a_cloud_moves_at_the_pore_velocity_and_spreads_by_its_dispersivity():
    found = plume([-1], square(1, 50), dispersivity=1.5)
    assert_spreads_by_bears_tensor(found, [-1], 1.5, 0, within=0.005)


@pytest.mark.parametrize("degrees", [45, 135, 200])
@pytest.mark.parametrize("cells", ["boxes", "triangles"])
def test_a_cloud_in_flow_oblique_to_the_mesh_stretches_along_that_flow(cells, degrees, tmp_path):
    direction = [np.cos(np.radians(degrees)), np.sin(np.radians(degrees))]
    mesh = square(2, 32)
    if cells == "triangles":
        mesh = {"file": write_box(tmp_path / "box.geo", (100, 100), 3.5)}
    found = plume(direction, mesh, dispersivity=2, transverse_dispersivity=0.5)
    assert_spreads_by_bears_tensor(found, direction, 2, 0.5, within=0.02)


def test_a_cloud_in_oblique_flow_stretches_so_in_3d():
    direction = [2 / 3, -1 / 3, -2 / 3]
    found = plume(direction, square(3, 24), dispersivity=3, transverse_dispersivity=1.5)
    assert_spreads_by_bears_tensor(found, direction, 3, 1.5, within=0.02)


def spread_across(**transport):
    """The cloud is a level band, so long that the ends of the block do not matter."""
    band = {"initial": rx.Formula("exp(-(z - 50)**2 / 98)")}
    growth = plume([1, 0], grid(2, 50, 2, width=5e4), band, dispersivity=2, **transport)[1]
    return growth[1, 1] / (2 * TRAVEL)


@pins(rx.Transport, "transverse_dispersivity")
def test_a_cloud_spreads_across_the_flow_by_the_transverse_dispersivity():
    assert spread_across(transverse_dispersivity=1) == pytest.approx(1, rel=0.01)


@pins_default(rx.Transport, transverse_dispersivity=0.204)
def test_the_transverse_dispersivity_is_a_tenth_of_the_longitudinal():
    assert spread_across() == pytest.approx(0.2, rel=0.01)


def diffusivity(water_content, **transport):
    """Of a cloud in soil that is too tight for its water to move, for 2 cm²/day in free water."""
    case = column(
        mesh=grid(1, 50),
        soils={"s": SOILS["s"] | {"k_sat": 1e-12}},
        initial={"water_content": water_content},
        solutes={"c": {"initial": rx.Formula("exp(-(z - 50)**2 / 98)"), "diffusion": 2}},
        transport={"dispersivity": 0} | transport,
        time={"end": 10},
    )
    result = rx.simulate(case)
    return (moments(result)[1] - moments(result, 0)[1]).item() / 20


@pins(rx.Solute, "diffusion")
@pins_default(rx.Transport, tortuosity="none")
def test_diffusion_in_unsaturated_soil_has_millington_and_quirks_tortuosity():
    assert diffusivity(0.25) == pytest.approx(2 * 0.25 ** (7 / 3) / 0.4**2, rel=2e-3)


@pins(rx.Transport, tortuosity="millington_quirk")
def test_without_tortuosity_diffusion_is_that_in_free_water():
    assert diffusivity(0.25, tortuosity="none") == pytest.approx(2, rel=2e-3)


def test_beside_immobile_water_the_tortuosity_is_that_of_the_flowing_water():
    expected = 2 * 0.15 ** (7 / 3) / 0.3**2
    assert diffusivity(0.25, immobile_water=0.1) == pytest.approx(expected, rel=2e-3)


def flushed(top, base=None, **tables):
    """The solute's flows in a day, in which 0.4 cm pass through soil that holds it at 2."""
    ends = [rx.Head("top", side="top", head=0, **top), rx.Head("base", side="bottom", head=0)]
    ends[1] = ends[1].replace(**base or {})
    keys = {"solutes": {"c": {"initial": 2}}, "transport": {"dispersivity": 0}} | tables
    case = column(soils=SOILS, boundaries=ends, initial={"head": 0}, **keys)
    return rx.simulate(case).solutes["c"].boundaries


@pins_default(rx.Head, "evaporates", concentration={"c": 0.01})
def test_clean_water_enters_and_the_soils_own_leaves():
    assert flushed({}) == pytest.approx({"top": 0, "base": -0.8})


@pins(rx.Head, "concentration", "evaporates")
def test_water_brings_its_concentration_and_vapour_takes_none():
    found = flushed({"concentration": {"c": 5}}, {"evaporates": True})
    assert found == pytest.approx({"top": 2, "base": 0})


@pins(rx.Flux, "fixed_concentration")
def test_a_fixed_concentration_diffuses_in_as_the_root_of_time():
    held = rx.Flux("top", side="top", flux=0, fixed_concentration={"c": 3})
    case = column(
        mesh=grid(1, 50, depth=20),
        soils=SOILS,
        initial={"water_table": 20},
        boundaries=[held],
        solutes={"c": {"diffusion": 1}},
        transport={"dispersivity": 0, "tortuosity": "none"},
        time={"end": 9},
    )
    expected = 2 * 3 * POROSITY * (9 / np.pi) ** 0.5
    assert rx.simulate(case).solutes["c"].boundaries["top"] == pytest.approx(expected, rel=3e-3)


def taken_up(**keys):
    roots = rx.Roots("roots", depth=50, transpiration=0.1, stress="none", **keys)
    tables = {"solutes": {"c": {"initial": 2}}, "transport": {"dispersivity": 0}}
    return -rx.simulate(column(sinks=[roots], **tables)).solutes["c"].sinks["roots"]


@pins_default(rx.Roots, max_concentration={"c": 1.96})
def test_roots_take_up_all_that_their_water_holds():
    assert taken_up() == pytest.approx(0.2)


@pins(rx.Roots, "max_concentration")
def test_roots_take_up_no_more_than_their_limit():
    assert taken_up(max_concentration={"c": 0.5}) == pytest.approx(0.05, rel=3e-3)
