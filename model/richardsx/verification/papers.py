"""The papers' own schemes as solver settings, and the figures that they print."""

from typing import Any

import numpy as np

from richardsx.case.solver import Solver
from richardsx.results.result import Result

FORSYTH_SCHEME = Solver(weighting="upstream", saturation_change=0.4)
# Forsyth, Wu and Pruess (1995), Tables 5 to 9, upstream: Newton iterations with variable
# substitution and with head alone, and linear iterations with substitution.
FORSYTH = {
    "forsyth_1_wetting": (178, 251, None),
    "forsyth_2": (31, 207, 137),
    "forsyth_3": (50, 450, 244),
    "forsyth_4": (120, 772, 544),
    "forsyth_5": (58, 599, 236),
    "forsyth_6": (39, 308, 353),
}


def islam_scheme(method: str) -> Solver:
    """Islam's scheme: head form, lumped mass, and steps by iteration count.

    The paper names two Gauss points for k_r. In its dry sand both lie at heads that pass no
    water, so we take the mean of the nodal values.
    """
    return Solver(
        method=method,
        form="head",
        element_k_r="linear",
        update="head",
        head_tolerance="0.001 cm",
        max_iterations=10,
        iteration_control={},
        first_step="1e-6 s",
        max_step="1000 s",
        min_step="1e-6 s",
    )


# Islam, Tables 2 and 3: steps, iterations per step and mass balance error (cm³), for Newton and
# then Picard. Clay diverges with both.
ISLAM = {
    "sand": ((17058, 5.07, 5.667), (10191, 6.09, 5.667)),
    "loamy_sand": ((10737, 5.10, 2.723), (5597, 6.05, 2.723)),
    "sandy_loam": ((4499, 5.37, 0.7320), (2231, 5.53, 0.7333)),
    "loam": ((1986, 5.22, 0.1373), (912, 5.19, 0.1389)),
    "silt": ((1168, 5.04, 0.02709), (550, 5.04, 0.02781)),
    "silt_loam": ((1472, 5.04, 0.04382), (675, 5.05, 0.04481)),
    "sandy_clay_loam": ((2619, 5.17, 0.1831), (7745, 4.78, 0.1734)),
    "clay_loam": ((1254, 5.04, 0.02193), (610, 5.04, 0.02242)),
    "silty_clay_loam": ((856, 5.05, 0.005046), (448, 5.02, 0.005247)),
    "sandy_clay": ((950, 5.05, 0.01569), (525, 5.04, 0.01587)),
    "silty_clay": ((712, 5.04, 0.0002451), (465, 5.00, 0.0003217)),
    "clay": (None, None),
}


def tracy_first_step(picard_iterations: float, element_k_r: str, step: float) -> Solver:
    """Tracy's scheme for one step that is never cut. `picard_iterations` may be infinite."""
    method: dict[str, Any] = {"method": "picard" if picard_iterations else "newton"}
    if 0 < picard_iterations < float("inf"):
        method = {"method": "hybrid", "picard_iterations": picard_iterations}
    return Solver(
        form="head",
        element_k_r=element_k_r,
        update="head",
        line_search="bisection",
        head_tolerance=1e-5,
        max_iterations=100,
        step=step,
        min_step=step,
        **method,
    )


TRACY_STEADY_SCHEME = Solver(element_k_r="linear")
# Tracy (2010), Table 1, by Picard iterations before Newton's, step and α: the first step's
# iterations with constant, linear and integrated k_r.
TRACY_ITERATIONS = {
    (0, 0.1, 0.05): ("30", "26", "14"),
    (10, 0.1, 0.05): ("17", "18", "14"),
    (float("inf"), 0.1, 0.05): ("14", "14", "14"),
    (0, 0.1, 0.2): (">100", "blew up", "27"),
    (10, 0.1, 0.2): ("blew up", "33", "27"),
    (20, 0.1, 0.2): ("38", "36", "27"),
    (float("inf"), 0.1, 0.2): ("32", "36", "27"),
    (0, 0.001, 0.2): (">100", "53", "20"),
    (10, 0.001, 0.2): ("71", "56", "20"),
    (20, 0.001, 0.2): ("19", "54", "20"),
    (float("inf"), 0.001, 0.2): ("19", "46", "20"),
}
# Table 2, by α: x, z and size of the worst steady error in head (cm).
TRACY_ERRORS = {
    0.05: (1.25, 46.00, -0.006),
    0.10: (0.25, 47.75, -0.564),
    0.15: (24.75, 0.25, -3.036),
    0.20: (24.50, 0.25, -4.824),
}


# The PolyRES manual, Table 7.1: our tolerance, and the statistics in the order below.
POLYRES_STATISTICS = {
    "polyres_1": (0.002, (0.0870, 0.2310, 0.1252, 0.0521)),
    "polyres_2": (0.004, (0.1127, 0.4629, 0.2038, 0.1108)),
}


def polyres_statistics(result: Result) -> dict[str, float]:
    """Statistics of the water content at the centres of the manual's 80 by 50 cells."""
    centres = np.stack(np.meshgrid(np.arange(-395, 400, 10), np.arange(-495, 0, 10)), axis=-1)
    water = result.sample("water_content", centres)
    return {
        "minimum": water.min(),
        "maximum": water.max(),
        "mean": water.mean(),
        "deviation": water.std(),
    }
