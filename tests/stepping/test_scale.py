"""No rule of the solver has a length, a volume or a time of its own."""

import pytest
from builders import column

import richardsx as rx


def ponded(texture, units, cm, day):
    """A pond and then a drought, which take the soil to saturation and to the driest head."""
    rain = rx.Series([0, 0.5 * day], [80 * cm / day, 0])
    sky = rx.Atmosphere("sky", side="top", rain=rain, evaporation=cm / day, max_ponding=cm)
    case = column(
        units=rx.Units(*units),
        mesh={"z": (0, 30 * cm, 30)},
        soils={"s": {"texture": texture}},
        initial={"head": -300 * cm},
        boundaries=[sky, rx.FreeDrainage("base", side="bottom")],
        time={"end": 5 * day},
    )
    result = rx.simulate(case)
    flows = [each / cm for each in result.budget.boundaries.values()]
    return flows, [result.summary[key] for key in ("steps", "nonlinear_iterations")]


@pytest.mark.parametrize("texture", ["sand", "sandy loam", "loam", "silt loam"])
@pytest.mark.parametrize(
    ("units", "cm", "day"), [(("m", "year"), 0.01, 1 / 365.25), (("mm", "s"), 10, 86400)]
)
def test_a_column_takes_the_same_steps_and_iterations_in_any_units(texture, units, cm, day):
    flows, effort = ponded(texture, ("cm", "day"), 1, 1)
    assert ponded(texture, units, cm, day) == (pytest.approx(flows, rel=1e-7), effort)
