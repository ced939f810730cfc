"""The `[solver]` table. Every key is optional: the defaults carry any sound case."""

from typing import Annotated, Literal, Self

from pydantic import model_validator

from richardsx.inputs.keys import POSITIVE, Count, Duration, Name, Number, PressureHead, within
from richardsx.inputs.table import Table
from richardsx.runtime.errors import CaseError

Interval = Annotated[Duration, POSITIVE]


class IterationControl(Table):
    """Steps sized by the last step's iteration count. The defaults are Islam's."""

    few: Count = 5
    """With fewer iterations than this, the next step grows."""
    many: Count = 8
    """With more than this, it is cut."""
    growth: Annotated[Number, within(1)] = 1.2
    """The factor by which it grows."""
    cut: Annotated[Number, within(0, 1, strict=True)] = 0.5
    """The factor by which it is cut, also after a failure."""

    @model_validator(mode="after")
    def _few_before_many(self) -> Self:
        if self.few > self.many:
            raise CaseError(f"must be at most many ({self.many}).", "few")
        return self


class Solver(Table):
    """Choices of discretisation, iteration and step size."""

    accuracy: Annotated[Number, within(1e-5, 0.5)] | None = None
    """Refine the mesh and the steps until each boundary's and sink's flow is within this share."""
    accuracy_of: tuple[Name, ...] | None = None
    """The boundaries, sinks, sections or probes at which accuracy aims (default: all flows)."""
    max_nodes: Count | None = None
    """The most nodes that accuracy may use: by default 20,000, 200,000 or 500,000 by dimension."""

    assembler: Literal["edges", "galerkin"] | None = None
    """By default the edge kernel, unless another key needs DOLFINx's assembly."""
    weighting: Literal["fitted", "upstream", "central"] | None = None
    """k_r along an edge: by default fitted, or upstream with air."""
    element_k_r: Literal["constant", "linear", "integrated"] | None = None
    """k_r in an element of Galerkin's assembler, by default linear."""
    form: Literal["mixed", "head"] = "mixed"
    """The storage term. The head form does not conserve water."""

    method: Literal["newton", "picard", "hybrid", "flux_updating"] = "newton"
    """How a step is solved."""
    picard_iterations: Count | None = None
    """How many of a hybrid's iterations are Picard's, by default 10."""
    update: Literal["blended", "switch", "head"] = "blended"
    """The variable in which Newton's step is taken."""
    line_search: Literal["none", "bisection"] = "none"
    """Whether a step is halved until the residual falls."""
    head_tolerance: Annotated[PressureHead, POSITIVE] | None = None
    """Converge on the largest change of head, in place of the residuals."""
    max_iterations: Count | None = None
    """A fixed limit on the iterations of one solve."""

    time_scheme: Literal["bdf2", "euler"] | None = None
    """By default BDF2 under error control, and otherwise backward Euler."""
    time_weight: Annotated[Number, within(0.5, 1)] = 1.0
    """λ: 1 is backward Euler, and 0.5 Crank-Nicolson."""
    tolerance: Annotated[Number, within(1e-9, 0.1)] | None = None
    """The local error in water content per step, by default 0.001."""
    saturation_change: Annotated[Number, POSITIVE, within(high=1)] | None = None
    """Size steps by this largest change in saturation instead."""
    iteration_control: IterationControl | None = None
    """Size steps by their iteration count instead."""
    step: Interval | None = None
    """Take steps of this length instead."""
    first_step: Interval | None = None
    """The first step's length."""
    min_step: Interval | None = None
    """A step that fails at this length ends the run."""
    max_step: Interval | None = None
    """The longest step."""

    petsc: dict[str, str | int | float | bool] = {}  # noqa: RUF012
    """PETSc options, which override the presets."""

    @model_validator(mode="after")
    def _choices_agree(self) -> Self:
        controls = ("accuracy", "tolerance", "saturation_change", "iteration_control", "step")
        chosen = [key for key in controls if getattr(self, key) is not None]
        if len(chosen) > 1:
            raise CaseError(f"and {chosen[0]} both size the steps. Keep one.", chosen[1])
        if self.max_nodes and not self.accuracy:
            raise CaseError("caps what accuracy refines. Add accuracy, or remove it.", "max_nodes")
        if self.accuracy_of is not None and not self.accuracy:
            problem = "names what accuracy aims at. Add accuracy, or remove it."
            raise CaseError(problem, "accuracy_of")
        if self.accuracy_of == ():
            raise CaseError("is empty. Name a result, or remove it for all flows.", "accuracy_of")
        if self._galerkin_keys and self.assembler == "edges":
            raise CaseError('needs assembler = "galerkin".', self._galerkin_keys[0])
        if self.galerkin and self.weighting:
            raise CaseError(
                "belongs to the edge assembler, but these settings use Galerkin's. "
                "Remove it, or choose element_k_r.",
                "weighting",
            )
        at_odds = self._galerkin_keys + ["assembler"] * (self.assembler == "galerkin")
        at_odds += ["time_scheme"] * (self.time_scheme == "bdf2")
        at_odds += ["iteration_control"] * bool(self.iteration_control)
        if self.method == "flux_updating" and at_odds:
            raise CaseError(
                '"flux_updating" takes one Euler step on the edges, without iterating. '
                f"Remove {' and '.join(at_odds)}.",
                "method",
            )
        if self.picard_iterations and self.method != "hybrid":
            raise CaseError('needs method = "hybrid".', "picard_iterations")
        if self.time_scheme == "bdf2" and (self.form == "head" or self.time_weight < 1):
            raise CaseError('"bdf2" needs the mixed form and no time_weight.', "time_scheme")
        return self

    @property
    def _galerkin_keys(self) -> list[str]:
        asked = {
            "element_k_r": self.element_k_r is not None,
            "form": self.form == "head",
            "time_weight": self.time_weight < 1,
        }
        return [key for key, given in asked.items() if given]

    @property
    def galerkin(self) -> bool:
        """Whether DOLFINx assembles every iteration."""
        return self.assembler == "galerkin" or bool(self._galerkin_keys)

    @property
    def is_another_scheme(self) -> bool:
        """Whether it discretises otherwise than the default does, as the papers' schemes do."""
        is_weighted = self.weighting not in (None, "fitted")
        return is_weighted or self.galerkin or self.method == "flux_updating"

    @property
    def error_controlled(self) -> bool:
        """Whether steps follow the local error."""
        return not (self.saturation_change or self.iteration_control or self.step)

    @property
    def second_order(self) -> bool:
        """Whether steps use BDF2. The papers' step controls default to their backward Euler."""
        if self.time_scheme:
            return self.time_scheme == "bdf2"
        plain = self.form == "mixed" and self.time_weight == 1 and self.method != "flux_updating"
        return self.error_controlled and plain
