"""A fit: which values of which cases are unknown, and what was measured."""

from numbers import Real
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from richardsx.case.case import Case, GivenCase
from richardsx.inputs.keys import LISTED, POSITIVE, Count, Name, Number, Whole, within
from richardsx.inputs.table import Table
from richardsx.inputs.time_column import Part
from richardsx.runtime.errors import CaseError, suggest

FORMAT_VERSION = 1
# By the key that says where, what can be measured there. A boundary's first is its default.
QUANTITIES = {
    "probe": ("head", "suction", "water_content", "concentration"),
    "boundary": ("inflow", "outflow", "inflow_rate", "outflow_rate", "concentration"),
    "sink": ("inflow", "outflow", "inflow_rate", "outflow_rate", "concentration"),
    "soil": ("water_content", "conductivity"),
    "": ("mean_water_content",),
}
# Those of an observation that say how its file is read.
FILE_KEYS = ("time_column", "time_unit", "sheet", "date_order", "decimal", "replacements")
Values = Annotated[tuple[Any, ...], LISTED]
ONE_OR_MORE = BeforeValidator(lambda value: [value] if isinstance(value, str | Real) else value)


class Parameter(Table):
    """An unknown value. The case's own is the first guess."""

    positional = ("key", "low", "high")
    key: Annotated[tuple[str, ...], ONE_OR_MORE]
    """As in a study, such as "soils.loam.k_sat". Several keys share one value."""
    low: Any = None
    """The least it may be."""
    high: Any = None
    """The most."""
    log: Annotated[bool, Field(strict=True)] | None = None
    """Whether it is fitted by its logarithm. By default scales such as k_sat, α and n - 1 are."""
    mean: Any = None
    """Of a normal prior."""
    deviation: Any = None
    """That prior's standard deviation."""
    median: Any = None
    """Of a lognormal prior."""
    log_deviation: Annotated[Number, POSITIVE] | None = None
    """The standard deviation of its natural logarithm, or of a field's."""
    axis: Literal["x", "y", "z"] | None = None
    """Which k_sat of an anisotropic soil. Without it, all keep their ratios to the first."""
    correlation_length: Any = None
    """Makes a soil's k_sat a field of one value per cell, which varies over this distance."""
    experiment: str | None = None
    """The one experiment that it belongs to. By default it is shared by all that have the key."""

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        if not self.key:
            raise CaseError('is empty. Name a value, such as "soils.loam.k_sat".', "key")
        given = {key for key, value in self if value is not None}
        if "correlation_length" in given:
            for key in sorted(given - {"key", "correlation_length", "log_deviation"}):
                raise CaseError("does not go with correlation_length. Remove it.", key)
            return self
        for pair in ({"mean", "deviation"}, {"median", "log_deviation"}):
            for key in pair - given if pair & given else ():
                raise CaseError(f"is missing. It goes with {min(pair - {key})}.", key)
        if {"mean", "median"} <= given:
            raise CaseError("and mean both give a prior. Keep one.", "median")
        return self

    @property
    def name(self) -> str:
        """What results call it."""
        name = self.key[0] + f".{self.axis}" * bool(self.axis)
        return f"{self.experiment}: {name}" if self.experiment else name


class Observation(Table):
    """One column of measurements, or `values` that are typed in."""

    positional = ("file", "column")
    file: Path | None = None
    """Any table that a case can read. Rows without a value are left out."""
    column: str | None = None
    """The column's name in the header."""
    probe: str | None = None
    """The probe at which they were measured."""
    boundary: str | None = None
    """Or the boundary."""
    sink: str | None = None
    """Or the sink."""
    soil: str | None = None
    """Or the soil, for points of its curves."""
    quantity: str | None = None
    """What was measured. At a boundary or sink that is by default its cumulative "inflow"."""
    solute: str | None = None
    """Whose "concentration", if there are several. At a boundary or sink it is the outflow's."""
    deviation: Any = None
    """The standard deviation of a measurement, in the case's units unless it has its own."""
    weight: Annotated[tuple[Annotated[Number, within(0)], ...], LISTED, ONE_OR_MORE] = (1.0,)
    """A factor on each squared residual: one for all, or one each."""
    log: Annotated[bool, Field(strict=True)] | None = None
    """Whether natural logarithms are compared. By default only a conductivity's are."""
    times: Values | None = None
    """The times or dates of the `values`."""
    heads: Values | None = None
    """Or their heads, on a soil's curve."""
    values: Values | None = None
    """Measurements, in place of a file."""
    head_column: str | None = None
    """The file's column of heads, suctions or pF, on a soil's curve."""
    unit: str | None = None
    """The column's unit, by default the header's or the case's."""
    area: Any = None
    """A 1D column's cross-section, if its flows were measured as volumes."""
    experiment: str | None = None
    """Which one it belongs to, if there are several."""
    time_column: str | dict[Part, str] | None = None
    """As for any table, like the keys below."""
    time_unit: str | None = None
    """The unit of bare times."""
    sheet: str | None = None
    """A workbook's sheet."""
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    """The order of day, month and year."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark."""
    replacements: dict[str, Literal["missing"] | Number] = Field(default={}, alias="replace")
    """Codes and what they mean: a number, or "missing"."""

    @model_validator(mode="after")
    def _says_what_and_where(self) -> Self:
        places = [key for key in QUANTITIES if key and getattr(self, key) is not None]
        if len(places) > 1:
            raise CaseError(f"and {places[0]} both say where. Keep one.", places[1])
        allowed = QUANTITIES[self.place]
        if not places and self.quantity not in allowed:
            raise CaseError("is missing. Give a probe, a boundary, a sink or a soil.", "probe")
        if self.measured not in allowed:
            problem = f'"{self.quantity}" is unknown there.' if self.quantity else "is missing."
            raise CaseError(f"{problem} {suggest(self.measured, allowed)}", "quantity")
        if (self.file is None) == (self.values is None):
            raise CaseError("is missing, or given beside values. Give one of the two.", "file")
        needed = ["column", *["head_column"] * bool(self.soil)] if self.file else []
        for key in needed or ["heads"] * bool(self.soil):
            if getattr(self, key) is None:
                raise CaseError("is missing. Add it.", key)
        idle = ["times", "heads"] if self.file else ["column", "head_column", "unit", *FILE_KEYS]
        idle += ["times", "time_column", "time_unit", "date_order"] * bool(self.soil)
        idle += ["heads", "head_column"] * (not self.soil) + ["area"] * (
            "flow" not in self.measured
        )
        idle += ["solute"] * (self.measured != "concentration")
        for key in filter(lambda key: getattr(self, key), idle):
            raise CaseError("has no effect here. Remove it.", key.removesuffix("ments"))
        return self

    @property
    def place(self) -> str:
        """The key that says where."""
        return next((key for key in QUANTITIES if key and getattr(self, key) is not None), "")

    @property
    def measured(self) -> str:
        """Its quantity."""
        return self.quantity or "inflow" * (self.place in ("boundary", "sink"))


class Experiment(Table):
    """One of several cases that share parameters."""

    positional = ("name", "case")
    name: Name
    """By which parameters and observations refer to it."""
    case: GivenCase
    """A case file, or a HYDRUS-1D project."""


class Posterior(Table):
    """Sampling by emcee's ensemble of walkers, which starts around the best fit."""

    steps: Annotated[Count, within(10)] = 500
    """How many runs each walker makes. The first third is left out."""
    walkers: Count | None = None
    """By default four for each parameter, and at least twelve."""


class Fit(Table):
    """The values of `parameters` with which the cases come closest to the `observations`."""

    format_version: Annotated[Count, within(high=FORMAT_VERSION)] = FORMAT_VERSION
    """The version of the format that the file is written in."""
    case: GivenCase | None = None
    """A case file, or a HYDRUS-1D project."""
    experiments: tuple[Experiment, ...] = ()
    """Several cases, in place of one."""
    parameters: tuple[Parameter, ...]
    """What is unknown."""
    observations: tuple[Observation, ...]
    """What was measured."""
    starts: Count = 1
    """How many first guesses: the case's own, and others that are spread over the bounds."""
    max_runs: Annotated[Count, within(2)] = 100
    """The most trials from each."""
    seed: Annotated[Whole, within(0)] = 0
    """For those guesses, and for the posterior."""
    posterior: Posterior | None = None
    """Turns on sampling."""
    notes: tuple[str, ...] = ()
    """Remarks that are shown with the result."""
    source: Path | None = None

    @model_validator(mode="after")
    def _parts_agree(self) -> Self:
        if (self.case is None) == (not self.experiments):
            raise CaseError("is missing, or given beside experiments. Give one of the two.", "case")
        if len(self.cases) < len(self.experiments):
            raise CaseError("have one name twice. Rename one.", "experiments")
        for table in ("parameters", "observations"):
            if not getattr(self, table):
                raise CaseError("is empty. Add at least one.", table)
            for number, each in enumerate(getattr(self, table), 1):
                is_needed = table == "observations" and len(self.cases) > 1
                if (each.experiment or is_needed) and each.experiment not in self.cases:
                    fix = suggest(each.experiment or "", self.cases) if self.experiments else ""
                    problem = f"must name one of the experiments. {fix}".strip()
                    raise CaseError(problem, f"{table}[{number}].experiment")
        for name in self.cases if self.experiments[1:] else ():
            if not any(each.experiment == name for each in self.observations):
                raise CaseError(f'"{name}" has no observations. Add some.', "experiments")
        if any(each.correlation_length is not None for each in self.parameters):
            for key in ["posterior"] * bool(self.posterior) + ["starts"] * (self.starts > 1):
                raise CaseError("is for a few parameters, not a field. Remove it.", key)
        return self

    @property
    def cases(self) -> dict[str, Case]:
        """By experiment. A single case has no name."""
        return {"": self.case} if self.case else {e.name: e.case for e in self.experiments}

    def on_given_meshes(self, note: str) -> Self:
        """A copy whose cases are solved on their meshes as those are given."""
        experiments = (
            e.model_copy(update={"case": e.case.on_given_mesh()}) for e in self.experiments
        )
        cases = {"case": self.case and self.case.on_given_mesh(), "experiments": (*experiments,)}
        return self.model_copy(update=cases | {"notes": (*self.notes, note)})
