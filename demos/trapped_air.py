"""Forsyth's Problem 4 with and without air: what cannot escape keeps the perched zone unsaturated."""

from pathlib import Path

from matplotlib.colors import BoundaryNorm
from matplotlib.figure import Figure

import richardsx as rx

out = Path("output/trapped_air")
case = rx.example("forsyth_4").replace(
    solver=rx.Solver(weighting="upstream", saturation_change=0.4)
)
vents = [
    rx.Vent("left vent", side="top", x=(0, 0.01)),
    rx.Vent("right vent", side="top", x=(4.99, 5)),
]
cases = {
    "air escapes freely": case,
    "with air": case.replace(air=rx.Air(), boundaries=[*case.boundaries, *vents]),
}

figure = Figure(figsize=(12, 4.2), layout="constrained")
for axes, (name, each) in zip(figure.subplots(1, 2, sharey=True), cases.items(), strict=True):
    result = rx.simulate(each, out / name, progress=True)
    saturation = result.field("saturation")
    rx.echo(
        f"{name.capitalize()}: {result.volumes @ (saturation > 0.995):.2f} m² is saturated\n{result}\n"
    )
    levels = [0, 0.3, 0.5, 0.7, 0.8, 0.9, 0.95, 0.98, 0.995, 1.001]
    filled = axes.tricontourf(
        *result.points.T,
        result.cells,
        saturation,
        levels,
        cmap="YlGnBu",
        norm=BoundaryNorm(levels, 256),
    )
    axes.set(title=name, xlabel="x (m)", ylabel="z (m)", aspect="equal")
figure.colorbar(
    filled, ax=figure.axes, label="saturation after a day (-)", shrink=0.8, format="%.3g"
)
if result.is_root:
    figure.savefig(out / "saturation.png", dpi=130)
