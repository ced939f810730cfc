"""Harsh cases with what real sites add: other soil laws, ponds, roots, pipes, leakage and tides."""

import math
from pathlib import Path

import numpy as np

from richardsx.case.case import Case
from richardsx.soils.soil import Soil
from richardsx.verification.harsh import Keys, harsh_keys


def harsh_site(seed: int, dimension: int, folder: Path) -> Case:
    """The harsh case with this seed, with each addition drawn at random."""
    keys, size = harsh_keys(seed, dimension, folder)
    rng, depth = np.random.default_rng([dimension, seed, 1]), size[-1]
    keys["soils"] = {name: _other_law(rng, soil) for name, soil in Case.read(keys).soils.items()}
    boundaries = {each["name"]: each for each in keys["boundaries"]}
    if boundaries["surface"]["type"] == "atmosphere":
        boundaries["surface"]["max_ponding"] = float(rng.choice([0, 0.5, 5, 100]))
    if "bank" in boundaries:
        tide = f"{depth / 2} * (1 + 0.9 * sin({12 / keys['time']['end']} * t))"
        boundaries["bank"]["water_level"] = {"formula": tide}
    if "base" not in boundaries and rng.random() < 0.5:
        bed = {"conductance": 10 ** rng.uniform(-3, 1), "water_level": depth * rng.uniform(-0.5, 1)}
        keys["boundaries"].append({"name": "base", "side": "bottom", "type": "leaky", **bed})
    if dimension == 2 and rng.random() < 0.25:
        keys["mesh"]["axisymmetric"] = True
    keys["sinks"] = _sinks(rng, size)
    added = [soil["model"] for soil in keys["soils"].values()] + [s["type"] for s in keys["sinks"]]
    return Case.read(keys | {"title": f"{keys['title']}; with {', '.join(added)}"})


def _other_law(rng: np.random.Generator, soil: Soil) -> Keys:
    """A soil of any law that is about as coarse and as uniform as this van Genuchten one."""
    alpha, n = soil.parameters()["alpha"], soil.parameters()["n"]
    same = {"alpha": alpha, "n": n}
    shapes: dict[str, Keys] = {
        "van_genuchten": same,
        "van_genuchten_air_entry": same | {"air_entry": -2},
        "durner": same | {"alpha_2": 10 * alpha, "n_2": 2.5, "weight_2": 0.1},
        "gardner": {"alpha": min(alpha, 0.2)},
        "brooks_corey": {"air_entry": -1 / alpha, "lambda": n - 1},
        "kosugi": {"median_head": -2 / alpha, "sigma": min(1.5 / (n - 1) ** 0.6, 3.5)},
    }
    model = str(rng.choice(list(shapes)))
    storage = 10 ** rng.uniform(-8, -5) * (rng.random() < 0.25)
    common = {"theta_r": soil.theta_r, "theta_s": soil.theta_s, "k_sat": soil.k_sat}
    return shapes[model] | common | {"model": model, "specific_storage": storage}


def _sinks(rng: np.random.Generator, size: list[float]) -> list[Keys]:
    *plan, depth = size
    place = {axis: end * rng.uniform(0.1, 0.9) for axis, end in zip("xy", plan, strict=False)}
    roots = {
        "depth": depth * rng.uniform(0.2, 0.8),
        "transpiration": rng.uniform(0.1, 0.8),
        "stress": ("feddes", {"model": "s_shaped", "h50": -800})[rng.integers(2)],
        "compensation": float(rng.choice([1, 1, 0.5, 0.05])),
    }
    drain = {"x": place.get("x"), "z": depth * rng.uniform(0.1, 0.7)}
    well = {**place, "z": [0, depth / 2], "rate": -(10 ** rng.uniform(-1, 1)) * math.prod(plan)}
    offered: dict[str, tuple[Keys, float]] = {
        "roots": (roots, 0.5),
        "drain": (drain, 0.2),
        "well": (well, 0.2),
    }
    return [
        {"name": kind, "type": kind, **keys}
        for kind, (keys, chance) in offered.items()
        if rng.random() < chance
    ]
