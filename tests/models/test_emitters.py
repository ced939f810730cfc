import json

import numpy as np
import pytest
from builders import column, grid, run_script

import richardsx as rx

RINGS = rx.Grid(
    x={"breaks": [0, 30, 80], "cells": [30, 15]},
    z={"breaks": [-100, -30, 0], "cells": [20, 30]},
    axisymmetric=True,
)
FOUR_HOURS = {"times": [0, "4 h"], "values": ["2 L/h", 0]}


def pond_radius(result, time=None):
    on_top = result.points[:, -1] == result.points[:, -1].max()
    return result.points[on_top & (result.field("head", time) >= 0), 0].max()


def test_the_steady_pond_has_woodings_radius():
    """Q = π r² K (1 + 4 / (π α r)), which Wooding (1968) fitted to within 10% of his solution."""
    k_sat, alpha, radius = 25, 0.1, 20
    flow = np.pi * radius**2 * k_sat * (1 + 4 / (np.pi * alpha * radius))
    case = column(
        mesh=rx.Grid(
            x={"breaks": [0, 30, 200], "cells": [60, 30]},
            z={"breaks": [-300, -10, 0], "cells": [60, 20]},
            axisymmetric=True,
        ),
        soils={"s": rx.Gardner(theta_r=0, theta_s=0.4, alpha=alpha, k_sat=k_sat)},
        boundaries=[rx.FreeDrainage("base", side="bottom")],
        sinks=[rx.Emitter("drip", rate=flow)],
        time=rx.Time(steady=True),
    )
    assert pond_radius(rx.simulate(case)) == pytest.approx(radius, rel=0.05)


@pytest.mark.parametrize("soil", ["sand", "loam", "clay"])
def test_all_of_its_water_enters_beside_an_atmosphere(soil):
    case = column(
        mesh=RINGS,
        soils={soil: rx.texture(soil)},
        initial=rx.Initial(head=-300),
        boundaries=[rx.Atmosphere("sky", side="top", evaporation=0.3)],
        sinks=[rx.Emitter("drip", rate=FOUR_HOURS)],
        time=rx.Time(end=1, outputs=["1 h", "4 h"]),
    )
    result = rx.simulate(case)
    assert result.budget.sinks["drip"] == pytest.approx(8000)
    assert result.budget.details["sky"]["runoff"] == 0
    assert result.budget.balance_error < 1e-6
    assert 0 < result.field("head", 1 / 6).max() < 0.1
    assert pond_radius(result, 1 / 24) <= pond_radius(result, 1 / 6) < 80
    assert result.summary["notes"] == []


def test_a_well_in_its_place_is_told_what_head_it_needs():
    well = rx.Well("drip", z=0, rate=FOUR_HOURS)
    case = column(mesh=RINGS, initial=rx.Initial(head=-300), sinks=[well])
    assert '"drip" needed a head that would lift it 1.0' in rx.simulate(case).summary["notes"][0]
    with pytest.raises(rx.CaseError, match='type = "emitter"'):
        rx.Flux("drip", side="top", flux=FOUR_HOURS)


def test_in_a_column_it_is_a_flux():
    dripped = rx.simulate(column(sinks=[rx.Emitter("drip", rate=5)]))
    given = rx.simulate(column(boundaries=[rx.Flux("top", side="top", flux=5)]))
    assert dripped.field("head") == pytest.approx(given.field("head"))


def test_a_drip_line_is_its_section():
    section = rx.simulate(
        column(2, mesh=grid(2, across=12), sinks=[rx.Emitter("d", x=30, rate=600)])
    )
    mesh = grid(2, across=12).replace(y=(0, 10, 2))
    line = rx.simulate(column(mesh=mesh, sinks=[rx.Emitter("d", x=30, y=(0, 10), rate=6000)]))
    places = [[x, 90] for x in (10, 20, 30)]
    assert line.sample("head", np.insert(places, 1, 5, axis=1)) == pytest.approx(
        section.sample("head", places), abs=0.5
    )


ON_A_SLOPE = """
import json
from builders import column, rx
hill = rx.Region("hill", soil="loam", polygon=[(0, 0), (60, 0), (60, 50), (0, 30)])
result = rx.simulate(column(
    mesh=rx.Polygons(size=6, extrude=(0, 60, 8)),
    regions=[hill],
    sinks=[rx.Emitter("drip", x=31, y=28, rate="1 L/h")],
    time=rx.Time(end="3 h"),
))
rx.echo(json.dumps([result.budget.stored, *result.sample("water_content", [[25, 25, 32]])]))
"""


def test_on_a_slope_two_ranks_agree_with_one(tmp_path):
    one, two = (json.loads(run_script(tmp_path, ON_A_SLOPE, ranks)) for ranks in (1, 2))
    assert one[0] == pytest.approx(3000, rel=1e-6)
    assert two == pytest.approx(one, rel=1e-3)
