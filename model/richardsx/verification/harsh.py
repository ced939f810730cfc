"""A seeded generator of harsh but well-posed cases, in cm and days.

Every one has a solution: no flow is forced, since the surface is a pond or the atmosphere.
"""

from pathlib import Path
from typing import Any

import numpy as np

from richardsx.case.case import Case
from richardsx.inputs.series import Series
from richardsx.results.result import Result
from richardsx.soils.textures import TEXTURES, texture_keys
from richardsx.verification.geometry import write_box

SOILS = {name: texture_keys(name) for name in TEXTURES} | {
    "gravel": {"theta_r": 0.014, "theta_s": 0.42, "alpha": 3.5, "n": 2.661, "k_sat": 1.6e5},
    "uniform sand": {"theta_r": 0.03, "theta_s": 0.36, "alpha": 0.05, "n": 8, "k_sat": 1500},
}
SURFACES = ("pond", "cloudburst", "drought", "weather")
BASES = ("closed", "free drainage", "water table", "suction", "artesian", "seepage")
# The range of cells along each axis, by dimension.
CELLS = {1: (40, 200), 2: (14, 32), 3: (7, 12)}
OVEN_DRY = -1e7

type Keys = dict[str, Any]


def harsh_case(seed: int, dimension: int, folder: Path) -> Case:
    """The case with this seed. Every other one in 2D and 3D has a gmsh geometry in `folder`."""
    return Case.read(harsh_keys(seed, dimension, folder)[0])


def harsh_keys(seed: int, dimension: int, folder: Path) -> tuple[Keys, list[float]]:
    """The keys of that case, and its extent along each axis."""
    rng = np.random.default_rng([dimension, seed])
    depth = float(rng.choice([50, 100, 200, 500]))
    size = [round(depth * rng.uniform(0.7, 3)) for _ in range(dimension - 1)] + [depth]
    cells = [int(rng.integers(*CELLS[dimension], endpoint=True)) for _ in size]
    axes = ("z", "xz", "xyz")[dimension - 1]
    mesh: Keys = {axis: (0, end, n) for axis, end, n in zip(axes, size, cells, strict=True)}
    if dimension > 1 and seed % 2:
        spacing = np.prod(np.divide(size, cells)) ** (1 / dimension)
        mesh = {"file": write_box(folder / f"harsh_{dimension}d_{seed}.geo", size, spacing)}
    names = [str(name) for name in rng.choice(list(SOILS), rng.integers(1, 5), replace=False)]
    end = float(10 ** rng.uniform(-0.5, 2))
    surface, base = str(rng.choice(SURFACES)), str(rng.choice(BASES))
    boundaries = [{"name": "surface", "side": "top", **draw_surface(rng, surface, end)}]
    if dimension > 1 and rng.random() < 0.5:
        boundaries[0]["x"] = [0, size[0] * rng.uniform(0.2, 0.7)]
    if base != "closed":
        boundaries.append({"name": "base", "side": "bottom", **_base(rng, base, depth)})
    if dimension > 1 and rng.random() < 0.3:
        boundaries.append({"name": "bank", "side": "right", "type": "seepage"})
    initial = _initial(rng, depth)
    keys = {
        "title": f"{surface} on {', '.join(names)}; base: {base}; start: {initial}",
        "units": {"length": "cm", "time": "day"},
        "mesh": mesh,
        "soils": {name: SOILS[name] for name in names},
        "regions": _regions(rng, names, dict(zip(axes, size, strict=True))),
        "initial": initial,
        "boundaries": boundaries,
        "time": {"end": end},
    }
    return keys, size


def made_steady(case: Case) -> Case:
    """The case under its first weather for ever. One that only drains has no steady state."""

    def at_start(part: Any) -> Any:
        return part.replace(**{key: each.at(0) for key, each in part if isinstance(each, Series)})

    return case.replace(boundaries=[*map(at_start, case.boundaries)], time={"steady": True})


def within_bounds(case: Case, result: Result) -> bool:
    """Whether every water content is one that a soil can have, and no head is below oven-dry."""
    solved = result.on_mesh_of(None)
    water, soils = solved.field("water_content"), case.soils.values()
    least, most = min(soil.theta_r for soil in soils), max(soil.theta_s for soil in soils)
    inside = least - 1e-12 <= water.min() and water.max() <= most + 1e-12
    return bool(inside and solved.field("head").min() >= OVEN_DRY * (1 + 1e-9))


def _regions(rng: np.random.Generator, names: list[str], size: dict[str, float]) -> list[Keys]:
    regions: list[Keys] = [{"name": names[0], "soil": names[0]}]
    for name in names[1:]:
        lens = rng.random() < 0.5
        region: Keys = {"name": name, "soil": name}
        for axis, end in size.items():
            if lens or axis == "z":
                share = rng.uniform(0.05 if len(size) == 1 else 0.25, 0.5)
                start = np.clip(rng.uniform(-0.2, 1.2 - share), 0, 1 - share)
                region[axis] = [start * end, (start + share) * end]
        regions.append(region)
    return regions


def _initial(rng: np.random.Generator, depth: float) -> Keys:
    starts = (0, -15000, -round(10 ** rng.uniform(0, 4.17), 1), None)
    head = starts[rng.choice(4, p=[0.2, 0.2, 0.45, 0.15])]
    return {"water_table": round(depth * rng.uniform(0, 1))} if head is None else {"head": head}


def draw_surface(rng: np.random.Generator, kind: str, end: float) -> Keys:
    if kind == "pond":
        return {"type": "head", "head": float(rng.choice([0, 0, 2, 10, 50]))}
    spells = {"cloudburst": 2, "drought": 1, "weather": 6}[kind]
    times = np.append(0, np.sort(rng.uniform(0, end, spells - 1)))
    wet = (np.arange(spells) + (kind == "weather" and rng.integers(2))) % 2 == 0
    wet &= kind != "drought"
    rain = wet * 10 ** rng.uniform(1.5 if kind == "cloudburst" else -0.5, 2.7, spells)
    evaporation = ~wet * rng.uniform(0.1, 1.5, spells)
    return {
        "type": "atmosphere",
        "rain": {"times": times, "values": rain},
        "evaporation": {"times": times, "values": evaporation},
        "min_head": float(rng.choice([-15000, -100000])),
    }


def _base(rng: np.random.Generator, kind: str, depth: float) -> Keys:
    heads = {
        "water table": 0,
        "suction": -(10 ** rng.uniform(1, 4)),
        "artesian": depth * rng.uniform(0.2, 1.2),
    }
    if kind in heads:
        return {"type": "head", "head": heads[kind]}
    return {"type": kind.replace(" ", "_")}
