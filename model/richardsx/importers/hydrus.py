"""A HYDRUS-1D project's water flow as the keys of a case."""

from pathlib import Path

import numpy as np

from richardsx.case.case import Case, read_soil
from richardsx.importers.hydrus_files import (
    fewest_points,
    read_atmosphere,
    read_profile,
    read_selector,
)
from richardsx.importers.hydrus_forcing import ProjectForcing
from richardsx.importers.hydrus_records import Values
from richardsx.inputs.frame import Frame, framed
from richardsx.inputs.units import UNITS
from richardsx.runtime.errors import CaseError, about
from richardsx.runtime.parallel import Floats
from richardsx.soils.curves import head_holding

_TIME_UNITS = {"s": "s", "sec": "s", "seconds": "s", "min": "min", "minutes": "min"} | {
    word + plural: unit
    for word, unit in (("hour", "h"), ("day", "day"), ("year", "year"))
    for plural in ("", "s")
}
# Nodes this close to even spacing are even: PROFILE.DAT keeps seven digits.
EVEN = 1e-3
# dtMax holds as far as it asks for this many steps. A shorter one is there to keep HYDRUS going.
MOST_STEPS_BY_LIMIT = 200
# Per metre. A smaller α is HYDRUS's way to write a plate, which no suction desaturates.
PLATE_ALPHA, PLATE_ENTRY = 1e-10, "-1000 m"


def read_project(folder: Path) -> Case:
    """The case that runs a project's water flow."""
    keys = project_keys(folder)
    with about(file=folder):
        return Case.read(keys | {"source": folder})


def project_keys(folder: Path, soil_rows: list[list[float]] | None = None) -> Values:
    """The project as the tables of a case file, with these rows in place of its soils'."""
    s = read_selector(folder)
    s["soils"] = soil_rows or s["soils"]
    profile = read_profile(folder, s)
    weather = read_atmosphere(folder) if s["TopInf"] or s["BotInf"] else {}
    length, time = s["LUnit"].lower(), _TIME_UNITS.get(s["TUnit"].lower())
    if length not in ("m", "cm", "mm") or time is None:
        raise CaseError(
            f'"{s["LUnit"]}" and "{s["TUnit"]}" are not units that HYDRUS has.',
            "LUnit, TUnit",
            s["path"],
        )
    end = min(s["tMax"], weather["tAtm"][-1]) if weather else s["tMax"]
    if end <= s["tInit"]:
        raise CaseError("and the last weather record must come after tInit.", "tMax", s["path"])

    soils = {int(n): _soil(s, s["soils"][n - 1]) for n in np.unique(profile["Mat"])}
    head = _heads(profile, soils, Frame(length, time)) if s["lInitW"] else profile["h"]
    forcing = ProjectForcing(s, weather, end)
    longest = max(s["dtMax"], (end - s["tInit"]) / MOST_STEPS_BY_LIMIT)
    keys = {
        "title": s["heading"],
        "notes": _notes(s, end),
        "units": {"length": length, "time": time},
        "time": {
            "end": end - s["tInit"],
            "outputs": [t - s["tInit"] for t in s["TPrint"] if s["tInit"] < t < end],
        },
        "mesh": {"z": _axis(profile)},
        "soils": {f"material {n}": soil for n, soil in soils.items()},
        "regions": _layers(profile),
        "initial": {"head": fewest_points(profile["x"], head)},
        "boundaries": [
            {"name": "top", "side": "top", **forcing.top(float(head[0]))},
            {"name": "bottom", "side": "bottom", **forcing.bottom(float(head[-1]))},
        ],
        "sinks": [forcing.roots(profile)] if s["lSink"] and profile["Beta"][:-1].any() else [],
        "solver": {"max_step": longest} if 0 < longest < end - s["tInit"] else {},
        "probes": [
            {"name": f"node {n}", "z": float(profile["x"][n - 1])}
            for n in dict.fromkeys(profile["observed"])
        ],
    }
    return {key: value for key, value in keys.items() if value}


def _notes(s: Values, end: float) -> list[str]:
    extras = {
        "lChem": "solute transport",
        "lTemp": "heat transport",
        "lHP1": "geochemistry",
        "lInverse": "parameter fitting",
    }
    skipped = [name for key, name in extras.items() if s[key]]
    notes = s["notes"]
    if skipped:
        notes.append(f"Skipped {' and '.join(skipped)}: only the water flow is run.")
    if s["tInit"]:
        notes.append(f"Times count from the project's tInit, {s['tInit']:g}.")
    if end < s["tMax"]:
        notes.append(f"The run ends with the last weather record, at {end:g}, as in HYDRUS.")
    return notes


def _soil(s: Values, row: list[float]) -> Values:
    theta_r, theta_s, alpha, n, k_sat, connectivity, *more = row
    soil = {"theta_r": theta_r, "theta_s": theta_s, "k_sat": k_sat, "l": connectivity}
    if s["iModel"] == 1 and more != [theta_s, theta_r, theta_s, k_sat]:
        raise CaseError(
            "richardsx does not model Vogel and Císlerová's modified curves. "
            "Choose van Genuchten's, with or without air entry.",
            "iModel",
            s["path"],
        )
    if s["iModel"] in (0, 1) and 0 < alpha < PLATE_ALPHA * UNITS[s["LUnit"].lower()][0]:
        return {"alpha": alpha, "n": n, "air_entry": PLATE_ENTRY} | soil
    shapes: dict[int, Values] = {
        2: {"model": "brooks_corey", "air_entry": -1 / (alpha or 1e-100), "lambda": n},
        3: {"model": "van_genuchten_air_entry", "alpha": alpha, "n": n, "air_entry": "-2 cm"},
        4: {"model": "kosugi", "median_head": -alpha, "sigma": n},
        5: {
            "model": "durner",
            "alpha": alpha,
            "n": n,
            **dict(zip(("weight_2", "alpha_2", "n_2"), more, strict=False)),
        },
    }
    return shapes.get(s["iModel"], {"alpha": alpha, "n": n}) | soil


def _heads(profile: Values, soils: dict[int, Values], frame: Frame) -> Floats:
    """Initial water contents as heads, each by its node's own material."""
    head = np.zeros(len(profile["h"]))
    for number, keys in soils.items():
        mine = profile["Mat"] == number
        with about(f"soils.material {number}", profile["path"].parent), framed(frame):
            soil = read_soil(keys)
        for node in np.flatnonzero(mine & (profile["h"] <= soil.theta_r)):
            raise CaseError(
                f"starts at or below its residual water content, {soil.theta_r:g}. Raise it.",
                f"node {node + 1}",
                profile["path"],
            )
        head[mine] = head_holding(soil, profile["h"][mine])
        if keys.get("air_entry") != PLATE_ENTRY:
            # θ_s stands for the least head that holds it.
            head[mine] = np.minimum(head[mine], float(soil.entry_head))
    return head


def _interfaces(profile: Values) -> Floats:
    """A material belongs to nodes in HYDRUS, so it ends halfway to the next one."""
    x, changes = profile["x"], np.flatnonzero(np.diff(profile["Mat"]))
    return (x[changes] + x[changes + 1]) / 2


def _axis(profile: Values) -> Values:
    interfaces = _interfaces(profile)
    z = np.sort(np.append(profile["x"], interfaces))
    breaks, cells = [float(z[0])], []
    start, steps = 0, np.diff(z)
    for at in range(1, len(z)):
        even = at < len(steps) and abs(steps[at] - steps[start]) <= EVEN * steps[start]
        if not even or z[at] in interfaces:
            breaks.append(float(z[at]))
            cells.append(at - start)
            start = at
    return {"breaks": breaks, "cells": cells}


def _layers(profile: Values) -> list[Values]:
    limits = [float(z) for z in (profile["x"][0], *_interfaces(profile), profile["x"][-1])]
    materials = profile["Mat"][np.flatnonzero(np.diff(profile["Mat"], prepend=0))]
    return [
        {"name": f"layer {n}", "soil": f"material {material}", "z": [limits[n], limits[n - 1]]}
        for n, material in enumerate(materials, 1)
    ]
