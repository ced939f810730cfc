"""PROFILE.DAT, ATMOSPH.IN and MATER.IN of HYDRUS-1D, under the names of its manual."""

from functools import partial
from pathlib import Path

import numpy as np

from richardsx.importers.hydrus_records import ProjectFile, Values, read_either_way
from richardsx.runtime.parallel import Floats

BY_TEMPERATURE = "soil properties that depend on temperature"
# In °C. At this one they are as given.
REFERENCE_TEMPERATURE = 20


def _node_counts(file: ProjectFile) -> list[str]:
    for _ in range(file.whole(file.numbers("fixed points", 1)[0], "fixed points", 0)):
        file.line("the nodes")
    return file.words(1, "NumNP")


def solute_count(folder: Path) -> int:
    """Without solute transport, HYDRUS keeps the count that PROFILE.DAT gives."""
    file = ProjectFile(folder, "PROFILE.DAT")
    return file.whole(file.number((_node_counts(file) + ["0"] * 2)[2], "NS"), "NS", 0, 100)


def read_profile(folder: Path, s: Values, more: str = "") -> Values:
    """A column for each value of the nodes, from the top down, and the observation nodes.

    `more` names those after the temperature.
    """
    records, materials = ProjectFile(folder, "PROFILE.DAT"), len(s["soils"])
    count = records.whole(records.number(_node_counts(records)[0], "NumNP"), "NumNP", 2)
    by_temperature = s["lWDep"] and s["lChem"]
    names = "n x h Mat Lay Beta Axz Bxz Dxz" + f" Temp {more}" * bool(by_temperature or more)
    rows: list[list[float]] = []
    while not rows or rows[-1][0] < count:
        row = records.numbers(names)
        if s["UNSATCHEM"]:
            # It numbers its solutions and solids there.
            row[6:9] = 1, 1, 1
        if by_temperature and row[9] != REFERENCE_TEMPERATURE:
            raise records.refusal("lWDep, Temp", BY_TEMPERATURE)
        records.whole(row[0], "n", int(rows[-1][0]) + 1 if rows else 1, count if rows else 1)
        records.whole(row[3], "Mat", most=materials)
        if rows and row[1] >= rows[-1][1]:
            raise records.error("must fall from each node to the next.", "x")
        if min(row[6:9]) <= 0:
            raise records.error(
                "must be greater than 0. Without scaling they are 1.", "Axz, Bxz, Dxz"
            )
        if row[5] < 0:
            raise records.refusal("Beta", "a negative root density")
        rows.append(row)
    # HYDRUS interpolates the nodes that a file leaves out.
    given = dict(zip(names.split(), np.array(rows).T, strict=True))
    numbers = np.arange(1, count + 1)
    profile: Values = {key: np.interp(numbers, given["n"], each) for key, each in given.items()}
    profile["Mat"] = given["Mat"][np.searchsorted(given["n"], numbers, "right") - 1].astype(int)
    observed = records.whole(records.numbers("NObs")[0], "NObs", 0) if records.peek() else 0
    nodes = records.numbers("observation nodes", observed) if observed else []
    return profile | {
        "path": records.path,
        "observed": [records.whole(n, "observation nodes", most=count) for n in nodes],
    }


def read_atmosphere(folder: Path, more: str = "") -> Values:
    """Its switches, and columns for tAtm, Prec, rSoil, rRoot, hCritA, rB, hB, hT and any `more`."""
    return read_either_way(partial(_atmosphere, more=more), folder, "ATMOSPH.IN")


def _atmosphere(records: ProjectFile, more: str) -> Values:
    count = records.whole(records.record("MaxAL", lines=2)["MaxAL"], "MaxAL", 0)
    values: Values = dict.fromkeys(
        ("lDailyVar", "lSinusVar", "lLai", "lBCCycles", "lInterc"), False
    )
    if records.version >= 4:
        optional = "lBCCycles lInterc" + " lHeadInt" * (records.version > 4)
        values |= records.record("lDailyVar lSinusVar lLai", optional)
    wanted = ["rExtinct"] * values["lLai"] + ["aInterc"] * (values["lInterc"] and values["lLai"])
    wanted += ["nCycles"] * values["lBCCycles"]
    while wanted:
        # Their order is in no manual, so their headings settle it.
        heading = records.peek().lower()
        named = [key for key in wanted if key[1:6].lower() in heading]
        wanted.remove(key := (named or wanted)[0])
        values |= records.record(key)
    values |= records.record("hCritS")
    records.line("the records")
    columns = records.table(f"tAtm Prec rSoil rRoot hCritA rB hB hT {more}".strip(), count, "MaxAL")
    if values["lBCCycles"]:
        values["nCycles"] = records.whole(values["nCycles"], "nCycles")
    return values | columns | {"path": records.path}


def read_tables(folder: Path, materials: int) -> list[Floats]:
    """For each material, columns of θ, h and K."""
    file = ProjectFile(folder, "MATER.IN")
    width, tables = 3 + bool(file.record("iCap")["iCap"]), []
    for _ in range(materials):
        count = file.whole(file.record("NTab")["NTab"], "NTab", 3)
        tables.append(np.array(file.rows("theta h K", count, width)).T[:3])
    return tables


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
