"""A HYDRUS-1D project's boundaries and roots as a case's keys. HYDRUS counts upflow as positive."""

from typing import Any

import numpy as np

from richardsx.importers.hydrus_files import fewest_points
from richardsx.importers.hydrus_records import Values
from richardsx.importers.hydrus_weather import ProjectWeather
from richardsx.inputs.frame import Frame
from richardsx.runtime.errors import CaseError

# HYDRUS divides by the mean stress factor itself if OmegaC is 0.
FULL_COMPENSATION = 1e-3


class ProjectForcing(ProjectWeather):
    """The boundaries and the roots."""

    def __init__(self, selector: Values, profile: Values, frame: Frame) -> None:
        super().__init__(selector, frame)
        self.profile, self._rooting = profile, self.rooting() if selector["lSink"] else {}
        self.has_roots = selector["lSink"] and bool(self._rooting or profile["Beta"][:-1].any())
        self._evaporation, self._transpiration = dict[str, Any](), abs(selector["rRoot"])
        if selector["TopInf"]:
            self._evaporation, self._transpiration = self.demands(self.has_roots)

    def boundaries(self, top_head: float, bottom_head: float) -> list[Values]:
        """The keys of each, if the column's ends start at these heads."""
        s, surface = self.s, {"side": "top"}
        found = [
            {"name": "top", **surface, **self.top(top_head)},
            {"name": "bottom", "side": "bottom", **self.bottom(bottom_head)},
        ]
        if s["KodTop"] == 0 and s["TopInf"] and isinstance(active := self._by_head(), dict):
            keys = {"type": "head", "head": self.series(self.w["hT"]), "active": active}
            found.append({"name": "top head", **surface, **keys})
        if turn := s.get("irrigation"):
            trigger = {"probe": f"node {int(turn['Node'])}", "head": -abs(turn["Pressure"])}
            trigger |= {"duration": turn["Duration"], "delay": turn["Lag"]}
            keys = {"type": "irrigation", "rate": abs(turn["Rate"]), "trigger": trigger}
            found.append({"name": "irrigation", **surface, **keys})
        return found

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
        keys = {
            "type": "atmosphere",
            "rain": self.series(np.abs(w["Prec"]), cycle="pulse" * w["lSinusVar"]),
            **self._evaporation,
            "min_head": self._driest(),
            "max_ponding": max(w["hCritS"], 0.0) if s["WLayer"] else 0.0,
        }
        if s["lSnow"]:
            keys["snow"] = {"temperature": self.series(w["tTop"]), "melt": s["SnowMF"]}
            keys["snow"]["holds_rain"] = True
        return keys

    def _by_head(self) -> Any:
        return self.series((self.w["rSoil"] >= 1).astype(float))

    def _top_by_table(self) -> Values:
        """Prec then holds the flux, and rSoil says which applies: 1 the head, and -1 that flux."""
        w = self.w
        if self._by_head() == 1:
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
        if s["qGWLF"]:
            if s["Aqh"] >= 0 or s["Bqh"] >= 0:
                raise CaseError("must both be negative, for water to drain.", "Aqh, Bqh", s["path"])
            keys = {"rate": -s["Aqh"], "decay": -s["Bqh"]}
            level = float(self.profile["x"][-1] + s["GWL0L"] / (s["CosAlpha"] or 1))
            return {"type": "deep_drainage", **keys, "level": level}
        if s["qDrain"]:
            return _drains(s["iPosDr"], s["drains"])
        if s["KodBot"] >= 0:
            head = self.series(self.w["hB"]) if s["BotInf"] else initial_head
            return {"type": "head", "head": head}
        return {"type": "flux", "flux": self.series(self.w["rB"]) if s["BotInf"] else s["rBot"]}

    def roots(self) -> Values:
        """The keys of the sink."""
        s, profile, x = self.s, self.profile, self.profile["x"]
        h50 = -abs(s.get("P50", 0))
        stress = {"model": "s_shaped", "h50": h50, "p": s["P3"], "wilting_point": 10 * h50}
        if s["iMoSink"] == 0:
            rooted = (profile["Beta"] > 0) | bool(self._rooting)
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
        # HYDRUS gives the lowest node no roots.
        place = {"density": fewest_points(x, np.append(profile["Beta"][:-1], 0))}
        return {
            "name": "roots",
            "type": "roots",
            **({} if self._transpiration is None else {"transpiration": self._transpiration}),
            **(self._rooting | {"distribution": "trapezoid"} if self._rooting else place),
            "stress": stress,
            "compensation": min(max(s["OmegaC"], FULL_COMPENSATION), 1.0),
        }


def _drains(kind: int, given: Values) -> Values:
    names = {"rSpacing": "spacing", "Entres": "entry_resistance", "WetPer": "wet_perimeter"}
    names |= {"KhTop": "k_upper", "KhBot": "k_lower", "GeoFac": "geometry_factor"}
    names |= {"KvTop": "k_upper_vertical", "KvBot": "k_lower_vertical"}
    levels = {"zBotDr": "level", "BaseGW": "base", "zInTF": "interface"}
    keys = {key: given[name] for name, key in names.items() if name in given}
    keys |= {key: 0.0 - abs(given[name]) for name, key in levels.items() if name in given}
    # Flow to drains in the lower layer passes the upper one downward alone.
    return {"type": "hooghoudt" if kind < 4 else "ernst", "k_upper": given.get("KvTop")} | keys
