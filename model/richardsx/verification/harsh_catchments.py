"""Storms on rough ground with pits and flats. In metres and hours."""

from pathlib import Path

import numpy as np

from richardsx.case.case import Case
from richardsx.runtime.parallel import Floats, Indices
from richardsx.verification.harsh import SOILS, Keys
from richardsx.verification.terrain import write_raster

# Somewhere on a UTM map, so that coordinates have their real size.
CORNER = (431_000.0, 5_712_000.0)


def harsh_catchment(seed: int, dimension: int, folder: Path) -> Case:
    """Up to 100 mm/h on two soils, under a raster with noise, pits, terraces and ragged edges.

    A quarter of those in 3D have gmsh's triangles. One in 2D is a transect of such a raster.
    """
    rng = np.random.default_rng([dimension, seed, 3])
    shape = rng.integers(10, 18, 2) if dimension == 3 else np.array([rng.integers(30, 80), 3])
    cell, slope = float(rng.choice([1, 5, 10, 30])), 0.001 * 300 ** rng.uniform()
    ground = _rough_ground(rng, shape, cell * slope)
    if dimension == 3:
        ground[np.indices(ground.shape).sum(axis=0) > shape.sum() - rng.integers(2, 7)] = np.nan
    depth = float(rng.choice([0.5, 1, 3]))
    mesh: Keys = {
        "terrain": write_raster(folder / f"ground_{dimension}d_{seed}.asc", ground, cell, CORNER),
        "layers": {"breaks": [0, depth / 5, depth], "cells": rng.integers(2, 6, 2).tolist()},
    }
    if dimension == 2:
        mesh["transect"] = (CORNER + cell * np.array([[0, 1.5], [shape[0], 1.5]])).tolist()
    elif rng.random() < 0.25:
        mesh |= {"size": 1.5 * cell, "stream_size": cell, "stream_area": 20 * cell**2}
    upper, lower = (str(name) for name in rng.choice(list(SOILS), 2))
    end, bursts = float(rng.choice([3, 12, 48])), int(rng.integers(1, 4))
    rains = np.outer(0.005 * 20 ** rng.uniform(size=bursts), [1, 0]).ravel()
    times = np.append(0, np.sort(rng.uniform(0, 0.7 * end, len(rains) - 1)))
    sky = {
        "rain": {"times": times.tolist(), "values": rains.tolist()},
        "evaporation": float(rng.choice([0, 3e-4])),
        "manning": 0.01 * 40 ** rng.uniform(),
        "max_ponding": float(rng.choice([0, 0, 0.005])),
    }
    boundaries: list[Keys] = [{"name": "sky", "type": "atmosphere", "side": "top", **sky}]
    outlet = str(rng.choice(["side", "rim", "none"], p=[0.45, 0.45, 0.1]))
    if outlet != "none":
        place = {"side": "left"} if outlet == "side" or dimension == 2 else {}
        boundaries.append({"name": "outlet", "type": "outlet", **place})
    if rng.random() < 0.3:
        boundaries.append({"name": "base", "type": "free_drainage", "group": "base"})
    starts = {"head": -150}, {"head": -1}, {"water_table_depth": depth * rng.uniform(0, 1)}
    start = starts[rng.choice(3, p=[0.2, 0.3, 0.5])]
    return Case.read(
        {
            "title": f"{upper} on {lower}; slope {slope:.1%}; cells of {cell:g} m; start: {start}",
            "units": {"length": "m", "time": "h"},
            "mesh": mesh,
            "soils": {name: _with_units(SOILS[name]) for name in (upper, lower)},
            "regions": [
                {"name": "subsoil", "soil": lower},
                {"name": "topsoil", "soil": upper, "depth": [0, depth / 5]},
            ],
            "initial": start,
            "boundaries": boundaries,
            "time": {"end": end},
        }
    )


def _with_units(soil: Keys) -> Keys:
    """Its bare numbers are in cm and days."""
    units = {"alpha": "1/cm", "k_sat": "cm/day"}
    return soil | {
        k: f"{soil[k]} {unit}" for k, unit in units.items() if not isinstance(soil[k], str)
    }


def _rough_ground(rng: np.random.Generator, shape: Indices, rise: float) -> Floats:
    """It rises by so much from cell to cell. Its heights are rounded, as a survey's are."""
    x, y = np.indices(shape.tolist())
    valley = np.abs(y - shape[1] / 2 - 2 * np.sin(x / 3 + rng.uniform(0, 6))) * rng.uniform(0, 2)
    ground = x + valley * (shape[1] > 3) + rng.normal(0, rng.uniform(0.1, 1), x.shape)
    for i, j in rng.integers(0, shape, (3, 2)):
        ground -= rng.uniform(2, 8) * np.exp(-((x - i) ** 2 + (y - j) ** 2) / rng.uniform(1, 6))
    for i, j in rng.integers(0, shape, (2, 2)):
        ground[max(i - 2, 0) : i + 3, max(j - 2, 0) : j + 3] = ground[i, j]
    step = rng.choice([0.01, 1, 3])
    return 350 + rise * step * np.round(ground / step)
