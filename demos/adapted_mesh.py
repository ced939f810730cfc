"""A leaking canal in dry sandy loam: the mesh that `accuracy` makes follows the wetting front."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import richardsx as rx

OUT = Path("output/adapted_mesh")

case = rx.Case(
    title="A leaking canal",
    units=rx.Units("cm", "h"),
    mesh=rx.Polygons(size=12),
    soils={"loam": rx.texture("sandy loam")},
    regions=[rx.Region("loam", soil="loam", polygon=[(0, 0), (84, 0), (84, 108), (0, 108)])],
    initial=rx.Initial(head=-500),
    boundaries=[rx.Head("canal", side="top", x=(0, 24), head=1)],
    time=rx.Time(end=6, outputs=[0.5, 2.5]),
)
coarse = rx.simulate(case)
adapted = rx.simulate(case.replace(solver=rx.Solver(accuracy=0.01)), OUT, progress=True)
rx.echo(adapted)
excess = coarse.budget.boundaries["canal"] / adapted.budget.boundaries["canal"] - 1
rx.echo(f"On the first mesh, of {len(coarse.points)} nodes, the canal loses {excess:+.0%}.")

figure = Figure(figsize=(13, 5.4), layout="constrained")
for axes, time in zip(figure.subplots(1, 3, sharey=True), adapted.times[1:], strict=True):
    then = adapted.on_mesh_of(time)
    mesh = *then.points.T, then.cells
    shown = axes.tripcolor(
        *mesh, then.field("water_content", time), shading="gouraud", cmap="Blues"
    )
    shown.set_clim(0.07, 0.7)
    axes.triplot(*mesh, color="0.15", linewidth=0.25)
    axes.set(title=f"{time:g} h: {len(then.points):,} nodes", xlabel="x (cm)", aspect="equal")
    axes.margins(0)
figure.axes[0].set_ylabel("z (cm)")
figure.colorbar(
    shown, ax=figure.axes, boundaries=np.linspace(0.05, 0.41, 19), label="water content"
)
if adapted.is_root:
    figure.savefig(OUT / "mesh.png", dpi=90)
rx.echo(f"Wrote mesh.png to {OUT}")
