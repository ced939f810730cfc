"""Any harsh case, with hysteresis, a crop and irrigation added."""

from typing import Any

import numpy as np

from richardsx.case.boundaries import Atmosphere
from richardsx.case.case import Case

SCHEMES = ("parker_lenhard", "kool_parker", "retention_only")


def with_season(case: Case, seed: int) -> Case:
    """Its roots reach 15 to 45 cm down. Sprinklers need an atmosphere, so a pond gets none."""
    rng, end = np.random.default_rng([seed, 18]), float(case.time.end or 0)
    soils = {name: soil.replace(**_hysteresis(rng, soil)) for name, soil in case.soils.items()}
    roots: dict[str, Any] = {"name": "crop", "type": "roots", "depth": f"{rng.uniform(15, 45)} cm"}
    roots["growth"] = {"sowing": -end * rng.uniform(0, 0.3), "harvest": end * rng.uniform(0.8, 2)}
    roots["compensation"] = float(rng.choice([1, 0.5]))
    boundaries: list[Any] = [*case.boundaries]
    skies = [n for n, each in enumerate(boundaries) if isinstance(each, Atmosphere)]
    if not skies:
        roots["transpiration"] = f"{rng.uniform(1, 8)} mm/day"
    for n in skies[:1]:
        sky, leaves = boundaries[n], {"times": [0, end], "values": [0.1, rng.uniform(1, 5)]}
        crop = {"leaf_area": leaves | {"interpolation": "linear"}, "interception": "0.25 mm"}
        boundaries[n] = sky.replace(crop=crop)
        trigger = {"depletion": rng.uniform(0.2, 0.7), "roots": "crop", "pause": end / 10}
        trigger |= {"duration": end / rng.uniform(10, 100)}
        place = {key: getattr(sky, key) for key in ("side", "line", "group", "x", "y", "z")}
        sprinklers = {"name": "sprinklers", "type": "irrigation", "trigger": trigger, **place}
        boundaries.append(sprinklers | {"rate": f"{10 ** rng.uniform(0, 2)} cm/day"})
    return case.replace(
        soils=soils,
        boundaries=boundaries,
        sinks=[*case.sinks, roots],
        initial=case.initial.replace(branch=str(rng.choice(["drying", "wetting"]))),
    )


def _hysteresis(rng: np.random.Generator, soil: Any) -> dict[str, Any]:
    keys: dict[str, Any] = {"hysteresis": str(rng.choice(SCHEMES, p=[0.6, 0.3, 0.1]))}
    keys |= {"wetting_ratio": rng.uniform(1.2, 3)}
    if rng.random() < 0.4 and not soil.varied():
        keys["wetting_theta_s"] = soil.theta_s - rng.uniform(0, 0.2) * (soil.theta_s - soil.theta_r)
        if keys["hysteresis"] != "retention_only":
            keys["wetting_k_r"] = rng.uniform(0.4, 1)
    return keys
