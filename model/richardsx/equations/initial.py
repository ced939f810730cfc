"""The heads at time 0."""

import numpy as np

from richardsx.case.case import Case
from richardsx.equations.state import State
from richardsx.errors import CaseError
from richardsx.parallel import Floats, together


def initial_head(case: Case, state: State) -> Floats:
    """The head at each owned node."""
    points = state.domain.points[: state.owned]

    def head() -> Floats:
        if case.initial.water_table is not None:
            return case.initial.value("water_table", points, 0.0) - points[:, -1]
        return np.broadcast_to(case.initial.value("head", points, 0.0), len(points))

    try:
        return together(state.comm, head)
    except CaseError as error:
        raise error.within("initial") from None
