"""Sorption, reactions and immobile water in a still column, where each is a formula."""

from math import exp

import pytest
from builders import column, grid
from pins import pins, pins_default
from values.textbook import LOAM

import richardsx as rx

# Saturated, with a water content of 0.4.
SOILS = {"s": LOAM | {"theta_s": 0.4}}
HEAVY = {"bulk_density": 1.5}


def still(solutes, end=1, **transport):
    case = column(
        mesh=grid(1, 2),
        soils=SOILS,
        initial={"water_table": 100},
        solutes=solutes,
        transport={"dispersivity": 0} | transport,
        time={"end": end},
    )
    return rx.simulate(case)


def mass(solute, **keys):
    """In a unit of soil, at the end."""
    return still({"c": solute}, **keys).solutes["c"].final_storage / 100


@pins(rx.Solute, "initial")
@pins_default(rx.Solute, kd=0.01, decay=0.01, production=0.01, sorbed_production=0.01)
def test_a_plain_solute_is_dissolved_and_lasts():
    assert mass({"initial": 3}, **HEAVY) == pytest.approx(1.2)


@pins_default(rx.Solute, initial=0.01)
def test_the_soil_starts_clean():
    assert mass({}) == 0


@pins(rx.Solute, "kd")
@pins(rx.Transport, "bulk_density")
@pins_default(rx.Solute, "freundlich", langmuir=0.01)
def test_sorption_is_linear_unless_the_case_says_otherwise():
    assert mass({"initial": 3, "kd": 2}, **HEAVY) == pytest.approx(3 * (0.4 + 1.5 * 2))
    in_si = mass({"initial": 3, "kd": "0.002 m3/kg"}, bulk_density="1500 kg/m3")
    assert in_si == pytest.approx(3 * (0.4 + 1.5 * 2))


@pins(rx.Solute, "freundlich", "langmuir")
def test_the_isotherm_is_langmuir_and_freundlichs():
    solute = {"initial": 9, "kd": 2, "freundlich": 0.5, "langmuir": 1}
    assert mass(solute, **HEAVY) == pytest.approx(0.4 * 9 + 1.5 * 2 * 3 / (1 + 3))


@pins(rx.Solute, "decay")
@pins_default(rx.Solute, sorbed_decay=0.49)
def test_what_is_sorbed_decays_as_fast_as_what_is_dissolved():
    solute = {"initial": 1, "kd": 2, "decay": 0.5}
    assert mass(solute, end=2, **HEAVY) == pytest.approx(3.4 * exp(-1))


@pins(rx.Solute, "sorbed_decay")
def test_each_phase_decays_at_its_own_rate():
    solute = {"initial": 1, "kd": 2, "decay": 0.5, "sorbed_decay": 0.1}
    assert mass(solute, **HEAVY) == pytest.approx(3.4 * exp(-(0.4 * 0.5 + 3 * 0.1) / 3.4))


def test_a_curved_isotherm_decays_at_the_sorbed_rate():
    """Nearly all is sorbed, so the mass falls at that rate whatever the isotherm."""
    solute = {"initial": 4, "kd": 1e6, "freundlich": 0.5, "decay": 0.9, "sorbed_decay": 0.2}
    assert mass(solute, **HEAVY) == pytest.approx(3e6 * exp(-0.2), rel=1e-5)


@pins(rx.Solute, "production", "sorbed_production")
def test_production_is_per_volume_of_water_and_per_mass_of_soil():
    solute = {"production": 2, "sorbed_production": 0.5}
    assert mass(solute, end=3, **HEAVY) == pytest.approx(3 * (0.4 * 2 + 1.5 * 0.5))


def test_the_soil_produces_as_much_when_some_of_its_water_is_immobile():
    solute = {"production": 2, "sorbed_production": 0.5, "exchange": 0.1}
    found = mass(solute, end=3, immobile_water=0.1, **HEAVY)
    assert found == pytest.approx(3 * (0.4 * 2 + 1.5 * 0.5))


def daughter(**keys):
    chain = {"a": {"initial": 1, "decay": 1}, "b": {"initial": 1, "decay": 2}, "c": keys}
    return still(chain).solutes["c"].final_storage / 40


@pins(rx.Solute, parent="b")
@pins_default(rx.Solute, "share")
def test_all_that_a_parent_loses_becomes_its_daughter():
    assert daughter(parent="a") == pytest.approx(1 - exp(-1))


@pins(rx.Solute, "share")
def test_a_daughter_that_decays_follows_bateman():
    expected = 0.6 * (exp(-1) - exp(-0.25)) / (0.25 - 1)
    assert daughter(parent="a", share=0.6, decay=0.25) == pytest.approx(expected, rel=2e-3)


def exchanged(solute, **transport):
    """The concentrations of the flowing and the immobile water after a day."""
    result = still({"c": solute}, **{"immobile_water": 0.1} | transport)
    found = [result.field(f"{kind}concentration_c").mean() for kind in ("", "immobile_")]
    return pytest.approx(found, rel=2e-3, abs=1e-9)


def two_tanks(mobile, immobile, rate):
    """From concentrations of 1 and 0, for these capacities (van Genuchten and Wierenga, 1976)."""
    gap, whole = exp(-rate * (1 / mobile + 1 / immobile)), mobile + immobile
    return [(mobile + immobile * gap) / whole, mobile * (1 - gap) / whole]


STEP = {"initial": 1, "immobile_initial": 0}


@pins(rx.Solute, "exchange", immobile_initial=0.01)
@pins(rx.Transport, "immobile_water")
def test_immobile_water_fills_at_the_rate_of_exchange():
    assert two_tanks(0.3, 0.1, 0.05) == exchanged(STEP | {"exchange": 0.05})


@pins_default(rx.Solute, exchange=1e-3)
def test_without_exchange_immobile_water_stays_as_it_was():
    assert exchanged(STEP) == [1, 0]


@pins_default(rx.Solute, immobile_initial=2.94)
def test_immobile_water_starts_as_the_flowing_water_does():
    assert exchanged({"initial": 3}) == [3, 3]


@pins(rx.Transport, "mobile_sites")
def test_the_sorption_sites_are_shared_between_the_two_waters():
    found = exchanged(STEP | {"exchange": 0.2, "kd": 1}, mobile_sites=0.8, **HEAVY)
    assert two_tanks(0.3 + 0.8 * 1.5, 0.1 + 0.2 * 1.5, 0.2) == found


@pins_default(rx.Transport, "mobile_sites")
def test_all_sorption_sites_touch_the_flowing_water():
    assert two_tanks(0.3 + 1.5, 0.1, 0.05) == exchanged(STEP | {"exchange": 0.05, "kd": 1}, **HEAVY)


def test_a_tenth_of_the_water_always_flows():
    assert two_tanks(0.04, 0.36, 0.02) == exchanged(STEP | {"exchange": 0.02}, immobile_water=0.39)
