"""Reaching into a case by a dotted key, such as "boundaries.rain.flux" or "soils.*.k_sat"."""

from typing import Any

from richardsx.case.case import Case
from richardsx.inputs.table import Table
from richardsx.runtime.errors import CaseError, about, suggest

type Route = tuple[str, ...]


def _entries(holder: Any) -> dict[str, Any]:
    if isinstance(holder, Table):
        return {type(holder).model_fields[key].alias or key: value for key, value in holder}
    if isinstance(holder, tuple):
        return {each.name: each for each in holder if hasattr(each, "name")}
    return holder if isinstance(holder, dict) else {}


def matches(holder: Any, key: str) -> list[tuple[Route, Any]]:
    """The route to each value that a key names, and that value. A name may hold dots itself."""
    entries = _entries(holder)
    leading = [name for name in entries if f"{key}.".startswith(f"{name}.")]
    first = max(leading, key=len, default=key.split(".")[0])
    if first not in entries and not (first == "*" and entries):
        raise CaseError(f'the case has no "{first}" there. {suggest(first, entries)}')
    if first == "units":
        raise CaseError("cannot vary, as every number is in them.")
    rest = key[len(first) + 1 :]
    chosen = entries if first == "*" else {first: entries[first]}
    return [
        ((name, *route), value)
        for name, entry in chosen.items()
        for route, value in (matches(entry, rest) if rest else [((), entry)])
    ]


def change(case: Case, changes: list[tuple[Route, Any]]) -> Case:
    """The case with new values, validated once they are all in place."""
    with about(file=case.source):
        return Case.read(_changed(case, changes))


def _changed(holder: Any, changes: list[tuple[Route, Any]]) -> Any:
    if whole := [value for route, value in changes if not route]:
        return whole[-1]
    entries, new = _entries(holder), {}
    for name in {route[0] for route, _ in changes}:
        inner = [(route[1:], value) for route, value in changes if route[0] == name]
        new[name] = _changed(entries[name], inner)
    if isinstance(holder, Table):
        names = {field.alias or key: key for key, field in type(holder).model_fields.items()}
        return holder.model_copy(update={names[name]: value for name, value in new.items()})
    return tuple((entries | new).values()) if isinstance(holder, tuple) else entries | new
