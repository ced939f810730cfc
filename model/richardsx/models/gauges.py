"""What only a run can show to be amiss, such as the head that a forced inflow needs."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from richardsx.case.boundaries import Flux, Irrigation
from richardsx.case.case import Case
from richardsx.case.sinks import Emitter, Source, Well
from richardsx.discretisation.interfaces import Prescribed, State
from richardsx.discretisation.terms import Term
from richardsx.inputs.units import UNITS
from richardsx.runtime.parallel import Floats, largest

# In metres. Open ground holds back no water that would stand this far above it.
GUSHING = 1.0


class Gauge(NamedTuple):
    """`read` gives this rank's value. The highest above `limit` gets a `notice`, with its time."""

    read: Callable[[], float]
    limit: float
    notice: Callable[[float, str], str]


def forced_heads(
    case: Case, state: State, initial: Floats, given: Prescribed, terms: list[Term]
) -> dict[str, Gauge]:
    """How far each forced inflow lifts water above the ground, the start and every given head."""
    domain, length = state.domain, case.units.length
    z, limit = domain.elevation(domain.points[: state.owned]), GUSHING / UNITS[length][0]
    ground = max(
        domain.steepness * domain.high[-1],
        float(largest(state.comm, (initial + z).max(initial=-np.inf))),
    )

    def gauge(term: Term) -> Gauge:
        nodes, heights = term.patch.nodes, z[term.patch.nodes]

        def rise() -> float:
            fed = np.greater(term.condition.inflow, 0)
            level = float(
                largest(state.comm, (state.head[nodes] + heights).max(where=fed, initial=ground))
            )
            if level > ground + limit:
                outer = given.inflow / np.where(given.leakance > 0, given.leakance, np.nan)
                held = np.fmax(np.where(given.lower == given.upper, given.lower, -np.inf), outer)
                return level - float(largest(state.comm, (held + z).max(initial=ground)))
            return 0.0

        def notice(height: float, when: str) -> str:
            return (
                f'To force its water in, "{term.exchange.name}" needed a head that would lift it '
                f"{height:.3g} {length} above the highest ground or water level{when}. If the "
                'ground is open there, that water would pond: use an "emitter" or an "atmosphere".'
            )

        return Gauge(rise, limit, notice)

    forced = Flux | Irrigation | Well | Source | Emitter
    return {term.key: gauge(term) for term in terms if isinstance(term.exchange, forced)}
