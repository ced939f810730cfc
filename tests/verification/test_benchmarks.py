import numpy as np
import pytest

import richardsx as rx
from richardsx.verification import checks
from richardsx.verification.catalogue import expected
from richardsx.verification.tracy import TracyBox

CASES = sorted({row.case for row in expected()})


def missed(found):
    found = list(found)
    assert found
    return [check for check in found if not check.passed]


@pytest.mark.parametrize("name", CASES)
def test_defaults_meet_the_expected_values_and_conserve_water(name):
    assert not missed(checks.case_checks(name))


@pytest.mark.slow
def test_newton_iterations_are_near_forsyths():
    assert not missed(checks.forsyth_iterations())


def test_the_sand_column_takes_a_twentieth_of_the_papers_iterations():
    assert rx.simulate(rx.example("columns/sand")).summary["nonlinear_iterations"] < 3000


@pytest.mark.slow
def test_tracys_table_2_is_reproduced_and_the_defaults_are_within_a_hundredth():
    assert not missed(checks.tracy_steady_errors())


def test_the_exact_solution_gives_the_expected_values():
    box, points = TracyBox(), {p.name: [p.x, p.z] for p in rx.example("tracy_steady").probes}
    for row in (row for row in expected() if row.case.startswith("tracy")):
        head = box.head(np.array([points[row.name]]), row.time)
        found = head if row.quantity == "head" else box.water_content(head)
        assert found == pytest.approx(row.value, rel=1e-6)


@pytest.mark.parametrize("end", [None, 20])
@pytest.mark.parametrize(
    ("dimension", "gmsh", "least_order"),
    [(2, False, 1.8), (2, True, 1.5), (3, False, 1.7), (3, True, 1.2)],
)
def test_the_error_against_tracy_falls_under_refinement(
    tmp_path, dimension, gmsh, least_order, end
):
    box, errors = TracyBox(dimension, alpha=0.04), []
    for cells in (8, 16) if dimension == 3 else (16, 32):
        result = rx.simulate(
            box.case(cells, end, tmp_path if gmsh else None, solver={"tolerance": 1e-6})
        )
        errors.append(np.sqrt(np.average(box.error(result) ** 2, weights=result.volumes)))
    assert np.log2(errors[0] / errors[1]) > least_order


@pytest.mark.parametrize("study", [checks.theis, checks.polyres_statistics, checks.ross])
def test_published_solutions_are_met(study):
    assert not missed(study())


def test_a_check_can_fail():
    assert len(missed([checks.Check("", 1.1, 1, 0.05, ""), checks.Check("", 2, 1, None, "")])) == 2
