"""The whole description of a run."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidatorFunctionWrapHandler, model_validator

from richardsx.case import agreement
from richardsx.case.boundaries import AnyBoundary, Outlet, flows_overland
from richardsx.case.fluids import Air, Water
from richardsx.case.idle_keys import idle_keys
from richardsx.case.initial import Held, Initial
from richardsx.case.mesh import AnyMesh
from richardsx.case.places import Probe, Region, Section
from richardsx.case.sinks import SINK_TYPES, Emitter, Sink, UflTerm
from richardsx.case.solutes import Solute, Transport, require_solutes_fit, water_alone
from richardsx.case.solver import Solver
from richardsx.case.timing import Time
from richardsx.case.trigger import Trigger
from richardsx.inputs.frame import Frame, framed
from richardsx.inputs.keys import Converted, Count, Name
from richardsx.inputs.table import Table, explained, one_of
from richardsx.runtime.errors import CaseError, about, suggest
from richardsx.soils.laws import MODELS
from richardsx.soils.soil import Soil
from richardsx.soils.textures import texture_keys

FORMAT_VERSION = 1
# The one value that each of these solver keys may have in a case with air.
_WITH_AIR = {
    "assembler": "edges",
    "weighting": "upstream",
    "element_k_r": None,
    "form": "mixed",
    "method": "newton",
    "update": "blended",
    "line_search": "none",
    "head_tolerance": None,
    "time_weight": 1,
}


class Units(Table):
    """The units of bare numbers, of formulas, of mesh files and of all results."""

    positional = ("length", "time")
    length: Literal["m", "cm", "mm", "ft"]
    """The unit of length."""
    time: Literal["s", "min", "h", "day", "year"]
    """The unit of time. A year is 365.25 days."""


_by_model = one_of(Soil, "model", MODELS, default="van_genuchten")


def read_soil(value: Any) -> Soil:
    """A soil from its keys, which may name a texture."""
    if isinstance(value, Mapping) and "texture" in value:
        keys = dict(value)
        value = texture_keys(keys.pop("texture"), **keys)
    if isinstance(value, Mapping):
        model = value.get("model", "van_genuchten")
        if model == "van_genuchten" and "air_entry" in value:
            value = {**value, "model": "van_genuchten_air_entry"}
    return _by_model.convert(value)


class Case(Table):
    """Everything that defines a run, with all values in the case's units."""

    format_version: Count = FORMAT_VERSION
    """The version of the case format that the file is written in."""
    title: str = ""
    """A line for pictures and reports."""
    units: Units
    """The units of bare numbers and of results."""
    mesh: AnyMesh
    """A grid, a mesh file or polygons."""
    soils: dict[Name, Annotated[Soil, Converted(read_soil)]]
    """The soils, by name."""
    regions: tuple[Region, ...] = ()
    """Where each soil is. One soil needs none."""
    water: Water | None = None
    """The water's properties."""
    air: Air | None = None
    """Turns on two-phase flow."""
    time: Time
    """How long to run."""
    initial: Initial
    """The state at time 0."""
    boundaries: tuple[AnyBoundary, ...] = ()
    """What no boundary selects is closed."""
    sinks: tuple[Annotated[Sink, one_of(Sink, "type", SINK_TYPES)], ...] = ()
    """Sources, roots, wells, drains and emitters."""
    solutes: dict[Name, Solute] = {}  # noqa: RUF012
    """What the water carries, by name."""
    transport: Transport | None = None
    """How the soil spreads and holds those."""
    solver: Solver = Solver()
    """Choices of method, all optional."""
    probes: tuple[Probe, ...] = ()
    """Points at which results are recorded."""
    sections: tuple[Section, ...] = ()
    """Lines or planes through which flow is summed."""
    notes: tuple[str, ...] = ()
    """Remarks that are shown before the run and kept in its summary."""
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
        with about("units"):
            units = Units.read(given["units"])
        folder = Path(given["source"]).parent if given.get("source") else Path()
        frame = Frame(units.length, units.time, folder)
        # A fault in these tables is reported in its turn, with the others.
        with suppress(CaseError):
            frame = replace(frame, weight=Water.read(given.get("water") or {}).weight)
        with framed(frame), suppress(CaseError):
            time = Time.read(given.get("time"))
            frame = replace(frame, start=time.start, end=float(time.end or 0))
        with framed(frame):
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
        for tables in (["regions"], ["boundaries", "sinks"], ["probes"], ["sections"]):
            seen: set[str] = set()
            for key, part in self.parts(*tables):
                if part.name in seen:
                    raise CaseError(f'"{part.name}" is used twice. Rename one.', f"{key}.name")
                seen.add(part.name)
        require_solutes_fit(self)
        if self.time.steady:
            self.require_constant_forcing()
        if self.air:
            self._require_what_works_with_air()
        if self.solver.accuracy:
            self._require_what_works_with_accuracy()
        self._require_what_works_with_overland_flow()
        agreement.require_roots_for_crops(self)
        agreement.require_what_triggers_watch(self)
        agreement.require_what_works_with_hysteresis(self)
        return self

    @model_validator(mode="wrap")
    @classmethod
    def _projects_go_on_without_solutes(
        cls, keys: Any, validate: ValidatorFunctionWrapHandler
    ) -> Any:
        """Programs that change a HYDRUS project were written for its water alone."""
        given = dict(keys)
        if not (given.get("solutes") and given.get("source") and Path(given["source"]).is_dir()):
            return validate(keys)
        try:
            with explained():
                return validate(keys)
        except CaseError as error:
            if error.key != "solutes" and 'soil "' not in error.problem:
                raise
            return validate(water_alone(given, str(error)))

    def _require_what_works_with_overland_flow(self) -> None:
        for table, listed in (("", self.boundaries), ("initial.", self.initial.boundaries)):
            flows = any(map(flows_overland, listed))
            for number in (
                n for n, b in enumerate(listed, 1) if isinstance(b, Outlet) and not flows
            ):
                problem = "is an outlet, but no water flows over the ground."
                fix = 'Give an "atmosphere" boundary its roughness, as in manning = 0.03.'
                raise CaseError(f"{problem} {fix}", f"{table}boundaries[{number}]")
        others = ["[air]"] * bool(self.air) + [f"the emitter {key}" for key in self.emitters]
        others += ['method = "flux_updating"'] * (self.solver.method == "flux_updating")
        for key in self.overland if others else ():
            problem = f"does not work with {others[0]}. Remove one or the other."
            raise CaseError(problem, f"{key}.manning")

    def _require_what_works_with_accuracy(self) -> None:
        if not (self.boundaries or self.sinks):
            problem = "is about the flows of boundaries and sinks, and the case has none."
            raise CaseError(f"{problem} Use `richardsx converge` instead.", "solver.accuracy")
        for key in (k for k, v in self.initial if isinstance(v, Held) and k != "result"):
            problem = "has a value for each node, but [solver] accuracy changes the nodes."
            raise CaseError(f"{problem} Give a formula, a function or a result.", f"initial.{key}")
        agreement.require_what_accuracy_aims_at(self)

    def _require_what_works_with_air(self) -> None:
        refused = [
            f"solver.{key}"
            for key, value in _WITH_AIR.items()
            if getattr(self.solver, key) not in (None, value)
        ]
        for key in refused + self.ufl_terms + self.emitters + ["time.steady"] * self.time.steady:
            raise CaseError("does not work with [air]. Remove one or the other.", key)

    def require_constant_forcing(self) -> None:
        """Refuse what a steady run cannot have."""
        for key, part in self.parts("boundaries", "sinks"):
            tables = [
                k for k, v in part.series().items() if v.source or v.written or len({*v.values}) > 1
            ]
            tables += [k for k in ("snow", "trigger") if getattr(part, k, None)]
            tables += ["crop.interception"] * bool(
                getattr(vars(part).get("crop"), "interception", 0)
            )
            if varied := tables + part.formulas_of_time():
                raise CaseError(
                    "changes with time, but the run is steady. Give a constant, or an end time.",
                    f"{key}.{varied[0]}",
                )

    def parts(self, *tables: str) -> list[tuple[str, Any]]:
        """The entries of these lists, each with the key by which messages name it."""
        return [(f"{t}[{n}]", part) for t in tables for n, part in enumerate(getattr(self, t), 1)]

    @property
    def remarks(self) -> list[str]:
        """Its `notes`, how each value from a file was read, and which keys have no effect."""
        starts = [(f"initial.boundaries[{n}]", b) for n, b in enumerate(self.initial.boundaries, 1)]
        tables = [
            f"{where}.{key}: {value.notice}"
            for where, part in (*self.parts("boundaries", "sinks"), *starts)
            for key, value in part.series().items()
            if value.notice
        ]
        if self.hysteretic and not self.initial.branch:
            tables.append("Hysteretic soils start on their main drying curves, assumed (branch).")
        return [*self.notes, *tables, *idle_keys(self)]

    @property
    def ufl_terms(self) -> list[str]:
        """The keys of the sinks that the user has written in UFL."""
        return [key for key, sink in self.parts("sinks") if isinstance(sink, UflTerm)]

    @property
    def emitters(self) -> list[str]:
        """The keys of the drippers."""
        return [key for key, sink in self.parts("sinks") if isinstance(sink, Emitter)]

    @property
    def overland(self) -> list[str]:
        """The keys of the boundaries over which ponded water flows."""
        return [key for key, each in self.parts("boundaries") if flows_overland(each)]

    @property
    def crops(self) -> list[str]:
        """The names of the boundaries that have one."""
        return [each.name for each in self.boundaries if getattr(each, "crop", None)]

    @property
    def triggers(self) -> dict[str, Trigger]:
        """By the key of the boundary or sink that has it."""
        parts = self.parts("boundaries", "sinks")
        return {key: each.trigger for key, each in parts if getattr(each, "trigger", None)}

    @property
    def hysteretic(self) -> list[str]:
        """The names of the soils that are."""
        return [name for name, soil in self.soils.items() if soil.is_hysteretic]

    @property
    def has_bedding(self) -> bool:
        """Whether any soil's axes of conductivity are turned from the mesh's."""
        return any(soil.is_turned for soil in self.soils.values())

    @property
    def fluid(self) -> Water:
        """The water's properties. It is compressible only in a case with `[water]` or `[air]`."""
        return self.water or (Water() if self.air else Water(compressibility=0))

    @property
    def frame(self) -> Frame:
        """The units, dates and folder of the run."""
        folder, end = self.source.parent if self.source else Path(), float(self.time.end or 0)
        units, weight = self.units, self.fluid.weight
        return Frame(units.length, units.time, folder, self.time.start, end, weight)

    def moment(self, time: float) -> str:
        """A time of the run in words, with its date if it has one."""
        date = f" ({self.frame.name_time(time)})" if self.time.start else ""
        return f"t = {time:.6g} {self.units.time}{date}"

    def replace(self, **changes: Any) -> Self:
        """A validated copy with some tables changed."""
        if "units" in changes:
            raise CaseError(
                "cannot be replaced, as every number is in them. Build a new case.", "units"
            )
        return super().replace(**changes)

    @property
    def grades_mesh(self) -> bool:
        """Whether it may be solved on thinner cells than those that are given."""
        asked = self.mesh.auto_refine
        return not self.solver.is_another_scheme if asked is None else asked

    def on_given_mesh(self, *notes: str) -> Self:
        """A copy that is solved on its mesh as that is given, with these notes too."""
        mesh = self.mesh.model_copy(update={"auto_refine": False})
        return self.model_copy(update={"mesh": mesh, "notes": (*self.notes, *notes)})

    @property
    def zones(self) -> tuple[Region, ...]:
        """The regions, or the one that a case with a single soil implies."""
        return self.regions or tuple(Region(name=name, soil=name) for name in self.soils)


def _given(value: Any) -> Case:
    if not isinstance(value, Case):
        raise CaseError("must be the path of a case file or, in Python, a Case.")
    return value


# The annotation of a case within a study or a fit.
GivenCase = Annotated[Case, Converted(_given)]
