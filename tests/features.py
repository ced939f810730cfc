"""Features that may be combined, in a column whose end state is known exactly whatever they are."""

import numpy as np
from builders import column

import richardsx as rx

K_SAT, ALPHA, RAIN, END = 50.0, 0.05, 10.0, 8.0
SOIL = {"model": "gardner", "theta_r": 0.05, "theta_s": 0.4, "alpha": ALPHA, "k_sat": K_SAT}
SKY = {"name": "sky", "type": "atmosphere", "side": "top", "rain": RAIN}


class Leak(rx.UflTerm):
    def inflow(self, head, test, x, t):
        return -0.1 * test


# Each feature's keys, and the words by one of which a refusal must name it.
FEATURES = {
    "air": ({"air": {}}, ["[air]"]),
    "steady": ({"time": {"steady": True, "end": None}}, ["steady"]),
    "axisymmetric": ({"mesh": {"axisymmetric": True}}, ["axisymmetric"]),
    "galerkin": ({"solver": {"assembler": "galerkin"}}, ["alerkin", "assembler"]),
    "time weight": ({"solver": {"time_weight": 0.7}}, ["time_weight", "alerkin", "assembler"]),
    "upstream": ({"solver": {"weighting": "upstream"}}, ["weighting"]),
    "central": ({"solver": {"weighting": "central"}}, ["weighting"]),
    "picard": ({"solver": {"method": "picard"}}, ["method"]),
    "hybrid": ({"solver": {"method": "hybrid"}}, ["method"]),
    "flux updating": ({"solver": {"method": "flux_updating"}}, ["flux_updating", "method"]),
    "varying soil": ({"soil": {"theta_s": rx.Formula("0.3 + z / 500")}}, ["theta_s"]),
    "dipping beds": ({"soil": {"k_sat": (K_SAT, K_SAT), "dip": 30}}, ["dip"]),
    "own term": ({"sinks": [rx.Source("in", rate=0.1), Leak("out")]}, ["sinks[2]"]),
    "linear series": (
        {"sky": {"rain": rx.Series([0, 0.5], [0, RAIN], interpolation="linear")}},
        ["rain"],
    ),
    "emitter": ({"sinks": [rx.Emitter("drip", x=0, rate=1e-3)]}, ["sinks[1]"]),
    "accuracy": ({"solver": {"accuracy": 0.02}}, ["accuracy"]),
    "overland": ({"sky": {"manning": 0.03}}, ["manning"]),
    "terrain": (
        {"terrain": {"terrain": [(0, 40), (20, 40)], "layers": (0, 40, 40), "size": 10}},
        ["terrain"],
    ),
    "hysteresis": ({"soil": {"wetting_ratio": 1.0001}}, ["hysteresis"]),
    "scaled soil": ({"soil": {"head_scale": 2, "alpha": 2 * ALPHA}}, ["head_scale"]),
    "snow": ({"sky": {"snow": {"temperature": 9}}}, ["snow"]),
    "trigger": (
        {
            "sinks": [
                rx.Well(
                    "w", x=9, rate=1, trigger={"probe": "p", "head": 0, "duration": 1, "pause": END}
                )
            ],
            "probes": [rx.Probe("p", x=9, z=30)],
        },
        ["trigger"],
    ),
    "solutes": ({"solutes": {"c": {"initial": 1}}, "transport": {"dispersivity": 1}}, ["solutes"]),
    "resume": ({}, []),
}


def case_with(*names):
    """None if two of them set one key."""
    tables = {}
    for name in names:
        for table, keys in FEATURES[name][0].items():
            if table in tables and (isinstance(keys, list) or tables[table].keys() & keys):
                return None
            tables[table] = keys if isinstance(keys, list) else tables.get(table, {}) | keys
    return column(
        mesh=tables.pop("terrain", {"x": (0, 20, 2), "z": (0, 40, 40)}) | tables.pop("mesh", {}),
        soils={"s": SOIL | tables.pop("soil", {})},
        initial=rx.Initial(water_table=0),
        boundaries=[SKY | tables.pop("sky", {}), rx.Head("base", side="bottom", head=0)],
        time={"end": END} | tables.pop("time", {}),
        **tables,
    )


def fault_with(names, folder):
    """What is wrong with the answer or the refusal, if anything."""
    try:
        if (case := case_with(*names)) is None:
            return ""
        if "resume" in names:
            with rx.Simulation(case, folder) as run:
                for _ in range(2):
                    run.step()
                run.checkpoint()
        result = rx.simulate(case, folder if "resume" in names else None, resume=True)
    except rx.CaseError as error:
        named = all(any(word in str(error) for word in FEATURES[name][1]) for name in names)
        return "" if named else f"refused without naming both: {error}"
    share = RAIN / K_SAT
    exact = np.log(share + (1 - share) * np.exp(-ALPHA * result.points[:, -1])) / ALPHA
    # Upstream weighting is of first order, and errs by half a cell's fall in head.
    allowed = 0.5 if {"air", "upstream"} & {*names} else 0.05
    if (error := np.abs(result.field("head") - exact).max()) > allowed:
        return f"heads off by {error:.2g}"
    return (
        "" if result.budget.balance_error < 1e-6 else f"balance {result.budget.balance_error:.1e}"
    )
