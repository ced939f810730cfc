"""Roots, their growth and stress, and the crop above them, by hand."""

import numpy as np
import pytest
from builders import column, grid
from pins import pins, pins_default
from values.textbook import LOAM

import richardsx as rx

# So little moves that each node keeps its head, and loses just what the roots take from it.
TIGHT = {"s": LOAM | {"k_sat": 1e-12}}
MOMENT = 1e-7


def uptake(head, transpiration=0.3, **keys):
    """As a share of the potential."""
    roots = rx.Roots("roots", transpiration=transpiration, depth=100, **keys)
    case = column(soils=TIGHT, initial={"head": head}, sinks=[roots], time={"end": MOMENT})
    return pytest.approx(
        -rx.simulate(case).budget.sinks["roots"] / MOMENT / transpiration, abs=1e-4
    )


@pins_default(rx.Roots, stress="none")
@pins_default(rx.Feddes, "h1", "h2")
def test_pasture_lacks_air_between_10_and_25_cm_of_suction():
    assert [uptake(head) for head in (-9, -16, -26)] == [0, 0.4, 1]


@pins_default(rx.Feddes, "h3_high", "h3_low", "h4", "rate_high", "rate_low")
def test_pasture_dries_from_a_head_that_moves_with_the_demand():
    """At 1, 3 and 5 mm/day, h3 is -800, -500 and -200 cm."""
    expected = [6000 / 7200, 6000 / 7200, 6000 / 7500, 6000 / 7800, 6000 / 7800]
    assert [uptake(-2000, rate) for rate in (0.05, 0.1, 0.3, 0.5, 0.9)] == expected


@pins(rx.Roots, stress="feddes")
@pins(rx.Feddes, "h1", "h2", "h3_high", "h3_low", "h4", "rate_high", "rate_low")
def test_feddess_function_has_the_given_corners():
    heads = {"h1": -20, "h2": -60, "h3_high": -100, "h3_low": -500, "h4": -1000}
    stress = rx.Feddes(**heads, rate_low=0.2, rate_high=0.6)
    assert [uptake(head, stress=stress) for head in (-30, -700, -1001)] == [0.25, 0.5, 0]


@pins(rx.SShaped, "h50")
@pins_default(rx.SShaped, "p", wilting_point=-16000.0)
def test_s_shaped_stress_is_cubic_and_never_quite_stops():
    assert uptake(-1600, stress=rx.SShaped(h50=-800)) == 1 / 9
    assert uptake(-1e5, stress=rx.SShaped(h50=-1e5)) == 0.5


@pins(rx.SShaped, "p", "wilting_point")
def test_s_shaped_stress_ends_at_its_wilting_point():
    stress = rx.SShaped(h50=-800, p=2, wilting_point=-1640)
    assert [uptake(head, stress=stress) for head in (-1600, -1641)] == [0.2, 0]


@pins_default(rx.Roots, "compensation")
def test_stressed_roots_do_not_compensate_unless_asked():
    assert uptake(-800, stress=rx.SShaped(h50=-800)) == 0.5


@pins(rx.Roots, "compensation")
def test_compensation_divides_by_the_critical_stress_index():
    assert uptake(-800, stress=rx.SShaped(h50=-800), compensation=0.8) == 0.625


def drawn(start=0, end=1, **keys):
    """The water that roots take between two times, and its mean depth."""
    rate = {"times": [-1, start], "values": [0, 0.01]}
    roots = rx.Roots("roots", transpiration=rate, stress="none", **keys)
    tables = {"time": {"end": end}, "solver": {"step": end}}
    result = rx.simulate(column(mesh=grid(1, 250), soils=TIGHT, sinks=[roots], **tables))
    lost = result.volumes * (result.field("water_content", 0) - result.field("water_content"))
    depth = lost @ (100 - result.points[:, 0]) / max(lost.sum(), 1e-9)
    return lost.sum(), depth


@pins(rx.Roots, "transpiration", "depth")
@pins_default(rx.Roots, distribution="trapezoid")
def test_root_density_falls_straight_to_the_rooting_depth():
    assert drawn(depth=60) == pytest.approx((0.01, 20), rel=1e-3)


@pins(rx.Roots, distribution="linear")
@pytest.mark.parametrize(
    ("distribution", "centroid"),
    [
        ("uniform", 1 / 2),
        ("trapezoid", (0.2 * 0.1 + 0.4 * (0.2 + 0.8 / 3)) / 0.6),
        ("exponential", 1 / 3 - 1 / np.expm1(3)),
    ],
)
def test_each_distribution_has_its_centroid(distribution, centroid):
    assert drawn(depth=60, distribution=distribution)[1] == pytest.approx(60 * centroid, rel=1e-3)


@pins(rx.Roots, density=rx.Formula("z**1.1"))
def test_a_density_of_ones_own_is_used_on_any_scale():
    assert drawn(density=rx.Formula("7 * z")) == pytest.approx((0.01, 100 / 3), rel=1e-3)


def rooting_depth(time, **growth):
    return 3 * drawn(time - 1e-4, time + 1e-4, depth=80, growth=growth)[1]


def verhulst(since, first, half_time):
    """Šimůnek and Suarez (1993), at the rate that takes roots halfway from `first` to 80 cm."""
    rate = np.log((80 + first) / first) / half_time
    return pytest.approx(80 * first / (first + (80 - first) * np.exp(-rate * since)), rel=1e-3)


@pins(rx.Growth, "sowing", "harvest")
@pins_default(rx.Growth, "first_depth", half_grown=51.0)
def test_roots_grow_from_a_centimetre_and_are_halfway_down_in_midseason():
    assert rooting_depth(50, sowing=20, harvest=80) == pytest.approx(40.5, rel=1e-3)
    assert rooting_depth(40, sowing=20, harvest=80) == verhulst(20, 1, 30)


@pins(rx.Growth, "first_depth", "half_grown", "repeat")
def test_roots_grow_again_in_each_season():
    season = {"sowing": 20, "harvest": 80, "half_grown": 40, "first_depth": 10, "repeat": 100}
    assert rooting_depth(125, **season) == verhulst(5, 10, 20)


@pytest.mark.parametrize(("end", "days"), [(10, 4), (22.5, 9), (28.5, 10.5)])
def test_roots_take_water_from_each_sowing_to_each_harvest_and_at_no_other_time(end, days):
    """The seasons are days -3 to 1, 7 to 11, 17 to 21 and 27 to 31."""
    growth = {"sowing": 17, "harvest": 21, "repeat": 10, "first_depth": 20}
    roots = rx.Roots("roots", depth=40, transpiration=0.1, stress="none", growth=growth)
    taken = rx.simulate(column(sinks=[roots], time={"end": end})).budget.sinks["roots"]
    assert taken == pytest.approx(-0.1 * days, rel=1e-9)


def test_a_crop_that_grows_smoothly_gets_the_integral_of_its_demand():
    cover = rx.Formula("(t / 200)**5")
    sky = rx.Atmosphere("sky", side="top", evaporation=0.01, crop={"cover": cover})
    roots = rx.Roots("roots", depth=40, stress="none")
    budget = rx.simulate(column(boundaries=[sky], sinks=[roots], time={"end": 200})).budget
    assert budget.sinks["roots"] == pytest.approx(-0.01 * 200 / 6, rel=1e-9)


def under_crop(crop, rain=0):
    """The soil's and the roots' demand over the reference of 0.4 cm/day, and the rain that fell."""
    sky = rx.Atmosphere("sky", side="top", rain=rain, evaporation=0.4, crop=crop)
    roots = rx.Roots("roots", depth=40, stress="none")
    budget = rx.simulate(column(boundaries=[sky], sinks=[roots])).budget
    items = budget.details["sky"]
    found = items["potential_evaporation"] / 0.4, -budget.sinks["roots"] / 0.4, items["rain"]
    return pytest.approx(found)


@pins(rx.Crop, "leaf_area")
@pins_default(rx.Crop, coefficient=1.02, extinction=0.47)
def test_leaves_shade_the_soil_by_beers_law():
    bare = np.exp(-0.463 * 2)
    assert (bare, 1 - bare, 0) == under_crop({"leaf_area": 2})


@pins(rx.Crop, "coefficient", "extinction")
def test_the_crop_coefficient_scales_both_shares():
    crop = {"leaf_area": 2, "extinction": 0.5, "coefficient": 1.1}
    assert (1.1 / np.e, 1.1 - 1.1 / np.e, 0) == under_crop(crop)


@pins(rx.Crop, "cover")
def test_a_cover_is_the_roots_share():
    assert under_crop({"cover": 0.3}) == (0.7, 0.3, 0)


@pins(rx.Crop, "basal_coefficient")
@pins_default(rx.Crop, coefficient=1.22)
def test_the_soil_gets_what_a_basal_coefficient_leaves_of_fao_56s_upper_limit():
    """Its equation 72: K_c is at most the greater of 1.2 and K_cb + 0.05."""
    assert under_crop({"basal_coefficient": 0.9}) == (0.3, 0.9, 0)
    assert under_crop({"basal_coefficient": 1.3}) == (0.05, 1.3, 0)


@pins(rx.Crop, "interception")
def test_leaves_catch_bradens_share_which_evaporates_in_place_of_transpiration():
    cover, room = 1 - np.exp(-0.463 * 3), 3 * 0.025
    caught = room * (1 - 1 / (1 + cover * 2 / room))
    expected = 1 - cover, cover - caught / 0.4, 2 - caught
    assert expected == under_crop({"leaf_area": 3, "interception": "0.25 mm"}, rain=2)


def test_rain_passes_a_crop_without_interception_just_as_it_falls():
    rain = rx.Series([0, 1], [0, 2], interpolation="linear")
    sky = rx.Atmosphere("sky", side="top", rain=rain, evaporation=0.4, crop={"cover": 1})
    case = column(boundaries=[sky], sinks=[rx.Roots("roots", depth=40)])
    history = rx.simulate(case).history
    assert history["sky: rain"] == pytest.approx(history["time"] ** 2)
    assert "sky: precipitation" not in history


def test_with_both_wet_limits_at_0_roots_draw_fully_from_saturated_soil():
    roots = rx.Roots("roots", depth=40, transpiration=0.01, stress=rx.Feddes(h1=0, h2=0))
    table = rx.Head("table", side="bottom", total_head=120)
    case = column(sinks=[roots], boundaries=[table], initial={"water_table": 120})
    assert rx.simulate(case).budget.sinks["roots"] == pytest.approx(-0.01)


def leaves_in_rain(demand, days, **keys):
    crop = {"leaf_area": 3, "interception": "0.25 mm"}
    sky = rx.Atmosphere("sky", side="top", rain=2, evaporation=demand, crop=crop, **keys)
    roots, base = rx.Roots("roots", depth=40), rx.FreeDrainage("base", side="bottom")
    case = column(boundaries=[sky, base], sinks=[roots], time={"end": days})
    return rx.simulate(case).budget.details["sky"]


def test_wet_leaves_catch_only_what_has_evaporated_from_them():
    """They hold 0.075 cm, and by the last day's rain have dried for nine days."""
    drying = 0.02 * (1 - np.exp(-0.463 * 3))
    assert leaves_in_rain(0.02, 10)["interception"] == pytest.approx(0.075 + 9 * drying)


def test_only_what_passes_the_leaves_falls_on_the_snow():
    cover = 1 - np.exp(-0.463 * 3)
    caught = 0.075 * (1 - 1 / (1 + cover * 2 / 0.075))
    items = leaves_in_rain(0, 1, snow={"temperature": -5})
    assert (items["snowpack_gain"], items["rain"]) == pytest.approx((2 - caught, 0))
    items = leaves_in_rain(0, 1, snow={"temperature": 5})
    assert (items["snowpack_gain"], items["rain"]) == pytest.approx((0, 2 - caught))


@pins(rx.Roots, crop={"east": "west", "west": "east"}.get)
def test_roots_take_the_demand_of_the_crop_that_they_name():
    halves = {"west": ((0, 20), 0.25), "east": ((20, 60), 0.5)}
    skies = [
        rx.Atmosphere(name, side="top", x=x, evaporation=0.1, crop={"cover": cover})
        for name, (x, cover) in halves.items()
    ]
    sinks = [
        rx.Roots(f"{name} roots", crop=name, x=x, depth=40, stress="none")
        for name, (x, _) in halves.items()
    ]
    case = column(2, boundaries=skies, sinks=sinks)
    assert [*rx.simulate(case).budget.sinks.values()] == pytest.approx([-0.5, -2])
