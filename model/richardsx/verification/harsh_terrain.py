"""Harsh cases on hillsides, in long thin cells that follow the ground. In cm and days."""

from pathlib import Path

import numpy as np

from richardsx.case.case import Case
from richardsx.results.result import Result
from richardsx.runtime.parallel import Floats
from richardsx.verification import terrain
from richardsx.verification.harsh import SOILS, Keys, draw_surface

# The range of columns along each level axis, and of layers, by dimension.
COLUMNS, LAYERS = {2: (10, 30), 3: (5, 9)}, {2: (8, 28), 3: (6, 14)}


def harsh_terrain(
    seed: int, dimension: int, folder: Path, refine: tuple[int, int] = (1, 1)
) -> Case:
    """Up to three soils on a wavy slope of 3 to 50%, in cells 2 to 200 times as long as thick.

    `refine` divides a section's columns, and its layers, by these numbers.
    """
    rng = np.random.default_rng([dimension, seed, 2])
    depth, layers = float(rng.choice([100, 200, 500])), int(rng.integers(*LAYERS[dimension]))
    columns = rng.integers(*COLUMNS[dimension], dimension - 1)
    size = columns * depth / layers * 2 * 100 ** rng.uniform()
    slope = float(rng.choice([-1, 1]) * 0.03 * (0.5 / 0.03) ** rng.uniform())
    ripple = slope * rng.uniform(0, 0.6) * size / (2 * np.pi)

    def ground(places: Floats) -> Floats:
        return slope * places[:, 0] + np.cos(2 * np.pi * places / size) @ ripple

    waves = zip(ripple, "xy", 2 * np.pi / size, strict=False)
    height = " + ".join([f"{slope} * x", *(f"{a} * cos({k} * {axis})" for a, axis, k in waves)])
    names = [str(name) for name in rng.choice(list(SOILS), rng.integers(1, 4), replace=False)]
    horizons = np.sort(rng.choice(np.arange(2, layers - 1), len(names) - 1, replace=False))
    depths = depth * np.linspace(0, 1, layers * refine[1] + 1) ** rng.choice([1, 1.5])
    groups = np.repeat(1 + np.searchsorted(horizons, np.arange(layers), side="right"), refine[1])
    soils = {name: _bedded(rng, SOILS[name], dimension, slope) for name in names}
    end = float(10 ** rng.uniform(-0.5, 2))
    surface = str(rng.choice(["pond", "cloudburst", "drought", "weather"], p=[0.1, 0.4, 0.1, 0.4]))
    boundaries = [{"name": "surface", "side": "top", **draw_surface(rng, surface, end)}]
    base = str(rng.choice(["closed", "free_drainage", "seepage"], p=[0.5, 0.3, 0.2]))
    if base != "closed":
        boundaries.append({"name": "base", "side": "bottom", "type": base})
    if rng.random() < 0.7:
        boundaries.append({"name": "toe", "side": ("right", "left")[slope > 0], "type": "seepage"})
    table = {"formula": f"{height} - z - {depth * rng.uniform(0.2, 1.5):.0f}"}
    head = (0, -15000, -round(10 ** rng.uniform(1, 4)), table)[
        rng.choice(4, p=[0.1, 0.2, 0.3, 0.4])
    ]

    plan = terrain.plan_of_line(size[0], columns[0] * refine[0])
    if dimension == 3:
        plan = terrain.plan_of_field(size, columns.tolist(), rng)
    in_turn = np.arange(len(plan[0]))
    order = (in_turn, -in_turn, None)[rng.integers(3)]
    order = rng.permutation(in_turn) if order is None else order
    path = folder / f"terrain_{dimension}d_{seed}.vtu"
    return Case.read(
        {
            "title": f"{surface} on {', '.join(names)}; slope {slope:.0%}; base: {base}; "
            f"start: {'a water table' if head is table else head}",
            "units": {"length": "cm", "time": "day"},
            "mesh": {"file": terrain.write_layers(path, plan, ground, depths, order, groups)},
            "soils": soils,
            "regions": [{"name": n, "soil": n, "group": at} for at, n in enumerate(names, 1)],
            "initial": {"head": head},
            "boundaries": boundaries,
            "time": {"end": end},
        }
    )


def _bedded(rng: np.random.Generator, soil: Keys, dimension: int, slope: float) -> Keys:
    """A third of the soils conduct up to 30 times better along beds, which may follow the slope."""
    if rng.random() > 1 / 3:
        return soil
    across = float(str(soil["k_sat"]).removesuffix(" cm/day"))
    k_sat = [across * 30 ** rng.uniform()] * (dimension - 1) + [across]
    return soil | {"k_sat": k_sat, "dip": float(rng.choice([0, np.degrees(np.arctan(slope))]))}


def flow_gap(ours: Result, finer: Result) -> float:
    """The largest difference in a boundary's flow, as a share of all the flows of the finer run."""
    flows = finer.budget.boundaries
    gap = max(abs(ours.budget.boundaries[name] - flow) for name, flow in flows.items())
    # A run in which next to nothing flows is judged against a ten-thousandth of its water.
    return gap / max(sum(map(abs, flows.values())), 1e-4 * finer.budget.initial_storage)
