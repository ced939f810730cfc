"""Two-phase benchmarks: Forsyth's vented problems, and McWhorter and Sunada's imbibition."""

import numpy as np

from richardsx.case.boundaries import Vent
from richardsx.case.case import Case
from richardsx.runtime.parallel import Floats
from richardsx.verification.catalogue import example

# Where the paper lets air out, as ranges of x that hold one top corner each, and its iterations.
FORSYTH_VENTS: dict[str, tuple[list[tuple[float, float]], int]] = {
    "forsyth_2": ([(7.99, 8)], 31),
    "forsyth_3": ([(7.99, 8)], 67),
    "forsyth_4": ([(0, 0.01), (4.99, 5)], 180),
}
# The saturation at which a node counts as having no air.
SATURATED = 1 - 1e-9


def vented(name: str) -> Case:
    """One of Forsyth's problems with air."""
    case = example(name)
    vents = [
        Vent(name=f"vent {n}", side="top", x=x) for n, x in enumerate(FORSYTH_VENTS[name][0], 1)
    ]
    return case.replace(air={}, boundaries=[*case.boundaries, *vents])


SOIL = {"theta_r": 0.05, "theta_s": 0.4, "alpha": 2.0, "n": 2.5, "k_sat": 1.0}
# The "air" is as viscous as the water, so that it matters, and all but incompressible.
DRY_HEAD, INLET_HEAD, LENGTH, WIDTH, DAYS = -3.0, -0.25, 0.5, 1e-3, 0.2


def imbibition_case(cells: int) -> Case:
    """A level tube that is closed at its far end, so that air leaves where the water enters."""
    return Case.read(
        {
            "units": {"length": "m", "time": "day"},
            "mesh": {"x": (0, LENGTH, cells), "z": (0, WIDTH, 1), "auto_refine": False},
            "soils": {"sand": SOIL},
            "water": {"compressibility": 0},
            "air": {"viscosity": 1.002e-3, "pressure": 1e10},
            "initial": {"water_table": DRY_HEAD},
            "boundaries": [
                {
                    "name": "inlet",
                    "side": "left",
                    "type": "head",
                    "head": {"formula": f"{INLET_HEAD} - z"},
                },
                {"name": "outlet", "side": "left", "type": "vent"},
            ],
            "time": {"end": DAYS},
            "solver": {"step": DAYS / cells / 2},
        }
    )


def imbibed_depth() -> float:
    """2 A √t, from McWhorter and Sunada's (1990) integral equation for the share of the flow F."""
    alpha, n, m = SOIL["alpha"], SOIL["n"], 1 - 1 / SOIL["n"]
    suction = np.geomspace(-DRY_HEAD, -INLET_HEAD, 20_001)
    saturation = (1 + (alpha * suction) ** n) ** -m
    drained = (1 - saturation ** (1 / m)) ** m
    k_water, k_air = saturation**0.5 * (1 - drained) ** 2, (1 - saturation) ** 0.5 * drained**2
    gained = (SOIL["theta_s"] - SOIL["theta_r"]) * (saturation - saturation[0])

    def middles(values: Floats) -> Floats:
        return (values[1:] + values[:-1]) / 2

    # D dθ = K k_w k_a / (k_w + k_a) dψ
    spread = middles(SOIL["k_sat"] * k_water * k_air / (k_water + k_air)) * -np.diff(suction)
    gained, share = middles(gained), np.ones(len(spread))
    for _ in range(100):
        beyond = np.cumsum((spread / share)[::-1])[::-1]
        moment = np.cumsum((gained * spread / share)[::-1])[::-1]
        share = 1 - (moment - gained * beyond) / moment[0]
    return float(2 * np.sqrt(moment[0] / 2 * DAYS))
