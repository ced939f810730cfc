"""The features in a column whose end state is known exactly, whichever of them it has.

Their values here leave Gardner's steady profile as it is. They are put to work in the storm.
"""

import numpy as np
from builders import column
from storm import add_keys

import richardsx as rx

K_SAT, ALPHA, RAIN, END = 50.0, 0.05, 10.0, 8.0
SOIL = {"model": "gardner", "theta_r": 0.05, "theta_s": 0.4, "alpha": ALPHA, "k_sat": K_SAT}
SKY = {"name": "sky", "type": "atmosphere", "side": "top", "rain": RAIN}
ONE_TURN = {"probe": "p", "head": 0, "duration": 1, "pause": END}


class Leak(rx.UflTerm):
    def inflow(self, head, test, x, t):
        return -0.1 * test


KEYS = {
    "air": {"air": {}},
    "steady": {"time": {"steady": True, "end": None}},
    "axisymmetric": {"mesh": {"axisymmetric": True}},
    "terrain": {
        "mesh": {"terrain": [(0, 40), (20, 40)], "layers": (0, 40, 40), "size": 10}
        | {"x": None, "z": None}
    },
    "galerkin": {"solver": {"assembler": "galerkin"}},
    "time weight": {"solver": {"time_weight": 0.7}},
    "upstream": {"solver": {"weighting": "upstream"}},
    "central": {"solver": {"weighting": "central"}},
    "picard": {"solver": {"method": "picard"}},
    "hybrid": {"solver": {"method": "hybrid"}},
    "flux updating": {"solver": {"method": "flux_updating"}},
    "accuracy": {"solver": {"accuracy": 0.02, "max_nodes": 200}},
    "varying soil": {"soil": {"theta_s": rx.Formula("0.3 + z / 500")}},
    "dipping beds": {"soil": {"k_sat": (K_SAT, K_SAT), "dip": 30}},
    "scaled soil": {"soil": {"head_scale": 2, "alpha": 2 * ALPHA}},
    "hysteresis": {"soil": {"wetting_ratio": 1.0001}},
    "linear series": {"sky": {"rain": rx.Series([0, 0.5], [0, RAIN], interpolation="linear")}},
    "snow": {"sky": {"snow": {"temperature": 9}}},
    "overland": {"sky": {"manning": 0.03}},
    "trigger": {
        "sinks": [rx.Well("w", x=9, rate=1, trigger=ONE_TURN)],
        "probes": [rx.Probe("p", x=9, z=30)],
    },
    "emitter": {"sinks": [rx.Emitter("drip", x=0, rate=1e-3)]},
    "own term": {"sinks": [rx.Source("in", rate=0.1), Leak("out")]},
    "solutes": {"solutes": {"c": {"initial": 1}}, "transport": {"dispersivity": 1}},
    "resume": {},
}


def column_with(names):
    tables = {
        "mesh": {"x": (0, 20, 2), "z": (0, 40, 40)},
        "soil": SOIL,
        "sky": SKY,
        "time": {"end": END},
        "sinks": [],
        "probes": [],
    }
    for name in names:
        add_keys(tables, KEYS[name])
    return column(
        soils={"s": tables.pop("soil")},
        initial=rx.Initial(water_table=0),
        boundaries=[tables.pop("sky"), rx.Head("base", side="bottom", head=0)],
        **tables,
    )


def fault_with(names, folder):
    """What is wrong with the answer, if anything."""
    case = column_with(names)
    if "resume" in names:
        with rx.Simulation(case, folder) as run:
            for _ in range(2):
                run.step()
            run.checkpoint()
    result = rx.simulate(case, folder if "resume" in names else None, resume=True)
    share = RAIN / K_SAT
    exact = np.log(share + (1 - share) * np.exp(-ALPHA * result.points[:, -1])) / ALPHA
    # Upstream weighting is of first order, and errs by half a cell's fall in head.
    allowed = 0.5 if {"air", "upstream"} & {*names} else 0.05
    if not (error := np.abs(result.field("head") - exact).max()) <= allowed:
        return f"heads off by {error:.2g}"
    if not result.budget.balance_error < 1e-6:
        return f"balance {result.budget.balance_error:.1e}"
    return ""
