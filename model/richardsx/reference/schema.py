"""The JSON Schema of the case file. It checks shapes; only `richardsx check` checks everything."""

from datetime import datetime
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, TypeAliasType, Union, get_args, get_origin

from richardsx.case.case import Case
from richardsx.case.stress import STRESSES, Stress
from richardsx.inputs.column import Column
from richardsx.inputs.formula_value import Formula
from richardsx.inputs.keys import OrElse
from richardsx.inputs.random_field import RandomField
from richardsx.inputs.series import Series
from richardsx.inputs.spatial import Profile
from richardsx.inputs.table import Table
from richardsx.reference.definitions import CHOICES, SOIL_SHORTHANDS, about, keys_of
from richardsx.soils.laws import AirEntryVanGenuchten, VanGenuchten
from richardsx.soils.soil import Soil
from richardsx.soils.textures import TEXTURES

type Schema = dict[str, Any]

# A number, or text with a number and a unit. TOML's dates reach a validator as text too.
_NUMBER: Schema = {"type": ["number", "string"]}
_NUMBERS: Schema = {"type": "array", "items": _NUMBER}


def _object(properties: Schema, required: list[str]) -> Schema:
    return {
        "type": "object",
        "properties": properties,
        "required": required,
        "additionalProperties": False,
    }


_PLAIN: dict[Any, Schema] = {
    float: _NUMBER,
    int: {"type": "integer"},
    bool: {"type": "boolean"},
    Any: {},
    **{kind: {"type": "string"} for kind in (str, Path, datetime)},
    Formula: _object({"formula": {"type": "string"}}, ["formula"]),
    Profile: _object({"z": _NUMBERS, "values": _NUMBERS}, ["z", "values"]),
}
_SERIES = _object(
    {"times": _NUMBERS, "values": _NUMBERS, "interpolation": {"enum": ["step", "linear"]}}
    | {"repeat": _NUMBER, "cycle": {"enum": ["daylight", "pulse"]}},
    ["times", "values"],
)
_CELLS = _object({"cells": {"type": ["array", "string"]}, "unit": {"type": "string"}}, ["cells"])
_SPATIAL = {"$ref": "#/$defs/spatial"}
_BY_AXIS = {"type": "array", "items": _SPATIAL, "minItems": 1, "maxItems": 3}


def case_schema() -> Schema:
    """The schema, in the draft that editors' TOML plug-ins read."""
    spatial = {"anyOf": [_NUMBER, _PLAIN[Formula], _PLAIN[Profile], _CELLS, _table(RandomField)]}
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "richardsx case",
        **_table(Case),
        "$defs": {"spatial": spatial, "column": _table(Column)},
    }


def _table(table: type[Table]) -> Schema:
    properties = {}
    for key in keys_of(table):
        shape = _shape(key.annotation)
        lists = "head", "water_content", "conductivity"
        if issubclass(table, Soil) and key.name not in ("compressibility", "hysteresis", *lists):
            by_axis = key.name in ("k_sat", "permeability")
            shape = {"anyOf": [_SPATIAL, _BY_AXIS] if by_axis else [_SPATIAL]}
        default = {"default": key.default} if isinstance(key.default, str | float | int) else {}
        properties[key.name] = {"description": key.meaning, **shape, **default}
    return {
        "description": about(table),
        **_object(properties, [key.name for key in keys_of(table) if key.required]),
    }


def _kinds(base: type) -> Schema:
    chooser, kinds = CHOICES[base]
    options = []
    for name, kind in kinds.items():
        option = _table(kind)
        if chooser:
            option["properties"][chooser] = {"const": name}
            option["required"].append(chooser)
        if base is Soil:
            option["properties"] |= {
                key: {"description": meaning, **_NUMBER} for key, meaning in SOIL_SHORTHANDS.items()
            }
            option["properties"]["texture"] |= {"examples": list(TEXTURES)}
            # A texture or a porosity can stand in for nearly anything.
            option["required"] = [] if kind in (VanGenuchten, AirEntryVanGenuchten) else [chooser]
        options.append(option)
    return {"anyOf": options + [{"enum": list(STRESSES)}] * (base is Stress)}


def _shape(annotation: Any) -> Schema:
    origin, parts = get_origin(annotation), get_args(annotation)
    if isinstance(annotation, TypeAliasType):
        return _shape(annotation.__value__)
    if origin is Annotated:
        limits = [getattr(getattr(part, "func", None), "limits", {}) for part in parts[1:]]
        also = [_NUMBER for part in parts[1:] if getattr(part, "takes_one", False)]
        also += [_table(part.table) for part in parts[1:] if isinstance(part, OrElse)]
        shape = {"anyOf": [_shape(parts[0]), *also]} if also else _shape(parts[0])
        return shape | {key: value for each in limits for key, value in each.items()}
    if origin in (Union, UnionType):
        shapes = [_shape(part) for part in parts if part is not NoneType]
        return shapes[0] if len(shapes) == 1 else {"anyOf": shapes}
    if origin is Literal:
        return {"enum": list(parts)}
    if origin is tuple:
        count = {} if ... in parts else {"minItems": 2, "maxItems": 2}
        return {"type": "array", "items": _shape(parts[0]), **count}
    if origin is dict:
        return {"type": "object", "additionalProperties": _shape(parts[1])}
    if annotation is Series:
        return {"anyOf": [_SERIES, {"$ref": "#/$defs/column"}]}
    if annotation in CHOICES:
        return _kinds(annotation)
    return _PLAIN[annotation] if annotation in _PLAIN else _table(annotation)
