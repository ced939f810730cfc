from itertools import islice

import numpy as np
import pytest
from builders import slow

import richardsx as rx
from richardsx.verification import checks, columns, manufactured, slopes, transport
from richardsx.verification.catalogue import expected
from richardsx.verification.evidence import Kind
from richardsx.verification.report import STUDIES, benchmarks, verify
from richardsx.verification.tracy import TracyBox

CASES = sorted({row.case for row in expected()})


def missed(found):
    found = list(found)
    assert found
    return [check for check in found if not check.passed]


@pytest.mark.parametrize("name", CASES)
def test_defaults_meet_the_expected_values_and_conserve_water(name):
    assert not missed(checks.case_checks(name))


def test_the_sand_column_takes_a_twentieth_of_the_papers_iterations():
    assert rx.simulate(rx.example("columns/sand")).summary["nonlinear_iterations"] < 3000


def test_the_exact_solution_gives_the_expected_values():
    box, points = TracyBox(), {p.name: [p.x, p.z] for p in rx.example("tracy_steady").probes}
    for row in (row for row in expected() if row.case.startswith("tracy")):
        if row.quantity == "inflow":
            assert box.steady_inflow() == pytest.approx(row.value, rel=1e-6)
            continue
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


LONG_STUDIES = {
    *(slopes.slopes, manufactured.manufactured, columns.vertical_flow),
    *(checks.cover_refinement, checks.tracy_on_tetrahedra, transport.solutes_from_patches),
    *(checks.forsyth_iterations, checks.tracy_steady_errors),
}


@pytest.mark.parametrize(
    "study", [slow(each) if each in LONG_STUDIES else each for each in STUDIES]
)
def test_known_solutions_are_met(study):
    assert not missed(study(rx.simulate))


def test_a_strip_of_solute_spreads_as_wexler_has_it():
    """These are the study's checks in 2D. Those in 3D take too long."""
    assert not missed(islice(transport.solutes_from_patches(), 2))


def test_the_formulas_give_independently_computed_values():
    assert slopes.Hillside().flow() == pytest.approx(0.085728, abs=1e-6)
    heads = [columns.layered_head(z, time) for z in (100, 160) for time in (1, 20)]
    assert heads == pytest.approx([-23.004, -2.009, -33.796, -23.887], abs=1e-3)


def with_more_conductive_soils(case):
    soils = {
        name: soil.replace(k_sat=np.multiply(soil.k_sat, 1.1).tolist())
        for name, soil in case.soils.items()
    }
    return rx.simulate(case.replace(soils=soils))


@pytest.mark.slow
@pytest.mark.parametrize("name", benchmarks())
def test_each_benchmark_misses_if_k_sat_is_10_percent_off(name):
    kinds = set()
    for check in benchmarks()[name][1](with_more_conductive_soils):
        kinds.add(check.kind)
        if check.kind != Kind.SELF_CHECK and not check.passed:
            return
    assert kinds == {Kind.SELF_CHECK}


def test_verify_counts_by_kind_and_claims_no_regression_or_self_check():
    page = []
    assert verify(["forsyth_1_drainage", "green_ampt"], page.append)
    counts = [line.split("|")[1::2] for line in page[-1].splitlines() if " of " in line[-12:]]
    assert {kind.strip(): held.strip() for kind, held in (row[:2] for row in counts if row)} == {
        "exact": "1 of 1",
        "published": "0 of 0",
        "measured": "19 of 19",
        "regression": "21 of 21",
        "self-check": "1 of 1",
    }
    assert "verify the solver: 20 of 20" in page[-1]


def test_a_check_can_fail():
    assert len(missed([checks.Check("", 1.1, 1, 0.05, ""), checks.Check("", 2, 1, None, "")])) == 2
