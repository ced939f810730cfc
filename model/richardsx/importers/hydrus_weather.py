"""A HYDRUS-1D project's records in time, as a case's tables."""

from typing import Any

import numpy as np

from richardsx.case.growth import Growth
from richardsx.importers.hydrus_files import read_atmosphere
from richardsx.importers.hydrus_meteo import LEAST_EXTINCTION, read_meteo
from richardsx.importers.hydrus_records import ProjectFile, Values
from richardsx.importers.hydrus_selector import read_transport
from richardsx.inputs.frame import Frame
from richardsx.inputs.units import UNITS
from richardsx.runtime.errors import CaseError
from richardsx.runtime.parallel import Floats


class ProjectWeather:
    """`w` has ATMOSPH.IN's values and `m` METEO.IN's. The run lasts until `end`."""

    def __init__(self, selector: Values, frame: Frame) -> None:
        s, self.folder = selector, selector["path"].parent
        self.s, self.frame, self.m = s, frame, dict[str, Any]()
        self.w = self.read(_later_columns(s)) if s["TopInf"] or s["BotInf"] else {}
        if s["lMeteo"] and s["TopInf"]:
            sizes = UNITS[frame.length][0], UNITS[frame.time][0]
            self.m = read_meteo(self.folder, *sizes, s["tInit"])
        elif s["lMeteo"]:
            s["notes"].append("METEO.IN has no effect, as the surface does not vary with time.")
        self.end = min([s["tMax"], *(each["tAtm"][-1] for each in (self.w, self.m) if each)])
        if self.end <= s["tInit"]:
            raise CaseError("and the last weather record must come after tInit.", "tMax", s["path"])
        if self.m.get("lMetDaily"):
            s["notes"].append(
                "Each day's demand is spread over the daylight, where HYDRUS would make up hourly "
                "weather."
            )

    def read(self, more: str) -> Values:
        """ATMOSPH.IN with these further columns, through all its cycles."""
        w, start = read_atmosphere(self.folder, more), self.s["tInit"]
        if w["lBCCycles"] and (period := w["tAtm"][-1] - start) > 0:
            cycles, used = (
                min(w["nCycles"], int((self.s["tMax"] - start) / period) + 1),
                w["tAtm"] > start,
            )
            w |= {
                k: np.tile(v[used], max(cycles, 1))
                for k, v in w.items()
                if isinstance(v, np.ndarray)
            }
            w["tAtm"] = w["tAtm"] + period * (np.arange(len(w["tAtm"])) // used.sum())
        return w

    def series(self, values: Floats, ends: Floats | None = None, cycle: str = "") -> Any:
        """A record holds up to its time in HYDRUS, and from its time here."""
        ends, start = self.w["tAtm"] if ends is None else ends, self.s["tInit"]
        starts = np.maximum(np.append(start, ends[:-1]), start)
        used = (ends > start) & (starts < self.end)
        if not (np.ptp(values[used]) or (cycle and values[used].any())):
            return float(values[used][0]) + 0.0
        table = {"times": (starts[used] - start).tolist(), "values": values[used].tolist()}
        return table | ({"cycle": cycle} if cycle else {})

    def demands(self, has_roots: bool) -> tuple[Values, Any]:
        """The keys of the atmosphere that bear on evaporation, and the roots' own demand if any."""
        w, m = self.w, self.m
        cycle = "daylight" * (w["lDailyVar"] or m.get("lMetDaily", False))
        if not (m or w["lLai"]):
            idle = np.abs(w["rRoot"]) * (1 - self._grown())
            rates = np.abs(w["rSoil"]) + idle, np.abs(w["rRoot"]) - idle
            soil, roots = (self.series(each, cycle=cycle) for each in rates)
            return {"evaporation": soil}, roots
        # ATMOSPH.IN's two columns then hold the whole demand and the leaf area index.
        given = m or w | {"demand": np.abs(w["rSoil"]), "LAI": np.maximum(w["rRoot"], 0)}
        extinction, ends = max(given.get("rExtinct", 0), LEAST_EXTINCTION), given["tAtm"]
        if given.get("aInterc", 0) > 0 and has_roots:
            # METEO.IN has it in millimetres.
            held = f"{given['aInterc']} mm" if m else given["aInterc"]
            crop = {"leaf_area": self.series(given["LAI"], ends), "extinction": extinction}
            whole = self.series(given["demand"], ends, cycle)
            return {"evaporation": whole, "crop": crop | {"interception": held}}, None
        if given.get("aInterc", 0) > 0:
            self.s["notes"].append("Interception is skipped, as the project has no root uptake.")
        cover = 1 - np.exp(-extinction * given["LAI"])
        soil, roots = (self.series(given["demand"] * c, ends, cycle) for c in (1 - cover, cover))
        return {"evaporation": soil}, roots

    def rooting(self) -> Values:
        """The keys of roots that grow, if they do."""
        s, start = self.s, self.s["tInit"]
        kind = s.get("iRootIn") if s["lRoot"] else None
        if kind == 2:
            return self._logistic()
        if kind == 1:
            times, depths = np.transpose(s["rGrowth"])
            knots = np.append(start, times[times > start])
            values = np.interp(knots, times, depths).tolist()
            table = {"times": (knots - start).tolist(), "values": values}
            return {"depth": table | {"interpolation": "linear"}}
        if self.m.get("iCrop", 0) > (kind is None):
            depths = self.m["xRoot"] + 0 * self.m["tAtm"]
            return {"depth": self.series(np.abs(depths), self.m["tAtm"])}
        if kind is not None and "xRoot" not in self.w:
            raise CaseError(
                "needs depths from ATMOSPH.IN, which is not used.", "iRootIn", s["path"]
            )
        return {} if kind is None else {"depth": self.series(np.abs(self.w["xRoot"]))}

    def _grown(self) -> Floats | float:
        """UNSATCHEM gives the soil the share of the demand by which the roots are short."""
        s = self.s
        if not (s["UNSATCHEM"] and s["lSink"] and s["lRoot"] and s["iRootIn"] == 2):
            return 1.0
        ends = self.w["tAtm"] - s["tInit"]
        middles = ends - np.diff(ends, prepend=0) / 2
        return Growth.read(self._logistic()["growth"]).depth(middles, s["xRMax"]) / s["xRMax"]

    def _logistic(self) -> Values:
        s, first = self.s, max(self.s["xRMin"], 1e-3)
        middle, depth = (s["tRMin"] + s["tRHarv"]) / 2, (s["xRMin"] + s["xRMax"]) / 2
        if s["iRFak"] != 1:
            middle, depth = s["tRMed"], s["xRMed"]
        if not (middle > s["tRMin"] and s["xRMin"] < depth <= s["xRMax"]):
            problem = "must lie between the first and the last time and depth of growth."
            raise CaseError(problem, "tRMed, xRMed", s["path"])
        # HYDRUS limits the rate by this least ratio.
        left = max(s["xRMin"] * (s["xRMax"] - depth) / (depth * (s["xRMax"] - s["xRMin"])), 1e-4)
        half = (middle - s["tRMin"]) * np.log(first / (s["xRMax"] + first)) / np.log(left)
        sowing = s["tRMin"] - s["tInit"]
        growth = {"sowing": sowing, "harvest": s["tRHarv"] - s["tInit"], "first_depth": first}
        growth["half_grown"] = sowing + float(half)
        if s["tRHarv"] - s["tRMin"] <= s.get("tRPeriod", np.inf) < self.end:
            growth["repeat"] = s["tRPeriod"]
        return {"depth": s["xRMax"], "growth": growth}


def solute_columns(count: int) -> str:
    """The names of the columns of ATMOSPH.IN from the temperatures to the last solute."""
    return "tTop tBot Ampl" + "".join(f" cTop{n} cBot{n}" for n in range(1, count + 1))


def transport_of(s: Values) -> Values:
    """SELECTOR.IN's block F."""
    file = ProjectFile(s["path"].parent, "SELECTOR.IN")
    file.seek(r"\*+\s*BLOCK\s+(?:F|.*SOLUTE)", "BLOCK F, solute transport")
    file.at -= 1
    return read_transport(file, s["NMat"])


def _later_columns(s: Values) -> str:
    if not (s["lSink"] and s["lRoot"] and s["iRootIn"] == 0 and not s["lMeteo"]):
        return "tTop" * s["lSnow"]
    solutes = len(transport_of(s)["species"]) if s["lChem"] else 0
    return solute_columns(solutes) * (s["lChem"] or s["lTemp"]) + " xRoot"
