"""Elastic storage, permeability, dipping beds and air, by hand."""

import numpy as np
import pytest
from builders import column, grid, profile
from pins import pins, pins_default
from values import textbook
from values.textbook import GRAVITY, LOAM, PASCALS_PER_CM, saturation

import richardsx as rx


def pressed(soil, **tables):
    """The water that saturated soil takes in when its head rises by 10 m."""
    top = rx.Head("top", side="top", head=1000)
    keys = {"soils": {"s": soil}, "initial": {"water_table": 100}, "boundaries": [top]}
    return rx.simulate(column(mesh=grid(1, 4), **keys, **tables)).budget.boundaries["top"]


@pins_default(rx.Soil, specific_storage=1e-9, compressibility=1e-12)
def test_soil_and_water_are_rigid_unless_the_case_says_otherwise():
    assert pressed(LOAM) == pytest.approx(0, abs=1e-8)


@pins(rx.Soil, "specific_storage")
def test_specific_storage_is_per_unit_of_volume_and_of_head():
    assert pressed(LOAM | {"specific_storage": 2e-6}) == pytest.approx(0.2, rel=1e-4)


def test_unsaturated_soil_yields_elastically_by_the_square_of_its_saturation():
    """One step from -10 to -20 cm, with both ends of one cell held."""
    ends = [rx.Head(side, side=side, head=-20) for side in ("top", "bottom")]
    soils = {"s": LOAM | {"specific_storage": 1e-3}}
    case = column(mesh=grid(1, 1), soils=soils, initial={"head": -10}, boundaries=ends)
    drained = 0.352 * (saturation(-10) - saturation(-20)) + 1e-3 * saturation(-20) ** 2 * 10
    assert rx.simulate(case).budget.stored == pytest.approx(-100 * drained)


@pins(rx.Soil, "compressibility")
@pins(rx.Water, "compressibility", "density")
def test_both_compressibilities_act_on_the_pore_volume():
    water = rx.Water(compressibility="4e-9 1/Pa", density=1100)
    taken = pressed(LOAM | {"compressibility": "1e-8 1/Pa"}, water=water)
    assert taken == pytest.approx(43 * 1.4e-8 * 1100 * GRAVITY * 10, rel=1e-4)


@pins_default(rx.Water, "compressibility", "density")
def test_water_is_as_compressible_as_at_20_degrees():
    expected = 43 * textbook.WATER_COMPRESSIBILITY * PASCALS_PER_CM * 1000
    assert pressed(LOAM, water={}) == pytest.approx(expected, rel=1e-4)


def darcy_flow(water):
    """In m/s, under a unit gradient through a permeability of 1e-12 m²."""
    soil = LOAM | {"k_sat": None, "permeability": "1e-12 m2"}
    ends = [rx.Head(side, side=side, head=0) for side in ("top", "bottom")]
    case = column(soils={"s": soil}, boundaries=ends, initial={"head": 0}, water=water)
    return rx.simulate(case).budget.boundaries["top"] / 100 / 86400


@pins(rx.Soil, "permeability")
@pins(rx.Water, "viscosity")
def test_a_permeability_conducts_by_the_waters_weight_over_its_viscosity():
    assert darcy_flow({"density": 1000, "viscosity": 1.5e-3}) == pytest.approx(GRAVITY / 1.5e6)


@pins_default(rx.Water, "viscosity")
def test_water_is_as_viscous_as_at_20_degrees():
    expected = 1e-12 * textbook.WATER_DENSITY * GRAVITY / textbook.WATER_VISCOSITY
    assert darcy_flow({}) == pytest.approx(expected)


def flux_down_x(**bedding):
    """In a block whose total head falls by 1 along x."""
    sides = ("left", "right", "bottom", "top", "front", "back")
    held = [rx.Head(side, side=side, total_head=rx.Formula("500 - x")) for side in sides]
    soils = {"s": LOAM | {"k_sat": [8, 3, 1]} | bedding}
    case = column(mesh=grid(3, 2, 2), soils=soils, boundaries=held, initial={"head": 400})
    return rx.simulate(case).field("darcy_flux").mean(axis=0)


@pins(rx.Soil, "dip")
@pins_default(rx.Soil, azimuth=1.0)
def test_beds_that_rise_towards_x_turn_the_flow_upward():
    assert flux_down_x(dip=30) == pytest.approx([6.25, 0, 7 * 3**0.5 / 4], abs=1e-6)


@pins(rx.Soil, "azimuth")
@pins_default(rx.Soil, dip=1.0)
def test_an_azimuth_turns_the_first_axis_towards_y():
    assert flux_down_x(azimuth=30) == pytest.approx([6.75, 5 * 3**0.5 / 4, 0], abs=1e-6)


def air_squeezed(air):
    """Water fills a quarter of the air's space in a sealed column, too dry for it to sink."""
    soils = {"s": rx.BrooksCorey(theta_r=0, theta_s=0.4, k_sat=1e3, air_entry=-1, lambda_=0.15)}
    source = rx.Source("in", rate={"times": [0, 0.5], "values": [0.16, 0]})
    keys = {"initial": {"water_content": 0.08}, "water": {"compressibility": 0}, "air": air}
    result = rx.simulate(column(mesh=grid(1, 4), soils=soils, sinks=[source], **keys))
    pressure = profile(result, "air_pressure")[1] * PASCALS_PER_CM
    return pressure.mean(), pressure[0] - pressure[-1]


@pins(rx.Air, "pressure", "density")
def test_squeezed_air_follows_boyles_law_and_its_extra_weight_presses_on_the_base():
    found = air_squeezed({"pressure": "80 kPa", "density": 0.9})
    assert found == pytest.approx((80e3 / 3, 0.9 / 3 * GRAVITY), rel=2e-3)


@pins_default(rx.Air, "pressure", "density")
def test_air_starts_at_one_atmosphere_and_20_degrees():
    expected = textbook.ATMOSPHERE / 3, textbook.AIR_DENSITY / 3 * GRAVITY
    assert air_squeezed({}) == pytest.approx(expected, rel=2e-3)


def test_trapped_air_follows_boyles_law_in_pores_that_swell_with_the_waters_pressure():
    soil = rx.BrooksCorey(theta_r=0, theta_s=0.4, k_sat=1e3, air_entry=-1, lambda_=0.15)
    soils = {"s": soil.replace(compressibility="1e-6 1/Pa")}
    source = rx.Source("in", rate={"times": [0, 0.5], "values": [0.04, 0]})
    keys = {"initial": {"water_content": 0.2}, "water": {"compressibility": 0}, "air": {}}
    result = rx.simulate(column(mesh=grid(1, 4), soils=soils, sinks=[source], **keys))

    def pressure_times_volume(time):
        air, water = (
            PASCALS_PER_CM * result.field(name, time) for name in ("air_pressure", "head")
        )
        empty = (0.4 - result.field("water_content", time)) * (1 + 1e-6 * water)
        return result.volumes @ (empty * (textbook.ATMOSPHERE + air))

    assert result.field("air_pressure").min() * PASCALS_PER_CM > 5e3
    assert pressure_times_volume(1) == pytest.approx(pressure_times_volume(0))


def air_gradient(air):
    """Water enters the base at 0.1 cm/day, and drives as much air up through dry soil."""
    soils = {"s": rx.Gardner(theta_r=0, theta_s=0.4, k_sat=1, alpha=0.5)}
    ends = [rx.Flux("in", side="bottom", flux=0.1), rx.Vent("vent", side="top")]
    case = column(mesh=grid(1, 10), soils=soils, boundaries=ends, air=air, time={"end": 2})
    # The air settles in an hour or two, which steps that follow the water alone would pass over.
    z, pressure = profile(rx.simulate(case.replace(solver={"step": 0.1})), "air_pressure")
    return np.interp(70, z, pressure) / 30


@pins(rx.Air, "viscosity")
def test_air_flows_by_darcys_law_at_its_own_viscosity():
    expected = 0.1 * 3e-5 / textbook.WATER_VISCOSITY
    assert air_gradient({"viscosity": 3e-5}) == pytest.approx(expected, rel=1e-3)


@pins_default(rx.Air, "viscosity")
def test_air_is_as_viscous_as_at_20_degrees():
    expected = 0.1 * textbook.AIR_VISCOSITY / textbook.WATER_VISCOSITY
    assert air_gradient({}) == pytest.approx(expected, rel=1e-3)
