"""Snow's keys, against sums by hand. All amounts are in cm of water."""

import pytest
from builders import column
from pins import pins, pins_default

import richardsx as rx


def under_snow(snow, rain=0, evaporation=0):
    """What reaches the ground in a day, and what the pack gains and loses to the air."""
    sky = rx.Atmosphere("sky", side="top", rain=rain, evaporation=evaporation, snow=snow)
    budget = rx.simulate(column(boundaries=[sky])).budget
    items = budget.details["sky"]
    return budget.stored, items["snowpack_gain"], items["sublimation"]


@pins(rx.Snow, "temperature")
@pins_default(rx.Snow, "snow_below", "rain_above", pack=0.1)
def test_the_share_of_snow_falls_straight_from_minus_two_degrees_to_two():
    assert under_snow({"temperature": -1}, rain=2) == pytest.approx((0.5, 1.5, 0))
    # A quarter falls as snow, and 0.43 cm could melt.
    assert under_snow({"temperature": 1}, rain=1) == pytest.approx((1, 0, 0))


@pins(rx.Snow, "snow_below", "rain_above")
def test_the_share_of_snow_is_a_half_midway_between_the_given_limits():
    snow = {"temperature": -2, "snow_below": -5, "rain_above": 1}
    assert under_snow(snow, rain=2) == pytest.approx((1, 1, 0))


@pins_default(rx.Snow, "melt", holds_rain=True)
def test_a_pack_melts_by_4_3_mm_a_degree_day_and_lets_rain_through():
    assert under_snow({"temperature": 3, "pack": 5}, rain=2) == pytest.approx((3.29, -1.29, 0))


@pins(rx.Snow, "melt", "holds_rain")
def test_a_pack_that_holds_rain_lets_only_its_melt_through():
    snow = {"temperature": 3, "pack": 5, "melt": "2 mm/day", "holds_rain": True}
    assert under_snow(snow, rain=2) == pytest.approx((0.6, 1.4, 0))


@pins(rx.Snow, "pack")
def test_a_pack_yields_no_more_than_it_holds_and_meets_the_demand_first():
    assert under_snow({"temperature": 10, "pack": 1.5}) == pytest.approx((1.5, -1.5, 0))
    cold = under_snow({"temperature": -5, "pack": 0.03}, evaporation=0.05)
    assert cold == pytest.approx((-0.02, -0.03, 0.03))


def test_rain_passes_through_a_pack_that_is_thinner_than_a_millimetre():
    snow = {"temperature": 3, "melt": 0.01, "holds_rain": True}
    assert under_snow(snow | {"pack": 0.09}, rain=2) == pytest.approx((2.03, -0.03, 0))
    assert under_snow(snow | {"pack": 0.11}, rain=2) == pytest.approx((0.03, 1.97, 0))
