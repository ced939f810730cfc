"""A study: which values of a case vary, and the members that follow from them."""

import itertools
import math
import warnings
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import model_validator

from richardsx.case.case import Case, GivenCase
from richardsx.case.dotted_keys import change, matches
from richardsx.inputs.keys import LISTED, POSITIVE, Count, Number, Whole, within
from richardsx.inputs.quantities import Quantity
from richardsx.inputs.random_field import Correlation, RandomField
from richardsx.inputs.table import Table
from richardsx.inputs.units import parse_unit
from richardsx.runtime.errors import CaseError, about

FORMAT_VERSION = 1
MAX_MEMBERS = 1_000_000
_PARAMETERS = {
    "uniform": ("low", "high"),
    "log_uniform": ("low", "high"),
    "normal": ("mean", "deviation"),
    "lognormal": ("median", "log_deviation"),
}


class Sweep(Table):
    """Each of `values` in turn for the case's `key`, such as "soils.loam.n"."""

    positional = ("key", "values")
    key: str
    values: Annotated[tuple[Any, ...], LISTED]


class Sample(Table):
    """A random value for the case's `key`, in `unit` or else in the case's units."""

    positional = ("key", "distribution")
    key: str
    distribution: Literal["uniform", "log_uniform", "normal", "lognormal"]
    low: Number | None = None
    high: Number | None = None
    mean: Number | None = None
    deviation: Annotated[Number, POSITIVE] | None = None
    median: Annotated[Number, POSITIVE] | None = None
    log_deviation: Annotated[Number, POSITIVE] | None = None
    unit: str | None = None

    @model_validator(mode="after")
    def _has_its_parameters(self) -> Self:
        needs = _PARAMETERS[self.distribution]
        given = {key for key, value in self if isinstance(value, float)}
        if given != {*needs}:
            problem = f'"{self.distribution}" takes {" and ".join(needs)}.'
            raise CaseError(problem, min(given ^ {*needs}))
        if self.low is not None and self.high is not None:
            if self.low >= self.high:
                raise CaseError(f"must be below high ({self.high:g}).", "low")
            if self.low <= 0 and self.distribution == "log_uniform":
                raise CaseError('must be above 0 for "log_uniform".', "low")
        if self.unit:
            parse_unit(self.unit)
        return self

    def quantile(self, share: float) -> float:
        """The value below which this share of the distribution lies."""
        from scipy.special import ndtri

        p: dict[str, Any] = dict(self)
        formulas = {
            "uniform": lambda: p["low"] + share * (p["high"] - p["low"]),
            "log_uniform": lambda: p["low"] * (p["high"] / p["low"]) ** share,
            "normal": lambda: p["mean"] + p["deviation"] * ndtri(share),
            "lognormal": lambda: p["median"] * np.exp(p["log_deviation"] * ndtri(share)),
        }
        return float(formulas[self.distribution]())


class Heterogeneity(Correlation):
    """A new random field for each member, around the case's value of a soil's `key`."""

    positional = ("key",)
    key: str


def _around(value: Any, field: Heterogeneity, seed: int) -> Any:
    """The field around a number, or the same field around each axis's number."""
    if isinstance(value, tuple):
        return tuple(_around(each, field, seed) for each in value)
    shape = {key: each for key, each in field if key != "key"}
    return RandomField(around=value, seed=seed, **shape)


def _is_plain(value: Any) -> bool:
    return all(map(_is_plain, value)) if isinstance(value, tuple) else isinstance(value, float)


class Study(Table):
    """Every combination of the sweeps, each with the same `members` random draws."""

    positional = ("case",)
    format_version: Annotated[Count, within(high=FORMAT_VERSION)] = FORMAT_VERSION
    case: GivenCase
    sweeps: tuple[Sweep, ...] = ()
    samples: tuple[Sample, ...] = ()
    fields: tuple[Heterogeneity, ...] = ()
    members: Count = 1
    sampling: Literal["latin_hypercube", "sobol", "random"] = "latin_hypercube"
    seed: Annotated[Whole, within(0)] = 0
    ranks_per_member: Count = 1
    quantiles: Annotated[tuple[Annotated[Number, within(0, 1)], ...], LISTED] = (0.05, 0.5, 0.95)
    keep_runs: bool = False
    batch: Count = 50
    source: Path | None = None

    @model_validator(mode="after")
    def _varies_what_is_there(self) -> Self:
        if not (self.sweeps or self.samples or self.fields):
            raise CaseError("is missing. Add sweeps, samples or fields.", "sweeps")
        if self.members > 1 and not (self.samples or self.fields):
            raise CaseError(
                "would all be the same. Add samples or fields, or remove it.", "members"
            )
        if not 0 < self.size <= MAX_MEMBERS:
            raise CaseError(
                f"come to {self.size:,} runs. Have from 1 to {MAX_MEMBERS:,}.", "members"
            )
        for table in ("sweeps", "samples", "fields"):
            for number, entry in enumerate(getattr(self, table), 1):
                with about(f"{table}[{number}].key"):
                    plain = all(_is_plain(value) for _, value in matches(self.case, entry.key))
                    if table == "fields" and not (entry.key.startswith("soils.") and plain):
                        raise CaseError(
                            'must be a soil\'s key that holds a number, like "soils.*.k_sat".'
                        )
        return self

    @property
    def size(self) -> int:
        """How many runs there are."""
        return self.members * math.prod(len(sweep.values) for sweep in self.sweeps)

    def plan(self) -> list[dict[str, Any]]:
        """Each member's values by key, and its draw. They follow from the seed alone."""
        from scipy.stats import qmc

        count, rng = len(self.samples), np.random.default_rng(self.seed)
        shares = rng.random((self.members, count))
        if count and self.sampling != "random":
            # Sobol points are best in powers of two, but any number of them is sound.
            with warnings.catch_warnings(action="ignore"):
                engine = qmc.Sobol if self.sampling == "sobol" else qmc.LatinHypercube
                shares = engine(count, rng=rng).random(self.members)
        draws = [
            {"draw": n}
            | {s.key: s.quantile(share) for s, share in zip(self.samples, row, strict=True)}
            for n, row in enumerate(shares)
        ]
        swept = itertools.product(*(sweep.values for sweep in self.sweeps))
        return [
            dict(zip((s.key for s in self.sweeps), values, strict=True)) | draw
            for values in swept
            for draw in draws
        ]

    def member(self, values: dict[str, Any]) -> Case:
        """The case of one entry of the plan."""
        changes = {key: value for key, value in values.items() if key != "draw"}
        for sample in (each for each in self.samples if each.unit):
            factor = parse_unit(sample.unit or "")
            changes[sample.key] = Quantity(values[sample.key] * factor.size, factor.dimension)
        routes = [
            (route, new) for key, new in changes.items() for route, _ in matches(self.case, key)
        ]
        case = change(self.case, routes)
        for number, field in enumerate(self.fields):
            seeds = np.random.SeedSequence([self.seed, values["draw"], number])
            seed, found = int(seeds.generate_state(1)[0]), matches(case, field.key)
            case = change(case, [(route, _around(value, field, seed)) for route, value in found])
        return case
