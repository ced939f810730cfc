"""The whole description of a run."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidatorFunctionWrapHandler, model_validator

from richardsx.case.boundaries import BOUNDARY_TYPES, Boundary
from richardsx.case.mesh import AnyMesh
from richardsx.case.places import Probe, Region
from richardsx.case.solver import Solver
from richardsx.errors import CaseError, suggest
from richardsx.inputs.table import (
    LISTED,
    POSITIVE,
    Converted,
    Count,
    Duration,
    Frame,
    Name,
    Table,
    framed,
    one_of,
    within,
)
from richardsx.inputs.units import Quantity
from richardsx.inputs.varying import Forced, Series, VaryingLength
from richardsx.soils.laws import MODELS
from richardsx.soils.soil import Soil
from richardsx.soils.textures import texture_keys

FORMAT_VERSION = 1


class Units(Table):
    """The units of bare numbers, of formulas, of mesh files and of all results."""

    positional = ("length", "time")
    length: Literal["m", "cm", "mm", "ft"]
    time: Literal["s", "min", "h", "day", "year"]


class Initial(Forced):
    """The state at time 0: a head, or the elevation of a hydrostatic water table."""

    head: VaryingLength | None = None
    water_table: VaryingLength | None = None

    @model_validator(mode="after")
    def _one_state(self) -> Self:
        given = [key for key, value in self if value is not None]
        if len(given) != 1:
            raise CaseError(f"needs exactly one of: {', '.join(type(self).model_fields)}.")
        if isinstance(getattr(self, given[0]), Series):
            raise CaseError("cannot be a table of times. Give a number or a formula.", given[0])
        return self


class Time(Table):
    """How long to run and when to write fields, or else `steady`."""

    end: Annotated[Duration, POSITIVE] | None = None
    outputs: Annotated[tuple[Annotated[Duration, within(0)], ...], LISTED] = ()
    steady: Annotated[bool, Field(strict=True)] = False

    @model_validator(mode="after")
    def _ends_once(self) -> Self:
        if self.steady and (self.end is not None or self.outputs):
            raise CaseError("leaves no room for end or outputs. Remove one or the other.", "steady")
        if not self.steady and self.end is None:
            raise CaseError("is missing. Give an end time, or steady = true.", "end")
        for output in self.outputs:
            comparable = isinstance(output, Quantity) == isinstance(self.end, Quantity)
            if comparable and self.end and output > self.end * (1 + 1e-12):
                raise CaseError(f"{output:g} is after the end, {self.end:g}. Remove it.", "outputs")
        return self


_by_model = one_of(Soil, "model", MODELS, default="van_genuchten")


def _soil(value: Any) -> Soil:
    if isinstance(value, Mapping) and "texture" in value:
        keys = dict(value)
        value = texture_keys(keys.pop("texture")) | keys
    if isinstance(value, Mapping):
        model = value.get("model", "van_genuchten")
        if model == "van_genuchten" and "air_entry" in value:
            value = {**value, "model": "van_genuchten_air_entry"}
    return _by_model.convert(value)


class Case(Table):
    """Everything that defines a run, with all values in the case's units."""

    format_version: Count = FORMAT_VERSION
    title: str = ""
    units: Units
    mesh: AnyMesh
    soils: dict[Name, Annotated[Soil, Converted(_soil)]]
    regions: tuple[Region, ...] = ()
    initial: Initial
    boundaries: tuple[Annotated[Boundary, one_of(Boundary, "type", BOUNDARY_TYPES)], ...] = ()
    time: Time
    solver: Solver = Solver()
    probes: tuple[Probe, ...] = ()
    # The file that the case came from: messages name it, and its folder anchors relative paths.
    source: Path | None = Field(default=None, repr=False)

    @model_validator(mode="wrap")
    @classmethod
    def _in_own_units(cls, keys: Any, validate: ValidatorFunctionWrapHandler) -> Any:
        given = dict(keys)
        version = given.get("format_version")
        if isinstance(version, int) and version > FORMAT_VERSION:
            raise CaseError(
                f"is {version}, but this release reads up to {FORMAT_VERSION}. Upgrade richardsx.",
                "format_version",
            )
        if "units" not in given:
            cls.check_keys(given)
            raise CaseError('is missing. Add it, with length = "m" and time = "day", say.', "units")
        try:
            units = Units.read(given["units"])
        except CaseError as error:
            raise error.within("units") from None
        folder = Path(given["source"]).parent if given.get("source") else Path()
        with framed(Frame(units.length, units.time, folder)):
            return validate(keys)

    @model_validator(mode="after")
    def _parts_agree(self) -> Self:
        if not self.soils:
            raise CaseError("is empty. Add at least one soil.", "soils")
        if len(self.soils) > 1 and not self.regions:
            raise CaseError("is missing. Say where each soil is with [[regions]].", "regions")
        for number, region in enumerate(self.regions, 1):
            if region.soil not in self.soils:
                raise CaseError(
                    f'there is no soil "{region.soil}". {suggest(region.soil, self.soils)}',
                    f"regions[{number}].soil",
                )
        for table in ("regions", "boundaries", "probes"):
            names = [part.name for part in getattr(self, table)]
            for number, name in enumerate(names, 1):
                if names.index(name) + 1 < number:
                    raise CaseError(
                        f'"{name}" is used twice. Rename one.', f"{table}[{number}].name"
                    )
        if self.time.steady:
            self._require_constant_forcing()
        return self

    def _require_constant_forcing(self) -> None:
        for number, boundary in enumerate(self.boundaries, 1):
            tables = [k for k, v in boundary if isinstance(v, Series) and len(set(v.values)) > 1]
            if varied := tables + boundary.formulas_of_time():
                raise CaseError(
                    "changes with time, but the run is steady. Give a constant, or an end time.",
                    f"boundaries[{number}].{varied[0]}",
                )

    def replace(self, **changes: Any) -> Self:
        """A validated copy with some tables changed."""
        if "units" in changes:
            raise CaseError(
                "cannot be replaced, as every number is in them. Build a new case.", "units"
            )
        return super().replace(**changes)

    @property
    def zones(self) -> tuple[Region, ...]:
        """The regions, or the one that a case with a single soil implies."""
        return self.regions or tuple(Region(name, soil=name) for name in self.soils)
