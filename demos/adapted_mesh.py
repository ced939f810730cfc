"""A pond on dry loam: the flow on a coarse mesh, and on the mesh that `accuracy` makes of it."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import richardsx as rx

OUT = Path("output/adapted_mesh")

case = rx.Case(
    title="A pond on dry loam",
    units=rx.Units("cm", "h"),
    mesh=rx.Polygons(size=8),
    soils={"loam": rx.texture("loam")},
    regions=[rx.Region("loam", soil="loam", polygon=[(0, 0), (80, 0), (80, 60), (0, 60)])],
    initial=rx.Initial(head=-500),
    boundaries=[rx.Head("pond", side="top", x=(0, 16), head=1)],
    time=rx.Time(end=4, outputs=[0.5, 2]),
)
coarse = rx.simulate(case)
adapted = rx.simulate(case.replace(solver=rx.Solver(accuracy=0.02)), OUT, progress=True)
rx.echo(adapted)
excess = coarse.budget.boundaries["pond"] / adapted.budget.boundaries["pond"] - 1
rx.echo(f"On the first mesh, of {len(coarse.points)} nodes, the pond lets in {excess:+.0%}.")

figure = Figure(figsize=(12, 4.6), layout="constrained")
for axes, result in zip(figure.subplots(1, 2, sharey=True), (coarse, adapted), strict=True):
    mesh = *result.points.T, result.cells
    shown = axes.tripcolor(*mesh, result.field("water_content"), shading="gouraud", cmap="Blues")
    shown.set_clim(0.15, 0.7)
    axes.triplot(*mesh, color="0.15", linewidth=0.3)
    for time in result.times[1:]:
        front = axes.tricontour(*mesh, result.field("water_content", time), [0.3], colors="darkred")
        axes.clabel(front, fmt={0.3: f"{time:g} h"})
    inflow = result.budget.boundaries["pond"]
    axes.set(title=f"{len(result.points):,} nodes: {inflow:.0f} cm² enter", xlabel="x (cm)")
    axes.set(aspect="equal", xlim=(0, 44), ylim=(28, 60))
figure.axes[0].set_ylabel("z (cm)")
figure.colorbar(
    shown, ax=figure.axes, boundaries=np.linspace(0.15, 0.43, 15), label="water content at 4 h"
)
if adapted.is_root:
    figure.savefig(OUT / "mesh.png", dpi=90)
rx.echo(f"Wrote mesh.png to {OUT}")
