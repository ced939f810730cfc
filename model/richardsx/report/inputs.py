"""A run's `inputs.json` in the report: its values with their units, and its soils' curves."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from richardsx.inputs import units
from richardsx.inputs.table import Table, dimension_in
from richardsx.inputs.units import Dimension
from richardsx.pictures.style import LINE_COLOURS, literal
from richardsx.runtime.errors import CaseError
from richardsx.soils.curves import logarithms_along
from richardsx.soils.soil import Soil

# The keys of a series, a profile, a formula or a random field that have their holder's unit.
_INHERITED = ("values", "formula", "around", "deviation", "cells")
# In metres: from a millimetre to beyond the wilting point.
SUCTIONS = np.geomspace(1e-3, 1e3, 200)


def _kinds(base: Any = Table) -> dict[str, Any]:
    found = {name: kind for each in base.__subclasses__() for name, kind in _kinds(each).items()}
    return {base.__name__: base} | found


class Inputs:
    """`volume` is the unit of the run's budget."""

    def __init__(self, keys: dict[str, Any], volume: str) -> None:
        self.keys, self._volume, self._kinds = keys, volume.partition("/")[0], _kinds()
        self._length, self._time = keys["units"]["length"], keys["units"]["time"]

    def rows(self) -> Iterator[tuple[str, str]]:
        """One for each table."""
        for key, value in self.keys.items():
            if isinstance(value, list) and value and isinstance(value[0], dict):
                yield from ((f"{key}[{n}]", self._inline(each)) for n, each in enumerate(value, 1))
            elif key in ("soils", "solutes"):
                yield from ((f"{key}.{name}", self._inline(each)) for name, each in value.items())
            elif value:
                yield key, self._inline(value)

    def curves(self) -> Figure | None:
        """Those of the soils whose laws are ours and are the same throughout."""
        figure = Figure(figsize=(10, 3.6), layout="constrained")
        panels, suctions = figure.subplots(1, 2), SUCTIONS / units.UNITS[self._length][0]
        styles = zip(cycle(LINE_COLOURS), cycle(("-", "--", "-.")))
        for (name, soil), (colour, dash) in zip(self._soils(), styles, strict=False):
            log_saturation, _, log_k, _ = logarithms_along(soil, -suctions)
            water = soil.theta_r + (soil.fullest - soil.theta_r) * np.exp(log_saturation)
            panels[0].semilogx(suctions, water, dash, color=colour, label=literal(name))
            panels[1].loglog(suctions, np.exp(np.maximum(log_k, -100)), dash, color=colour)
        for axes, label in zip(
            panels, ("water content (-)", "conductivity over k_sat (-)"), strict=True
        ):
            axes.set(xlabel=f"suction ({self._length})", ylabel=label)
            axes.grid(alpha=0.25)
        if not panels[0].lines:
            return None
        panels[1].set_ylim(1e-10, 2)
        figure.legend(loc="outside right upper", frameon=False, fontsize=9)
        return figure

    def _soils(self) -> Iterator[tuple[str, Soil]]:
        unused = (
            "kind",
            "hysteresis",
            "conductivity_scale",
            "k_sat",
            "permeability",
            "dip",
            "azimuth",
        )
        for name, keys in self.keys["soils"].items():
            shape = {key: value for key, value in keys.items() if key not in unused}
            if keys["kind"] in self._kinds and all(
                isinstance(v, float | int) for v in shape.values()
            ):
                with suppress(CaseError):
                    yield name, self._kinds[keys["kind"]].read(shape | {"k_sat": 1.0})

    def _inline(self, value: Any, dimension: Dimension | None = None) -> str:
        if isinstance(value, list) and value and isinstance(value[0], dict):
            return ", ".join(f"{{{self._inline(each)}}}" for each in value)
        if not isinstance(value, dict):
            unit = self._unit(dimension)
            if isinstance(value, str):
                return f"{value} (in {unit})" if unit else value
            return f"{_plain(value)} {unit}".rstrip()
        fields = getattr(self._kinds.get(value.get("kind", "")), "model_fields", {})
        parts = [value["kind"]] if "kind" in value else []
        for key, each in value.items():
            if key == "kind" or each in ({}, []):
                continue
            own = dimension_in(fields[key]) if key in fields else None
            own = own or {"times": units.TIME, "z": units.LENGTH}.get(key)
            text = self._inline(each, own or (dimension if key in _INHERITED else None))
            parts.append(f"{key} = {{{text}}}" if isinstance(each, dict) else f"{key} = {text}")
        return ", ".join(parts)

    def _unit(self, dimension: Dimension | None) -> str:
        if dimension == units.FLOW:
            return f"{self._volume}/{self._time}"
        if not dimension or dimension == units.NUMBER:
            return ""
        return dimension.example().replace("cm", self._length).replace("day", self._time)


def _plain(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_plain, value))}]"
    return f"{value:.10g}" if isinstance(value, float) else str(value)
