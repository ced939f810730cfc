"""Changing what a boundary or a sink prescribes, in a case that is being run."""

from functools import cache
from typing import Any, get_args

from richardsx.case.case import Case
from richardsx.case.conditions import Exchange
from richardsx.case.dotted_keys import matches
from richardsx.inputs.frame import framed
from richardsx.inputs.units import Dimension
from richardsx.inputs.varying import InTime
from richardsx.runtime.errors import CaseError

TABLES = ("boundaries", "sinks")


def forcing_keys(exchange: Exchange) -> dict[str, Dimension]:
    """Its keys that may vary in time. The others say where it lies, or what it is."""
    return _forcing_keys_of(type(exchange))


@cache
def _forcing_keys_of(kind: type[Exchange]) -> dict[str, Dimension]:
    def marks(annotation: Any) -> list[InTime]:
        inner = [mark for each in get_args(annotation) for mark in marks(each)]
        return [annotation] if isinstance(annotation, InTime) else inner

    return {
        key: mark.dimension
        for key, field in kind.model_fields.items()
        for each in (field.annotation, *field.metadata)
        for mark in marks(each)
        if mark.dimension and not key.endswith(("concentration", "depth", "active"))
    }


def with_forcing(case: Case, key: str, value: Any) -> Case:
    """The case with this value wherever the dotted key leads, or itself if it has that already."""
    tables = {table: list(getattr(case, table)) for table in TABLES}
    try:
        for route, _ in matches(case, key):
            solute = route[3] if len(route) == 4 and route[2].endswith("concentration") else ""
            if len(route) != 3 + bool(solute) or route[0] not in TABLES:
                raise CaseError(
                    'cannot change during a run. Name a forcing: "boundaries.NAME.KEY".'
                )
            table, name, field = route[:3]
            index = [each.name for each in tables[table]].index(name)
            exchange = tables[table][index]
            if field not in (known := forcing_keys(exchange)) and not solute:
                others = (
                    f"Those of it that can: {', '.join(known)}." if known else "None of it can."
                )
                raise CaseError(f"cannot change during a run. {others}")
            remembers = getattr(exchange, "snow", None) or getattr(
                getattr(exchange, "crop", None), "interception", None
            )
            if remembers and field in ("rain", "evaporation"):
                problem = "cannot change during a run, as the snow or the wet leaves remember it."
                raise CaseError(f"{problem} Give a table, or remove snow and interception.")
            new = getattr(exchange, field) | {solute: value} if solute else value
            with framed(case.frame):
                tables[table][index] = type(exchange).read(exchange.given() | {field: new})
    except CaseError as error:
        raise CaseError(error.problem, key, error.file) from None
    if all(tuple(tables[table]) == getattr(case, table) for table in TABLES):
        return case
    changed = case.model_copy(update={table: tuple(tables[table]) for table in TABLES})
    if case.time.steady:
        changed.require_constant_forcing()
    return changed
