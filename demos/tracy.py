"""Tracy (2010): his Tables 1 and 2 beside ours, and maps of the error against his solution."""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import richardsx as rx
from richardsx.verification import papers
from richardsx.verification.tracy import TracyBox

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--cells", type=int, default=200, help="per axis; the paper has 200")
parser.add_argument("--out", type=Path, default=Path("output/tracy"))
flags = parser.parse_args()
MODELS = ("constant", "linear", "integrated")


def first_step(alpha: float, solver: rx.Solver) -> str:
    """The iterations that one step takes."""
    try:
        case = TracyBox(alpha=alpha).case(flags.cells, solver.step, solver=solver)
        return str(rx.simulate(case).summary["nonlinear_iterations"])
    except rx.SimulationError as error:
        return ">100" if error.result.summary["nonlinear_iterations"] >= 100 else "blew up"


rx.echo("Table 1. Iterations in the first step: ours (his)")
rx.echo(f"{'Picard first':>12}{'step':>7}{'α':>6}" + "".join(f"{model:>19}" for model in MODELS))
for (picard, step, alpha), printed in papers.TRACY_ITERATIONS.items():
    ours = [first_step(alpha, papers.tracy_first_step(picard, model, step)) for model in MODELS]
    counts = "".join(f"{f'{a} ({b})':>19}" for a, b in zip(ours, printed, strict=True))
    rx.echo(f"{picard:12}{step:7}{alpha:6}{counts}")

rx.echo("\nTable 2. The worst steady error in head (cm), at (x, z) in the left half")
rx.echo(f"{'α':>5}{'his':>28}{'ours, his scheme':>28}{'ours, defaults':>28}")
maps = {}
for alpha, (x, z, error) in papers.TRACY_ERRORS.items():
    box, found = TracyBox(alpha=alpha), [(error, x, z)]
    for name, solver in (("his scheme", papers.TRACY_STEADY_SCHEME), ("defaults", rx.Solver())):
        result = maps[f"steady, {name}"] = rx.simulate(box.case(flags.cells, solver=solver))
        errors = box.error(result)
        x, z = result.points[np.abs(errors).argmax()]
        found.append((errors[np.abs(errors).argmax()], min(x, box.size - x), z))
    rx.echo(f"{alpha:5}" + "".join(f"{e:10.4f} at ({x:5.2f}, {z:5.2f})" for e, x, z in found))

for model in (*MODELS, None):
    case = box.case(flags.cells, 0.5, solver=rx.Solver(element_k_r=model))
    maps[f"day 0.5, {model + ' k_r' if model else 'defaults'}"] = result = rx.simulate(case)
if result.is_root:
    figure = Figure(figsize=(13, 7.5), layout="constrained")
    figure.suptitle(f"Computed less exact head (cm), α = {box.alpha}/cm")
    for axes, (name, result) in zip(figure.subplots(2, 3).flat, maps.items(), strict=True):
        errors = box.error(result)
        levels = np.linspace(-1, 1, 22) * np.abs(errors).max()
        filled = axes.tricontourf(*result.points.T, result.cells, errors, levels, cmap="RdBu")
        axes.set(title=name, xlabel="x (cm)", ylabel="z (cm)", aspect="equal")
        figure.colorbar(filled, format="%.2g")
    flags.out.mkdir(parents=True, exist_ok=True)
    figure.savefig(flags.out / "errors.png", dpi=120)
    print(f"\nWrote {flags.out / 'errors.png'}")
