"""`summary.json`."""

from copy import deepcopy
from typing import Any

from richardsx.budgets.accounts import NO_FLOWS, Accounts
from richardsx.budgets.budget import Budget
from richardsx.budgets.exits import exits
from richardsx.meshing.selection.overlay import misplaced_shares
from richardsx.runtime.stack import stack_versions
from richardsx.stepping.stepper import Stepper
from richardsx.storage.checkpoint import OLD_VOLUMES

FORMAT_VERSION = 1


def summarise(stepper: Stepper, budget: Budget, accounts: Accounts | None) -> dict[str, Any]:
    """Everything but the status and the seconds. A run that is starting has no accounts yet."""
    model, case = stepper.model, stepper.model.case
    time = stepper.now
    regions = accounts.regions() if accounts else {}
    for name, share in (misplaced_shares(model.domain) if accounts else {}).items():
        regions[name]["misplaced"] = share
    dates = {"start": case.frame.name_time(0), "date": case.frame.name_time(time)}
    return {
        "versions": stack_versions(),
        "title": case.title,
        "notes": [
            *case.remarks,
            *model.notices,
            *stepper.notices,
            *[OLD_VOLUMES] * model.domain.has_equal_shares,
            *[NO_FLOWS] * bool(accounts and not accounts.has_flows),
        ],
        "units": {"length": case.units.length, "time": case.units.time},
        "volume_unit": budget.unit,
        "steady": case.time.steady,
        "time": time,
        **(dates if case.time.start else {}),
        "nodes": int(model.domain.node_map.size_global),
        "given_nodes": int(model.domain.given.node_map.size_global),
        "ranks": model.comm.size,
        "steps": stepper.steps,
        "failed_steps": stepper.failed_steps,
        "rejected_steps": stepper.rejected_steps,
        # No step is altered to make it solvable. Released programs still read the count.
        "safeguarded_steps": 0,
        "nonlinear_iterations": stepper.newton.iterations,
        "linear_iterations": stepper.newton.linear_iterations,
        "storage": {
            "initial": budget.initial_storage,
            "final": budget.final_storage,
            "ponded": budget.ponded,
            **({"adjusted": budget.adjusted} if budget.adjusted else {}),
        },
        "boundaries": budget.boundaries,
        "sinks": budget.sinks,
        "details": budget.details,
        "sections": accounts.sections() if accounts else {},
        "regions": regions,
        **({"seepage": found} if (found := exits(model) if accounts else {}) else {}),
        **(
            {"overland": {"area": float(ground.areas.sum())}}
            if (ground := model.forcing.ground)
            else {}
        ),
        **({"irrigation": deepcopy(model.forcing.turns)} if model.forcing.turns else {}),
        **({"excess": stepper.newton.excess} if case.solver.method == "flux_updating" else {}),
        "balance_error": budget.balance_error,
    }
