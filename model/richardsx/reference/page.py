"""The case file's reference page. `python -m richardsx.reference.page` prints it."""

import json
from collections.abc import Iterator
from typing import Any, Literal, get_args, get_origin

from richardsx.case.case import Case, Units
from richardsx.case.covers import Crop, Snow
from richardsx.case.fluids import Air, Water
from richardsx.case.growth import Growth
from richardsx.case.initial import Initial
from richardsx.case.mesh import Axis
from richardsx.case.places import Probe, Region, Section
from richardsx.case.solutes import Solute, Transport
from richardsx.case.solver import IterationControl, Solver
from richardsx.case.timing import Time
from richardsx.case.trigger import Trigger
from richardsx.fitting.description import Experiment, Fit, Observation, Parameter, Posterior
from richardsx.inputs.column import Column, Layout
from richardsx.inputs.random_field import RandomField
from richardsx.inputs.station import Station
from richardsx.reference.definitions import CHOICES, SOIL_SHORTHANDS, Key, about, keys_of

MESH, SOIL, BOUNDARY, SINK, STRESS = CHOICES
TABLES: dict[str, Any] = {
    "Top level": Case,
    "`[units]`": Units,
    "`[mesh]`": MESH,
    "An axis of a grid": Axis,
    "`[soils.NAME]`": SOIL,
    "`[[regions]]`": Region,
    "`[time]`": Time,
    "`[initial]`": Initial,
    "`[[boundaries]]`": BOUNDARY,
    "The `crop` of an atmosphere": Crop,
    "The `snow` of an atmosphere": Snow,
    "`[[sinks]]`": SINK,
    "The `growth` of roots": Growth,
    "A `trigger`": Trigger,
    "The `stress` of roots": STRESS,
    "`[solutes.NAME]`": Solute,
    "`[transport]`": Transport,
    "`[[probes]]`": Probe,
    "`[[sections]]`": Section,
    "`[water]`": Water,
    "`[air]`": Air,
    "`[solver]`": Solver,
    "`[solver.iteration_control]`": IterationControl,
    "A value from a file": Column,
    "A demand from a weather station": Station,
    "A random field": RandomField,
}
FIT_TABLES: dict[str, Any] = {
    "Fit": Fit,
    "A fit's `[[parameters]]`": Parameter,
    "A fit's `[[observations]]`": Observation,
    "A fit's `[[experiments]]`": Experiment,
    "A fit's `[posterior]`": Posterior,
}
INTRODUCTION = """\
# Every key of a case and of a fit

This page and `richardsx schema` are made from the classes that read a case. In Python the same
keys are keyword arguments. [The case file](case-file.md) explains units and values that vary.
The unit column shows a key's dimension; any unit of that dimension will do.
"""


def reference_page() -> str:
    """The page, as Markdown."""
    parts = [
        part
        for heading, table in (TABLES | FIT_TABLES).items()
        for part in _section(heading, table)
    ]
    return "\n".join([INTRODUCTION, *parts])


def _section(heading: str, table: Any) -> Iterator[str]:
    chooser, kinds = CHOICES.get(table, ("", {}))
    shared = keys_of(table)
    if table is Station:
        shared = [key for key in shared if key.name not in {k.name for k in keys_of(Layout)}]
    yield f"## {heading}\n"
    if not kinds:
        yield about(table) + "\n"
    yield from _keys(shared, SOIL_SHORTHANDS if table is SOIL else {})
    for name, kind in kinds.items():
        yield f'### `{chooser} = "{name}"`\n' if chooser else f"### {name.capitalize()}\n"
        yield about(kind) + "\n"
        yield from _keys(
            [key for key in keys_of(kind) if key.name not in {each.name for each in shared}], {}
        )


def _keys(keys: list[Key], more: dict[str, str]) -> Iterator[str]:
    rows = [
        f"| `{key.name}` | {key.unit} | {_default(key)} | {key.meaning}{_options(key.annotation)} |"
        for key in sorted(keys, key=lambda key: not key.required)
    ]
    rows += [f"| `{name}` |  |  | {meaning} |" for name, meaning in more.items()]
    if rows:
        yield "\n".join(
            ["| key | unit | default | meaning |", "| --- | --- | --- | --- |", *rows, ""]
        )


def _default(key: Key) -> str:
    if key.required:
        return "required"
    plain = isinstance(key.default, str | float | int) and key.default != ""
    return f"`{json.dumps(key.default)}`" if plain else ""


def _options(annotation: Any) -> str:
    for each in (annotation, *get_args(annotation)):
        if get_origin(each) is Literal and get_origin(annotation) is not dict:
            return " One of " + ", ".join(f'`"{option}"`' for option in get_args(each)) + "."
    return ""


if __name__ == "__main__":
    print(reference_page(), end="")
