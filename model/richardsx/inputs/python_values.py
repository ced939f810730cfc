"""Values that only a script can give: a Python function, and a DOLFINx Function."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

import numpy as np

from richardsx.geometry.points import AXES, describe
from richardsx.geometry.sampling import Sampler
from richardsx.geometry.simplices import in_case_axes, split_cells
from richardsx.inputs.dolfinx_objects import corner_values, digest
from richardsx.inputs.formula_value import Formula
from richardsx.runtime.errors import CaseError
from richardsx.runtime.parallel import Floats


class _Scripted(Formula):
    """A value with no text to parse: its `formula` only names it, and its jumps are unknown."""

    def __post_init__(self) -> None:
        pass

    def changes(self, end: float) -> list[float]:
        return []


@dataclass(frozen=True)
class Callback(_Scripted):
    """A function whose arguments are named x, y, z or t, and stand for what a formula's would."""

    source: Callable[..., Any] = field(repr=False, kw_only=True)

    @classmethod
    def of(cls, function: Callable[..., Any]) -> Self:
        """A checkpoint knows it by its name and its code, not by what that code refers to."""
        try:
            parameters = inspect.signature(function).parameters.values()
        except ValueError:
            raise CaseError("has no arguments by name. Wrap it, as in lambda t: f(t).") from None
        for each in parameters:
            by_name = each.kind in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY)
            if each.default is each.empty and not (by_name and each.name in {*"xyzt"}):
                raise CaseError(f'has the argument "{each.name}". Name each one x, y, z or t.')
        code = getattr(function, "__code__", None)
        constants = [
            each for each in getattr(code, "co_consts", ()) if isinstance(each, int | float)
        ]
        content = digest(
            np.frombuffer(getattr(code, "co_code", b""), np.uint8), np.array(constants)
        )
        name = getattr(function, "__name__", type(function).__name__)
        return cls(f"the Python function {name}, digest {content}", source=function)

    @cached_property
    def variables(self) -> frozenset[str]:
        return frozenset(inspect.signature(self.source).parameters) & {*"xyzt"}

    def _evaluate(self, where: dict[str, Any], points: Floats) -> Any:
        if "t" in self.variables and np.ndim(where["t"]):
            return [self._evaluate(where | {"t": time}, points) for time in where["t"][:, 0]]
        try:
            found = self.source(**{name: np.copy(where[name])[()] for name in self.variables})
            values = np.broadcast_to(np.asarray(found, dtype=float), len(points))
        # The user's code may fail on one rank alone, and only a CaseError reaches the others.
        except Exception as error:
            problem = f"raised {type(error).__name__}: {error}."
            raise CaseError(f"{problem} It must take and return arrays by point.") from None
        if self.variables == {"x"} and np.ndim(found) == 0:
            raise CaseError("gave one number for all points. Its x holds one axis: use x and z.")
        return values


@dataclass(frozen=True)
class Sampled(_Scripted):
    """A DOLFINx Function as it was when it was given, linear within each cell."""

    source: tuple[Sampler, Floats] = field(repr=False, compare=False, kw_only=True)

    @classmethod
    def of(cls, function: Any) -> Self:
        """Every rank of its mesh must call this."""
        mesh, values = corner_values(function)
        points = in_case_axes(mesh.points, mesh.dimension, None)
        cells, parents = split_cells(mesh.cells, mesh.dimension, points)
        corners = (cells[:, :, None] == mesh.cells[parents, None]).argmax(axis=2)
        by_corner = np.take_along_axis(values[parents], corners, axis=1)
        name = f"a DOLFINx Function, digest {digest(points, cells, values)}"
        return cls(name, source=(Sampler(points, cells), by_corner))

    @property
    def variables(self) -> frozenset[str]:
        return frozenset(AXES[self.source[0].dimension])

    def _evaluate(self, where: dict[str, Any], points: Floats) -> Any:
        sampler, by_corner = self.source
        if not len(points):
            return np.empty(0)
        values = sampler.sample(
            by_corner, np.column_stack([where[a] for a in AXES[sampler.dimension]])
        )
        for outside in np.flatnonzero(np.isnan(values)):
            raise CaseError(f"has no value at {describe(points[outside])}. Cover the whole mesh.")
        return values
