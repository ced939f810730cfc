"""A HYDRUS-1D project as the keys of a case."""

from pathlib import Path

import numpy as np

from richardsx.case.case import Case
from richardsx.importers.hydrus_files import read_profile
from richardsx.importers.hydrus_forcing import ProjectForcing
from richardsx.importers.hydrus_records import Values
from richardsx.importers.hydrus_selector import read_selector
from richardsx.importers.hydrus_soils import initial_of, soils_of
from richardsx.importers.hydrus_solutes import with_solutes
from richardsx.inputs.frame import Frame
from richardsx.runtime.errors import CaseError, about
from richardsx.runtime.parallel import Floats

_TIME_UNITS = {"s": "s", "sec": "s", "seconds": "s", "min": "min", "minutes": "min"} | {
    word + plural: unit
    for word, unit in (("hour", "h"), ("day", "day"), ("year", "year"))
    for plural in ("", "s")
}
# Nodes this close to even spacing are even: PROFILE.DAT keeps seven digits.
EVEN = 1e-3
# dtMax holds as far as it asks for this many steps. A shorter one is there to keep HYDRUS going.
MOST_STEPS_BY_LIMIT = 200


def read_project(folder: Path) -> Case:
    """The case that runs a project."""
    keys = project_keys(folder)
    with about(file=folder):
        return Case.read(keys | {"source": folder})


def project_keys(folder: Path, soil_rows: list[list[float]] | None = None) -> Values:
    """The project as the tables of a case file, with these rows in place of its soils'."""
    s = read_selector(folder)
    s["soils"] = soil_rows or s["soils"]
    profile = read_profile(folder, s)
    length, time = s["LUnit"].lower(), _TIME_UNITS.get(s["TUnit"].lower())
    if length not in ("m", "cm", "mm") or time is None:
        raise CaseError(
            f'"{s["LUnit"]}" and "{s["TUnit"]}" are not units that HYDRUS has.',
            "LUnit, TUnit",
            s["path"],
        )
    frame, soils = Frame(length, time), soils_of(s, profile)
    initial, head = initial_of(s, profile, soils, frame)
    forcing = ProjectForcing(s, profile, frame)
    end, watched = forcing.end, [int(s["irrigation"]["Node"])] if s["lIrrig"] else []
    for node in (each for each in watched if not 1 <= each <= len(head)):
        raise CaseError(f"is {node}, but there are {len(head)} nodes.", "Node", s["path"])
    tilt = {"inclination": float(np.degrees(np.arccos(s["CosAlpha"])))} if s["CosAlpha"] < 1 else {}
    longest = max(s["dtMax"], (end - s["tInit"]) / MOST_STEPS_BY_LIMIT)
    keys = {
        "title": s["heading"],
        "notes": [],
        "units": {"length": length, "time": time},
        "time": {
            "end": end - s["tInit"],
            "outputs": [t - s["tInit"] for t in s["TPrint"] if s["tInit"] < t < end],
        },
        "mesh": {"z": _axis(profile), "auto_refine": False, **tilt},
        "soils": {f"material {n}": soil for n, soil in soils.items()},
        "regions": _layers(profile),
        "initial": initial,
        "boundaries": forcing.boundaries(float(head[0]), float(head[-1])),
        "sinks": [forcing.roots()] if forcing.has_roots else [],
        "solver": {"max_step": longest} if 0 < longest < end - s["tInit"] else {},
        "probes": [
            {"name": f"node {n}", "z": float(profile["x"][n - 1])}
            for n in dict.fromkeys(profile["observed"] + watched)
        ],
    }
    if s["lChem"] and soil_rows is None:
        try:
            Case.read(whole := with_solutes(keys, forcing))
            keys = whole
        except CaseError as error:
            s["lacks"] = str(error).removeprefix(f"{folder}/").rstrip(".")
    keys["notes"] = _notes(
        s | {"lChem": s["lChem"] and "solutes" not in keys, "carries": "solutes" in keys}, end
    )
    return {key: value for key, value in keys.items() if value}


def _notes(s: Values, end: float) -> list[str]:
    extras = {
        "lChem": "solute transport",
        "lTemp": "heat transport",
        "lHP1": "geochemistry",
        "lCO2": "carbon dioxide",
        "lPart": "particle tracking",
        "lCosmic": "cosmic-ray neutrons",
        "lInverse": "parameter fitting",
    }
    skipped = [name for key, name in extras.items() if s[key]]
    notes = [*dict.fromkeys(s["notes"])]
    run = "water and its solutes are" if s["carries"] else "water flow is"
    if skipped:
        notes.append(f"Skipped {' and '.join(skipped)}: only the {run} run.")
    if "lacks" in s:
        notes.append(f"The solutes are left out for this reason: {s['lacks']}.")
    if s["tInit"]:
        notes.append(f"Times count from the project's tInit, {s['tInit']:g}.")
    if end < s["tMax"]:
        notes.append(f"The run ends with the last weather record, at {end:g}, as in HYDRUS.")
    return notes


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
