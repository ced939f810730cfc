"""Steady flow through a dam, from a point and into drains. In metres and days."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from richardsx.case.case import Case
from richardsx.verification.evidence import Check, Kind, Run, root_mean_square
from richardsx.verification.geometry import SIDES, write_box

SOIL = {"theta_r": 0.05, "theta_s": 0.4}
PIPE_RADIUS = 0.05
# How far the water table stands above the drain of `drained_field`, with the pipe meshed as a hole.
MOUND = 0.344


def _case(mesh: Any, soil: dict[str, Any], **keys: Any) -> Case:
    common = {"units": {"length": "m", "time": "day"}, "time": {"steady": True}}
    return Case.read(common | {"mesh": mesh, "soils": {"soil": SOIL | soil}} | keys)


def rectangular_dam(run: Run) -> Iterator[Check]:
    """The discharge (m²/day) through a dam with a seepage face and next to no fringe."""
    width, levels = 0.5, {"left": 1.0, "right": 0.5}
    with tempfile.TemporaryDirectory() as folder:
        case = _case(
            {"file": write_box(Path(folder) / "dam.geo", (width, 1), 0.02)},
            {"alpha": 300, "n": 4, "k_sat": 1},
            initial={"water_table": 0.75},
            boundaries=[
                {"name": side, "side": side, "type": "seepage", "water_level": level}
                for side, level in levels.items()
            ],
        )
        ours = run(case).budget.boundaries["left"]
    exact = (levels["left"] ** 2 - levels["right"] ** 2) / (2 * width)
    yield Check.within(0.005, "discharge", ours, exact, "Charny (1951)", Kind.EXACT)


def point_source(run: Run) -> Iterator[Check]:
    """The RMS error in head (m) from 0.4 to 0.8 m around a buried source, on gmsh's tetrahedra."""
    alpha, rate, background = 2.0, 0.05, 0.001
    r = "sqrt((x - 1)**2 + (y - 1)**2 + (z - 1.5)**2)"
    k_r = f"{alpha * rate} / (4 * pi * {r}) * exp({alpha / 2} * (1.5 - z - {r})) + {background}"
    head = {"formula": f"log({k_r}) / {alpha}"}
    with tempfile.TemporaryDirectory() as folder:
        case = _case(
            {"file": write_box(Path(folder) / "cube.geo", (2, 2, 2), 0.12)},
            {"model": "gardner", "alpha": alpha, "k_sat": 1},
            initial={"head": -2},
            boundaries=[{"name": s, "side": s, "type": "head", "head": head} for s in SIDES],
            sinks=[{"name": "emitter", "type": "well", "x": 1, "y": 1, "z": 1.5, "rate": rate}],
        )
        result = run(case)
    shell = np.abs(np.linalg.norm(result.points - [1, 1, 1.5], axis=1) - 0.6) < 0.2
    exact = case.boundaries[0].value("head", result.points[shell], 0.0)
    error = root_mean_square(result.field("head")[shell] - exact, result.volumes[shell])
    yield Check("head", error, 0.01, None, "Philip (1968)", Kind.EXACT)


def confined_drain(mesh: Any, k_sat: list[float], z: float = 1.5) -> tuple[Case, float]:
    """A pipe halfway along a layer 8 m long and 3 m thick, and its exact yield per unit length.

    Its images in the roof and the floor add up to Q = K ΔH / (L / 2D + ln(D / (2π r sin)) / 2π),
    where the soil is stretched to be isotropic.
    """
    level, half_length, thickness = 30.0, 4.0, 3.0
    ends = [{"name": s, "side": s, "type": "seepage", "water_level": level} for s in SIDES[2:4]]
    case = _case(
        mesh,
        {"alpha": 1, "n": 2, "k_sat": k_sat},
        initial={"water_table": level},
        boundaries=ends,
        sinks=[{"name": "drain", "type": "drain", "x": half_length, "z": z, "radius": PIPE_RADIUS}],
    )
    stretch = (k_sat[0] / k_sat[-1]) ** 0.5
    radius, thickness = PIPE_RADIUS * (1 + stretch) / 2, thickness * stretch
    radial = np.log(thickness / (2 * np.pi * radius * np.sin(np.pi * z * stretch / thickness)))
    resistance = half_length / (2 * thickness) + radial / (2 * np.pi)
    return case, float((k_sat[0] * k_sat[-1]) ** 0.5 * (level - z) / resistance)


def drained_field(size: float) -> Case:
    """Half of a field between drains 20 m apart and 2 m above its floor, under steady rain."""
    return _case(
        {"x": (0, 10, round(10 / size)), "z": (0, 3, round(3 / size))},
        {"alpha": 30, "n": 3, "k_sat": 0.5},
        initial={"water_table": 2.1},
        boundaries=[{"name": "rain", "side": "top", "type": "flux", "flux": 0.005}],
        sinks=[{"name": "drain", "type": "drain", "x": 0, "z": 2, "radius": PIPE_RADIUS}],
    )


def drains(run: Run) -> Iterator[Check]:
    """A pipe's yield (m²/day) in a confined layer, and the water table (m) in a drained field."""
    with tempfile.TemporaryDirectory() as folder:
        triangles = {"file": write_box(Path(folder) / "section.geo", (8, 3), 0.3)}
        tetrahedra = {"file": write_box(Path(folder) / "slab.geo", (8, 1, 3), 0.3)}
        meshes: dict[str, tuple[Any, list[float]]] = {
            "on a node of a 0.5 m grid": ({"x": (0, 8, 16), "z": (0, 3, 6)}, [1, 1]),
            "between nodes": ({"x": (0, 8, 15), "z": (0, 3, 7)}, [1, 1]),
            "over cells of 0.03 m": ({"x": (0, 8, 255), "z": (0, 3, 97)}, [1, 1]),
            "triangles, anisotropy 2:1": (triangles, [2, 1]),
            "tetrahedra": (tetrahedra, [1, 1, 1]),
        }
        for what, (mesh, k_sat) in meshes.items():
            case, exact = confined_drain(mesh, k_sat)
            ours = -run(case).budget.sinks["drain"]
            yield Check.within(0.01, f"yield, {what}", ours, exact, "images", Kind.EXACT)
    for size in (0.25, 0.125, 0.0625):
        result = run(drained_field(size))
        # Heads above the table are not hydrostatic, so it is found from the wet nodes alone.
        wet = (result.points[:, 0] == 10) & (result.field("head") >= 0)
        ours = (result.points[:, 1] + result.field("head"))[wet].max() - 2
        what = f"height at the divide, cells of {size} m"
        yield Check.within(0.05, what, ours, MOUND, "the pipe as a hole", Kind.REGRESSION)
    case = drained_field(0.5).replace(
        soils={"soil": {"texture": "sandy loam"}},
        initial={"water_table": 2.9},
        boundaries=[],
        sinks=[{"name": "drain", "type": "drain", "x": 5, "z": 2.2}],
        time={"end": 3000},
    )
    result = run(case)
    ours = np.max(result.points[:, 1] + result.field("head"))
    yield Check("at rest, with a drain between nodes", ours, 2.2, 0.02, "hydrostatics", Kind.EXACT)
