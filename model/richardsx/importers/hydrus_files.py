"""SELECTOR.IN, PROFILE.DAT and ATMOSPH.IN of HYDRUS-1D, in file versions 3 and 4.

Values keep the names that the HYDRUS manual gives them.
"""

import re
from pathlib import Path
from typing import Any

import numpy as np

from richardsx.importers.records import Records
from richardsx.runtime.errors import CaseError
from richardsx.runtime.parallel import Floats

type Values = dict[str, Any]

# Switches that change the water flow in ways that richardsx does not model.
UNSUPPORTED = {
    "lSnow": "snow",
    "lMeteo": "evapotranspiration from meteorological data",
    "lVapor": "vapour flow",
    "lIrrig": "triggered irrigation",
    "lRoot": "root growth",
    "qGWLF": "deep drainage as a function of the groundwater level",
    "qDrain": "horizontal drains",
    "lDailyVar": "daily variation of evaporation and transpiration",
    "lSinusVar": "sinusoidal variation of rain",
    "lBCCycles": "repeated cycles of the boundary conditions",
    "lInterc": "interception",
    "lSolRed": "root uptake reduced by salinity",
    "iHyst": "hysteresis",
}
SOIL_COLUMNS = {0: 6, 1: 10, 2: 6, 3: 6, 4: 6, 5: 9}


def open_file(folder: Path, name: str) -> tuple[Records, int]:
    """A project's file, in any letter case, and its version."""
    found = [path for path in folder.iterdir() if path.name.upper() == name]
    if not found:
        raise CaseError(
            f"has no {name}. Name a HYDRUS-1D project folder or a case file.", file=folder
        )
    if len(found) > 1:
        raise CaseError(f"has both {found[0].name} and {found[1].name}. Remove one.", file=folder)
    records = Records(found[0])
    if not (stated := re.match(r"\s*Pcp_File_Version\s*=\s*(\d+)", records.peek(), re.I)):
        return records, 0
    records.words(1, "the version")
    return records, int(stated[1][:9])


def _refuse(records: Records, key: str, what: str) -> CaseError:
    return records.error(
        f"richardsx does not model {what}. Switch it off in HYDRUS, and save.", key
    )


def _headed(records: Records, names: str, optional: str = "") -> Values:
    """A heading and its values. Names that start with l, or are listed in `_FLAGS`, are logical."""
    while records.line(names).lstrip()[:1] in ("", "*"):
        pass
    keys = (names + " " + optional).split()
    values: Values = dict.fromkeys(optional.split(), False)
    for key, word in zip(keys, records.words(len(names.split()), names), strict=False):
        logical = key[0] == "l" or key in _FLAGS
        values[key] = records.flag(word, key) if logical else records.number(word, key)
        if key in UNSUPPORTED and values[key]:
            raise _refuse(records, key, UNSUPPORTED[key])
    return values


_FLAGS = ("AtmInf", "TopInf", "WLayer", "BotInf", "qGWLF", "FreeD", "SeepF", "qDrain")


def read_selector(folder: Path) -> Values:
    """Blocks A, B, C and G."""
    records, version = open_file(folder, "SELECTOR.IN")
    if version not in (3, 4):
        raise records.error(
            "is not of file version 3 or 4. Open and save the project in HYDRUS-1D 4."
        )
    _, _, heading, _, length, time, _ = (records.line("the units").strip() for _ in range(7))
    s: Values = {"path": records.path, "heading": heading, "LUnit": length, "TUnit": time}
    s |= _headed(
        records, "lWat lChem lTemp lSink lRoot lShort lWDep lScreen AtmInf lEquil", "lInverse"
    )
    if not s["lWat"]:
        raise records.error("water flow is switched off, so there is nothing to run.", "lWat")
    if s["lWDep"] and s["lTemp"]:
        raise _refuse(records, "lWDep", "soil properties that depend on temperature")
    s |= _headed(
        records, "lSnow", "lHP1 lMeteo lVapor lActRSU lFlux lIrrig" if version == 4 else "lHP1"
    )
    s |= _headed(records, "NMat NLay CosAlpha")
    if s["CosAlpha"] != 1:
        raise records.error("richardsx runs vertical columns only. Draw a slope in 2D.", "CosAlpha")
    materials = records.whole(s["NMat"], "NMat", most=10_000)

    _headed(records, "MaxIt TolTh TolH")
    s |= _headed(records, "TopInf WLayer KodTop lInitW")
    if s["KodTop"] == 0:
        raise _refuse(
            records, "KodTop", "a surface that switches between head and flux by the table"
        )
    s |= _headed(records, "BotInf qGWLF FreeD SeepF KodBot", "qDrain hSeep")
    fixed_base = not (s["BotInf"] or s["FreeD"] or s["SeepF"]) and s["KodBot"] == -1
    s |= {"rTop": 0.0, "rBot": 0.0, "rRoot": 0.0}
    if (not s["TopInf"] and s["KodTop"] == -1) or fixed_base:
        s |= _headed(records, "rTop rBot rRoot")
    _headed(records, "hTab1 hTabN")
    s |= _headed(records, "iModel iHyst")
    if s["iModel"] not in SOIL_COLUMNS:
        raise _refuse(records, "iModel", "dual porosity, dual permeability or tabulated soils")
    records.line("the soils")
    s["soils"] = [
        records.numbers("soil parameters", SOIL_COLUMNS[s["iModel"]]) for _ in range(materials)
    ]

    prints = records.whole(
        _headed(records, "dt dtMin dtMax dMul dMul2 ItMin ItMax MPL")["MPL"], "MPL", 0
    )
    s |= _headed(records, "tInit tMax")
    _headed(records, "lPrintD nPrintSteps tPrintInterval")
    records.line("TPrint")
    s["TPrint"] = records.numbers("TPrint", prints) if prints else []
    return s | (_read_roots(records, materials, s["lChem"]) if s["lSink"] else {})


def _read_roots(records: Records, materials: int, solutes: bool) -> Values:
    # The blocks for heat and solutes come between, and are of no use here.
    while not re.match(r"\s*\*+\s*BLOCK\s+G", records.line("BLOCK G, root water uptake"), re.I):
        pass
    records.line("iMoSink")
    # cRootMax stands between the two once for each solute, or not at all.
    words = records.words(2, "iMoSink OmegaC")
    roots: Values = {
        "iMoSink": records.number(words[0], "iMoSink"),
        "OmegaC": records.number(words[-1], "OmegaC"),
    }
    if roots["iMoSink"] == 0:
        roots |= _headed(records, "P0 P2H P2L P3 r2H r2L")
        records.line("POptm")
        roots["POptm"] = records.numbers("POptm", materials)
    else:
        roots |= _headed(records, "P50 P3")
    if solutes and not records.peek().lstrip().startswith("*"):
        _headed(records, "lSolRed")
    return roots


def read_profile(folder: Path, materials: int) -> Values:
    """Each node's x, h, material and Beta from the top down, and the observation nodes."""
    records, _ = open_file(folder, "PROFILE.DAT")
    for _ in range(records.whole(records.numbers("fixed points", 1)[0], "fixed points", 0)):
        records.line("the nodes")
    count = records.whole(records.numbers("NumNP")[0], "NumNP", 2)
    rows: list[list[float]] = []
    while not rows or rows[-1][0] < count:
        row = records.numbers("n x h Mat Lay Beta Axz Bxz Dxz")
        records.whole(row[0], "n", int(rows[-1][0]) + 1 if rows else 1, count if rows else 1)
        records.whole(row[3], "Mat", most=materials)
        if rows and row[1] >= rows[-1][1]:
            raise records.error("must fall from each node to the next.", "x")
        if row[6:] != [1, 1, 1]:
            raise _refuse(records, "Axz, Bxz, Dxz", "scaling factors from a project")
        if row[5] < 0:
            raise _refuse(records, "Beta", "a negative root density")
        rows.append(row)
    # HYDRUS interpolates the nodes that a file leaves out.
    given, x, head, material, _, beta = np.array(rows).T[:6]
    numbers = np.arange(1, count + 1)
    profile: Values = {
        key: np.interp(numbers, given, each)
        for key, each in (("x", x), ("h", head), ("Beta", beta))
    }
    profile["Mat"] = material[np.searchsorted(given, numbers, "right") - 1].astype(int)
    observed = records.whole(records.numbers("NObs")[0], "NObs", 0) if records.peek() else 0
    nodes = records.numbers("observation nodes", observed) if observed else []
    return profile | {
        "path": records.path,
        "observed": [records.whole(n, "observation nodes", most=count) for n in nodes],
    }


def read_atmosphere(folder: Path) -> Values:
    """hCritS, and a column for each of tAtm, Prec, rSoil, rRoot, hCritA, rB, hB and hT."""
    records, version = open_file(folder, "ATMOSPH.IN")
    count = records.whole(_headed(records, "MaxAL")["MaxAL"], "MaxAL")
    values: Values = {"path": records.path, "lLai": False}
    if version == 4:
        values |= _headed(records, "lDailyVar lSinusVar lLai", "lBCCycles lInterc")
    if values["lLai"]:
        values |= _headed(records, "rExtinct")
    values |= _headed(records, "hCritS")
    records.line("the records")
    names = "tAtm Prec rSoil rRoot hCritA rB hB hT"
    rows: list[list[float]] = []
    while records.peek() and not records.peek().lstrip().lower().startswith(("end", "*")):
        start = records.at
        rows.append(records.numbers(names))
        if sum(bool(line.strip()) for line in records.lines[start : records.at]) > 1:
            raise records.error(f"the record above is short. It needs {names}.")
        if len(rows) > 1 and rows[-1][0] <= rows[-2][0]:
            raise records.error("must increase from each record to the next.", "tAtm")
    if len(rows) < (1 if records.peek() else count):
        raise records.error(
            f"the file ends after {len(rows)} of {count} records. Copy it again.", "MaxAL"
        )
    columns: Floats = np.array(rows).T
    return values | dict(zip(names.split(), columns, strict=True))


def fewest_points(z: Floats, values: Floats) -> Values | float:
    """The shortest profile that gives these values to the seven digits of PROFILE.DAT."""
    if not np.ptp(values):
        return float(values[0])
    kept, spans = {0, len(z) - 1}, [(0, len(z) - 1)]
    while spans:
        first, last = spans.pop()
        line = np.interp(-z[first:last], -z[[first, last]], values[[first, last]])
        sizes = np.abs(values[first:last])
        allowed = 1e-6 * np.minimum(sizes + sizes.mean(), np.ptp(values))
        stray = np.abs(values[first:last] - line) - allowed
        if stray.max() > 0:
            kept.add(worst := first + int(stray.argmax()))
            spans += [(first, worst), (worst, last)]
    return {"z": z[sorted(kept)].tolist(), "values": values[sorted(kept)].tolist()}
