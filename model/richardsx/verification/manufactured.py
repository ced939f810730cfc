"""A made-up steady head, and the source that keeps it so, in soil whose beds dip.

h = -1.5 + Σ a sin(w · x + φ),   k_r = (h_entry / h)^η
source = -∇ · (k_r K ∇H) = -k_r (K : ∇∇h - η ∇h · K ∇H / h)
"""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from richardsx.case.case import Case
from richardsx.verification import terrain
from richardsx.verification.evidence import Check, Run, falling, root_mean_square
from richardsx.verification.geometry import SIDES, write_box

# Each wave's amplitude, phase, and numbers along x, y and z over the length or depth of the mesh.
WAVES = ((0.35, 0.3, (2.0, 1.0, 2.5)), (0.25, 1.0, (-3.0, 2.0, 1.5)))
ENTRY, PORE_INDEX = -0.5, 1.0
K_SAT, DIP, AZIMUTH = (10.0, 4.0, 1.0), 25.0, 40.0
# By name, each layered mesh's length and slope. All are 1 m deep.
LAYERED = {"sheared": (1.0, 0.6), "stretched": (30.0, 0.15)}
MESHES = (*LAYERED, "unstructured")
CELLS = {2: (16, 32, 64), 3: (6, 12, 24)}
# Second order, less a margin for meshes that are not yet fine.
LEAST_ORDER = 1.6


def _tensor(dimension: int) -> np.ndarray:
    """By SciPy's rotations, so that the solver's own bedding is checked too."""
    from scipy.spatial.transform import Rotation

    angles = [AZIMUTH * (dimension == 3), -DIP]
    turn = Rotation.from_euler("ZY", angles, degrees=True).as_matrix()
    axes = [0, 1, 2] if dimension == 3 else [0, 2]
    return (turn * K_SAT @ turn.T)[np.ix_(axes, axes)]


def _formulas(dimension: int, length: float, slope: float) -> tuple[str, str]:
    """The head and the source. The waves follow the slope."""
    tensor, axes = _tensor(dimension), "xyz" if dimension == 3 else "xz"
    sines, cosines, vectors = [], [], []
    for amplitude, phase, (x, y, z) in WAVES:
        vectors.append(np.array([x / length - slope * z, *[y / length] * (dimension == 3), z]))
        angle = " + ".join(f"{w} * {axis}" for w, axis in zip(vectors[-1], axes, strict=True))
        sines.append(f"{amplitude} * sin({angle} + {phase})")
        cosines.append(f"{amplitude} * cos({angle} + {phase})")
    head, power = f"(-1.5 + {' + '.join(sines)})", 2 + 3 * PORE_INDEX
    curvature = " + ".join(f"{-w @ tensor @ w} * {s}" for w, s in zip(vectors, sines, strict=True))
    waves = list(zip(vectors, cosines, strict=True))
    product = " + ".join(
        [f"{w @ tensor[-1]} * {cosine}" for w, cosine in waves]
        + [f"{v @ tensor @ w} * {one} * {other}" for v, one in waves for w, other in waves]
    )
    return head, f"-({ENTRY} / {head})**{power} * ({curvature} - {power} * ({product}) / {head})"


def manufactured_case(mesh: str, dimension: int, cells: int, folder: Path, **more: Any) -> Case:
    """The problem on one of `MESHES`, with about this many cells each way."""
    length, slope = LAYERED.get(mesh, (1.0, 0.0))
    if mesh in LAYERED:
        plan = terrain.plan_of_line(length, cells)
        if dimension == 3:
            plan = terrain.plan_of_field([length] * 2, [cells] * 2, np.random.default_rng(cells))
        depths = np.linspace(0, 1, cells + 1)
        file = terrain.write_layers(folder / "layers.vtu", plan, lambda p: slope * p[:, 0], depths)
    else:
        file = write_box(folder / "box.geo", [1] * dimension, 1 / cells)
    head, source = ({"formula": each} for each in _formulas(dimension, length, slope))
    soil = {"model": "brooks_corey", "air_entry": ENTRY, "lambda": PORE_INDEX, "dip": DIP}
    soil |= {"k_sat": K_SAT, "azimuth": AZIMUTH} if dimension == 3 else {"k_sat": K_SAT[::2]}
    sides = SIDES[: 2 * dimension]
    return Case.read(
        {
            "units": {"length": "m", "time": "day"},
            "mesh": {"file": file, "auto_refine": False},
            "soils": {"soil": soil | {"theta_r": 0.05, "theta_s": 0.4}},
            "initial": {"head": head},
            "boundaries": [{"name": s, "side": s, "type": "head", "head": head} for s in sides],
            "sinks": [{"name": "source", "type": "source", "rate": source}],
            "time": {"steady": True},
            **more,
        }
    )


def head_error(run: Run, mesh: str, dimension: int, cells: int, **more: Any) -> tuple[float, int]:
    """The RMS error in head, and the number of nodes."""
    with tempfile.TemporaryDirectory() as folder:
        case = manufactured_case(mesh, dimension, cells, Path(folder), **more)
        result = run(case)
    exact = case.boundaries[0].value("head", result.points, 0.0)
    return root_mean_square(result.field("head") - exact, result.volumes), len(result.points)


def manufactured(run: Run) -> Iterator[Check]:
    """The RMS error in head (m) as cells are halved, with a full tensor of anisotropy 10:1."""
    for dimension, counts in CELLS.items():
        for mesh in MESHES:
            errors = []
            for cells in counts:
                error, nodes = head_error(run, mesh, dimension, cells)
                errors.append(error)
                if len(errors) > 1:
                    what = f"{dimension}D, {mesh}, {nodes:,} nodes"
                    yield falling(what, errors, 2, LEAST_ORDER, "manufactured")
