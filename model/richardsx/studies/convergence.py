"""How accurate a run is: repeat it on finer meshes with shorter steps, and extrapolate."""

import json
import math
from dataclasses import asdict, dataclass
from pathlib import Path

from richardsx.case.case import Case
from richardsx.case.solver import Solver
from richardsx.meshing.limits import require_room
from richardsx.results.markdown import table
from richardsx.results.result import Result
from richardsx.runtime.errors import CaseError
from richardsx.runtime.parallel import MPI, Comm, on_root
from richardsx.simulation import simulate
from richardsx.stepping.steps import TOLERANCE
from richardsx.storage.store import replace_file

FORMAT_VERSION = 1
# Observed orders outside this range are not trusted for extrapolating: no scheme here beats 2.
LEAST_ORDER, MOST_ORDER = 0.5, 2.0
# Runs that agree this closely differ by the iteration's tolerance alone, and show no order.
SAME = 1e-6

type Key = tuple[str, str, float | None]


@dataclass(frozen=True)
class Accuracy:
    """One reported quantity. `values` go from the case as it is to the finest run.

    `error` is the first value less `best`, the extrapolated one, and `step_error` is the part
    of it that is due to the steps. `order` is None where the values do not close in steadily.
    """

    quantity: str
    name: str
    time: float | None
    values: tuple[float, ...]
    best: float
    error: float
    step_error: float
    finest_error: float
    order: float | None


@dataclass(frozen=True)
class Convergence:
    """The accuracy of each boundary flow and probe, and the size of each level's mesh."""

    nodes: tuple[int, ...]
    rows: tuple[Accuracy, ...]

    def __str__(self) -> str:
        header = ["quantity", "name", "time", "value", "error", "from steps"]
        header += ["best estimate", "order"]
        rows = [
            [
                row.quantity.replace("_", " "),
                row.name,
                "steady" if row.time is None else f"{row.time:g}",
                f"{row.values[0]:.6g}",
                f"{row.error:+.1e}",
                f"{row.step_error:+.1e}",
                f"{row.best:.6g} ± {abs(row.finest_error):.1e}",
                "-" if row.order is None else f"{row.order:.1f}",
            ]
            for row in self.rows
        ]
        return (
            f"{table(header, rows)}\n\nValue and error are those on the mesh as given. "
            f"Meshes: {', '.join(f'{count:,}' for count in self.nodes)} nodes.\n"
            "No order is shown where the runs agree already, or do not yet close in steadily."
        )


def converge(
    case: Case,
    out: str | Path | None = None,
    *,
    levels: int = 3,
    progress: bool = False,
    comm: Comm = MPI.COMM_WORLD,
) -> Convergence:
    """Run `levels` times, halving cells and steps each time, and estimate the case's errors."""
    if not 3 <= levels <= 8:
        raise CaseError("must be from 3 to 8: an order needs three runs.", "levels")
    if case.solver.accuracy:
        problem = "chooses its own meshes, and gives its own errors. Remove it, or use `run`."
        raise CaseError(problem, "solver.accuracy", case.source)
    if case.solver.iteration_control:
        raise CaseError(
            "gives no way to halve the steps. Use tolerance or step instead.",
            "solver.iteration_control",
            case.source,
        )

    if case.mesh.auto_refine:
        problem = "would hide the order at which converge extrapolates."
        raise CaseError(
            f"{problem} Remove it, or ask for an accuracy.", "mesh.auto_refine", case.source
        )
    case = case.on_given_mesh()

    def run(name: str, cells: int, steps: int) -> Result:
        mesh = case.mesh.replace(refine=case.mesh.refine + cells)
        finer = case.replace(mesh=mesh, solver=_shorter_steps(case.solver, steps))
        return simulate(finer, out and Path(out) / name, progress=progress, comm=comm)

    results = [run("level_0", 0, 0)]
    dimension = results[0].points.shape[1]
    try:
        require_room(results[0].summary["nodes"] << dimension * (levels - 1), dimension, comm.size)
    except CaseError as error:
        raise CaseError(
            f"refined {levels - 1} times {error.problem}", "mesh", case.source
        ) from None
    results += [run(f"level_{level}", level, level) for level in range(1, levels)]
    short_steps = _quantities(results[0] if case.time.steady else run("short_steps", 0, levels))
    found = [_quantities(result) for result in results]
    study = Convergence(
        tuple(result.summary["nodes"] for result in results),
        tuple(
            _extrapolate(key, [each[key] for each in found], short_steps[key]) for key in found[0]
        ),
    )
    if out:
        text = json.dumps({"format_version": FORMAT_VERSION, **asdict(study)}, indent=2)
        on_root(comm, lambda: replace_file(Path(out) / "convergence.json", text + "\n"))
    return study


def _shorter_steps(settings: Solver, halvings: int) -> Solver:
    lengths = ("step", "max_step", "first_step", "min_step", "saturation_change")
    changes = {key: value / 2**halvings for key in lengths if (value := getattr(settings, key))}
    if settings.error_controlled and halvings:
        per_halving = 8 if settings.second_order else 4
        changes["tolerance"] = max((settings.tolerance or TOLERANCE) / per_halving**halvings, 1e-9)
    return settings.replace(**changes)


def _quantities(result: Result) -> dict[Key, float]:
    steady = result.summary["steady"]
    times = [None] if steady else result.times[1:].tolist()
    flows = result.budget.boundaries | result.budget.sinks
    found: dict[Key, float] = {("inflow", name, times[-1]): flow for name, flow in flows.items()}
    found |= {
        ("section", name, times[-1]): flow for name, flow in result.summary["sections"].items()
    }
    for name, probe in result.probes.items():
        for time in times:
            found["head", name, time], found["water_content", name, time] = probe.at(time or 0.0)
    return found


def _extrapolate(key: Key, values: list[float], with_short_steps: float) -> Accuracy:
    """Richardson's extrapolation from the last three values."""
    before, last = values[-3] - values[-2], values[-2] - values[-1]
    order = None
    if abs(last) > SAME * abs(values[-1]) and before / last > 1:
        order = math.log2(before / last)
    finest_error = last / (2 ** min(max(order or 1.0, LEAST_ORDER), MOST_ORDER) - 1)
    best, first = values[-1] - finest_error, values[0]
    return Accuracy(
        *key, tuple(values), best, first - best, first - with_short_steps, finest_error, order
    )
