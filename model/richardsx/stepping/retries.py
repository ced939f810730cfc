"""What is tried when a step will not solve.

The `RETRIES` follow a solve, at the same length. If they fail too the step is cut, and the
`PRECAUTIONS` shape the next attempt. `tests/stepping/test_rules.py` has a case that needs each.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

from richardsx.stepping.newton import Newton

# Iterations that a step gets at first, and at most.
ITERATIONS, MOST_ITERATIONS = 20, 400


@dataclass(slots=True)
class Attempt:
    """One try at a step, after so many `failures` in a row."""

    newton: Newton
    failures: int
    iterations: int = ITERATIONS
    uses_history: bool = True
    # Whether an iterate that went astray is taken to be why its linear solve failed.
    blames_the_iterate: bool = False
    solved: bool = False
    first_preset: int = field(init=False)

    def __post_init__(self) -> None:
        self.first_preset = self.newton.linear.preset
        for precaution in PRECAUTIONS:
            precaution(self)

    def solve(self) -> bool:
        """Iterate from the state's heads, with whatever retries that needs."""
        self.newton.model.state.move_within_bounds()
        self.solved = self.newton.solve(self.iterations)
        for retry in RETRIES:
            retry(self)
        return self.solved

    def start_over(self) -> bool:
        """Iterate from the old heads."""
        self.newton.model.state.roll_back()
        self.newton.model.state.move_within_bounds()
        return self.newton.solve(self.iterations)


def double_the_iterations(attempt: Attempt) -> None:
    """A saturated zone takes as many to settle however short the step."""
    attempt.iterations = min(ITERATIONS << attempt.failures, MOST_ITERATIONS)


def fall_back_to_one_step(attempt: Attempt) -> None:
    """The water that BDF2 carries into a node may be what it has no room for."""
    attempt.uses_history = not attempt.failures


def cut_the_step_before_blaming_the_preconditioner(attempt: Attempt) -> None:
    """That is the cheaper cure for an iterate that went astray."""
    attempt.blames_the_iterate = not attempt.failures


def strengthen_a_failed_preconditioner(attempt: Attempt) -> None:
    """Go through the linear presets until one works."""
    newton = attempt.newton
    while (
        newton.linear_failure
        and not (attempt.blames_the_iterate and newton.progress.went_astray)
        and newton.linear.strengthen()
    ):
        attempt.solved = attempt.start_over()


def restore_a_blameless_preconditioner(attempt: Attempt) -> None:
    """If stronger ones did not help, it had been handed a diverging iterate."""
    if not attempt.solved and attempt.newton.linear.preset > attempt.first_preset:
        attempt.newton.linear.use(attempt.first_preset)


def start_from_upstream_weighting(attempt: Attempt) -> None:
    """Continuation: the monotone scheme is easier to solve, and its answer is a good guess."""
    discretisation = attempt.newton.model.discretisation
    if not attempt.solved and discretisation.has_easier_weighting:
        discretisation.weight_upstream(True)
        guessed = attempt.start_over()
        discretisation.weight_upstream(False)
        attempt.solved = guessed and attempt.newton.solve(attempt.iterations)


def strengthen_a_slow_preconditioner(attempt: Attempt) -> None:
    """For the steps to come."""
    newton = attempt.newton
    each = newton.linear_taken / max(newton.taken, 1)
    if attempt.solved and newton.linear.is_slow(each, newton.model.domain.dimension):
        newton.linear.strengthen()


PRECAUTIONS: list[Callable[[Attempt], None]] = [
    double_the_iterations,
    fall_back_to_one_step,
    cut_the_step_before_blaming_the_preconditioner,
]
RETRIES: list[Callable[[Attempt], None]] = [
    strengthen_a_failed_preconditioner,
    restore_a_blameless_preconditioner,
    start_from_upstream_weighting,
    strengthen_a_slow_preconditioner,
]
