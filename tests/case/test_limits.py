"""Just within each physical key's range a case runs, and just beyond it the case is refused."""

import pytest
from builders import column, grid
from values.textbook import LOAM

import richardsx as rx

TABLE = {
    "model": "table",
    "head": [0, -10, -100],
    "water_content": [0.4, 0.3, 0.1],
    "conductivity": [9, 1, 0.01],
}
VOGEL = LOAM | {"model": "vogel_cislerova", "theta_m": 0.44}
PORES = {"alpha": 0.036, "n": 1.56, "k_sat": 1, "porosity": 0.4, "residual_saturation": 0.1}
DRAINS = {"name": "d", "side": "bottom", "level": 50, "spacing": 2000, "k_upper": 30}
DEEP = DRAINS | {"base": -100, "wet_perimeter": 30}
ROOTS = {"name": "r", "type": "roots", "depth": 40}


def soil(base):
    return lambda keys: {"soils": {"s": without_none(base | keys)}}


def boundary(kind, base):
    return lambda keys: {"boundaries": [without_none({"type": kind} | base | keys)]}


def roots(key, base):
    return lambda keys: {"sinks": [ROOTS | {"transpiration": 0.1, key: base | keys}]}


def crop(keys):
    sky = {"name": "sky", "type": "atmosphere", "side": "top", "evaporation": 0.1, "crop": keys}
    return {"boundaries": [sky], "sinks": [ROOTS]}


def snow(keys):
    return {"boundaries": [rx.Atmosphere("sky", side="top", snow={"temperature": 0} | keys)]}


def trigger(keys):
    pivot = rx.Irrigation("pivot", side="top", rate=1, trigger={"depletion": 0.5} | keys)
    return {"boundaries": [pivot], "sinks": [ROOTS | {"transpiration": 0.1}]}


def section(keys):
    return {"mesh": grid(2, 4), "sections": [{"name": "s"} | keys]}


def without_none(keys):
    return {key: value for key, value in keys.items() if value is not None}


ERNST, HOOGHOUDT = boundary("ernst", DEEP | {"interface": 50}), boundary("hooghoudt", DRAINS)
GROWTH = roots("growth", {"sowing": 5, "harvest": 9})
FEDDES = roots("stress", {"model": "feddes"})
# What makes the case, the keys that are allowed, those that are refused, and the key that is named.
LIMITS = [
    (soil(LOAM), {"k_sat": 1e-9}, {"k_sat": -1}, "k_sat: must be greater than 0"),
    (soil(LOAM), {"k_sat": [1]}, {"k_sat": [1, 1, 1, 1]}, "k_sat"),
    (soil(LOAM), {"k_sat": None, "permeability": 1e-9}, {"permeability": 1e-9}, "k_sat"),
    (soil(LOAM), {"water_scale": 2.61}, {"water_scale": 2.63}, "water_scale"),
    (soil(LOAM), {"wetting_theta_s": 0.43}, {"wetting_theta_s": 0.431}, "wetting_theta_s"),
    (soil(LOAM), {"wetting_theta_s": 0.08}, {"wetting_theta_s": 0.077}, "wetting_theta_s"),
    (soil(PORES), {"porosity": 0.99}, {"porosity": 1}, "porosity"),
    (soil(PORES), {"residual_saturation": 0}, {"residual_saturation": -0.1}, "residual_sat"),
    (soil(PORES), {}, {"theta_s": 0.4}, "porosity"),
    (soil(PORES), {}, {"porosity": None, "theta_s": 0.4}, "porosity"),
    (soil(VOGEL), {"theta_k": 0.43}, {"theta_k": 0.431}, "theta_k"),
    (soil(VOGEL), {"theta_k": 0.1}, {"theta_k": 0.078}, "theta_k"),
    (soil(VOGEL), {"k_r_k": 0.9, "theta_k": 0.42}, {"k_r_k": 0.9, "theta_k": 0.43}, "k_r_k"),
    (soil(TABLE), {}, {"head": [0.1, -10, -100]}, "head"),
    (soil(TABLE), {}, {"head": [0, -10, -10]}, "head"),
    (soil(TABLE), {}, {key: each[:2] for key, each in [*TABLE.items()][1:]}, "head"),
    (soil(TABLE), {}, {"conductivity": [9, 1]}, "conductivity"),
    (soil(TABLE), {"conductivity": [9, 1, 0]}, {"conductivity": [9, 0, 0]}, "conductivity"),
    (soil(TABLE), {"theta_r": 0.1}, {"theta_r": 0.11}, "water_content"),
    (HOOGHOUDT, {"base": 50}, {"base": 50.1}, "base"),
    (HOOGHOUDT, {"base": 49, "wet_perimeter": 9}, {"base": 49}, "wet_perimeter"),
    (HOOGHOUDT, {}, {"k_lower": 9}, "k_lower"),
    (ERNST, {"base": 49}, {"base": 50}, "base"),
    (ERNST, {"interface": 49.9, "geometry_factor": 2}, {"geometry_factor": 2}, "geometry_factor"),
    (ERNST, {"k_lower_vertical": 2}, {"interface": 49.9, "k_lower_vertical": 2}, "k_lower_vert"),
    (ERNST, {"k_upper_vertical": 2}, {"k_upper_vertical": 2, "k_lower": 9}, "k_upper_vertical"),
    (FEDDES, {"h4": -801}, {"h4": -800}, "h4"),
    (FEDDES, {"h2": -10}, {"h2": -9}, "h2"),
    (FEDDES, {"rate_low": 0.5}, {"rate_low": 0.51}, "rate_low"),
    (GROWTH, {"harvest": 5.1}, {"harvest": 5}, "harvest"),
    (GROWTH, {"half_grown": 5.1}, {"half_grown": 5}, "half_grown"),
    (GROWTH, {"repeat": 4}, {"repeat": 3.9}, "repeat"),
    (crop, {"cover": 1}, {"cover": 1.01}, "cover"),
    (crop, {"cover": 1}, {"cover": 1, "leaf_area": 1}, "exactly one"),
    (crop, {"leaf_area": 1, "extinction": 1}, {"cover": 1, "extinction": 1}, "extinction"),
    (crop, {"cover": {"formula": "t"}}, {"cover": {"formula": "t - 0.5"}}, "cover"),
    (snow, {"temperature": 60}, {"temperature": 60.5}, "temperature"),
    (snow, {"rain_above": -2}, {"rain_above": -2.1}, "rain_above"),
    (trigger, {"wilting_point": -338}, {"wilting_point": -336}, "wilting_point"),
    (section, {"z": 50, "x": (0, 30)}, {"z": 50, "x": (70, 80)}, "crosses no cell"),
    (
        section,
        {"point": (0, 50), "normal": (0, 1)},
        {"point": (0, 0, 50), "normal": (0, 1)},
        "point",
    ),
]


@pytest.mark.parametrize(
    ("tables", "allowed", "refused", "named"), LIMITS, ids=[each[-1] for each in LIMITS]
)
def test_a_keys_range_ends_where_it_should(tables, allowed, refused, named):
    assert rx.simulate(column(**tables(allowed))).budget.balance_error < 1e-6
    with pytest.raises(rx.CaseError, match=named):
        rx.simulate(column(**tables(refused)))
