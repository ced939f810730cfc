"""Any harsh case, with one tracer that enters clean soil and one that is 1 everywhere."""

import numpy as np

from richardsx.case.boundaries import Atmosphere
from richardsx.case.case import Case
from richardsx.case.sinks import Roots
from richardsx.results.result import Result


def with_tracers(case: Case, seed: int) -> Case:
    """In two seeds of three nothing evaporates, so that both must stay from 0 to 1."""
    rng, end = np.random.default_rng([seed, 19]), float(case.time.end or 0)
    pulse = {"front": {"times": [0, end * rng.uniform(0.2, 0.9)], "values": [1, 0]}, "even": 1}
    parts = {
        table: [
            each.replace(
                **{"evaporation": 0} if seed % 3 and isinstance(each, Atmosphere) else {}
            ).replace(**{} if isinstance(each, Roots) else {"concentration": pulse})
            for each in getattr(case, table)
        ]
        for table in ("boundaries", "sinks")
    }
    along = float(rng.choice([0, 0.01, 1, 20]))
    transport = {"dispersivity": f"{along} cm", "transverse_dispersivity": f"{along / 100} cm"}
    solutes = {"front": {"diffusion": float(rng.choice([0, 1]))}, "even": {"initial": 1}}
    time = case.time.replace(outputs=[end / 100, end / 10, end / 2])
    return case.replace(**parts, solutes=solutes, transport=transport, time=time)


def faults(result: Result) -> dict[str, float]:
    """The worst over its outputs: of the balance, the bounds, and the even tracer's evenness."""
    front, even = (
        np.array([result.field(f"concentration_{name}", time) for time in result.times])
        for name in ("front", "even")
    )
    evaporates = any(
        each["evaporation"] for each in result.budget.details.values() if "rain" in each
    )
    return {
        "balance": max(each.balance_error for each in result.solutes.values()),
        "beyond the bounds": max(-front.min(), -even.min(), 0 if evaporates else front.max() - 1),
        "uneven": 0.0 if evaporates else np.abs(even - 1).max(),
    }
