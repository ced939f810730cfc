"""A HYDRUS-1D project's solutes as a case's keys."""

from typing import Any

import numpy as np

from richardsx.importers.hydrus_files import fewest_points, read_profile
from richardsx.importers.hydrus_forcing import ProjectForcing
from richardsx.importers.hydrus_records import Values
from richardsx.importers.hydrus_weather import solute_columns, transport_of
from richardsx.runtime.errors import CaseError

_REACTIONS = "Ks Nu Beta Henry L1 S1 G1 L1' S1' G1' L0 S0 G0 Alfa"
# HYDRUS's cRootMax when it means no limit.
UNLIMITED = 1e10


def with_solutes(keys: Values, forcing: ProjectForcing) -> Values:
    """The water's keys with the solutes'. A `CaseError` says why there can be none."""
    s = forcing.s
    for key, what in (("UNSATCHEM", "major ions"), ("lHP1", "geochemistry")):
        if s[key]:
            raise CaseError(f"it has {what}")
    t, numbers = transport_of(s), np.unique(forcing.profile["Mat"]) - 1
    count, media = len(t["species"]), np.array(t["media"])[numbers].T
    reactions = [
        dict(zip(_REACTIONS.split(), np.array(each["reactions"])[numbers].T, strict=True))
        for each in t["species"]
    ]
    _require_known(s, t, media, reactions)
    is_split = bool(media[3].any()) and not s["lEquil"]
    columns = [f"{kind}{n}" for kind in ("c", "s")[: 1 + is_split] for n in range(count)]
    profile = read_profile(s["path"].parent, s, " ".join(columns))

    def by_soil(values: np.ndarray) -> Any:
        named = zip(keys["soils"], values.tolist(), strict=True)
        return dict(named) if np.ptp(values) else float(values[0])

    # Only the product of density and kd counts, so both may be in any unit of mass.
    heaviest = media[0].max() if media[0].max() > 10 or 0 < media[0].max() < 0.1 else 1
    sorbs = any(r["Ks"].any() or r["S0"].any() for r in reactions)
    transport = {"dispersivity": by_soil(media[1])}
    transport |= {"bulk_density": by_soil(media[0] / heaviest)} if sorbs else {}
    transport |= {"immobile_water": by_soil(media[3])} if is_split else {}
    transport |= {"mobile_sites": by_soil(media[2])} if is_split and sorbs else {}
    if not t["lTort"] and any(each["DifW"] for each in t["species"]):
        transport["tortuosity"] = "none"
    solutes = {}
    for n, (r, species) in enumerate(zip(reactions, t["species"], strict=True)):
        numbers_of = {"kd": r["Ks"] * heaviest, "decay": r["L1"] + r["L1'"], "production": r["L0"]}
        numbers_of |= {"sorbed_production": r["S0"] * heaviest, "exchange": r["Alfa"] * is_split}
        solute = {key: by_soil(each) for key, each in numbers_of.items() if each.any()}
        if r["Ks"].any():
            solute |= {"freundlich": by_soil(r["Beta"]), "langmuir": by_soil(r["Nu"])}
            solute["sorbed_decay"] = by_soil(r["S1"] + r["S1'"])
        if n and (share := _passed_on(reactions[n - 1])).any():
            solute |= {"parent": f"solute {n}", "share": by_soil(share)}
        solute["initial"] = fewest_points(profile["x"], profile[f"c{n}"])
        if is_split and not t["lEqInit"]:
            solute["immobile_initial"] = fewest_points(profile["x"], profile[f"s{n}"])
        solute |= {"diffusion": species["DifW"]} if species["DifW"] else {}
        solutes[f"solute {n + 1}"] = solute
    parts = {
        "boundaries": [each | _inlet(each, t, forcing) for each in keys["boundaries"]],
        "sinks": [each | _uptake(s, solutes) for each in keys.get("sinks", ())],
    }
    return (
        keys | {k: v for k, v in parts.items() if v} | {"solutes": solutes, "transport": transport}
    )


def _require_known(s: Values, t: Values, media: np.ndarray, reactions: list[Values]) -> None:
    kinetic = not s["lEquil"] and ((media[2] < 1) & (media[3] == 0)).any()
    lacking = {
        "no solute": not reactions,
        "reactions that depend on temperature": t["lTDep"],
        "reactions that depend on the water content": t["lMoistDep"],
        "attachment of viruses or colloids": t["iBact"] or t["lFiltr"],
        "kinetic sorption": t["lDualNEq"] or (kinetic and any(r["Ks"].any() for r in reactions)),
        "a gas phase": any(r["Henry"].any() for r in reactions) or t["kTopCh"] == -2,
        "active uptake by roots": s["lActRSU"] and s["lSink"],
        "a start in total mass": t["lMassIni"],
        "Moldrup's tortuosity": t["lVar"] and any(each["DifW"] for each in t["species"]),
        "solute in snow": s["lSnow"],
        "a zero-order loss": any((r["L0"] < 0).any() or (r["S0"] < 0).any() for r in reactions),
    }
    for what in (what for what, used in lacking.items() if used):
        raise CaseError(f"it has {what}")


def _passed_on(r: Values) -> np.ndarray:
    """The share of a solute's decay that makes the next."""
    with np.errstate(invalid="ignore"):
        liquid, solid = (r[f"{p}1'"] / (r[f"{p}1"] + r[f"{p}1'"]) for p in "LS")
    solid = np.where(r["Ks"] > 0, solid, np.nan)
    if (np.abs(liquid - solid) > 1e-6).any():
        raise CaseError("its chain passes on different shares in the water and on the soil")
    return np.nan_to_num(np.fmax(liquid, solid))


def _inlet(boundary: Values, t: Values, forcing: ProjectForcing) -> Values:
    s, is_top = forcing.s, boundary["side"] == "top"
    end = "Top" if is_top else "Bot"
    kind, count = t[f"k{end}Ch"], len(t["species"])
    if s[f"{end}Inf"]:
        w = forcing.read(solute_columns(count))
        values = [forcing.series(w[f"c{end}{n + 1}"]) for n in range(count)]
    else:
        # A constant concentration lasts until tPulse.
        lasts = np.array([t["tPulse"], np.inf])
        values = [forcing.series(np.array([each, 0.0]), lasts) for each in t[f"c{end}"]]
    named = {f"solute {n}": value for n, value in enumerate(values, 1)}
    if kind > 0 and not (is_top and boundary["type"] == "atmosphere"):
        return {"fixed_concentration": named}
    if kind > 0:
        s["notes"].append("The surface's concentration is that of its rain, and is not held fixed.")
    found: Values = {"concentration": {k: v for k, v in named.items() if v and kind}}
    found["evaporates"] = is_top and boundary["type"] in ("flux", "head")
    return {key: value for key, value in found.items() if value}


def _uptake(s: Values, solutes: dict[str, Values]) -> Values:
    limits = dict(zip(solutes, s["cRootMax"], strict=False))
    limits = {name: limit for name, limit in limits.items() if limit < UNLIMITED}
    return {"max_concentration": limits} if limits else {}
