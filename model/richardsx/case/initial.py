"""The `[initial]` table."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from richardsx.case.boundaries import AnyBoundary
from richardsx.inputs import units
from richardsx.inputs.dolfinx_objects import digest
from richardsx.inputs.frame import FRAME
from richardsx.inputs.keys import Converted, Duration, to_path
from richardsx.inputs.quantities import Quantities
from richardsx.inputs.spatial import in_case_units
from richardsx.inputs.varying import Forced, SpatialLength, Value, varying
from richardsx.runtime.errors import CaseError

_STATES = ("head", "water_table", "water_table_depth", "water_content", "result")


@dataclass(frozen=True, eq=False)
class Held:
    """An array by node or a `Result`, which a record of the case knows by its digest."""

    about: str
    source: Any


def _fields_file(value: Any) -> Path | Held:
    if isinstance(value, Held):
        return value
    if hasattr(value, "summary"):
        return Held(f"a Result, digest {digest(value.points, value.field('head'))}", value)
    if isinstance(value, str | Path) and Path(value).suffix != ".h5":
        value = Path(value) / "fields" / "mesh.h5"
    return to_path(value)


def _by_node_or(otherwise: Converted) -> Converted:
    def convert(value: Any) -> Any:
        if not (isinstance(value, np.ndarray) and value.ndim):
            return value if isinstance(value, Held) else otherwise.convert(value)
        if value.ndim > 1 or value.dtype.kind not in "fiu" or not np.isfinite(value).all():
            raise CaseError("must be one finite number for each node.")
        if isinstance(value, Quantities) and otherwise.dimension:
            if not FRAME.get():
                return value
            value = in_case_units(value, otherwise.dimension)
        return Held(f"{len(value):,} values, digest {digest(value)}", value.astype(float))

    return Converted(convert, otherwise.dimension)


class Initial(Forced):
    """The state at time 0: a head, a water table, water contents, or an earlier run's `result`.

    With `steady`, the run starts from the steady state under the forcing at time 0, or under
    `boundaries` alone if they are given. Any state above is then only the first guess.
    """

    head: Annotated[Value, _by_node_or(varying(units.HEAD, in_time=False))] | None = None
    """The pressure head."""
    water_table: SpatialLength | None = None
    """The elevation of a hydrostatic water table."""
    water_table_depth: SpatialLength | None = None
    """Or its depth below the ground."""
    water_content: Annotated[Value, _by_node_or(varying(units.NUMBER, in_time=False))] | None = None
    """The water content."""
    result: Annotated[Path, Converted(_fields_file)] | None = None
    """An earlier run's folder. Its mesh may differ."""
    time: Duration | None = None
    """Which of that run's output times, by default the last."""
    steady: Annotated[bool, Field(strict=True)] = False
    """Whether to start from a steady state."""
    branch: Literal["drying", "wetting"] | None = None
    """The main curve on which hysteretic soils start, by default drying."""
    boundaries: tuple[AnyBoundary, ...] = ()
    """The boundaries of that steady state, if not those of the run."""

    @model_validator(mode="before")
    @classmethod
    def _from_result(cls, keys: Any) -> Any:
        return {"result": keys} if hasattr(keys, "summary") else keys

    @model_validator(mode="after")
    def _one_state(self) -> Self:
        given = [key for key in _STATES if getattr(self, key) is not None]
        if len(given) > 1 or not (given or self.steady):
            raise CaseError(f"needs exactly one of: {', '.join(_STATES)}; or steady = true.")
        if self.time is not None and self.result is None:
            raise CaseError("picks an output of an earlier run, so it needs result.", "time")
        if self.boundaries and not self.steady:
            raise CaseError("belong to a steady start. Add steady = true.", "boundaries")
        return self
