import numpy as np
import pytest
from builders import column, grid

import richardsx as rx

UNITS = rx.Units("cm", "day")
LOAM = {"theta_r": 0.078, "theta_s": 0.43, "alpha": 0.036, "n": 1.56, "k_sat": 24.96}
POND = [rx.Head("pond", side="top", head=0)]


def soaked(soil, **keys):
    keys = {"boundaries": POND, "time": {"end": 0.2}} | keys
    return rx.simulate(column(soils={"s": soil}, **keys)).budget.boundaries["pond"]


def table(rows=80):
    curves, heads = rx.Curves(LOAM, UNITS), np.append(0, -np.geomspace(1e-3, 1e4, rows))
    points = {
        "water_content": curves.water_content(heads),
        "conductivity": curves.conductivity(heads),
    }
    return {"model": "table", "head": heads, "theta_r": 0.078, **points}


def test_vogel_and_cislerova_pass_through_their_points():
    keys = {"model": "vogel_cislerova", "theta_m": 0.44, "theta_k": 0.4, "k_r_k": 0.3}
    curves = rx.Curves(LOAM | keys, UNITS)
    whole = rx.Curves(LOAM | {"theta_s": 0.44}, UNITS)
    entry, kink = whole.head([0.43, 0.4])
    assert curves.water_content([entry / 2, kink, -90]) == pytest.approx(
        [0.43, 0.4, whole.water_content(-90)]
    )
    mualem = 0.3 * whole.conductivity(-90) / whole.conductivity(kink)
    heads = [entry, (entry + kink) / 2, kink, -90]
    assert curves.conductivity(heads) / 24.96 == pytest.approx([1, 0.65, 0.3, mualem])


@pytest.mark.long
@pytest.mark.parametrize("assembler", ["edges", "galerkin"])
def test_a_table_of_a_law_runs_as_the_law(assembler):
    solver, rows = {"assembler": assembler}, 80 if assembler == "edges" else 24
    assert soaked(table(rows), solver=solver) == pytest.approx(
        soaked(LOAM, solver=solver), rel=0.3 / rows
    )


def test_a_table_is_read_from_a_file_in_its_units(tmp_path):
    path = tmp_path / "soil.csv"
    path.write_text("h (m),theta,K (mm/h)\n-10,0.1,0.001\n-1,0.2,0.1\n-0.1,0.4,10\n")
    names = {"head": "h (m)", "water_content": "theta", "conductivity": "K (mm/h)"}
    soil = {"model": "table"} | {key: {"file": path, "column": c} for key, c in names.items()}
    curves = rx.Curves(soil, UNITS)
    assert curves.water_content([-1, -100, -1e4]) == pytest.approx([0.4, 0.2, 0.05])
    assert curves.conductivity([-10, -(10**2.5)]) == pytest.approx([24, 0.024])
    path.write_text("h (m),theta,K (mm/h)\n-10,0.3,0.001\n-1,0.2,0.1\n-0.1,0.4,10\n")
    with pytest.raises(rx.CaseError, match=r"water_content.*falls from a head of -1000"):
        rx.Curves(soil, UNITS)


@pytest.mark.parametrize("solver", [{}, {"assembler": "galerkin"}])
def test_scaling_factors_are_another_soil(solver):
    scaled = LOAM | {
        "head_scale": 0.5,
        "conductivity_scale": 4,
        "water_scale": 0.5,
        "air_entry": -2,
    }
    other = LOAM | {"alpha": 0.072, "k_sat": 4 * 24.96, "theta_s": 0.254, "air_entry": -1}
    assert soaked(scaled, solver=solver) == pytest.approx(soaked(other, solver=solver), rel=1e-6)


@pytest.mark.parametrize("solver", [{}, {"assembler": "galerkin"}])
def test_a_level_column_takes_water_as_the_root_of_time(solver):
    mesh = grid(1, 200).replace(inclination=90)
    early, late = (soaked(LOAM, mesh=mesh, time={"end": t}, solver=solver) for t in (0.25, 1))
    assert late / early == pytest.approx(2, rel=0.015)


def test_an_inclined_column_feels_the_cosine_of_gravity():
    ends = [rx.Head("pond", side="top", head=-20), rx.FreeDrainage("base", side="bottom")]
    mesh = grid(1).replace(inclination=60)
    result = rx.simulate(column(mesh=mesh, boundaries=ends, time={"steady": True}))
    flow = rx.Curves(LOAM, UNITS).conductivity(-20) / 2
    assert result.budget.boundaries["pond"] == pytest.approx(flow, rel=1e-5)
    assert result.field("darcy_flux").ravel() == pytest.approx(-flow, rel=1e-5)
    at_rest = rx.simulate(column(mesh=mesh, initial={"water_table": 40}))
    assert at_rest.field("total_head") == pytest.approx(20)
