"""Whether `[solver] accuracy` gives what it asks for."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from richardsx.case.case import Case
from richardsx.case.mesh import Grid
from richardsx.results.result import Result
from richardsx.verification.catalogue import example
from richardsx.verification.columns import GARDNERS_LOAM, evaporating
from richardsx.verification.evidence import Check, Kind, Run

ASKED = 0.01
# A flow below this share of all flows together is compared with one that large.
FLOOR = 0.01
# The twelve columns' inflows (cm), on a mesh graded to 3 µm at the surface.
INFLOWS = {
    "clay": 1.0242,
    "clay_loam": 1.9947,
    "loam": 6.5487,
    "loamy_sand": 71.776,
    "sand": 145.10,
    "sandy_clay": 0.8354,
    "sandy_clay_loam": 6.9062,
    "sandy_loam": 22.848,
    "silt": 2.7518,
    "silt_loam": 3.7189,
    "silty_clay": 0.17273,
    "silty_clay_loam": 0.9188,
}


def accuracy_of_infiltration(run: Run) -> Iterator[Check]:
    """The twelve columns' inflows (cm) from cells of 1 cm, with `accuracy = 0.01`."""
    nodes = 0
    for name, inflow in INFLOWS.items():
        result = run(asking(example(f"columns/{name}")))
        ours, nodes = result.budget.boundaries["surface"], max(nodes, result.summary["nodes"])
        yield Check.within(ASKED, name, ours, inflow, "a graded mesh", Kind.REGRESSION)
    yield Check("the most nodes", nodes, 400, None, "our target", Kind.SELF_CHECK)


def accuracy_of_evaporation(run: Run) -> Iterator[Check]:
    """The evaporation limit (cm/day) from cells of 1 cm, with `accuracy = 0.01`."""
    for name in ("loam", "sand", "clay"):
        case, exact = evaporating(GARDNERS_LOAM if name == "loam" else {"texture": name})
        ours = -run(asking(case)).budget.boundaries["top"]
        yield Check.within(ASKED, name, ours, exact, "Gardner (1958)", Kind.EXACT)


def asking(case: Case, accuracy: float = ASKED, **more: int | None) -> Case:
    """The case with an accuracy for its only solver setting."""
    return case.replace(solver={"accuracy": accuracy, **more})


def very_fine_column(case: Case) -> Case:
    """Over 500 cells, graded to a millionth of the column at its ends and at every contact."""
    assert isinstance(case.mesh, Grid)
    base, top = case.mesh.z.breaks[0], case.mesh.z.breaks[-1]
    ranges = (getattr(each, "ranges", {}).get("z", ()) for each in (*case.regions, *case.sinks))
    ends = np.unique(np.clip([base, top, *(z for each in ranges for z in each)], base, top))
    ends = ends[np.diff(ends, prepend=-np.inf) > 1e-9 * (top - base)]
    breaks = [base]
    for low, high in pairwise(ends):
        rises = [0.0]
        while rises[-1] < (high - low) / 2:
            rises.append(rises[-1] + min(1e-6 * (top - base) + rises[-1] / 9, (top - base) / 500))
        half = np.array(rises) / rises[-1] * (high - low) / 2
        breaks += [*(low + half[1:]), *(high - half[-2::-1])]
    mesh = {"z": {"breaks": breaks, "cells": [1] * (len(breaks) - 1)}, "auto_refine": False}
    return case.replace(mesh=mesh, solver={"tolerance": 3e-6})


def true_and_estimated(result: Result, reference: Result) -> tuple[float, float]:
    """The largest error of any flow and the largest estimate, as shares of the flows."""
    ours, right = (each.budget.boundaries | each.budget.sinks for each in (result, reference))
    table = reference.history
    gross = sum(np.abs(np.diff(table[name], prepend=0)).sum() for name in right)
    least = 1e-6 * reference.budget.initial_storage
    scales = np.maximum(np.abs([*right.values()]), max(FLOOR * gross, least))
    true = np.abs(np.subtract([*ours.values()], [*right.values()]))
    estimated = np.array([result.budget.errors.get(name, np.inf) for name in right])
    return float((true / scales).max()), float((estimated / scales).max())
