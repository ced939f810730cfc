"""The heads at time 0."""

import numpy as np

from richardsx.case.case import Case
from richardsx.case.initial import Held, Initial
from richardsx.discretisation.interfaces import State
from richardsx.meshing.domain import Domain
from richardsx.runtime.errors import CaseError, about
from richardsx.runtime.parallel import Floats, together


def initial_head(case: Case, state: State) -> Floats:
    """The head at each owned node."""
    points = state.domain.points[: state.owned]
    initial = case.initial

    def given(key: str) -> Floats:
        return given_at_nodes(initial, key, state.domain, 0.0)

    with about("initial"):
        if initial.water_content is not None:
            return state.head_holding(given("water_content"))
        if initial.head is not None:
            return given("head")
        if initial.water_table_depth is not None:
            return state.domain.steepness * (
                state.domain.depth_of(points) - given("water_table_depth")
            )
        level = state.domain.low[-1] if initial.water_table is None else given("water_table")
        return state.domain.steepness * (level - points[:, -1])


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
