"""SELECTOR.IN of HYDRUS-1D, up to file version 5.

Values keep the names that the HYDRUS manual gives them.
"""

import re
from itertools import takewhile
from pathlib import Path

from richardsx.importers.hydrus_files import BY_TEMPERATURE, solute_count
from richardsx.importers.hydrus_records import ProjectFile, Values, read_either_way

TABULATED = 10
SOIL_COLUMNS = {0: 6, 1: 10, 2: 6, 3: 6, 4: 6, 5: 9, TABULATED: 3}
# By iPosDr.
_DRAINS = {
    1: "KhTop",
    2: "BaseGW KhTop WetPer",
    3: "BaseGW KhTop KhBot WetPer",
    4: "BaseGW KvTop KvBot KhBot WetPer zInTF",
    5: "BaseGW KhTop KvTop KhBot WetPer zInTF GeoFac",
}
_SWITCHES = "lHP1 lMeteo lVapor lActRSU lFlux lIrrig lPart lCosmic"


def read_selector(folder: Path) -> Values:
    """All that bears on the water."""
    return read_either_way(_selector, folder, "SELECTOR.IN")


def _selector(file: ProjectFile) -> Values:
    s = _basics(file)
    _boundaries(file, s)
    _soils(file, s)
    steps = file.record("dt dtMin dtMax dMul dMul2 ItMin ItMax MPL", lines=2)
    prints = file.whole(steps["MPL"], "MPL", 0)
    s |= file.record("tInit tMax") | {"dtMax": steps["dtMax"]}
    if file.version:
        file.record("lPrintD nPrintSteps tPrintInterval")
    file.line("TPrint")
    s["TPrint"] = file.numbers("TPrint", prints) if prints else []
    if not (s["lSink"] or s["lSnow"]):
        return s
    if not (prints or file.by_headings):
        file.line("TPrint")
    if s["lRoot"]:
        s |= _growth(file)
    if s["lSnow"] or (s["lTemp"] and not file.by_headings):
        s |= _heat(file, len(s["soils"]))
    if not s["lSink"]:
        return s
    if file.by_headings or s["UNSATCHEM"]:
        title = ".*ROOT WATER" if s["UNSATCHEM"] else "G"
        file.seek(rf"\*+\s*BLOCK\s+{title}", "BLOCK G, root water uptake")
        return s | _roots(file, s, None)
    solutes = solute_count(file.path.parent)
    if s["lChem"]:
        solutes = len(read_transport(file, len(s["soils"]))["species"])
    return s | _roots(file, s, solutes)


def _basics(file: ProjectFile) -> Values:
    if file.version not in (0, 3, 4, 5):
        raise file.error("is not of file version 5 or earlier. Save the project in HYDRUS-1D 4.")
    _, _, heading, _, length, time, mass = (file.line("the units").strip() for _ in range(7))
    s: Values = {"path": file.path, "heading": heading, "notes": []}
    s |= {"LUnit": length, "TUnit": time, "MUnit": mass}
    is_unsatchem = bool(re.search("lKRed|lCO2", file.peek(), re.I))
    s |= file.record("lWat lChem lTemp lSink lRoot lShort lWDep lScreen AtmInf lEquil", "lInverse")
    # UNSATCHEM has other switches in the last two places.
    s["lCO2"] = is_unsatchem and s["lEquil"]
    s["UNSATCHEM"], s["lKRed"] = is_unsatchem, is_unsatchem and s["lInverse"]
    if s["lKRed"] and s["lChem"]:
        raise file.refusal("lKRed", "conductivity that depends on geochemistry")
    s["lInverse"] &= not is_unsatchem
    if not s["lWat"]:
        raise file.error("water flow is switched off, so there is nothing to run.", "lWat")
    if s["lWDep"] and s["lTemp"]:
        raise file.refusal("lWDep", BY_TEMPERATURE)
    s |= dict.fromkeys(["lSnow", *_SWITCHES.split()], False)
    if file.version:
        known = _SWITCHES.split()[: {3: 1, 4: 6, 5: 8}[file.version]]
        s |= file.record("lSnow", " ".join(known))
    # Without heat HYDRUS has no temperature, and so no snow.
    s["lSnow"] &= s["lTemp"]
    s |= file.record("NMat NLay CosAlpha")
    if not 0 <= s["CosAlpha"] <= 1:
        raise file.error("must be from 0, for a level column, to 1.", "CosAlpha")
    s["NMat"] = file.whole(s["NMat"], "NMat", most=10_000)
    return s


def _boundaries(file: ProjectFile, s: Values) -> None:
    file.record("MaxIt TolTh TolH", lines=2)
    s |= file.record("TopInf WLayer KodTop lInitW")
    s |= {"hSeep": 0.0} | file.record(
        "BotInf qGWLF FreeD SeepF KodBot", "qDrain" + " hSeep" * (file.version >= 4)
    )
    s |= {"rTop": 0.0, "rBot": 0.0, "rRoot": 0.0}
    tracks = s["lPart"] and "winit" in file.peek().lower()
    if tracks:
        file.record("wInit wPrec")
    own_base = any(s[key] for key in ("BotInf", "FreeD", "SeepF", "qGWLF", "qDrain"))
    if (not s["TopInf"] and s["KodTop"] == -1) or (not own_base and s["KodBot"] == -1):
        s |= file.record("rTop rBot rRoot")
    if s["qGWLF"]:
        s |= file.record("GWL0L Aqh Bqh")
    if s["qDrain"]:
        kind = s["iPosDr"] = file.whole(file.record("iPosDr")["iPosDr"], "iPosDr", most=5)
        s["drains"] = file.record("zBotDr rSpacing Entres") | file.record(_DRAINS[kind])
    if s["lIrrig"]:
        s["irrigation"] = file.record("Node Pressure Rate Duration Lag")
    if s["lPart"] and not tracks:
        file.record("wInit wPrec")


def _soils(file: ProjectFile, s: Values) -> None:
    file.record("hTab1 hTabN")
    s |= file.record("iModel iHyst")
    if s["iModel"] not in SOIL_COLUMNS:
        raise file.refusal("iModel", "dual porosity or dual permeability")
    if file.whole(s["iHyst"], "iHyst", 0, 3):
        if s["iModel"] not in (0, 1):
            raise file.error("goes with van Genuchten's curves alone. Choose those.", "iHyst")
        s |= file.record("iKappa")
    width = 10 if s["iHyst"] else SOIL_COLUMNS[s["iModel"]]
    s["soils"] = file.rows("soil parameters", s["NMat"], width)


def _growth(file: ProjectFile) -> Values:
    """Block D."""
    if file.version < 4:
        return {"iRootIn": 2} | file.record("iRFak tRMin tRMed tRHarv xRMin xRMed xRMax", lines=2)
    kind = file.whole(file.record("iRootIn", lines=2)["iRootIn"], "iRootIn", 0, 2)
    found: Values = {"iRootIn": kind}
    if kind == 1:
        count = file.whole(file.record("nGrowth")["nGrowth"], "nGrowth")
        found["rGrowth"] = file.rows("time and rooting depth", count, 2)
    if kind == 2:
        found |= file.record("iRFak tRMin tRMed tRHarv xRMin xRMed xRMax tRPeriod")
    return found


def _heat(file: ProjectFile, materials: int) -> Values:
    """Block E."""
    file.rows("thermal parameters", materials, 9, lines=2)
    found = file.record("Ampl tPeriod" + " iCampbell SnowMF" * bool(file.version))
    file.record("kTopT tTop kBotT tBot")
    return found


def read_transport(file: ProjectFile, materials: int) -> Values:
    """Block F, from its title on."""
    names = "Epsi lUpW lArtD lTDep cTolA cTolR MaxItC PeCr NS"
    found = file.record(names, "lTort iBact lFiltr", lines=2)
    more = "lDualNEq lMassIni lEqInit lVar"
    found |= dict.fromkeys(["iNonEqul", "lMoistDep", *more.split()], False)
    if file.version >= 4:
        found |= file.record("iNonEqul lMoistDep", more)
    solutes = file.whole(found["NS"], "NS", 0, 100)
    found["media"] = file.rows("transport parameters", materials, 4)
    found["species"] = [
        file.record("DifW DifG") | {"reactions": file.rows("reaction parameters", materials, 14)}
        for _ in range(solutes)
    ]
    for n in range(solutes if found["lTDep"] else 0):
        file.record("DifW DifG", lines=1 + (n == 0))
        file.rows("activation energies", 1, 14)
    for n in range(solutes if found["lMoistDep"] else 0):
        file.record("nPar", lines=1 + (n == 0))
        file.rows("dependence on water content", 2, 9)
    (ends,) = file.rows("kTopCh", 1, 2 + 2 * solutes)
    found |= {"kTopCh": ends[0], "cTop": ends[1 : 1 + solutes]}
    found |= {"kBotCh": ends[1 + solutes], "cBot": ends[2 + solutes :]}
    if found["kTopCh"] == -2:
        file.record("dSurf cAtm")
    return found | file.record("tPulse")


def _roots(file: ProjectFile, s: Values, solutes: int | None) -> Values:
    """cRootMax stands before OmegaC once for each solute. Without their count, OmegaC is last."""
    heading = file.heading("iMoSink", 2)
    if file.version:
        words = file.words(2 + (solutes or 0), "iMoSink OmegaC")
    else:
        # Compensation came with version 3.
        words = [*(file.words(1, "iMoSink") + ["0"] * (solutes or 0))[: 1 + (solutes or 0)], "1"]
    numbers = [*takewhile(lambda word: re.match(r"[-+.\d]", word), words)] or words
    at = len(numbers) - 1 if solutes is None else 1 + solutes
    roots: Values = {
        "iMoSink": file.number(words[0], "iMoSink"),
        "OmegaC": file.number(words[at], "OmegaC"),
        "cRootMax": [file.number(word, "cRootMax") for word in words[1:at]] if s["lChem"] else [],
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
