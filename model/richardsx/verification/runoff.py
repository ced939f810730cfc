"""Overland flow: the kinematic wave, and the benchmarks of Maxwell and Kollet. In metres."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from richardsx.case.boundaries import FreeDrainage
from richardsx.case.case import Case
from richardsx.results.result import Result
from richardsx.runtime.parallel import Floats
from richardsx.simulation import simulate
from richardsx.verification.evidence import Check, Kind, Run
from richardsx.verification.terrain import write_raster

# The steep plane, in seconds.
LENGTH, SLOPE, ROUGHNESS, RAIN, STORM, END = 100.0, 0.1, 0.03, 1e-5, 1200.0, 2400.0
SOAKING = RAIN / 2
# By name: k_sat in m/min, and the water table's depth.
PLANES = {
    "saturation_wt0.5": (6.94e-4, 0.5),
    "saturation_wt1.0": (6.94e-4, 1.0),
    "infiltration_K6.94e-5": (6.94e-5, 1.0),
    "infiltration_K6.94e-6": (6.94e-6, 1.0),
}
PLANE_WIDTH = 80.0
# In m³/min, and in m³/h: the rain on the V, and the least and greatest of the codes' peaks.
PLATEAU, SUPERSLAB_PEAKS = 291.6, (0.288, 0.456)
TIGHT = {"theta_r": 0.1, "theta_s": 0.4, "alpha": 1, "n": 2, "k_sat": "1e-14 m/s"}


def _case(
    unit: str, end: float, sky: dict[str, Any], outlet: dict[str, Any], **tables: Any
) -> Case:
    boundaries = [
        {"name": "sky", "type": "atmosphere", "side": "top", **sky},
        {"name": "outlet", "type": "outlet", **outlet},
    ]
    keys = {"units": {"length": "m", "time": unit}, "time": {"end": end}, "boundaries": boundaries}
    return Case.read(
        keys | {"soils": {"tight": TIGHT}, "initial": {"water_table_depth": 0}} | tables
    )


def _storm(rain: float, duration: float, manning: Any) -> dict[str, Any]:
    return {"rain": {"times": [0, duration], "values": [rain, 0]}, "manning": manning}


def hydrograph(result: Result) -> tuple[Floats, Floats]:
    """The times, and the outlet's discharge."""
    return result.history["time"], result.history["outlet: discharge"]


def steep_plane(cells: int, **tables: Any) -> Case:
    """Saturated soil that drains freely takes in just its k_sat, so `RAIN` is the excess."""
    layers = {"breaks": [0, 0.01], "cells": [1]}
    mesh = {
        "terrain": [(0, SLOPE * LENGTH), (LENGTH, 0)],
        "layers": layers,
        "size": LENGTH / cells,
        "auto_refine": False,
    }
    rain = {"times": [0, STORM], "values": [RAIN + SOAKING, SOAKING]}
    keys = {"mesh": mesh, "soils": {"soil": TIGHT | {"k_sat": SOAKING}}, "initial": {"head": 0}}
    case = _case("s", END, {"rain": rain, "manning": ROUGHNESS}, {}, **keys | tables)
    return case.replace(boundaries=[*case.boundaries, FreeDrainage(name="base", side="bottom")])


def kinematic_wave(times: Floats) -> Floats:
    """That plane's exact discharge, by characteristics (Henderson and Wooding, 1964)."""
    alpha = SLOPE**0.5 / ROUGHNESS
    rising = np.minimum(alpha * (RAIN * times) ** (5 / 3), RAIN * LENGTH)
    # Once the rain has stopped, each depth travels on from where it stood.
    flows = RAIN * LENGTH * np.geomspace(1, 1e-6, 4000)
    speeds = 5 / 3 * alpha * (flows / alpha) ** 0.4
    falling = np.interp(times, STORM + (LENGTH - flows / RAIN) / speeds, flows)
    return np.where(times <= STORM, rising, falling)


def maxwell_plane(name: str, columns: int, layers: tuple[int, int]) -> Case:
    """One of `PLANES` as a section, in minutes. `layers` are in the top metre, and below it."""
    k_sat, depth = PLANES[name]
    soil = {"theta_r": 0.08, "theta_s": 0.4, "alpha": 1, "n": 2, "specific_storage": 5e-4}
    cells = {"breaks": [0, 1, 5], "cells": layers}
    return _case(
        "min",
        300,
        _storm(3.3e-4, 200, 0.01986),
        {"side": "right"},
        mesh={
            "terrain": [(0, 0.2), (400, 0)],
            "layers": cells,
            "size": 400 / columns,
            "auto_refine": False,
        },
        soils={"soil": soil | {"k_sat": k_sat}},
        initial={"water_table_depth": depth},
    )


def tilted_v(folder: Path, cell: float = 20.0) -> Case:
    """In minutes, from a raster. The channel's bed is level across, and as high as its banks."""
    x, y = np.meshgrid(
        np.arange(cell / 2, 1620, cell), np.arange(cell / 2, 1000, cell), indexing="ij"
    )
    ground = 0.02 * y + 0.05 * np.maximum(np.abs(x - 810) - 10, 0)
    raster = write_raster(folder / "tilted_v.asc", ground, cell)
    return _case(
        "min",
        180,
        _storm(1.8e-4, 90, {"formula": "where(abs(x - 810) < 10, 0.15, 0.015)"}),
        {"side": "front", "x": [800, 820]},
        mesh={
            "terrain": raster,
            "layers": {"breaks": [0, 0.1], "cells": [1]},
            "auto_refine": False,
        },
    )


def superslab(columns: int = 100, layers: int = 100) -> Case:
    """In hours."""
    shared = {"theta_s": 0.1, "specific_storage": 1e-5}
    slab = shared | {"theta_r": 0.03, "alpha": 1, "n": 3}
    cells = {"breaks": [0, 5], "cells": [layers]}
    return _case(
        "h",
        12,
        _storm(0.05, 3, 0.0036),
        {},
        title="The superslab of Kollet and others (2017)",
        mesh={
            "terrain": [(0, 5), (100, 15)],
            "layers": cells,
            "size": 100 / columns,
            "auto_refine": False,
        },
        soils={
            "soil": shared | {"theta_r": 0.02, "alpha": 6, "n": 2, "k_sat": 10},
            "slab": slab | {"k_sat": 0.025},
            "crust": slab | {"k_sat": 0.001},
        },
        regions=[
            {"name": "soil", "soil": "soil"},
            {"name": "slab", "soil": "slab", "x": [8, 50], "z": [5.8, 6.2]},
            {"name": "crust", "soil": "crust", "x": [40, 60], "depth": [0, 1.3]},
        ],
        initial={"water_table_depth": 5},
    )


def overland_flow(run: Run = simulate) -> Iterator[Check]:
    """A steep plane's discharge as a share of its plateau, and the tilted V's plateau (m³/min)."""
    times, source = np.arange(END + 1), "Henderson and Wooding (1964)"
    exact = kinematic_wave(times) / (RAIN * LENGTH)
    coarse, fine = (
        np.interp(times, *hydrograph(run(steep_plane(cells)))) / (RAIN * LENGTH)
        for cells in (100, 3200)
    )
    for at in (200, 300, 800, 1300, 1500):
        yield Check.within(
            0.02, f"100 cells, t = {at} s", coarse[at], exact[at], source, Kind.EXACT
        )
    yield Check(
        "3,200 cells, worst at any time", np.abs(fine - exact).max(), 0.02, None, source, Kind.EXACT
    )
    with tempfile.TemporaryDirectory() as folder:
        plateau = float(np.interp(90, *hydrograph(run(tilted_v(Path(folder))))))
    yield Check.within(0.01, "tilted V, t = 90 min", plateau, PLATEAU, "the rain on it", Kind.EXACT)
