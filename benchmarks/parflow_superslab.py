"""The superslab on ParFlow's terrain-following grid, with one cell for each of our boxes."""

from pathlib import Path

import numpy as np
from parflow_peer import box_keys, execute

import richardsx as rx
from richardsx.verification.runoff import superslab

SLOPE, MANNING_IN_HOURS, EVERY = 0.1, 0.0036 / 3600, 0.25
# A step that ends within a tick after the storm still gets rain, so a tick must be short.
TICK = 1 / 512


def run_superslab(
    executable: Path, longest_step: float, columns: int = 100, layers: int = 100
) -> tuple[float, np.ndarray, np.ndarray]:
    """The seconds of the whole process, and the hydrograph's times and discharges."""
    ours, width = superslab(), 100 / columns
    # Its z is the height above the base, so the level slab is a staircase.
    steps = [
        rx.Region(f"{x}", soil="slab", x=(x, x + width), z=(low, min(low + 0.4, 5)))
        for x in np.arange(8, 50, width)
        for low in [5.8 - SLOPE * (x + width / 2)]
    ]
    crust = rx.Region("crust", soil="crust", x=(40, 60), z=(3.7, 5))
    level = ours.replace(
        mesh={"x": (0, 100, columns), "z": (0, 5, layers)},
        regions=[ours.regions[0], *steps, crust],
        initial={"head": 0},
    )
    keys = box_keys(level, (columns, 1), (100, 1), np.linspace(0, 5, layers + 1))
    top = "Patch.top.BCPressure"
    keys |= {
        "Solver.TerrainFollowingGrid": "True",
        "Solver.TerrainFollowingGrid.SlopeUpwindFormulation": "Upwind",
        "Solver.PrintSaturation": "False",
        "TopoSlopesX.Geom.domain.Value": SLOPE,
        "Mannings.Geom.domain.Value": MANNING_IN_HOURS,
        "Geom.domain.SpecificStorage.Value": 1e-5,
        "ICPressure.Type": "HydroStaticPatch",
        "Geom.domain.ICPressure.Value": 0,
        "Geom.domain.ICPressure.RefGeom": "domain",
        "Geom.domain.ICPressure.RefPatch": "bottom",
        "Cycle.Names": "constant storm",
        "Cycle.storm.Names": "wet dry",
        "Cycle.storm.wet.Length": round(3 / TICK),
        "Cycle.storm.dry.Length": round(9 / TICK),
        "Cycle.storm.Repeat": -1,
        f"{top}.Type": "OverlandFlow",
        f"{top}.Cycle": "storm",
        f"{top}.wet.Value": -0.05,
        f"{top}.dry.Value": 0,
        "TimingInfo.BaseUnit": TICK,
        "TimingInfo.DumpInterval": EVERY,
        "TimeStep.InitialStep": min(0.01, longest_step),
        "TimeStep.MaxStep": longest_step,
    }
    whole, _, heads = execute(executable, keys, field="press")
    depth = np.maximum(heads[:, -1, 0, 0], 0)
    return whole, EVERY * np.arange(len(depth)), SLOPE**0.5 / MANNING_IN_HOURS * depth ** (5 / 3)
