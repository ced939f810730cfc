import pytest
from builders import column

import richardsx as rx
from richardsx.case.season import exchanges


@pytest.mark.parametrize(
    ("units", "cm", "day"), [(("cm", "day"), 1, 1), (("ft", "year"), 1 / 30.48, 1 / 365.25)]
)
def test_water_from_snow_changes_only_with_the_weather_or_as_the_pack_runs_out(units, cm, day):
    """Steps stop at each change, so one that is only round-off would alter the result.

    Ten days leave 10 (0.7 - 0.03) = 6.7 cm. Then 3 · 0.43 + 0.03 cm go daily, for 5.08 days.
    """
    sky = rx.Atmosphere(
        "sky",
        side="top",
        rain=rx.Series([0, 10 * day], [0.7 * cm / day, 0]),
        evaporation=0.03 * cm / day,
        snow={"temperature": rx.Series([0, 10 * day], [-5, 3])},
    )
    case = column(units=rx.Units(*units), boundaries=[sky], time=rx.Time(end=30 * day))
    ((_, at_the_ground),) = exchanges(case)
    changes = sorted(set(at_the_ground.changes(30 * day)))
    assert changes == pytest.approx([10 * day, 15 * day, 16 * day])
