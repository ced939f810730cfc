"""The heads at time 0."""

import numpy as np

from richardsx.case.case import Case
from richardsx.case.initial import Held, Initial
from richardsx.discretisation.interfaces import State
from richardsx.meshing.domain import Domain
from richardsx.meshing.nesting import Nesting
from richardsx.runtime.errors import CaseError, about
from richardsx.runtime.parallel import Floats, together

# In metres. A drier neighbour draws a graded node down to twice its own node's suction, or to
# twice this, and no further. A straight line to air-dry soil would empty the whole cell.
MOIST = -1.0


def initial_head(case: Case, state: State) -> Floats:
    """The head at each owned node."""
    initial, domain = case.initial, state.domain
    with about("initial"):
        if initial.water_content is None:
            return given_head(initial, domain)
        if domain.nesting and isinstance(initial.water_content, Held):
            wanted = given_at_nodes(initial, "water_content", domain.given, 0.0)
            return head_holding_means(state, domain.nesting, wanted)
        return state.head_holding(given_at_nodes(initial, "water_content", domain, 0.0))


def given_head(initial: Initial, domain: Domain) -> Floats:
    """That of a start by heads or by a water table."""
    points = domain.points[: domain.owned]

    def given(key: str) -> Floats:
        return given_at_nodes(initial, key, domain, 0.0)

    if domain.nesting and isinstance(initial.head, Held):
        return interpolated_head(domain, given_head(initial, domain.given))
    if initial.head is not None:
        return given("head")
    if initial.water_table_depth is not None:
        return domain.steepness * (domain.depth_of(points) - given("water_table_depth"))
    level = domain.low[-1] if initial.water_table is None else given("water_table")
    return domain.steepness * (level - points[:, -1])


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


def interpolated_head(domain: Domain, given: Floats) -> Floats:
    """At a graded mesh's owned nodes, from heads at the user's."""
    nesting = domain.nesting
    assert nesting
    heights = domain.given.points[: domain.given.owned, -1]
    above = np.abs(domain.points[: domain.owned, -1] - nesting.spread(heights))
    driest = 2 * np.minimum(nesting.spread(given), MOIST / domain.metre) - above
    return np.maximum(np.vecdot(*nesting.around(given)), driest)


def head_holding_means(state: State, nesting: Nesting, water_content: Floats) -> Floats:
    """The heads with which all of each user's node is as wet as that node would be by itself."""
    is_given = nesting.is_given
    # The others' water contents may be more than their own soils can hold.
    full = state.theta_s[state.volumes.first_slot[: state.owned]]
    head = state.head_holding(np.where(is_given, nesting.spread(water_content), full * (1 - 1e-3)))
    return nesting.spread(nesting.at_given_nodes(head))
