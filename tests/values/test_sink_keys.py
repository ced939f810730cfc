"""Sources, wells, drains and emitters: how much they give, and where."""

import numpy as np
import pytest
from builders import column, grid
from pins import pins, pins_default
from values.textbook import LOAM

import richardsx as rx

BLOCK = rx.Grid(x=(0, 60, 6), y=(0, 40, 4), z=(0, 100, 10))


def added(sink, mesh=BLOCK, **tables):
    """The water that soil too tight to pass it on gains in a day, and its centre."""
    case = column(mesh=mesh, soils={"s": LOAM | {"k_sat": 1e-12}}, sinks=[sink], **tables)
    result = rx.simulate(case)
    gain = result.volumes * (result.field("water_content") - result.field("water_content", 0))
    return pytest.approx((gain.sum(), *(gain @ result.points / gain.sum())), rel=1e-5)


@pins(rx.Source, "rate", x=(0, 30), y=(0, 40), z=(50, 90))
def test_a_sources_rate_is_per_volume_of_the_cells_in_its_ranges():
    source = rx.Source("in", rate=0.01, x=(0, 20), y=(10, 40), z=(50, 100))
    assert added(source) == (0.01 * 20 * 30 * 50, 10, 25, 75)


@pins(rx.Source, "total", region="all")
def test_a_sources_total_is_spread_over_its_region():
    regions = [rx.Region("all", soil="s"), rx.Region("deep", soil="s", z=(0, 20))]
    source = rx.Source("in", total="0.3 L/day", region="deep")
    assert added(source, regions=regions) == (300, 30, 20, 10)


@pins(rx.Well, "rate", "x", "y", "z")
def test_a_well_injects_evenly_along_its_screen():
    assert added(rx.Well("in", rate=30, x=23, y=12, z=(20, 60))) == (30, 23, 12, 40)


@pins_default(rx.Well, z=(0, 98))
def test_a_well_without_ends_crosses_the_whole_mesh():
    assert added(rx.Well("in", rate=30, x=23, y=12)) == (30, 23, 12, 50)


@pins(rx.Emitter, "rate", "x", "y")
def test_a_drip_line_wets_the_ground_between_its_ends():
    assert added(rx.Emitter("drip", rate=30, x=23, y=(10, 30))) == (30, 23, 20, 100)


def drained(mesh, **keys):
    """From a confined layer 2 m thick, between lakes 4 m to either side and 5 m above the pipe."""
    lakes = [rx.Head(side, side=side, total_head=600) for side in ("left", "right")]
    case = column(
        mesh=mesh,
        boundaries=lakes,
        sinks=[rx.Drain("tile", x=400, z=100, **keys)],
        initial={"water_table": 600},
        time={"steady": True},
    )
    return -rx.simulate(case).budget.sinks["tile"]


def by_images(radius):
    """Per unit of length. Muskat's (1937) line sink midway between two walls."""
    return 24.96 * 500 / (400 / (2 * 200) + np.log(200 / (2 * np.pi * radius)) / (2 * np.pi))


SECTION = {"x": (0, 800, 45), "z": (0, 200, 11)}


@pins(rx.Drain, radius=3.5)
def test_a_drain_yields_by_the_logarithm_of_its_radius():
    assert drained(SECTION, radius=3) == pytest.approx(by_images(3), rel=5e-3)


@pins_default(rx.Drain, radius=4.3)
def test_a_drain_without_a_radius_has_a_fifth_of_the_cells_size():
    assert drained(SECTION | {"auto_refine": False}) == pytest.approx(by_images(18 / 5), rel=5e-3)


@pins_default(rx.Drain, y=(0, 25))
def test_a_drain_without_ends_crosses_the_whole_mesh():
    found = drained(SECTION | {"y": (0, 30, 1)}, radius=3)
    assert found == pytest.approx(30 * by_images(3), rel=5e-3)


@pins(rx.Grid, "axisymmetric")
def test_a_section_that_turns_about_its_axis_has_the_volume_of_a_cylinder():
    rings = grid(2, 4).replace(axisymmetric=True)
    assert added(rx.Source("in", rate=0.01), rings) == (np.pi * 60**2, 40, 50)


@pins_default(rx.Grid, "axisymmetric")
def test_a_plane_section_has_a_unit_width():
    assert added(rx.Source("in", rate=0.01), grid(2, 4)) == (60, 30, 50)
