"""FIT.IN of a HYDRUS-1D project as the keys of a fit."""

from pathlib import Path

import numpy as np

from richardsx.case.case import Case
from richardsx.importers.hydrus import project_keys
from richardsx.importers.hydrus_files import read_profile
from richardsx.importers.hydrus_records import ProjectFile, Values
from richardsx.importers.hydrus_selector import SOIL_COLUMNS, TABULATED, read_selector
from richardsx.runtime.errors import CaseError, about
from richardsx.runtime.parallel import Floats

_VAN_GENUCHTEN = ("theta_r", "theta_s", "alpha", "n", "k_sat", "l")
# By soil model, the key of each column.
KEYS = {
    0: _VAN_GENUCHTEN,
    1: _VAN_GENUCHTEN,
    2: ("theta_r", "theta_s", "air_entry", "lambda", "k_sat", "l"),
    3: _VAN_GENUCHTEN,
    4: ("theta_r", "theta_s", "median_head", "sigma", "k_sat", "l"),
    5: (*_VAN_GENUCHTEN, "weight_2", "alpha_2", "n_2"),
}
# The types of data that are priors, and the column of each.
PRIORS = {7: 2, 8: 3, 9: 0, 10: 1, 11: 4}
TIME, VALUE, TYPE, POSITION, WEIGHT = range(5)
WATER_CONTENT, RETENTION, CONDUCTIVITY = 2, 5, 6


def fit_keys(folder: Path) -> Values:
    """The fit, with its case. FIT.IN's soils are the first guess."""
    s, file = read_selector(folder), ProjectFile(folder, "FIT.IN")
    file.seek("NOBB", "NOBB")
    modified = s["iModel"] == 1 and any(r[6:] != [r[1], r[0], r[1], r[4]] for r in s["soils"])
    if s["iHyst"] or modified or s["iModel"] == TABULATED:
        kind = "hysteresis" if s["iHyst"] else "modified or tabulated curves"
        fix = "Convert the project, and fit its keys with a fit file."
        raise CaseError(f"is not read for {kind}. {fix}", file=file.path)
    count, _, weighting = file.numbers("NOBB MIT iWeight")
    found = file.record("lWatF lChemF NMat", "lTempF")
    for key, what in (("lChemF", "solute transport"), ("lTempF", "heat transport")):
        if found[key]:
            raise file.refusal(key, what)
    if not found["lWatF"]:
        raise file.error("no soil is to be fitted. Choose some parameters in HYDRUS.", "lWatF")
    if file.record("iModel iHyst")["iModel"] != s["iModel"] or found["NMat"] != len(s["soils"]):
        raise file.error("has other soils than SELECTOR.IN. Save the project again.", "iModel")
    blocks = [file.rows("soil parameters", 4, SOIL_COLUMNS[s["iModel"]]) for _ in s["soils"]]
    rows = np.array(file.rows("the measurements", file.whole(count, "NOBB"), 5))
    rows[:, WEIGHT] *= _internal_weights(rows, file.whole(weighting, "iWeight", 0, 2))

    notes: list[str] = []
    parameters = {
        (material, column): _parameter(s, material, column, block, notes)
        for material, block in enumerate(blocks, 1)
        for column in np.flatnonzero(block[1]).tolist()
    }
    keys = project_keys(folder, [block[0] for block in blocks])
    keys["notes"] = [note.replace(" and parameter fitting", "") for note in keys.get("notes", [])]
    keys["notes"] = [note for note in keys["notes"] if "parameter fitting" not in note]
    with about(file=folder):
        case = Case.read(keys | {"source": folder})
    observations, nodes = [], read_profile(folder, s)["observed"]
    for kind, position in dict.fromkeys(map(tuple, rows[:, TYPE:WEIGHT].astype(int).tolist())):
        mine = rows[(rows[:, TYPE] == kind) & (rows[:, POSITION] == position)]
        if kind in PRIORS and (parameter := parameters.get((position, PRIORS[kind]))):
            _add_prior(parameter, mine, file)
        else:
            observations.append(_observation(kind, position, mine, s, nodes, file))
    if CONDUCTIVITY in rows[:, TYPE]:
        notes.append("Measured conductivities are compared as they are, not by their logarithms.")
    return {
        "case": case,
        "parameters": [*parameters.values()],
        "observations": observations,
        "notes": notes,
    }


def _internal_weights(rows: Floats, weighting: int) -> Floats:
    """On each residual, by type: to the water content's mean, or by count and deviation."""
    kinds = np.where(rows[:, TYPE] == RETENTION, WATER_CONTENT, rows[:, TYPE])
    weights, sizes = np.ones(len(rows)), np.abs(rows[:, VALUE])
    usual = sizes[kinds == WATER_CONTENT].mean() if WATER_CONTENT in kinds else 1.0
    for kind in np.setdiff1d(kinds, [*PRIORS]) if weighting else ():
        mine = kinds == kind
        size = (
            sizes[mine].mean() / usual
            if weighting == 1
            else rows[mine, VALUE].std() * mine.sum() ** 0.5
        )
        weights[mine] = 1 / size if size > 1e-12 * sizes[mine].max() else 1
    return weights


def _parameter(
    s: Values, material: int, column: int, block: list[list[float]], notes: list[str]
) -> Values:
    """A bound of 0 is none. A first guess beyond a bound is moved onto it."""
    if column >= len(keys := KEYS[s["iModel"]]):
        raise CaseError("fits a parameter of the modified curves, which richardsx lacks.", "FIT.IN")
    key, (start, _, low, high) = keys[column], (row[column] for row in block)
    parameter: Values = {"key": f"soils.material {material}.{key}"}
    block[0][column] = min(max(start, low or start), high or np.inf)
    if block[0][column] != start:
        notes.append(f"{parameter['key']} starts on its bound, as {start:g} is beyond that.")
    bounds = {"low": low, "high": high}
    if key == "air_entry":
        bounds = {end: value and -1 / value for end, value in bounds.items()}
    elif key == "median_head":
        bounds = {"low": -high, "high": -low}
    return parameter | {end: value for end, value in bounds.items() if value}


def _add_prior(parameter: Values, rows: Floats, file: ProjectFile) -> None:
    if len(rows) > 1 or parameter["key"].endswith(("air_entry", "median_head")):
        problem = f"has priors on {parameter['key']} that richardsx cannot take. Remove them."
        raise CaseError(problem, "iType", file.path)
    if rows[0, WEIGHT]:
        parameter |= {"mean": rows[0, VALUE], "deviation": 1 / abs(rows[0, WEIGHT])}


def _observation(
    kind: int, position: int, rows: Floats, s: Values, nodes: list[int], file: ProjectFile
) -> Values:
    """HYDRUS counts flow upwards, and weights a residual before it is squared."""
    keys = {"values": rows[:, VALUE].tolist(), "weight": (rows[:, WEIGHT] ** 2).tolist()}
    if kind in (RETENTION, CONDUCTIVITY):
        quantity = "water_content" if kind == RETENTION else "conductivity"
        heads = (-np.abs(rows[:, TIME])).tolist()
        return keys | {
            "soil": f"material {position}",
            "quantity": quantity,
            "heads": heads,
            "log": False,
        }
    # Times are written with fewer digits than the end.
    times = np.where(np.isclose(rows[:, TIME], s["tMax"], rtol=1e-5), s["tMax"], rows[:, TIME])
    keys["times"] = (times - s["tInit"]).tolist()
    if kind in (0, 3) and position in (1, 2):
        quantity = ("outflow", "inflow")[position - 1] + "_rate" * (kind == 3)
        return keys | {"boundary": ("top", "bottom")[position - 1], "quantity": quantity}
    if kind in (1, WATER_CONTENT) and 1 <= position <= len(nodes):
        quantity = "head" if kind == 1 else "water_content"
        return keys | {"probe": f"node {nodes[position - 1]}", "quantity": quantity}
    if (kind, position) == (WATER_CONTENT, 0):
        return keys | {"quantity": "mean_water_content"}
    problem = f"richardsx cannot fit data of type {kind} at position {position}. Remove them."
    raise CaseError(problem, "iType", file.path)
