"""Each rule of the nonlinear solver has a case that goes wrong without it."""

from typing import NamedTuple

import pytest
from builders import column, grid

import richardsx as rx
from richardsx.stepping.convergence import CRITERIA
from richardsx.stepping.retries import PRECAUTIONS, RETRIES
from richardsx.stepping.safeguards import SAFEGUARDS
from richardsx.verification.harsh import harsh_case, made_steady
from richardsx.verification.harsh_sites import harsh_site
from richardsx.verification.harsh_terrain import harsh_terrain

LISTS = CRITERIA, SAFEGUARDS, PRECAUTIONS, RETRIES
PROMISED_BALANCE = 1e-6
# A rule that only saves work must save this much of it.
WASTEFUL = 1.4


def steady(*drawn):
    return made_steady(harsh_case(*drawn))


def with_air(*drawn):
    return harsh_case(*drawn).replace(air={})


def steady_terrain(*drawn):
    return made_steady(harsh_terrain(*drawn))


def wide_aquifer(seed, dimension, folder):
    banks = [
        rx.Seepage(side, side=side, water_level=at) for side, at in (("left", 90), ("right", 70))
    ]
    return column(
        dimension,
        mesh=grid(dimension, cells=50, across=100, width=200),
        initial={"water_table": 90},
        boundaries=banks,
        time={"end": 0.1},
    )


# By rule: the generator, the dimension and the seed of each case. Round-off can spare a hard case
# its trouble on another processor, so any one of them will do.
NEEDED_BY = {
    "every_node_balances": [(steady, 1, 20), (steady, 1, 17)],
    "no_water_is_lost": [(harsh_case, 1, 1), (steady_terrain, 2, 27), (steady_terrain, 2, 34)],
    "the_budget_closes": [(with_air, 1, 13), (with_air, 1, 36), (harsh_site, 1, 37)],
    "no_air_is_lost": [(with_air, 1, 109), (with_air, 1, 84)],
    "a_guess_has_been_corrected": [(steady, 1, 17), (with_air, 1, 54), (steady, 1, 145)],
    "extend_while_the_saturated_zone_moves": [
        (steady, 1, 49),
        (steady, 1, 16),
        (steady_terrain, 2, 4),
    ],
    "update_every_node_after_a_stall": [
        (steady, 1, 17),
        (harsh_site, 1, 3),
        (harsh_terrain, 2, 64),
    ],
    "damp_a_cycle": [(with_air, 1, 109), (steady, 1, 16), (harsh_terrain, 2, 13)],
    "make_the_matrix_monotone_after_a_cycle": [
        (harsh_site, 2, 9),
        (harsh_terrain, 2, 64),
        (steady_terrain, 2, 7),
    ],
    "return_to_the_jacobian_once_recovered": [(harsh_terrain, 2, 64), (steady_terrain, 2, 7)],
    "couple_compensated_uptake": [(harsh_site, 1, 166)],
    "regularise_a_singular_matrix": [
        (harsh_case, 1, 50),
        (harsh_site, 1, 66),
        (steady_terrain, 2, 117),
    ],
    "abandon_a_lasting_cycle": [(harsh_case, 2, 4), (steady, 1, 4), (harsh_site, 1, 17)],
    "double_the_iterations": [(steady_terrain, 2, 7), (steady, 1, 46)],
    "fall_back_to_one_step": [(harsh_case, 2, 4), (harsh_site, 1, 63)],
    "cut_the_step_before_blaming_the_preconditioner": [
        (steady_terrain, 2, 3),
        (steady_terrain, 2, 11),
    ],
    "strengthen_a_failed_preconditioner": [
        (harsh_terrain, 2, 13),
        (steady_terrain, 2, 21),
        (steady_terrain, 2, 104),
    ],
    "restore_a_blameless_preconditioner": [(steady_terrain, 2, 104), (steady_terrain, 2, 112)],
    "start_from_upstream_weighting": [(steady, 1, 49), (steady, 1, 44), (steady_terrain, 2, 3)],
    "strengthen_a_slow_preconditioner": [
        (wide_aquifer, 2, 0),
        (steady_terrain, 2, 70),
        (steady_terrain, 2, 114),
    ],
}


class Work(NamedTuple):
    nonlinear: float
    linear: float
    # The last preset of the linear solver. Each costs more than the one before.
    preset: float


class Wasteful(Exception):
    pass


def work_if_sound(case, most):
    """None for a run that stops, loses water or air, or needs more than `most`."""
    with rx.Simulation(case) as run:
        newton = run._stepper.newton
        solve = newton.solve

        def rationed(iterations):
            solved = solve(iterations)
            if newton.iterations > most.nonlinear or newton.linear_iterations > most.linear:
                raise Wasteful
            return solved

        newton.solve = rationed
        try:
            run.advance_to()
        except (rx.SimulationError, Wasteful):
            return None
        summary = run.result().summary
    worst = max(summary["balance_error"], summary.get("air_balance_error", 0))
    if worst > PROMISED_BALANCE or newton.linear.preset > most.preset:
        return None
    return Work(newton.iterations, newton.linear_iterations, newton.linear.preset)


def needs(case, rules, rule, needed):
    whole = rules.copy()
    rules.remove(rule)
    try:
        most = Work(WASTEFUL * needed.nonlinear, WASTEFUL * needed.linear, needed.preset)
        return not work_if_sound(case, most)
    finally:
        rules[:] = whole


@pytest.mark.quick
@pytest.mark.parametrize(
    ("rules", "rule"),
    [pytest.param(rules, rule, id=rule.__name__) for rules in LISTS for rule in rules],
)
def test_a_case_needs_the_rule(tmp_path, rules, rule):
    def shows_it(generate, dimension, seed):
        case = generate(seed, dimension, tmp_path).on_given_mesh()
        needed = work_if_sound(case, Work(1e5, 1e7, 9))
        assert needed
        return needs(case, rules, rule, needed)

    assert any(shows_it(*drawn) for drawn in NEEDED_BY[rule.__name__])
