"""The other files pin values in centimetres and days. The defaults must follow any units."""

import pytest
from builders import column
from values.textbook import LOAM

import richardsx as rx


def by_day(*values, unit=""):
    """Three days for each."""
    times = [f"{3 * n} day" for n in range(len(values))]
    return {"times": times, "values": [f"{each} {unit}" if unit else each for each in values]}


def season(units, cm):
    """Snow, rain on its thin pack and on leaves, and then a drought with irrigation, in cm."""
    sky = rx.Atmosphere(
        "sky",
        side="top",
        rain=by_day(0.02, 0.3, 0.8, 0, unit="cm/day"),
        evaporation=by_day(0, 0.02, 0.05, 1, unit="cm/day"),
        crop={"leaf_area": 3, "interception": "0.1 mm"},
        snow={"temperature": by_day(-5, 0.5, 0.2, 15), "holds_rain": True},
    )
    growth = {"sowing": "-20 day", "harvest": "60 day"}
    case = column(
        units=rx.Units(*units),
        mesh={"z": ("0 cm", "100 cm", 20)},
        soils={"s": LOAM | {"alpha": "0.036 1/cm", "k_sat": "24.96 cm/day"}},
        initial={"head": "-300 cm"},
        boundaries=[
            sky,
            rx.Irrigation("pivot", side="top", rate="1 cm/h", trigger={"depletion": 0.3}),
        ],
        sinks=[rx.Roots("roots", depth="60 cm", growth=growth)],
        time={"end": "20 day"},
    )
    budget = rx.simulate(case).budget
    flows = budget.boundaries | budget.sinks | budget.details["sky"]
    return {name: flow / cm for name, flow in flows.items()}


@pytest.mark.parametrize(
    ("units", "cm"), [(("m", "h"), 0.01), (("mm", "s"), 10), (("ft", "year"), 1 / 30.48)]
)
def test_a_season_on_its_defaults_is_the_same_in_any_units(units, cm):
    expected = season(("cm", "day"), 1)
    assert min(expected[name] for name in ("pivot", "interception", "sublimation")) > 0.01
    assert season(units, cm) == pytest.approx(expected, rel=1e-4, abs=1e-9)


@pytest.mark.parametrize(("length", "cm"), [("m", 0.01), ("cm", 1), ("mm", 10)])
@pytest.mark.parametrize(("pack", "held"), [(0.09, 0), (0.11, 1)])
def test_a_pack_holds_rain_once_it_has_a_millimetre_of_water(length, cm, pack, held):
    snow = {"temperature": 0, "rain_above": -1, "holds_rain": True, "pack": pack * cm}
    sky = rx.Atmosphere("sky", side="top", rain="1 cm/day", snow=snow)
    result = rx.simulate(column(units=rx.Units(length, "day"), boundaries=[sky]))
    assert result.budget.details["sky"]["snowpack_gain"] == pytest.approx(held * cm)
