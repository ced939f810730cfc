"""Seeded cases on the cells that users choose, each with a twin that is fine enough to be right."""

from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import richardsx as rx

type Keys = dict[str, Any]

TEXTURES = [
    *("sand", "loamy sand", "sandy loam", "loam"),
    *("silt loam", "silt", "sandy clay loam", "clay loam"),
]
GRAVEL = {"theta_r": 0.02, "theta_s": 0.33, "alpha": 30.0, "n": 2.8, "k_sat": 80.0}
UNITS = {"length": "m", "time": "day"}


class Pair(NamedTuple):
    """The `coarse` case's flows are those of the `fine` one times its `area`."""

    kind: str
    coarse: rx.Case
    fine: rx.Case
    area: float = 1.0


def pair(seed: int, folder: Path) -> Pair:
    """Six in ten are level profiles, whose twin is a column."""
    kinds = [_profile, _profile, _profile, _profile, _cover, _cover, _well, _dam, _pond, _hillside]
    return kinds[seed % len(kinds)](np.random.default_rng(seed), folder)


def _fine_axis(marks: list[float], first: float, most: float, growth: float = 0.08) -> Keys:
    """Graded by hand from both sides of each mark, and from the ends."""
    breaks = [marks[0]]
    for start, end in pairwise(marks):
        steps = [first]
        while sum(steps) < (end - start) / 2:
            steps.append(min(steps[-1] * (1 + growth), most))
        sums = np.cumsum([*steps, *steps[::-1]])
        breaks += [*(start + (end - start) * sums[:-1] / sums[-1]).tolist(), end]
    return {"breaks": breaks, "cells": [1] * (len(breaks) - 1)}


def _pair(kind: str, keys: Keys, coarse: Keys, fine: Keys, area: float = 1.0) -> Pair:
    fine = fine | {"mesh": fine["mesh"] | {"auto_refine": False}}
    fine.setdefault("solver", {} if keys["time"].get("steady") else {"tolerance": 1e-4})
    cases = (rx.Case.read({"units": UNITS} | keys | each) for each in (coarse, fine))
    return Pair(kind, *cases, area)


def _weather(rng: np.random.Generator, days: float) -> Keys:
    """A few storms of an hour to a day, with a steady demand between them."""
    starts = np.sort(rng.choice(np.arange(0, days - 2, 2), rng.integers(1, 5), replace=False))
    times, rain = [], []
    for start in starts.tolist():
        length = float(np.exp(rng.uniform(np.log(1 / 24), 0)))
        times += [start + 0.5, start + 0.5 + length]
        rain += [rng.uniform(0.015, 0.08) / length, 0.0]
    demand = rng.uniform(0.001, 0.006)
    return {
        "rain": {"times": [0, *times], "values": [0, *rain]},
        "evaporation": {"times": [0, *times], "values": [demand, *[0, demand] * len(starts)]},
    }


def _level(
    rng: np.random.Generator, folder: Path, kind: str, tops: list[float], keys: Keys
) -> Pair:
    """Layers of the case's soils, from the base up to these heights, on some kind of mesh."""
    marks, soils = [0.0, *tops], [*keys["soils"]]
    shape = rng.choice(
        ["column", "grid", "triangles", "terrain", "tetrahedra"], p=[0.3, 0.15, 0.3, 0.15, 0.1]
    )
    size = rng.uniform(0.05, 0.5) if shape == "column" else rng.uniform(0.15, 0.4)
    cells = [max(round(each / size), 1) for each in np.diff(marks)]
    ranges = [{"name": s, "soil": s, "z": z} for s, z in zip(soils, pairwise(marks), strict=True)]
    width, coarse = 4 * size, {"regions": ranges, "mesh": {"z": {"breaks": marks, "cells": cells}}}
    if shape == "grid":
        coarse["mesh"] = coarse["mesh"] | {"x": (0, width, 2)}
    elif shape == "terrain":
        layers = {"breaks": [tops[-1] - each for each in marks[::-1]], "cells": cells[::-1]}
        ground = [[0, tops[-1]], [width, tops[-1]]]
        coarse["mesh"] = {"terrain": ground, "size": width / 2, "layers": layers}
    elif shape == "triangles":
        outlines = ([[0, a], [width, a], [width, b], [0, b]] for a, b in pairwise(marks))
        regions = zip(soils, outlines, strict=True)
        coarse = {"regions": [{"name": s, "soil": s, "polygon": each} for s, each in regions]}
        coarse["mesh"] = {"size": size}
    elif shape == "tetrahedra":
        width = 2.5 * size
        boxes = [
            f"Box({n}) = {{0, 0, {a}, {width}, {width}, {b - a}}};"
            for n, (a, b) in enumerate(pairwise(marks), 1)
        ]
        sizes = f"Mesh.MeshSizeMin = {size}; Mesh.MeshSizeMax = {size};"
        script = ['SetFactory("OpenCASCADE");', *boxes, "Coherence;", sizes, ""]
        (folder / "layers.geo").write_text("\n".join(script))
        coarse["mesh"] = {"file": folder / "layers.geo"}
    area = {"column": 1.0, "tetrahedra": width**2}.get(shape, width)
    fine = {"regions": ranges, "mesh": {"z": _fine_axis(marks, 1e-4, 0.005)}}
    return _pair(f"{kind} on {shape}", keys, coarse, fine, area)


def _profile(rng: np.random.Generator, folder: Path) -> Pair:
    tops = np.cumsum(rng.uniform(0.3, 1.2, rng.integers(1, 4))).round(2).tolist()
    days, has_table = float(rng.integers(20, 60)), rng.random() < 0.35
    base = {"type": "head", "head": rng.uniform(0, 0.4 * tops[-1])} if has_table else {}
    start = {"water_table": base["head"]} if has_table else {"head": -rng.uniform(0.3, 3)}
    keys = {
        "soils": {f"layer {n}": {"texture": rng.choice(TEXTURES)} for n in range(len(tops))},
        "initial": start,
        "time": {"end": days},
        "boundaries": [
            {"name": "sky", "type": "atmosphere", "side": "top"} | _weather(rng, days),
            {"name": "base", "type": "free_drainage", "side": "bottom"} | base,
        ],
        "sections": [{"name": "middle", "z": round(0.47 * tops[-1], 3)}],
    }
    if rng.random() < 0.5:
        roots = {
            "transpiration": rng.uniform(0.001, 0.005),
            "depth": rng.uniform(0.3, 0.7) * tops[-1],
        }
        keys["sinks"] = [{"name": "roots", "type": "roots"} | roots]
    return _level(rng, folder, "profile", tops, keys)


def _cover(rng: np.random.Generator, folder: Path) -> Pair:
    tops = np.cumsum(rng.uniform([0.4, 0.2, 0.4], [0.8, 0.4, 1.0])).round(2).tolist()
    barrier = GRAVEL if rng.random() < 0.5 else {"texture": "sand"}
    store = {"texture": rng.choice(["loam", "silt loam", "sandy loam", "silt"])}
    keys = {
        "soils": {"waste": {"texture": "loamy sand"}, "barrier": barrier, "store": store},
        "initial": {"head": -rng.uniform(0.2, 0.8)},
        "time": {"end": 40.0},
        "boundaries": [
            {"name": "sky", "type": "atmosphere", "side": "top"} | _weather(rng, 40),
            {"name": "base", "type": "free_drainage", "side": "bottom"},
        ],
        "sections": [{"name": "percolation", "z": round((tops[0] + tops[1]) / 2, 3)}],
    }
    return _level(rng, folder, "cover", tops, keys)


def _well(rng: np.random.Generator, _: Path) -> Pair:
    top, radius = rng.uniform(10, 25), rng.uniform(40, 100)
    table, k_sat = top - rng.uniform(1, 4), rng.uniform(2, 15)
    sand = {"theta_r": 0.05, "theta_s": 0.35, "alpha": rng.uniform(3, 12), "n": rng.uniform(2, 4)}
    keys = {
        "soils": {"sand": sand | {"k_sat": k_sat, "specific_storage": 1e-4}},
        "initial": {"water_table": table},
        "time": {"end": rng.uniform(0.15, 0.6) * 0.3 * radius**2 / (k_sat * table)},
        "boundaries": [{"name": "far", "type": "seepage", "side": "right", "water_level": table}],
        "sinks": [
            {"name": "well", "type": "well", "x": 0, "z": [0, 0.7 * table]}
            | {"rate": -rng.uniform(0.05, 0.2) * k_sat * table**2}
        ],
    }
    breaks = [0, 0.05 * radius, 0.25 * radius, radius]
    coarse = {"x": {"breaks": breaks, "cells": [3, 4, 6]}, "z": (0, top, int(rng.integers(3, 12)))}
    heights = [0, 0.7 * table, table - 1, table + 0.6, top]
    fine = {"x": {"breaks": breaks, "cells": [8, 12, 20]}}
    fine["z"] = {"breaks": heights, "cells": [12, 30, 55, 8]}
    meshes = ({"mesh": each | {"axisymmetric": True}} for each in (coarse, fine))
    return _pair("well", keys, *meshes)


def _dam(rng: np.random.Generator, _: Path) -> Pair:
    """Steady, or drawn down from its steady state."""
    height, slope = rng.uniform(5, 12), rng.uniform(2, 3)
    run, level = slope * height, 0.85 * height
    outline = [[0, 0], [2 * run + 4, 0], [run + 4, height], [run, height]]
    lake = {
        "name": "lake",
        "type": "seepage",
        "line": [[0, 0], [run, height]],
        "water_level": level,
    }
    keys: Keys = {
        "soils": {"fill": {"texture": rng.choice(TEXTURES[:5])}},
        "regions": [{"name": "dam", "soil": "fill", "polygon": outline}],
        "initial": {"water_table": level},
        "time": {"steady": True},
        "boundaries": [lake, {"name": "face", "type": "seepage", "line": outline[1:3]}],
    }
    if rng.random() < 0.5:
        days = (
            rng.uniform(0.3, 1)
            * height
            / rx.texture(keys["soils"]["fill"]["texture"]).k_sat.to("m", "day")
        )
        falling = {
            "times": [0, days / 2],
            "values": [level, 0.3 * level],
            "interpolation": "linear",
        }
        lake["water_level"] = falling
        keys |= {"time": {"end": days}, "initial": {"water_table": level, "steady": True}}
    meshes = ({"mesh": {"size": height / count}} for count in (rng.uniform(4, 10), 45))
    coarse, fine = meshes
    return _pair("dam", keys, coarse, fine | {"solver": {}})


def _pond(rng: np.random.Generator, _: Path) -> Pair:
    """A strip of water on dry soil, which takes in about 10 cm."""
    texture, half = rng.choice(TEXTURES[1:6]), rng.choice([0.25, 0.5])
    keys = {
        "soils": {"soil": {"texture": texture}},
        "initial": {"head": -rng.uniform(1, 5)},
        "time": {"end": 0.05 / rx.texture(texture).k_sat.to("m", "day")},
        "boundaries": [
            {"name": "pond", "type": "head", "side": "top", "x": [0, half], "head": 0.05},
            {"name": "base", "type": "free_drainage", "side": "bottom"},
        ],
    }
    coarse: Keys = {"mesh": {"x": (0, 1.5, 6), "z": (0, 1.5, int(rng.integers(5, 12)))}}
    if rng.random() < 0.5:
        outline = [[0, 0], [1.5, 0], [1.5, 1.5], [half, 1.5], [0, 1.5]]
        coarse = {"mesh": {"size": rng.uniform(0.12, 0.3)}}
        coarse["regions"] = [{"name": "soil", "soil": "soil", "polygon": outline}]
    depths = {"breaks": [0, 0.8, 1.4, 1.48, 1.496, 1.5], "cells": [7, 40, 16, 8, 6]}
    fine = {"mesh": {"x": _fine_axis([0, half, 1.5], 0.002, 0.05, 0.25), "z": depths}}
    return _pair("pond", keys, coarse, fine | {"solver": {}})


def _hillside(rng: np.random.Generator, _: Path) -> Pair:
    length, depth, days = rng.uniform(20, 60), rng.uniform(1, 2), 12.0
    keys = {
        "soils": {"soil": {"texture": rng.choice(TEXTURES[1:6])}},
        "initial": {"water_table_depth": depth * rng.uniform(0.6, 1.3)},
        "time": {"end": days},
        "boundaries": [
            {"name": "sky", "type": "atmosphere", "side": "top"} | _weather(rng, days),
            {"name": "ditch", "type": "seepage", "side": "left"},
        ],
    }
    ground = {"terrain": [[0, 0], [length, length * rng.uniform(0.03, 0.2)]]}
    coarse = {"size": length / rng.integers(10, 25), "layers": (0, depth, int(rng.integers(3, 9)))}
    layers = {"breaks": [0, 0.002, 0.01, 0.05, 0.2, depth], "cells": [4, 5, 8, 10, 40]}
    fine = {"size": length / 60, "layers": layers}
    return _pair("hillside", keys, {"mesh": ground | coarse}, {"mesh": ground | fine, "solver": {}})


def flows_of(result: rx.Result) -> dict[tuple[str, str], float]:
    """By name and part. An atmosphere's evaporation and runoff stand for its net flow."""
    budget, found = result.budget, {}
    for name, flow in (budget.boundaries | budget.sinks | result.summary["sections"]).items():
        details = budget.details.get(name, {})
        if "evaporation" in details:
            found |= {(name, part): details[part] for part in ("evaporation", "runoff")}
        else:
            found[name, ""] = flow
    return found
