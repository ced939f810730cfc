"""Running a ParFlow executable on a box of soil: the case's layers, and even cells in plan."""

import os
import struct
import subprocess
import tempfile
import time
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

import richardsx as rx

SOLVER = {
    "Solver": "Richards",
    "Solver.MaxIter": 100000,
    "Solver.MaxConvergenceFailures": 10,
    "Solver.Nonlinear.MaxIter": 20,
    "Solver.Nonlinear.ResidualTol": 1e-6,
    "Solver.Nonlinear.StepTol": 1e-30,
    "Solver.Nonlinear.UseJacobian": "True",
    "Solver.Nonlinear.EtaChoice": "Walker1",
    "Solver.Nonlinear.Globalization": "LineSearch",
    "Solver.Nonlinear.VariableDz": "True",
    "Solver.Linear.KrylovDimension": 30,
    "Solver.Linear.Preconditioner": "PFMGOctree",
    "Solver.PrintSubsurfData": "False",
    "TimeStep.Type": "Growth",
    "TimeStep.InitialStep": 0.01,
    "TimeStep.GrowthFactor": 1.4,
    "TimeStep.MaxStep": 1.5,
    "TimeStep.MinStep": 1e-6,
}


def _constant(prefix: str, value: object, name: str = "domain") -> dict[str, Any]:
    return {
        f"{prefix}.Type": "Constant",
        f"{prefix}.GeomNames": name,
        f"Geom.{name}.{prefix}.Value": value,
    }


def box_keys(
    case: rx.Case, cells: tuple[int, int], lengths: tuple[float, float], z: np.ndarray
) -> dict[str, Any]:
    """The case's soils in a closed box, with its first boundary as a source if that is a strip.

    Layers have unit thickness in ParFlow's own coordinates, and are scaled by `dzScale`.
    """
    count, size = (*cells, len(z) - 1), (lengths[0] / cells[0], lengths[1] / cells[1], 1)
    whole = [(0, n * d) for n, d in zip(count, size, strict=True)]
    boxes = {"domain": whole}
    for n, region in enumerate(case.regions):
        layers = region.z and tuple(np.interp(region.z, z, range(len(z))))
        boxes[f"r{n}"] = [
            given or span for given, span in zip((region.x, region.y, layers), whole, strict=True)
        ]
    soils = {f"r{n}": case.soils[region.soil] for n, region in enumerate(case.regions)}

    # Recharge enters the top cells, and in part those that the strip's edge cuts.
    strip, sources = case.boundaries[0], {"domain": 0.0}
    ends = strip.x and strip.x[1], strip.y and strip.y[1]
    stretches = [
        [((0, end // d * d), 1), ((end // d * d, end // d * d + d), end % d / d)]
        if end
        else [(span, 1)]
        for end, d, span in zip(ends, size, whole, strict=False)
    ]
    for n, ((x, part_x), (y, part_y)) in enumerate(product(*stretches) if strip.x else ()):
        boxes[f"s{n}"] = [x, y, (count[2] - 1, count[2])]
        sources[f"s{n}"] = strip.flux * part_x * part_y / (z[-1] - z[-2])

    sides = ["left", "right", "front", "back", "bottom", "top"]
    keys: dict[str, Any] = {
        "FileVersion": 4,
        "GeomInput.Names": " ".join(f"{name}_in" for name in boxes),
        "Domain.GeomName": "domain",
        "Geom.domain.Patches": " ".join(sides),
        "BCPressure.PatchNames": " ".join(sides),
        "Gravity": 1,
        "Phase.Names": "water",
        "Perm.TensorType": "TensorByGeom",
        "Geom.Perm.TensorByGeom.Names": "domain",
        "Cycle.Names": "constant",
        "Cycle.constant.Names": "always",
        "Cycle.constant.always.Length": 1,
        "Cycle.constant.Repeat": -1,
        "KnownSolution": "NoKnownSolution",
        "dzScale.GeomNames": "domain",
        "dzScale.Type": "nzList",
        "dzScale.nzListNumber": count[2],
        "PhaseSources.water.Type": "Constant",
        "PhaseSources.water.GeomNames": " ".join(sources),
        **dict.fromkeys(["Contaminants.Names", "Geom.Retardation.GeomNames", "Wells.Names"], ""),
        **dict.fromkeys(["Geom.Perm.Names", "Geom.Porosity.GeomNames"], " ".join(soils)),
        **_constant("SpecificStorage", 0),
        **_constant("ICPressure", case.initial.head),
        **{f"Cell.{n}.dzScale.Value": thickness for n, thickness in enumerate(np.diff(z))},
        **{f"PhaseSources.water.Geom.{name}.Value": rate for name, rate in sources.items()},
    }
    timing = {
        "BaseUnit": 1,
        "StartCount": 0,
        "StartTime": 0,
        "StopTime": case.time.end,
        "DumpInterval": case.time.end,
    }
    keys |= {f"TimingInfo.{key}": value for key, value in timing.items()}
    for key in ("TopoSlopesX", "TopoSlopesY", "Mannings"):
        keys |= {
            f"{key}.Type": "Constant",
            f"{key}.GeomNames": "domain",
            f"{key}.Geom.domain.Value": 0,
        }
    for key in ("Density", "Viscosity"):
        keys |= {f"Phase.water.{key}.Type": "Constant", f"Phase.water.{key}.Value": 1}
    for axis, rank, n, d in zip("XYZ", "PQR", count, size, strict=True):
        keys |= {
            f"Process.Topology.{rank}": 1,
            f"ComputationalGrid.Lower.{axis}": 0,
            f"Geom.domain.Perm.TensorVal{axis}": 1,
        }
        keys |= {f"ComputationalGrid.N{axis}": n, f"ComputationalGrid.D{axis}": d}
    for side in sides:
        patch = f"Patch.{side}.BCPressure"
        keys |= {
            f"{patch}.Type": "FluxConst",
            f"{patch}.Cycle": "constant",
            f"{patch}.always.Value": 0,
        }
    for name, box in boxes.items():
        keys |= {f"GeomInput.{name}_in.InputType": "Box", f"GeomInput.{name}_in.GeomName": name}
        for axis, (low, high) in zip("XYZ", box, strict=True):
            keys |= {f"Geom.{name}.Lower.{axis}": low, f"Geom.{name}.Upper.{axis}": high}
    for curve in ("RelPerm", "Saturation"):
        keys |= {f"Phase.{curve}.Type": "VanGenuchten", f"Phase.{curve}.GeomNames": " ".join(soils)}
    for name, soil in soils.items():
        own = {
            "Perm.Type": "Constant",
            "Perm.Value": soil.k_sat,
            "Porosity.Type": "Constant",
            "Porosity.Value": soil.theta_s,
        }
        own |= {
            f"{curve}.{key}": value
            for curve in ("RelPerm", "Saturation")
            for key, value in (("Alpha", soil.alpha), ("N", soil.n))
        }
        own |= {"Saturation.SRes": soil.theta_r / soil.theta_s, "Saturation.SSat": 1}
        keys |= {f"Geom.{name}.{key}": value for key, value in own.items()}
    return keys | SOLVER


def execute(
    executable: Path,
    keys: dict[str, Any],
    maps: dict[str, np.ndarray] | None = None,
    field: str = "satur",
) -> tuple[float, float, np.ndarray]:
    """The seconds of the whole process and of its solver, and a field by output, z, y and x.

    `maps` are files of values by y and x.
    """
    entries = [str(part) for pair in keys.items() for part in pair]
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        for name, values in (maps or {}).items():
            shape, steps = (
                (*values.shape[::-1], 1),
                [keys[f"ComputationalGrid.D{a}"] for a in "XYZ"],
            )
            header = struct.pack(">3d3i3di9i", 0, 0, 0, *shape, *steps, 1, 0, 0, 0, *shape, 1, 1, 1)
            (folder / name).write_bytes(header + values.astype(">f8").tobytes())
            (folder / f"{name}.dist").write_text("0\n")
        (folder / "run.pfidb").write_text(
            f"{len(entries) // 2}\n" + "".join(f"{len(e)}\n{e}\n" for e in entries)
        )
        # Its MPI is not ours.
        environment = {
            "PATH": os.defpath,
            "HOME": scratch,
            "PARFLOW_DIR": scratch,
            "OMP_NUM_THREADS": "1",
        }
        started = time.perf_counter()
        done = subprocess.run([executable, "run"], cwd=folder, env=environment, capture_output=True)
        if done.returncode:
            raise RuntimeError(f"ParFlow failed: {(done.stdout + done.stderr).decode()[-1000:]}")
        seconds = time.perf_counter() - started
        timings = dict(
            line.split(",")[:2] for line in (folder / "run.out.timing.csv").read_text().splitlines()
        )
        outputs = [path.read_bytes() for path in sorted(folder.glob(f"run.out.{field}.*.pfb"))]
    values = [np.frombuffer(raw, ">f8", offset=100) for raw in outputs]
    shape = struct.unpack(">3i", outputs[0][24:36])[::-1]
    return seconds, float(timings["KINSol"]), np.reshape(values, (-1, *shape))


def run_forsyth(
    executable: Path, case: rx.Case, cells: tuple[int, int]
) -> tuple[float, float, dict[str, float]]:
    """Those seconds for one of Forsyth's problems, and the water content at each probe."""
    z = case.mesh.z.nodes(case.mesh.refine)
    keys = box_keys(case, cells, (8, 8 if case.mesh.y else 1), z)
    whole, solve, saturation = execute(executable, keys)

    def at(probe: rx.Probe) -> float:
        values = saturation[-1]
        centres = [(z[1:] + z[:-1]) / 2, *((np.arange(n) + 0.5) * 8 / n for n in cells[::-1])]
        for place, axis in zip((probe.z, probe.y or 0, probe.x), centres, strict=True):
            values = np.apply_along_axis(
                lambda row, p=place, a=axis: np.interp(p, a, row), 0, values
            )
        holding = [
            r
            for r in case.regions
            if all(lo <= getattr(probe, a) <= hi for a, (lo, hi) in r.ranges.items())
        ]
        return float(values) * case.soils[holding[-1].soil].theta_s

    return whole, solve, {probe.name: at(probe) for probe in case.probes}
