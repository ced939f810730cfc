"""When a step's equations count as solved: once every one of the `CRITERIA` holds.

`tests/stepping/test_rules.py` has, for each, a case that goes wrong without it.
"""

from collections.abc import Callable
from typing import NamedTuple

from richardsx.discretisation.interfaces import Norms

# A node's residual, as a water content, that never matters.
STRICT = 1e-7
# The imbalance allowed, as a share of the gross flow: a fifth of the promised 1e-6.
BALANCE = 2e-7
# A residual this small beside the terms that form it is round-off.
ROUND_OFF = 1e-14
# A first guess passes without an iteration only with this share of the residuals allowed.
EXACT_GUESS = 1e-6


class Iterate(NamedTuple):
    """One iterate, with the gross flow of its step and of all before, each as a rate."""

    number: int
    norms: Norms
    gross: float
    gross_so_far: float


def every_node_balances(at: Iterate) -> bool:
    """Each residual is negligible as a water content, or can be deferred to the next step."""
    return at.norms.worst <= 1


def no_water_is_lost(at: Iterate) -> bool:
    """The residuals that cannot be deferred add up to next to nothing."""
    return abs(at.norms.lost) <= BALANCE / 2 * at.gross + at.norms.round_off


def the_budget_closes(at: Iterate) -> bool:
    """Even with those that are deferred, so that any row of the budget may end the run."""
    return abs(at.norms.imbalance) <= BALANCE * (at.gross + at.gross_so_far) + at.norms.round_off


def no_air_is_lost(at: Iterate) -> bool:
    """The air's residuals add up to next to nothing."""
    gross = max(at.gross, at.norms.air_gross)
    return abs(at.norms.air_imbalance) <= BALANCE / 2 * gross + at.norms.air_round_off


def a_guess_has_been_corrected(at: Iterate) -> bool:
    """Slow change would never happen, if steps that barely move could pass without a solve."""
    return at.number > 0 or at.norms.worst < EXACT_GUESS


CRITERIA: list[Callable[[Iterate], bool]] = [
    every_node_balances,
    no_water_is_lost,
    the_budget_closes,
    no_air_is_lost,
    a_guess_has_been_corrected,
]
