"""How far cases are from their measurements, and the derivatives of that."""

import math
from contextlib import ExitStack, closing
from itertools import combinations
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from richardsx.case.case import Case
from richardsx.case.dotted_keys import Route, change
from richardsx.derivatives.adjoint import Tape
from richardsx.derivatives.readings import Wanted
from richardsx.derivatives.tangents import NUDGE, Tangents, lack_of_tangents
from richardsx.derivatives.trace import Follower, trace
from richardsx.discretisation.interfaces import Step
from richardsx.fitting.description import Fit
from richardsx.fitting.measurements import Measured, measured
from richardsx.fitting.unknowns import Unknown, unknown
from richardsx.meshing.domain import Domain
from richardsx.meshing.selection.probes import locate_probes
from richardsx.models.choice import build_model
from richardsx.running.meshes import Meshes
from richardsx.running.starts import first_guess
from richardsx.runtime.errors import CaseError, about
from richardsx.runtime.parallel import MPI, Comm, Floats, together
from richardsx.stepping.close_solver import SingularError

if TYPE_CHECKING:
    from richardsx.fitting.cell_field import CellField

# Of a parameter's scale, for differences of whole runs, which are smooth to about its square.
DIFFERENCE = 1e-5
BY_DIFFERENCES = "Derivatives are differences of runs on frozen steps, as {} has no tangents."


class Evaluation(NamedTuple):
    """Predictions end to end, as they are compared, and their slopes by each parameter.

    `by_cell` is the gradient of the sum of squares by the fields' logarithms.
    """

    predicted: Floats
    slopes: Floats
    by_cell: Floats
    steps: dict[str, list[Step]]
    iterations: int


class Misfit:
    """For an optimiser of your own. Every rank of `comm` makes the same calls.

    `values` are in the cases' units: one for each of the `names`, and then each field's, by cell.
    A residual is a prediction less its measurement, times the root of its weight, over its
    deviation. Priors are left out. A run that cannot finish raises `SimulationError`.
    """

    def __init__(self, fit: Fit, comm: Comm = MPI.COMM_WORLD) -> None:
        self.comm, self.given = comm, fit.cases
        self._meshes = {name: _meshes(case, comm) for name, case in self.given.items()}
        self.domains: dict[str, Domain] = {}
        self._grade_for(self.given)
        self.unknowns = list[Unknown]()
        self.fields: list[CellField] = []
        with about(file=fit.source):
            self._find_parameters(fit)
            self.series = together(comm, lambda: self._read(fit))
        self.names = [each.name for each in self.unknowns]
        self.start = np.hstack([each.start for each in self.parameters])
        self.measured = np.concatenate([each.compared(each.values) for each in self.series])
        self.weights = np.concatenate([each.weights for each in self.series])
        self.notes = {each.notice: None for each in self.series if each.notice}
        self.steps: dict[str, list[Step]] = {}

    def cases(self, values: ArrayLike) -> dict[str, Case]:
        """By experiment, its case with these values. A single one's name is ""."""
        return {name: self._case(name, self._checked(values)) for name in self.given}

    def regrade(self, values: ArrayLike) -> bool:
        """Solve on the meshes that runs with these values would have, and say if any has changed.

        Until then they are graded for the first guess, so that no mesh changes between trials.
        """
        before = self.gradings
        self._grade_for(self.cases(values))
        return self.gradings != before

    @property
    def gradings(self) -> str:
        """What tells its meshes from others of the same cases."""
        return "".join(each.grading for each in self.domains.values())

    def _grade_for(self, cases: dict[str, Case]) -> None:
        for name, case in cases.items():
            with about(file=case.source):
                self.domains[name] = self._meshes[name].of(case)

    def freeze(self, values: ArrayLike | None) -> None:
        """Have all runs take the steps that these values lead to, or with None their own again.

        Residuals are then smooth in the values, and no longer jump with the choice of steps.
        """
        self.steps = {}
        if values is not None:
            self.steps = self.evaluate(self._checked(values)).steps

    def residuals(self, values: ArrayLike) -> Floats:
        """Those of the observations in turn."""
        return self.residuals_of(self.evaluate(self._checked(values)))

    def jacobian(self, values: ArrayLike) -> tuple[Floats, Floats]:
        """The residuals, and a column of their derivatives for each of the `names`, by tangents."""
        found = self.evaluate(self._checked(values), tangents=True)
        return self.residuals_of(found), self.weights[:, None] * found.slopes

    def gradient(self, values: ArrayLike) -> tuple[float, Floats]:
        """The sum of the squared residuals, and its derivative by every value.

        That by a field comes from the adjoint.
        """
        values = self._checked(values)
        found = self.evaluate(values, tangents=True, adjoint=bool(self.fields))
        residuals = self.residuals_of(found)
        by_name = 2 * (self.weights * residuals) @ found.slopes
        by_cell = found.by_cell / values[len(self.names) :]
        return float(residuals @ residuals), np.append(by_name, by_cell)

    def evaluate(
        self,
        values: Floats,
        tangents: bool = False,
        adjoint: bool = False,
        series: list[Measured] | None = None,
        most_iterations: float = math.inf,
    ) -> Evaluation:
        """One run of each experiment. Other `series` may stand in for the observations."""
        series = series or self.series
        ends = np.cumsum([0, *(len(each.at) for each in series)])
        predicted, slopes = np.zeros(ends[-1]), np.zeros((ends[-1], len(self.names)))
        by_cell, steps, iterations = np.zeros(len(values) - len(self.names)), {}, 0
        for name in self.given:
            mine = [at for at, each in enumerate(series) if each.experiment == name]
            rows = np.concatenate([np.arange(ends[at], ends[at + 1]) for at in mine])
            run = _Run(self, name, [series[at] for at in mine], values, most_iterations)
            chosen = [at for at, u in enumerate(self.unknowns) if tangents and name in u.places]
            nudges = [self._nudge(name, values, at, NUDGE) for at in chosen]
            try:
                if feature := lack_of_tangents(run.case) * bool(chosen):
                    raise SingularError(feature)
                found = run.with_derivatives([case for case, _ in nudges], adjoint)
            except SingularError:
                if adjoint:
                    raise
                self.notes[BY_DIFFERENCES.format(feature or "a singular system")] = None
                nudges = [self._nudge(name, values, at, DIFFERENCE) for at in chosen]
                found = run.with_differences([case for case, _ in nudges])
            predicted[rows], steps[name] = found[0], run.steps
            for at, (_, nudge), other in zip(chosen, nudges, found[1:], strict=True):
                slopes[rows, at] = (other - found[0]) / nudge
            iterations += run.iterations
            if adjoint and run.by_cell is not None:
                by_cell += np.hstack(
                    [run.by_cell[f.cells] if name in f.places else 0 * f.start for f in self.fields]
                )
        return Evaluation(predicted, slopes, by_cell, steps, iterations)

    def residuals_of(self, found: Evaluation) -> Floats:
        """The residuals of an evaluation."""
        return self.weights * (found.predicted - self.measured)

    def check(self) -> None:
        """Raise whatever a run of the first guess would find wrong with its case."""
        for name, case in self.given.items():
            domain = self.domains[name]
            with (
                about(file=case.source),
                closing(build_model(case, domain, first_guess(case, domain))) as model,
            ):
                locate_probes(case, domain)
                self.notes |= dict.fromkeys([*case.remarks, *model.notices])
            for each in (each for each in self.series if each.soil and each.experiment == name):
                each.on_curve(case, each.at)

    def split(self, values: Floats) -> list[Floats]:
        """Those of the `names`, and then each field's."""
        counts = [len(self.names), *(len(each.cells) for each in self.fields)]
        return np.split(values, np.cumsum(counts)[:-1])

    def _checked(self, values: ArrayLike) -> Floats:
        found = np.asarray(values, dtype=float)
        if found.shape != self.start.shape:
            raise CaseError(f"must be {len(self.start):,} numbers, like start.", "values")
        return found

    def _case(self, name: str, values: Floats) -> Case:
        plain, *fields = self.split(values)
        changes: dict[Route, Any] = {}
        for each, value in zip(self.unknowns, plain.tolist(), strict=True):
            changes |= each.changes(name, value, changes)
        for field, by_cell in zip(self.fields, fields, strict=True):
            changes |= field.changes(name, by_cell)
        return change(self.given[name], [*changes.items()])

    def _nudge(self, name: str, values: Floats, at: int, share: float) -> tuple[Case, float]:
        """The case with one value moved away from its nearer bound, and by how much."""
        each, moved = self.unknowns[at], values.copy()
        nudge = share * abs(each.slope(values[at]))
        moved[at] += nudge if values[at] + nudge <= each.high else -nudge
        if moved[at] == values[at]:
            raise CaseError("is too close to its limit to have a derivative.", each.name)
        return self._case(name, moved), moved[at] - values[at]

    def _find_parameters(self, fit: Fit) -> None:
        given = {name: each.given for name, each in self._meshes.items()}
        for number, each in enumerate(fit.parameters, 1):
            with about(f"parameters[{number}]"):
                if each.correlation_length is None:
                    self.unknowns.append(unknown(each, self.given))
                else:
                    from richardsx.fitting.cell_field import CellField

                    self.fields.append(CellField(each, self.given, given))
        self.parameters: list[Unknown | CellField] = [*self.unknowns, *self.fields]
        for one, other in combinations(self.parameters, 2):
            a, b = (
                {(n, r) for n, found in p.places.items() for r, _ in found} for p in (one, other)
            )
            axes = {getattr(each, "axis", None) for each in (one, other)}
            if a & b and (None in axes or len(axes) == 1):
                raise CaseError(f'fit "{other.name}" twice. Remove one.', "parameters")

    def _read(self, fit: Fit) -> list[Measured]:
        folder, found = fit.source.parent if fit.source else Path(), []
        for number, each in enumerate(fit.observations, 1):
            name = each.experiment or next(iter(self.given))
            with about(f"observations[{number}]"):
                power = self.domains[name].volume_power
                found.append(measured(each, name, self.given[name], folder, power))
        return found


class _Run:
    """One experiment at some values. It gives its predictions, and then each nudged case's."""

    def __init__(
        self, misfit: Misfit, name: str, series: list[Measured], values: Floats, most: float
    ) -> None:
        self.case, self._domain, self._series = (
            misfit._case(name, values),
            misfit.domains[name],
            series,
        )
        self._frozen, self._most = misfit.steps.get(name), most
        timed = [each for each in series if each.sensor]
        sensors = tuple(dict.fromkeys(each.sensor for each in timed if each.sensor))
        self._wanted = Wanted(sensors, np.unique(np.hstack([[], *(each.at for each in timed)])))
        self.steps, self.iterations = list[Step](), 0
        self.by_cell: Floats | None = None

    def with_derivatives(self, nudged: list[Case], adjoint: bool) -> list[Floats]:
        if not self._wanted.sensors:
            return [self._predicted(case, np.empty(0)) for case in (self.case, *nudged)]
        with ExitStack() as models:
            tangents, tape = Tangents(nudged, self._wanted, models), Tape(self._wanted, models)
            followers: list[Follower] = [*[tangents] * bool(nudged), *[tape] * adjoint]
            readings, self.steps, self.iterations = trace(
                self.case, self._domain, self._wanted, followers, self._frozen, self._most, models
            )
            if adjoint:
                self.by_cell = tape.gradient(self._seeds(readings))
            tables = [readings, *(tangents.readings() if nudged else ())]
        return [*map(self._predicted, (self.case, *nudged), tables)]

    def with_differences(self, nudged: list[Case]) -> list[Floats]:
        (own,) = self.with_derivatives([], adjoint=False)
        if not self._wanted.sensors:
            return self.with_derivatives(nudged, adjoint=False)
        again, *others = (
            self._predicted(case, trace(case, self._domain, self._wanted, (), self.steps).readings)
            for case in (self.case, *nudged)
        )
        return [own, *(own + (each - again) for each in others)]

    def _places(self, each: Measured) -> Any:
        assert each.sensor
        return np.searchsorted(self._wanted.times, each.at), self._wanted.sensors.index(each.sensor)

    def _predicted(self, case: Case, readings: Floats) -> Floats:
        return np.concatenate(
            [
                each.compared(
                    each.sign * readings[self._places(each)]
                    if each.sensor
                    else each.on_curve(case, each.at)
                )
                for each in self._series
            ]
        )

    def _seeds(self, readings: Floats) -> Floats:
        """The slopes of the sum of squares by the readings."""
        seeds = np.zeros_like(readings)
        for each in (each for each in self._series if each.sensor):
            predicted = each.sign * readings[self._places(each)]
            slopes = 2 * each.weights**2 * (each.compared(predicted) - each.compared(each.values))
            np.add.at(
                seeds, self._places(each), each.sign * slopes / (predicted if each.log else 1)
            )
        return seeds


def _meshes(case: Case, comm: Comm) -> Meshes:
    with about(file=case.source):
        if case.solver.accuracy:
            problem = "would change the mesh from one trial of a fit to the next."
            raise CaseError(f"{problem} Give a fine enough mesh, and remove it.", "solver.accuracy")
        return Meshes(Domain(case, comm))
