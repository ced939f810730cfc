"""A HYDRUS-1D project's boundaries and roots as a case's keys. HYDRUS counts upflow as positive."""

from typing import Any

import numpy as np

from richardsx.importers.hydrus_files import fewest_points
from richardsx.importers.hydrus_records import Values
from richardsx.runtime.errors import CaseError
from richardsx.runtime.parallel import Floats

# HYDRUS divides by the mean stress factor itself if OmegaC is 0.
FULL_COMPENSATION = 1e-3


class ProjectForcing:
    """The boundaries and the roots."""

    def __init__(self, selector: Values, weather: Values, end: float) -> None:
        self.s, self.w, self.end = selector, dict(weather), end
        if weather.get("lLai"):
            # The two columns then hold potential evapotranspiration and the leaf area index.
            cover = 1 - np.exp(-max(weather["rExtinct"], 0.1) * np.maximum(weather["rRoot"], 0))
            self.w |= {"rRoot": weather["rSoil"] * cover, "rSoil": weather["rSoil"] * (1 - cover)}

    def series(self, values: Floats) -> Any:
        """A record holds up to its time in HYDRUS, and from its time here."""
        ends, start = self.w["tAtm"], self.s["tInit"]
        starts = np.maximum(np.append(start, ends[:-1]), start)
        used = (ends > start) & (starts < self.end)
        if not np.ptp(values[used]):
            return float(values[used][0]) + 0.0
        return {"times": (starts[used] - start).tolist(), "values": values[used].tolist()}

    def top(self, initial_head: float) -> Values:
        """The keys of the surface."""
        s, w = self.s, self.w
        if s["KodTop"] == 0 and s["TopInf"]:
            return self._top_by_table()
        if s["KodTop"] >= 0 and not s["WLayer"]:
            return {"type": "head", "head": self.series(w["hT"]) if s["TopInf"] else initial_head}
        if not s["TopInf"]:
            if not s["WLayer"]:
                return {"type": "flux", "flux": 0.0 - s["rTop"]}
            rates = {"rain": max(-s["rTop"], 0.0), "evaporation": max(s["rTop"], 0.0)}
            return {"type": "atmosphere", **rates, "max_ponding": "1000 m"}
        if not s["AtmInf"]:
            return {"type": "flux", "flux": self.series(np.abs(w["Prec"]) - np.abs(w["rSoil"]))}
        return {
            "type": "atmosphere",
            "rain": self.series(np.abs(w["Prec"])),
            "evaporation": self.series(np.abs(w["rSoil"])),
            "min_head": self._driest(),
            "max_ponding": max(w["hCritS"], 0.0) if s["WLayer"] else 0.0,
        }

    def _top_by_table(self) -> Values:
        """Prec then holds the flux, and rSoil says which applies: 1 the head, and -1 that flux."""
        w = self.w
        by_head = self.series((w["rSoil"] >= 1).astype(float))
        if not isinstance(by_head, float):
            raise CaseError(
                "richardsx does not model a surface that switches between head and flux. Run each "
                "period on its own.",
                "KodTop",
                self.s["path"],
            )
        if by_head:
            return {"type": "head", "head": self.series(w["hT"])}
        if (w["Prec"] <= 0).all():
            return {"type": "flux", "flux": self.series(-w["Prec"])}
        rain, demand = (self.series(np.maximum(sign * w["Prec"], 0)) for sign in (-1, 1))
        return {
            "type": "atmosphere",
            "rain": rain,
            "evaporation": demand,
            "min_head": self._driest(),
        }

    def _driest(self) -> Any:
        """The Windows program writes 0 here while there is no evaporation to limit."""
        limit = np.abs(self.w["hCritA"])
        return self.series(-np.where(limit == 0, limit.max() or 1e10, limit))

    def bottom(self, initial_head: float) -> Values:
        """The keys of the base."""
        s = self.s
        if s["SeepF"]:
            return {"type": "seepage", "exit_head": float(s["hSeep"])}
        if s["FreeD"]:
            return {"type": "free_drainage"}
        if s["KodBot"] >= 0:
            head = self.series(self.w["hB"]) if s["BotInf"] else initial_head
            return {"type": "head", "head": head}
        return {"type": "flux", "flux": self.series(self.w["rB"]) if s["BotInf"] else s["rBot"]}

    def roots(self, profile: Values) -> Values:
        """The keys of the sink."""
        s, x = self.s, profile["x"]
        h50 = -abs(s.get("P50", 0))
        stress = {"model": "s_shaped", "h50": h50, "p": s["P3"], "wilting_point": 10 * h50}
        if s["iMoSink"] == 0:
            rooted = profile["Beta"] > 0
            optimal = np.interp(-x, -x[rooted], np.array(s["POptm"])[profile["Mat"] - 1][rooted])
            # POptm alone keeps its sign. Uptake is full up to it, even beyond P0.
            heads = {"h3_high": "P2H", "h3_low": "P2L", "h4": "P3"}
            stress = {
                "model": "feddes",
                "h1": fewest_points(x, np.maximum(optimal, 0.0 - abs(s["P0"]))),
                "h2": fewest_points(x, optimal),
                "rate_high": s["r2H"],
                "rate_low": s["r2L"],
            }
            stress |= {key: 0.0 - abs(s[name]) for key, name in heads.items()}
        demand = self.series(np.abs(self.w["rRoot"])) if s["TopInf"] else abs(s["rRoot"])
        return {
            "name": "roots",
            "type": "roots",
            "transpiration": demand,
            # HYDRUS gives the lowest node no roots.
            "density": fewest_points(x, np.append(profile["Beta"][:-1], 0)),
            "stress": stress,
            "compensation": min(max(s["OmegaC"], FULL_COMPENSATION), 1.0),
        }
