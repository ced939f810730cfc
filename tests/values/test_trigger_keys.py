"""Irrigation's triggers, in soil so tight that uniform roots dry it at a known rate."""

import numpy as np
import pytest
from builders import column, grid
from pins import pins, pins_default
from values.textbook import LOAM, PASCALS_PER_CM, loam_water

import richardsx as rx

# The roots take 0.002 of water content in a day, all through the column.
DRYING = 0.002
START = loam_water(-100)
ROOTS = rx.Roots("roots", transpiration=0.2, depth=101, distribution="uniform", stress="none")
# A turn may start an hour after its signal.
HOUR = 1 / 24


def turns(trigger, end, rate=1e-3, sinks=(ROOTS,)):
    """The starts and the ends. The water stays in the top node, far above the probes."""
    water = rx.Irrigation("water", side="top", rate=rate, trigger=trigger)
    case = column(
        mesh=grid(1, 4),
        soils={"s": LOAM | {"k_sat": 1e-12}},
        boundaries=[water],
        sinks=sinks,
        probes=[rx.Probe("middle", z=50), rx.Probe("top", z=100)],
        time={"end": end},
    )
    return np.array(rx.simulate(case).summary["irrigation"]["water"])


def assert_starts(found, *signals):
    assert len(found) == len(signals)
    assert found[:, 0] == pytest.approx(np.add(signals, HOUR / 2), abs=HOUR / 2 + 1e-6)


@pins(rx.Trigger, "head", "duration", probe="top")
@pins_default(rx.Trigger, delay=0.1)
def test_a_turn_starts_when_the_probe_reaches_its_head():
    signal = (START - loam_water(-200)) / DRYING
    shallow = ROOTS.replace(name="shallow", depth=10, transpiration=0.01)
    found = turns({"probe": "middle", "head": -200, "duration": 5}, 28, sinks=[ROOTS, shallow])
    assert_starts(found, signal)
    assert np.diff(found).item() == pytest.approx(5)


@pins(rx.Trigger, "water_content", "delay", "pause")
def test_turns_wait_for_their_delay_and_their_pause():
    trigger = {"probe": "middle", "water_content": 0.22, "duration": 1, "delay": 3, "pause": 5}
    first = (START - 0.22) / DRYING + 3
    assert_starts(turns(trigger, 25), first, first + 1 + 5 + 3)


@pins(rx.Trigger, "after", "before")
@pins_default(rx.Trigger, pause=0.1)
def test_turns_follow_each_other_within_their_season():
    trigger = {"probe": "middle", "water_content": 0.3, "duration": 2, "after": 10, "before": 13.9}
    assert turns(trigger, 20) == pytest.approx(np.array([[10, 12], [12, 14]]))


def assert_refills(found, full, empty, share, rate):
    """The first turn starts once that share of the water between two heads is gone."""
    deficit = share * (loam_water(full) - loam_water(empty))
    assert_starts(found[:1], (START - loam_water(full) + deficit) / DRYING)
    assert np.diff(found[0]).item() * rate == pytest.approx(100 * deficit, abs=0.2 * HOUR)


@pins(rx.Trigger, "depletion")
@pins_default(rx.Trigger, field_capacity=-344.0, wilting_point=-16500.0, duration=9.0)
def test_available_water_lies_between_33_and_1500_kilopascals():
    full, empty = -33e3 / PASCALS_PER_CM, -1500e3 / PASCALS_PER_CM
    assert_refills(turns({"depletion": 0.5}, 59, rate=0.5), full, empty, 0.5, rate=0.5)


@pins(rx.Trigger, "field_capacity", "wilting_point", roots="shallow")
def test_a_turn_replaces_what_the_named_roots_have_used():
    trigger = {"depletion": 0.6, "field_capacity": -80, "wilting_point": -400, "roots": "roots"}
    # The soil in which the other roots are gets a little more than they take.
    others = [ROOTS.replace(name="shallow", depth=10, transpiration=1e-9)]
    assert_refills(turns(trigger, 23, 0.5, [ROOTS, *others]), -80, -400, 0.6, rate=0.5)


def test_nothing_is_depleted_before_there_are_roots():
    unsown = ROOTS.replace(growth={"sowing": 5, "harvest": 9})
    assert len(turns({"depletion": 0.5, "duration": 1}, 4, sinks=[unsown])) == 0
