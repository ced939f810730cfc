"""A storm on rolling ground, in layers that follow it: for richardsx, and for ParFlow.

60 mm fall in 3 hours on 2 m of sandy loam, whose lowest 0.5 m are saturated. It is closed all
round, and runs for two days. ParFlow has one cell for each of our boxes.
"""

from pathlib import Path

import numpy as np
from parflow_peer import box_keys, execute

import richardsx as rx
from richardsx.importers.case_writer import write_case
from richardsx.verification.terrain import write_layers

LENGTH, COLUMNS, DEPTH, LAYERS = 200.0, 40, 2.0, 20
RAIN, STORM, END, SATURATED = 0.02, 3, 48, 0.5
WAVE = 2 * np.pi / LENGTH
GROUND = f"0.05 * x + 1.5 * cos({WAVE} * x) + 2 * cos({WAVE} * y)"
CENTRES = np.stack(np.meshgrid(*[(np.arange(COLUMNS) + 0.5) * LENGTH / COLUMNS] * 2), axis=-1)
KEYS = {
    "units": {"length": "m", "time": "h"},
    "soils": {"soil": {"texture": "sandy loam"}},
    "regions": [{"name": "all", "soil": "soil"}],
    "initial": {"head": {"formula": f"{GROUND} - z - {DEPTH - SATURATED}"}},
    "boundaries": [
        {"name": "sky", "side": "top", "type": "atmosphere"}
        | {"rain": {"times": [0, STORM], "values": [RAIN, 0]}}
    ],
    "time": {"end": END},
}


def ground(places: np.ndarray) -> np.ndarray:
    """The height at each x and y."""
    return rx.Formula(GROUND).at(np.pad(places, ((0, 0), (0, 1))), 0)


def write_storm(folder: Path) -> Path:
    """The case file, with its mesh beside it."""
    axis, count = np.linspace(0, LENGTH, COLUMNS + 1), COLUMNS + 1
    places = np.stack(np.meshgrid(axis, axis, indexing="ij"), axis=-1).reshape(-1, 2)
    first = np.arange(count**2).reshape(count, count)[:-1, :-1].reshape(-1, 1)
    faces = np.vstack([first + np.array([0, step, count + 1]) for step in (1, count)])
    write_layers(folder / "storm.vtu", (places, faces), ground, np.linspace(0, DEPTH, LAYERS + 1))
    write_case(KEYS | {"mesh": {"file": "storm.vtu"}}, folder / "storm.toml")
    return folder / "storm.toml"


def water_in_columns(result: rx.Result) -> np.ndarray:
    """The depth of water under each of ParFlow's cells, by y and x."""
    nodes = np.rint(result.points[:, :2] * COLUMNS / LENGTH).astype(int) @ [1, COLUMNS + 1]
    water, soil = (
        np.bincount(nodes, result.volumes * w) for w in (result.field("water_content"), 1)
    )
    at = (DEPTH * water / soil).reshape(COLUMNS + 1, -1)
    return (at[1:, 1:] + at[1:, :-1] + at[:-1, 1:] + at[:-1, :-1]) / 4


def run_storm(executable: Path) -> tuple[float, float, np.ndarray]:
    """ParFlow's seconds, whole and in its solver, and its `water_in_columns`."""
    level = rx.Case.read(KEYS | {"mesh": {"z": (0, DEPTH, LAYERS)}, "initial": {"head": 0}})
    keys = box_keys(level, (COLUMNS,) * 2, (LENGTH,) * 2, np.linspace(0, DEPTH, LAYERS + 1))
    top = "Patch.top.BCPressure"
    keys |= {
        "Solver.TerrainFollowingGrid": "True",
        "Solver.TerrainFollowingGrid.SlopeUpwindFormulation": "Upwind",
        "ICPressure.Type": "HydroStaticPatch",
        # It takes this at the centres of the lowest cells.
        "Geom.domain.ICPressure.Value": SATURATED - DEPTH / LAYERS / 2,
        "Geom.domain.ICPressure.RefGeom": "domain",
        "Geom.domain.ICPressure.RefPatch": "bottom",
        "Cycle.Names": "constant storm",
        "Cycle.storm.Names": "wet dry",
        "Cycle.storm.wet.Length": STORM,
        "Cycle.storm.dry.Length": END,
        "Cycle.storm.Repeat": -1,
        f"{top}.Cycle": "storm",
        f"{top}.wet.Value": -RAIN,
        f"{top}.dry.Value": 0,
    }
    slopes, places = {}, CENTRES.reshape(-1, 2)
    for axis, step in zip("XY", np.eye(2) * LENGTH / COLUMNS, strict=True):
        rise = ground(places + step) - ground(places)
        slopes[f"{axis}.pfb"] = rise.reshape(COLUMNS, -1) / step.max()
        keys |= {f"TopoSlopes{axis}.Type": "PFBFile", f"TopoSlopes{axis}.FileName": f"{axis}.pfb"}
    whole, solve, saturation = execute(executable, keys, slopes)
    return whole, solve, saturation[-1].mean(axis=0) * float(level.soils["soil"].theta_s) * DEPTH
