"""SELECTOR.IN, PROFILE.DAT and ATMOSPH.IN of HYDRUS-1D, up to file version 4.

Values keep the names that the HYDRUS manual gives them.
"""

import re
from itertools import takewhile
from pathlib import Path

import numpy as np

from richardsx.importers.hydrus_records import ProjectFile, Values, read_either_way
from richardsx.runtime.parallel import Floats

BY_TEMPERATURE = "soil properties that depend on temperature"
# In °C. At this one they are as given.
REFERENCE_TEMPERATURE = 20
SOIL_COLUMNS = {0: 6, 1: 10, 2: 6, 3: 6, 4: 6, 5: 9}


def read_selector(folder: Path) -> Values:
    """Blocks A, B, C and G."""
    return read_either_way(_selector, folder, "SELECTOR.IN")


def _selector(file: ProjectFile) -> Values:
    if file.version not in (0, 3, 4):
        raise file.error("is not of file version 4 or earlier. Save the project in HYDRUS-1D 4.")
    _, _, heading, _, length, time, _ = (file.line("the units").strip() for _ in range(7))
    s: Values = {"path": file.path, "heading": heading, "LUnit": length, "TUnit": time, "notes": []}
    s |= file.record("lWat lChem lTemp lSink lRoot lShort lWDep lScreen AtmInf lEquil", "lInverse")
    if not s["lWat"]:
        raise file.error("water flow is switched off, so there is nothing to run.", "lWat")
    if s["lWDep"] and s["lTemp"]:
        raise file.refusal("lWDep", BY_TEMPERATURE)
    if s["lRoot"] and s["lSink"]:
        raise file.refusal("lRoot", "root growth")
    s |= {"lSnow": False, "lHP1": False}
    if file.version:
        s |= file.record(
            "lSnow", "lHP1 lMeteo lVapor lActRSU lFlux lIrrig" if file.version == 4 else "lHP1"
        )
    elif s["lSink"] and (s["lChem"] or s["lTemp"]):
        problem = "has roots beside solutes or heat, in the format before version 3."
        raise file.error(f"{problem} Open and save the project in HYDRUS-1D 4.", "lSink")
    if s["lSnow"] and s["lTemp"]:
        raise file.refusal("lSnow", "snow")
    s |= file.record("NMat NLay CosAlpha")
    if s["CosAlpha"] != 1:
        raise file.error("richardsx runs vertical columns only. Draw a slope in 2D.", "CosAlpha")
    materials = file.whole(s["NMat"], "NMat", most=10_000)

    file.record("MaxIt TolTh TolH", lines=2)
    s |= file.record("TopInf WLayer KodTop lInitW")
    s |= {"hSeep": 0.0} | file.record(
        "BotInf qGWLF FreeD SeepF KodBot", "qDrain" + " hSeep" * (file.version == 4)
    )
    fixed_base = not (s["BotInf"] or s["FreeD"] or s["SeepF"]) and s["KodBot"] == -1
    s |= {"rTop": 0.0, "rBot": 0.0, "rRoot": 0.0}
    if (not s["TopInf"] and s["KodTop"] == -1) or fixed_base:
        s |= file.record("rTop rBot rRoot")
    file.record("hTab1 hTabN")
    s |= file.record("iModel iHyst")
    if s["iModel"] not in SOIL_COLUMNS:
        raise file.refusal("iModel", "dual porosity, dual permeability or tabulated soils")
    s["soils"] = file.rows("soil parameters", materials, SOIL_COLUMNS[s["iModel"]])

    steps = file.record("dt dtMin dtMax dMul dMul2 ItMin ItMax MPL", lines=2)
    prints = file.whole(steps["MPL"], "MPL", 0)
    s |= file.record("tInit tMax") | {"dtMax": steps["dtMax"]}
    if file.version:
        file.record("lPrintD nPrintSteps tPrintInterval")
    file.line("TPrint")
    s["TPrint"] = file.numbers("TPrint", prints) if prints else []
    if not s["lSink"]:
        return s
    if file.by_headings:
        while not re.match(r"\s*\*+\s*BLOCK\s+G", file.line("BLOCK G, root water uptake"), re.I):
            pass
        return s | _roots(file, s, None)
    if not prints:
        file.line("TPrint")
    if s["lTemp"]:
        _pass_heat(file, materials)
    solutes = _pass_solutes(file, materials) if s["lChem"] else _solute_count(file.path.parent)
    return s | _roots(file, s, solutes)


def _pass_heat(file: ProjectFile, materials: int) -> None:
    file.rows("thermal parameters", materials, 9, lines=2)
    file.record("Ampl tPeriod iCampbell SnowMF")
    file.record("kTopT tTop kBotT tBot")


def _pass_solutes(file: ProjectFile, materials: int) -> int:
    """Block F. Returns the number of solutes."""
    found = file.record("Epsi lUpW lArtD lTDep cTolA cTolR MaxItC PeCr NS", lines=2)
    found |= file.record("iNonEqul lMoistDep") if file.version == 4 else {"lMoistDep": False}
    solutes = file.whole(found["NS"], "NS", 0, 100)
    file.rows("transport parameters", materials, 4)
    for _ in range(solutes):
        file.record("DifW DifG")
        file.rows("reaction parameters", materials, 14)
    for n in range(solutes if found["lTDep"] else 0):
        file.record("DifW DifG", lines=1 + (n == 0))
        file.rows("activation energies", 1, 14)
    for n in range(solutes if found["lMoistDep"] else 0):
        file.record("nPar", lines=1 + (n == 0))
        file.rows("dependence on water content", 2, 9)
    if file.rows("kTopCh", 1, 2 + 2 * solutes)[0][0] == -2:
        file.record("dSurf cAtm")
    file.record("tPulse")
    return solutes


def _roots(file: ProjectFile, s: Values, solutes: int | None) -> Values:
    """cRootMax stands before OmegaC once for each solute. Without their count, OmegaC is last."""
    heading = file.heading("iMoSink", 2)
    if file.version:
        words = file.words(2 + (solutes or 0), "iMoSink OmegaC")
    else:
        # Compensation came with version 3.
        words, solutes = [file.words(1, "iMoSink")[0], "1"], 0
    numbers = [*takewhile(lambda word: re.match(r"[-+.\d]", word), words)] or words
    at = len(numbers) - 1 if solutes is None else 1 + solutes
    roots: Values = {
        "iMoSink": file.number(words[0], "iMoSink"),
        "OmegaC": file.number(words[at], "OmegaC"),
    }
    if len(numbers) > at + 1 and "crootmax" in heading.lower():
        s["notes"].append(
            f"OmegaC is {words[at]}, as HYDRUS reads it: value {at + 1} on line {file.at} of "
            f"{file.path.name}. The heading there suggests {numbers[-1]}. If that was meant, "
            "remove the cRootMax of solutes that the project does not have."
        )
    if roots["iMoSink"] == 0:
        roots |= file.record("P0 P2H P2L P3 r2H r2L")
        (roots["POptm"],) = file.rows("POptm", 1, len(s["soils"]))
    else:
        roots |= file.record("P50 P3")
    if s["lChem"] and not (file.by_headings and file.peek().lstrip().startswith("*")):
        file.record("lSolRed")
    return roots


def _node_counts(file: ProjectFile) -> list[str]:
    for _ in range(file.whole(file.numbers("fixed points", 1)[0], "fixed points", 0)):
        file.line("the nodes")
    return file.words(1, "NumNP")


def _solute_count(folder: Path) -> int:
    """Without solute transport, HYDRUS keeps the count that PROFILE.DAT gives."""
    file = ProjectFile(folder, "PROFILE.DAT")
    return file.whole(file.number((_node_counts(file) + ["0"] * 2)[2], "NS"), "NS", 0, 100)


def read_profile(folder: Path, s: Values) -> Values:
    """Each node's x, h, material and Beta from the top down, and the observation nodes."""
    records, materials = ProjectFile(folder, "PROFILE.DAT"), len(s["soils"])
    count = records.whole(records.number(_node_counts(records)[0], "NumNP"), "NumNP", 2)
    by_temperature = s["lWDep"] and s["lChem"]
    rows: list[list[float]] = []
    while not rows or rows[-1][0] < count:
        row = records.numbers("n x h Mat Lay Beta Axz Bxz Dxz" + " Temp" * by_temperature)
        if by_temperature and row.pop() != REFERENCE_TEMPERATURE:
            raise records.refusal("lWDep, Temp", BY_TEMPERATURE)
        records.whole(row[0], "n", int(rows[-1][0]) + 1 if rows else 1, count if rows else 1)
        records.whole(row[3], "Mat", most=materials)
        if rows and row[1] >= rows[-1][1]:
            raise records.error("must fall from each node to the next.", "x")
        if row[6:] != [1, 1, 1]:
            raise records.refusal("Axz, Bxz, Dxz", "scaling factors from a project")
        if row[5] < 0:
            raise records.refusal("Beta", "a negative root density")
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
    return read_either_way(_atmosphere, folder, "ATMOSPH.IN")


def _atmosphere(records: ProjectFile) -> Values:
    count = records.whole(records.record("MaxAL", lines=2)["MaxAL"], "MaxAL", 0)
    values: Values = {"path": records.path, "lLai": False}
    if records.version == 4:
        values |= records.record("lDailyVar lSinusVar lLai", "lBCCycles lInterc")
    if values["lLai"]:
        values |= records.record("rExtinct")
    values |= records.record("hCritS")
    records.line("the records")
    names = "tAtm Prec rSoil rRoot hCritA rB hB hT"
    rows: list[list[float]] = []
    while records.peek() and not records.peek().lstrip().lower().startswith(("end", "*")):
        start, more = records.at, records.plain_rows(len(names.split()))
        if not more:
            more = [records.numbers(names)]
            if sum(bool(line.strip()) for line in records.lines[start : records.at]) > 1:
                raise records.error(f"the record above is short. It needs {names}.")
        for to_go, row in zip(range(len(more) - 1, -1, -1), more, strict=True):
            if rows and row[0] <= rows[-1][0]:
                records.at -= to_go
                raise records.error("must increase from each record to the next.", "tAtm")
            rows.append(row)
    if len(rows) < (1 if records.peek() else max(count, 1)):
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
