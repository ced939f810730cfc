"""Solve times beside those of another checkout, whose `model` folder is named, run in turn."""

import argparse
import os
import statistics
import tempfile
from pathlib import Path

from one_run import measure

from richardsx.verification.geometry import write_box

ROOT = Path(__file__).parents[1]
parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("model", type=Path)
parser.add_argument("--repeats", type=int, default=3)
flags = parser.parse_args()


def on_gmsh(problem: int) -> dict[str, object]:
    return {"mesh": {"file": str(ROOT / "meshes" / f"forsyth_{problem}.geo")}}


def ponded_box(folder: Path) -> dict[str, object]:
    return {"mesh": {"file": str(write_box(folder / "box.geo", (40, 40, 100), 3))}}


with tempfile.TemporaryDirectory() as folder:
    cases = {
        "a column under weather": ("storm_and_drought", {"finer": 10}),
        "Forsyth 3 on a grid of 356 by 80": ("forsyth_3", {"finer": 4}),
        "Forsyth 5 on its grid": ("forsyth_5", {}),
        "Forsyth 6 on its grid": ("forsyth_6", {}),
        "the cover on triangles": ("polyres_cover", {}),
        "Forsyth 5 on tetrahedra": ("forsyth_5", on_gmsh(5)),
        "Forsyth 6 on tetrahedra": ("forsyth_6", on_gmsh(6)),
        "ponded loam on tetrahedra": ("columns/loam", ponded_box(Path(folder))),
    }
    for name, (source, changes) in cases.items():
        runs: list[list[dict]] = [[], []]
        for _ in range(flags.repeats):
            for model, kept in zip((ROOT / "model", flags.model), runs, strict=True):
                os.environ["PYTHONPATH"] = str(model)
                kept.append(measure(source, **changes))
        figures = [
            (
                statistics.median(run["seconds"]["solve"] for run in kept),
                statistics.median(run["whole"] for run in kept),
                kept[0]["peak_bytes"] / 1e6,
                kept[0]["nonlinear_iterations"],
            )
            for kept in runs
        ]
        pairs = zip(("solve s", "whole s", "peak MB", "iterations"), *figures, strict=True)
        said = ", ".join(f"{what} {a:.3g} / {b:.3g} = {a / b:.2f}" for what, a, b in pairs)
        print(f"{name}: {said}", flush=True)
