"""The heads at time 0."""

import numpy as np

from richardsx.case.case import Case
from richardsx.case.initial import Held, Initial
from richardsx.equations.state import State
from richardsx.geometry.points import describe
from richardsx.meshing.domain import Domain
from richardsx.runtime.errors import CaseError
from richardsx.runtime.parallel import Floats, together
from richardsx.soils.curves import suction_holding


def initial_head(case: Case, state: State) -> Floats:
    """The head at each owned node."""
    points = state.domain.points[: state.owned]
    initial = case.initial

    def given(key: str) -> Floats:
        return given_at_nodes(initial, key, state.domain, 0.0)

    try:
        if initial.water_content is not None:
            return head_holding(given("water_content"), state)
        if initial.head is not None:
            return given("head")
        level = state.domain.low[-1] if initial.water_table is None else given("water_table")
        return level - points[:, -1]
    except CaseError as error:
        raise error.within("initial") from None


def given_at_nodes(initial: Initial, key: str, domain: Domain, time: float) -> Floats:
    """One of its values at each owned node."""
    value, points = getattr(initial, key), domain.points[: domain.owned]
    if not isinstance(value, Held):
        return together(
            domain.comm, lambda: np.broadcast_to(initial.value(key, points, time), len(points))
        )
    if len(value.source) != (count := domain.node_map.size_global):
        problem = f"has {len(value.source):,} values, but the mesh has {count:,} nodes."
        raise CaseError(f"{problem} Give one each, in the order of a result's points.", key)
    return value.source[domain.node_labels[: domain.owned]]


def head_holding(water_content: Floats, state: State) -> Floats:
    """On an interface, the last of the soils that can hold this water content decides."""
    slots = np.arange(state.network.first_slot[state.owned])
    nodes = state.network.slot_node[slots]
    wanted = (water_content[nodes] - state.theta_r[slots]) / (state.theta_s - state.theta_r)[slots]
    possible = slots[(wanted > 0) & (wanted <= 1 + 1e-9)]
    deciding = np.full(state.owned, -1)
    deciding[nodes[possible]] = possible

    def require_possible() -> None:
        for node in np.flatnonzero(deciding < 0):
            slot = state.network.first_slot[node]
            raise CaseError(
                f"is {water_content[node]:g} at {describe(state.domain.points[node])}. "
                f"It must be above theta_r ({state.theta_r[slot]:g}) "
                f"and at most theta_s ({state.theta_s[slot]:g}).",
                "water_content",
            )

    together(state.comm, require_possible)
    entry = state.wetness["entry_head"][deciding]

    def saturation(suction: Floats) -> Floats:
        state.matric[: state.owned] = entry - suction
        state.refresh()
        return state.wetness["saturation"][deciding]

    suction = suction_holding(saturation, wanted[deciding])
    return np.where(wanted[deciding] >= 1, 0.0, entry - suction)
