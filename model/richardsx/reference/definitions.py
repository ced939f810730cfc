"""The tables of a case file, and what their classes say about each key."""

import ast
import inspect
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from types import NoneType
from typing import Annotated, Any

from richardsx.case.boundaries import BOUNDARY_TYPES, Boundary
from richardsx.case.mesh import Grid, MeshFile, MeshSource, Polygons, Terrain
from richardsx.case.sinks import SINK_TYPES, Sink
from richardsx.case.stress import STRESSES, Stress
from richardsx.inputs.table import Table, dimension_in
from richardsx.soils.laws import MODELS
from richardsx.soils.soil import Soil

# Where a table may be one of several kinds: the key that chooses, and the kinds.
CHOICES: dict[type, tuple[str, dict[str, Any]]] = {
    MeshSource: (
        "",
        {"a grid": Grid, "a file": MeshFile, "polygons": Polygons, "terrain": Terrain},
    ),
    Soil: ("model", MODELS),
    Boundary: ("type", BOUNDARY_TYPES),
    Sink: ("type", SINK_TYPES),
    Stress: ("model", STRESSES),
}
# Keys that are turned into others before a soil is built.
SOIL_SHORTHANDS = {
    "texture": 'A Carsel and Parrish class, such as "sandy loam", which other keys override.',
    "porosity": "In place of theta_s.",
    "residual_saturation": "With porosity, in place of theta_r: their ratio.",
}


@dataclass(frozen=True)
class Key:
    """One key of a table."""

    name: str
    annotation: Any
    required: bool
    default: Any
    meaning: str

    @property
    def unit(self) -> str:
        """A unit of its dimension, if it has one."""
        dimension = dimension_in(self.annotation)
        example = dimension.example() if dimension else ""
        return "" if example == "1" else example


@cache
def _meanings(table: type) -> dict[str, str]:
    """The string that follows each attribute in the class's source."""
    (definition,) = ast.parse(inspect.getsource(table)).body
    assert isinstance(definition, ast.ClassDef)
    return {
        ast.unparse(line.target): " ".join(str(after.value.value).split())
        for line, after in pairwise(definition.body)
        if isinstance(line, ast.AnnAssign)
        and isinstance(after, ast.Expr)
        and isinstance(after.value, ast.Constant)
    }


def keys_of(table: type[Table]) -> list[Key]:
    """The keys that a file may give, which are those with a meaning."""
    meanings: dict[str, str] = {}
    for base in reversed(table.__mro__):
        meanings |= _meanings(base) if issubclass(base, Table) else {}
    keys = []
    for name, field in table.model_fields.items():
        if name in meanings and field.annotation is not NoneType:
            kind: Any = field.annotation
            kind = Annotated[(kind, *field.metadata)] if field.metadata else kind
            required, default = field.is_required(), field.default
            keys.append(Key(field.alias or name, kind, required, default, meanings[name]))
    return keys


def about(table: type) -> str:
    """The class's docstring as one paragraph."""
    return " ".join((table.__doc__ or "").split())
