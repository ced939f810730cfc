"""Forsyth's Problem 4 with and without air, which keeps the perched water short of saturation."""

from pathlib import Path

import numpy as np
from matplotlib.colors import BoundaryNorm
from matplotlib.figure import Figure

import richardsx as rx

out = Path("output/trapped_air")
case = rx.example("forsyth_4").replace(solver={"weighting": "upstream", "saturation_change": 0.4})
vents = [
    rx.Vent("left vent", side="top", x=(0, 0.01)),
    rx.Vent("right vent", side="top", x=(4.99, 5)),
]
cases = {
    "air escapes freely": case,
    "with air": case.replace(air=rx.Air(), boundaries=[*case.boundaries, *vents]),
}
FULL = 1 - 1e-9
LEVELS = [0, 0.5, 0.7, 0.8, 0.9, 0.95, 0.99, 0.999, FULL, 1.001]
COLOURS = {"cmap": "YlGnBu", "norm": BoundaryNorm(LEVELS, 256)}

figure = Figure(figsize=(12, 3.9), layout="constrained")
for axes, (name, each) in zip(figure.subplots(1, 2, sharey=True), cases.items(), strict=True):
    result = rx.simulate(each, out / name, progress=True)
    saturation = result.field("saturation")
    full, wet = result.volumes @ np.transpose([saturation >= FULL, saturation >= 0.9])
    rx.echo(f"{name.capitalize()}: {full:.2f} m² is saturated, and {wet - full:.2f} m² nearly so")
    rx.echo(result, "")
    filled = axes.tricontourf(*result.points.T, result.cells, saturation, LEVELS, **COLOURS)
    axes.set(title=name, xlabel="x (m)", ylabel="z (m)", aspect="equal")
bar = figure.colorbar(filled, ax=figure.axes, label="saturation after a day (-)")
bar.set_ticks(LEVELS[:-1], labels=[f"{level:.3g}" for level in LEVELS[:-1]])
if result.is_root:
    figure.savefig(out / "saturation.png", dpi=130)
