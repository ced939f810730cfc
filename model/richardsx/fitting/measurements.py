"""An observation's measurements, and how a prediction is compared with them."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, cast

import numpy as np

from richardsx.case.case import Case
from richardsx.case.curves import Curves
from richardsx.case.timing import elapsed
from richardsx.derivatives.readings import Kind, Sensor
from richardsx.fitting.columns import by_row, heads_by_row, in_time
from richardsx.fitting.description import FILE_KEYS, Observation
from richardsx.inputs import units
from richardsx.inputs.column import Column
from richardsx.inputs.frame import framed
from richardsx.inputs.keys import to_number
from richardsx.inputs.units import HEAD, Dimension
from richardsx.runtime.errors import CaseError, about, suggest
from richardsx.runtime.parallel import Floats

# These are read as the negatives of others.
_OPPOSITE = {"suction": "head", "outflow": "inflow", "outflow_rate": "inflow_rate"}
_TABLES = {"probe": "probes", "boundary": "boundaries", "sink": "sinks"}


@dataclass(frozen=True)
class Measured:
    """`values` at the times or, on a `soil`'s curve, the heads that `at` has.

    A residual is `weights` times the prediction less the value, or that of their logarithms.
    """

    experiment: str
    label: str
    quantity: str
    unit: str
    sensor: Sensor | None
    soil: str | None
    at: Floats
    values: Floats
    weights: Floats
    log: bool
    has_deviation: bool
    notice: str

    @property
    def sign(self) -> int:
        """The factor on its sensor's readings."""
        return -1 if self.quantity in _OPPOSITE else 1

    def on_curve(self, case: Case, heads: Floats) -> Floats:
        """Its soil's water content, or its conductivity along the last axis."""
        with about(f"soils.{self.soil}"):
            curves = Curves(case.soils[self.soil or ""], case.units, case.fluid)
        if self.quantity == "water_content":
            return curves.water_content(heads)
        return curves.conductivity(heads).reshape(len(heads), -1)[:, -1]

    def compared(self, values: Floats) -> Floats:
        """Values as they are compared."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.log(values) if self.log else values


def measured(given: Observation, name: str, case: Case, folder: Path, power: int) -> Measured:
    """Read it for the experiment of this name, whose volumes have this power of length."""
    quantity, where = given.measured, getattr(given, given.place, "")
    known = (
        case.soils
        if given.soil
        else [p.name for p in getattr(case, _TABLES.get(given.place, "probes"))]
    )
    if given.place and where not in known:
        raise CaseError(
            f'the case has no {given.place} "{where}". {suggest(where, known)}', given.place
        )
    dimension, area = _dimension(quantity, power, case.time.steady), 1.0
    with framed(replace(case.frame, folder=folder)):
        if given.area is not None:
            if power > 1:
                raise CaseError("is for a 1D column. Remove it.", "area")
            area = _positive(given.area, units.AREA, "area")
        as_given = dimension._replace(length=3) if given.area is not None else dimension
        at, values, said = (_from_file if given.file else _typed)(given, case, as_given)
        deviation = _positive(
            given.deviation, units.NUMBER if _is_log(given) else as_given, "deviation"
        )
    if len(given.weight) not in (1, len(values)):
        raise CaseError(f"has {len(given.weight)} entries for {len(values)} values.", "weight")
    weights = np.sqrt(np.resize(given.weight, len(values))) / deviation
    weights *= 1 if _is_log(given) else area
    kept, notice = _usable(given, case, at, values)
    kept &= weights > 0
    if not kept.any():
        raise CaseError(
            f"has no value to fit{notice}. Check its times.", "file" if given.file else ""
        )
    at = at if given.soil else np.clip(at, 0, case.time.end or 0)
    kind = cast(Kind, _OPPOSITE.get(quantity, quantity))
    solute = _solute(given, case)
    kind = "effluent" if solute and not given.probe else kind
    label = f"{where}: {quantity}".removeprefix(": ").replace(quantity, quantity.replace("_", " "))
    counted = f"{kept.sum():,} values{notice}"
    return Measured(
        name,
        f"{name}, {label}" if name else label,
        quantity,
        case.solutes[solute].unit or "-" if solute else _unit(dimension, case),
        None if given.soil else Sensor(kind, where, solute),
        given.soil,
        at[kept],
        values[kept] / area,
        weights[kept],
        _is_log(given),
        given.deviation is not None,
        f'{given.file.name}, "{given.column}": {said}; {counted}.' if given.file else "",
    )


def _solute(given: Observation, case: Case) -> str:
    if given.measured != "concentration":
        return ""
    name = given.solute or (next(iter(case.solutes)) if len(case.solutes) == 1 else "")
    if name not in case.solutes:
        fix = f"Use one of: {', '.join(case.solutes)}." if case.solutes else "The case has none."
        raise CaseError(f"must name the solute that was measured. {fix}", "solute")
    return name


def _is_log(given: Observation) -> bool:
    return given.measured == "conductivity" if given.log is None else given.log


def _positive(value: Any, dimension: Dimension, key: str) -> float:
    with about(key):
        number = 1.0 if value is None else float(to_number(value, dimension))
        if number <= 0:
            raise CaseError(f"must be greater than 0, not {number:g}.")
    return number


def _dimension(quantity: str, power: int, is_steady: bool) -> Dimension:
    if "flow" in quantity:
        return Dimension(power, -(is_steady or quantity.endswith("rate")))
    return {"head": HEAD, "suction": HEAD, "conductivity": units.VELOCITY}.get(
        quantity, units.NUMBER
    )


def _unit(dimension: Dimension, case: Case) -> str:
    length = case.units.length + ("", "", "²", "³")[dimension.length] if dimension.length else "-"
    return length + f"/{case.units.time}" * bool(dimension.time)


def _from_file(given: Observation, case: Case, dimension: Dimension) -> tuple[Floats, Floats, str]:
    keys = {key: getattr(given, key) for key in ("file", "column", "unit", *FILE_KEYS)}
    column = Column.read(keys)
    if given.soil:
        other = Column.read(keys | {"column": given.head_column, "unit": None})
        (heads, how), (values, said) = (
            heads_by_row(other, case.frame),
            by_row(column, case.frame, dimension),
        )
        return heads, values, f'{said}; "{given.head_column}" {how}'
    if case.time.steady:
        values, said = by_row(column, case.frame, dimension)
        return np.zeros(len(values)), values, said
    return in_time(column, case.frame, dimension)


def _typed(given: Observation, case: Case, dimension: Dimension) -> tuple[Floats, Floats, str]:
    def numbers(key: str, entries: Any, kind: Dimension) -> Floats:
        with about(key):
            return np.array(
                [each if each != each else to_number(each, kind) for each in entries], float
            )

    values = numbers("values", given.values, dimension)
    if given.soil:
        at = numbers(key := "heads", given.heads, HEAD)
    elif case.time.steady:
        if given.times:
            raise CaseError("has no effect, as the case is steady. Remove it.", "times")
        return np.zeros(len(values)), values, ""
    else:
        times = [elapsed(each, case.time.start, "times") for each in given.times or ()]
        at = numbers(key := "times", times, units.TIME)
    if len(at) != len(values):
        raise CaseError(f"has {len(at)} entries for {len(values)} values. Give one each.", key)
    if not given.soil and ((at < 0) | (at > case.frame.end * (1 + 1e-9))).any():
        raise CaseError(f"must be from 0 to the case's end, {case.time.end:g}.", key)
    return at, values, ""


def _usable(given: Observation, case: Case, at: Floats, values: Floats) -> tuple[np.ndarray, str]:
    """Which rows count, and what became of the others."""
    missing = np.isnan(values) | np.isnan(at)
    outside = ~missing & ((at < 0) | (at > case.frame.end * (1 + 1e-9))) & (not given.soil)
    kept, key = ~(missing | outside), "column" if given.file else "values"
    if given.measured.endswith("water_content") and (values[kept] > 1).any():
        problem = f"has a water content of {values[kept].max():g}, which is over 1."
        raise CaseError(f'{problem} If they are in percent, add unit = "%".', key)
    if _is_log(given) and (values[kept] <= 0).any():
        raise CaseError("has a value that has no logarithm. Remove it, or add log = false.", key)
    counts = {"without a value": missing.sum(), "outside the run": outside.sum()}
    return kept, "".join(f"; {n:,} {why} left out" for why, n in counts.items() if n)
