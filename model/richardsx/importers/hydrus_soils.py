"""A HYDRUS-1D project's soils and initial state as a case's keys."""

import numpy as np

from richardsx.case.case import read_soil
from richardsx.importers.hydrus_files import fewest_points, read_tables
from richardsx.importers.hydrus_records import Values
from richardsx.importers.hydrus_selector import TABULATED
from richardsx.inputs.frame import Frame, framed
from richardsx.inputs.units import UNITS
from richardsx.runtime.errors import CaseError, about
from richardsx.runtime.parallel import Floats
from richardsx.soils.curves import head_holding

# Per metre. A smaller α is HYDRUS's way to write a plate, which no suction desaturates.
PLATE_ALPHA, PLATE_ENTRY = 1e-10, "-1000 m"
_SCALES = {"Axz": "head_scale", "Bxz": "conductivity_scale", "Dxz": "water_scale"}


def soils_of(s: Values, profile: Values) -> dict[int, Values]:
    """By number, those that some node has."""
    tables = read_tables(s["path"].parent, s["NMat"]) if s["iModel"] == TABULATED else None
    soils = {}
    for number in np.unique(profile["Mat"]).tolist():
        row, mine = s["soils"][number - 1], profile["Mat"] == number
        soils[number] = (_table(row, tables[number - 1]) if tables else _soil(s, row)) | {
            key: fewest_points(profile["x"][mine], profile[name][mine])
            for name, key in _SCALES.items()
            if (profile[name][mine] != 1).any()
        }
    return soils


def initial_of(
    s: Values, profile: Values, soils: dict[int, Values], frame: Frame
) -> tuple[Values, Floats]:
    """The keys of `[initial]`, and the nodes' heads."""
    branch = {"branch": "wetting" if s["iKappa"] > 0 else "drying"} if s["iHyst"] else {}
    head = (
        _heads(profile, soils, frame, branch.get("branch") == "wetting")
        if s["lInitW"]
        else profile["h"]
    )
    return {"head": fewest_points(profile["x"], head)} | branch, head


def _table(row: list[float], columns: Floats) -> Values:
    (theta_r, theta_s, k_sat), (water, head, k) = row, columns[:, columns[1] < 0]
    return {
        "model": "table",
        "theta_r": min(theta_r, float(water.min())),
        "head": [0.0, *head.tolist()],
        "water_content": [theta_s, *np.minimum(water, theta_s).tolist()],
        "conductivity": [k_sat, *np.minimum(k, k_sat).tolist()],
    }


def _vogel(soil: Values, theta_m: float, theta_a: float, theta_k: float, k_k: float) -> Values:
    """HYDRUS's curves run on below θ_r to θ_a, which so takes its place."""
    theta_s, keys = soil["theta_s"], {"theta_r": min(theta_a, soil["theta_r"])}
    if theta_m > theta_s or theta_k < theta_s or theta_a < 0:
        keys |= {"model": "vogel_cislerova", "theta_m": max(theta_m, theta_s)}
    if theta_k < theta_s:
        return keys | {"theta_k": theta_k, "k_r_k": min(k_k / soil["k_sat"], 1.0)}
    return keys | {"k_sat": min(k_k, soil["k_sat"])}


def _hysteresis(s: Values, soil: Values, alpha: float, more: list[float]) -> Values:
    theta_m, theta_s, wetting_alpha, k_sat = more
    keys = _vogel(soil, theta_m, soil["theta_r"], soil["theta_s"], soil["k_sat"])
    keys["hysteresis"] = ("retention_only", "kool_parker", "parker_lenhard")[int(s["iHyst"]) - 1]
    keys["wetting_ratio"] = wetting_alpha / (alpha or 1e-100)
    if theta_s < soil["theta_s"]:
        keys["wetting_theta_s"] = theta_s
    if s["iHyst"] == 2 and k_sat < soil["k_sat"]:
        keys["wetting_k_r"] = k_sat / soil["k_sat"]
    return keys


def _soil(s: Values, row: list[float]) -> Values:
    theta_r, theta_s, alpha, n, k_sat, connectivity, *more = row
    soil = {"theta_r": theta_r, "theta_s": theta_s, "k_sat": k_sat, "l": connectivity}
    if s["iModel"] in (0, 1) and 0 < alpha < PLATE_ALPHA * UNITS[s["LUnit"].lower()][0]:
        return {"alpha": alpha, "n": n, "air_entry": PLATE_ENTRY} | soil
    if s["iHyst"]:
        soil |= _hysteresis(s, soil, alpha, more)
    elif s["iModel"] == 1:
        soil |= _vogel(soil, *more)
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


def _heads(profile: Values, soils: dict[int, Values], frame: Frame, wetting: bool) -> Floats:
    """Initial water contents as heads, each by its node's own material."""
    head = np.zeros(len(profile["h"]))
    for number, keys in soils.items():
        mine = profile["Mat"] == number
        with about(f"soils.material {number}", profile["path"].parent), framed(frame):
            soil = read_soil({k: v for k, v in keys.items() if k not in _SCALES.values()})
        for node in np.flatnonzero(mine & (profile["h"] <= soil.theta_r)):
            raise CaseError(
                f"starts at or below its residual water content, {soil.theta_r:g}. Raise it.",
                f"node {node + 1}",
                profile["path"],
            )
        mobile = (profile["h"][mine] - soil.theta_r) / profile["Dxz"][mine]
        mobile /= 1 - soil.trapped_air * wetting
        head[mine] = head_holding(soil, soil.theta_r + mobile)
        if keys.get("air_entry") != PLATE_ENTRY:
            # θ_s stands for the least head that holds it.
            head[mine] = np.minimum(head[mine], float(soil.entry_head))
        if wetting:
            drained = np.minimum(head[mine] - soil.entry_head, 0)
            head[mine] += drained * (1 / keys["wetting_ratio"] - 1)
    return head * profile["Axz"]
