"""The drainage laws, by hand from Hooghoudt's, Moody's and Ernst's formulas (Ritzema, 1994)."""

from math import exp, log, pi, sqrt

import pytest
from builders import column, grid
from pins import pins, pins_default

import richardsx as rx

# The water table is at 80 cm, which is RISE above the drains.
RISE, SPACING = 30, 2000
DRAINS = {"level": 50, "spacing": SPACING, "k_upper": 30}
DEEP = DRAINS | {"base": -150, "wet_perimeter": 30}


def outflow(law, rel=1e-6):
    """The head at the base is held, so that the law's flow is that of one water table."""
    soils = {"s": rx.texture("loam", k_sat=1e9)}
    ends = [law, rx.Head("top", side="top", total_head=80)]
    case = column(mesh=grid(1, 2, depth=20), soils=soils, boundaries=ends, initial={"head": 70})
    return pytest.approx(-rx.simulate(case).budget.boundaries["base"], rel=rel)


def hooghoudt(**keys):
    return rx.Hooghoudt("base", side="bottom", **keys)


def ernst(**keys):
    return outflow(rx.Ernst("base", side="bottom", **DEEP | keys))


@pins(rx.DeepDrainage, "rate", "decay", "level")
def test_deep_drainage_falls_off_with_the_depth_of_the_water_table():
    law = rx.DeepDrainage("base", side="bottom", rate=2, decay=0.05, level=100)
    assert 2 * exp(-1) == outflow(law)
    assert outflow(law.replace(level=60)) == 2


@pytest.mark.parametrize(
    ("law", "flux"),
    [
        (rx.DeepDrainage("base", side="bottom", rate=2, decay=0.05, level=100), 2 * exp(-1)),
        (hooghoudt(**DRAINS), 4 * 30 * RISE**2 / SPACING**2),
    ],
)
def test_a_sloping_base_drains_by_its_area_in_plan(law, flux):
    case = column(
        mesh=rx.Terrain([(0, 20), (30, 35)], (0, 20, 2), size=10),
        soils={"s": rx.texture("loam", k_sat=1e9)},
        boundaries=[law, rx.Head("top", side="top", total_head=80)],
        initial={"water_table": 80},
    )
    assert rx.simulate(case).budget.boundaries["base"] == pytest.approx(-30 * flux, rel=1e-6)


@pins(rx.Hooghoudt, "level", "spacing", "k_upper")
@pins_default(rx.Hooghoudt, entry_resistance=1.0, base={"base": 49, "wet_perimeter": 30})
def test_drains_on_an_impervious_base_follow_donnans_ellipse():
    assert outflow(hooghoudt(**DRAINS)) == 4 * 30 * RISE**2 / SPACING**2


@pins(rx.Hooghoudt, "entry_resistance")
def test_the_entry_resistance_is_in_series():
    resistance = SPACING**2 / (4 * 30 * RISE) + 500
    assert RISE / resistance == outflow(hooghoudt(**DRAINS, entry_resistance=500))


def moodys_depth(depth, radius):
    """Hooghoudt's equivalent depth by Moody's (1966) formula, which is good to a thousandth."""
    ratio = depth / SPACING
    shape = 3.55 - 1.6 * ratio + 2 * ratio**2
    return depth / (1 + ratio * (8 / pi * log(depth / radius) - shape))


@pins(rx.Hooghoudt, "base", "wet_perimeter", "k_lower")
@pytest.mark.parametrize("base", [-50, -150])
def test_flow_below_the_drains_takes_the_equivalent_depth(base):
    """The two bases are on either side of the limit between van der Molen's two series."""
    depth = 50 - base
    # Dagan's (1964) form, which the series reduces to while the base is shallow.
    equivalent = depth / (1 + 8 * depth / (pi * SPACING) * log(depth / 30))
    assert equivalent == pytest.approx(moodys_depth(depth, 30 / pi), rel=0.06)
    expected = (8 * 100 * equivalent * RISE + 4 * 30 * RISE**2) / SPACING**2
    assert expected == outflow(hooghoudt(**DEEP | {"base": base, "k_lower": 100}), rel=1e-4)


@pins_default(rx.Hooghoudt, k_lower=30.6)
def test_one_conductivity_serves_both_layers():
    equivalent = 200 / (1 + 8 * 200 / (pi * SPACING) * log(200 / 30))
    expected = 30 * (8 * equivalent * RISE + 4 * RISE**2) / SPACING**2
    assert expected == outflow(hooghoudt(**DEEP), rel=1e-4)


@pytest.mark.parametrize(("depth", "counted"), [(400, 400), (500, 500), (2000, 500)])
def test_soil_counts_to_a_quarter_of_the_spacing_below_the_drains_as_in_hydrus(depth, counted):
    x = 2 * pi * counted / SPACING
    series = sum(4 * exp(-2 * n * x) / (n * (1 - exp(-2 * n * x))) for n in (1, 3, 5, 7))
    equivalent = pi * SPACING / 8 / (log(SPACING / 30) + series)
    expected = 30 * (8 * equivalent * RISE + 4 * RISE**2) / SPACING**2
    assert expected == outflow(hooghoudt(**DEEP | {"base": 50 - depth}))
    resistance = RISE / 30 + SPACING**2 / (8 * 30 * counted) + radial(30, counted)
    assert RISE / resistance == ernst(interface=50, base=50 - depth)


def radial(conductivity, reach):
    return SPACING / (pi * conductivity) * log(reach / 30)


@pins(rx.Ernst, "interface")
@pins_default(rx.Ernst, k_lower_vertical=102.0)
def test_ernsts_resistances_for_drains_in_the_lower_layer():
    vertical, level = 20 / 30 + 10 / 100, SPACING**2 / (8 * 100 * 200)
    assert RISE / (vertical + level + radial(100, 200)) == ernst(interface=60, k_lower=100)


@pins(rx.Ernst, "k_lower_vertical")
def test_an_anisotropic_lower_layer_takes_the_geometric_mean_around_the_drains():
    vertical, level = 20 / 30 + 10 / 4, SPACING**2 / (8 * 100 * 200)
    expected = RISE / (vertical + level + radial(sqrt(100 * 4), 200))
    assert expected == ernst(interface=60, k_lower=100, k_lower_vertical=4)


@pins_default(rx.Ernst, geometry_factor=1.02, k_upper_vertical=30.6)
def test_ernsts_resistances_for_drains_in_the_upper_layer():
    level = SPACING**2 / (8 * (30 * 80 + 100 * 120))
    assert RISE / (RISE / 30 + level + radial(30, 80)) == ernst(interface=-30, k_lower=100)


@pins(rx.Ernst, "geometry_factor", "k_upper_vertical")
def test_the_geometry_factor_widens_the_radial_flow():
    level = SPACING**2 / (8 * (30 * 80 + 100 * 120))
    expected = RISE / (RISE / 5 + level + radial(sqrt(30 * 5), 3 * 80))
    assert expected == ernst(interface=-30, k_lower=100, k_upper_vertical=5, geometry_factor=3)


@pytest.mark.parametrize(("perimeter", "ratio"), [(150, 200 / 150), (250, 1)])
def test_the_radial_resistance_of_a_wide_ditch_falls_to_nothing(perimeter, ratio):
    around = SPACING / (pi * 30) * log(ratio)
    resistance = RISE / 30 + SPACING**2 / (8 * 30 * 200) + around
    assert RISE / resistance == ernst(interface=50, wet_perimeter=perimeter)
