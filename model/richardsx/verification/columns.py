"""Exact solutions for vertical flow, and meshes on which it must stay vertical."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from richardsx.case.case import Case
from richardsx.case.curves import Curves
from richardsx.verification.evidence import Check, Kind, Run
from richardsx.verification.geometry import graded_axis, write_box

TOP, BOTTOM = {"name": "top", "side": "top"}, {"name": "base", "side": "bottom"}
TABLE = BOTTOM | {"type": "head", "head": 0}
# The points on Talbot's contour. More would lose digits to round-off.
TALBOT_POINTS = 24
# The depth (m) that enters the loam of `vertical_flow`, from a column with very fine cells.
PONDED_LOAM = 0.13824
TABLE_DEPTH = 54.0
GARDNERS_LOAM = {"theta_r": 0.08, "theta_s": 0.43, "alpha": 0.04, "n": 1.6, "k_sat": 50.0}


def _case(time_unit: str, soil: dict[str, Any], length_unit: str = "cm", **keys: Any) -> Case:
    units = {"length": length_unit, "time": time_unit}
    return Case.read({"units": units, "soils": {"soil": soil}} | keys)


def evaporation_limit(run: Run) -> Iterator[Check]:
    """The most (cm/day) that rises from a water table 54 cm down, on graded cells."""
    case, exact = evaporating(GARDNERS_LOAM)
    ours = -run(case.replace(mesh={"z": graded_axis(TABLE_DEPTH)})).budget.boundaries["top"]
    yield Check.within(0.005, "evaporation", ours, exact, "Gardner (1958)", Kind.EXACT)


def evaporating(soil: dict[str, Any]) -> tuple[Case, float]:
    """That case on cells of 1 cm, and its exact rate."""
    from scipy.optimize import brentq

    depth, driest = TABLE_DEPTH, -10_000.0
    case = _case(
        "day",
        soil,
        mesh={"z": (0, depth, round(depth))},
        initial={"water_table": 0},
        boundaries=[TOP | {"type": "atmosphere", "evaporation": 2, "min_head": driest}, TABLE],
        time={"steady": True},
    )
    suctions = np.geomspace(1e-6, -driest, 4000)
    k = Curves(case.soils["soil"], case.units).conductivity(-suctions)
    return case, brentq(lambda rate: np.trapezoid(k / (k + rate), suctions) - depth, 1e-9, 2)


def green_ampt(run: Run) -> Iterator[Check]:
    """The depth (cm) that enters a soil with a sharp front, from a pond of 5 cm in 10 hours."""
    from scipy.optimize import brentq

    soil = {"theta_r": 0.05, "theta_s": 0.4, "air_entry": -20, "lambda": 20, "k_sat": 1}
    case = _case(
        "h",
        soil | {"model": "brooks_corey"},
        mesh={"z": (-100, 0, 100)},
        initial={"head": -100},
        boundaries=[TOP | {"type": "head", "head": 5}],
        time={"end": 10},
    )
    # The suction at the front is ∫ k_r dh.
    drive = (0.4 - 0.05) * (5 + 20 * (1 + 1 / (1 + 3 * 20)))
    exact = brentq(lambda depth: depth - drive * np.log1p(depth / drive) - 10, 1, 100)
    ours = run(case).budget.boundaries["top"]
    yield Check.within(0.005, "infiltration", ours, exact, "Green and Ampt (1911)", Kind.EXACT)


ALPHA, PORES, LAYER, K_LOWER, K_UPPER, RAIN_BEFORE, RAIN = 0.1, 0.34, 100.0, 1.0, 10.0, 0.1, 0.9


def srivastava_yeh(run: Run) -> Iterator[Check]:
    """Heads (cm) in two Gardner layers over a water table, after the rain grows ninefold."""
    soil = {"model": "gardner", "alpha": ALPHA, "theta_r": 0.06, "theta_s": 0.06 + PORES}
    rains = [[TOP | {"type": "flux", "flux": rain}, TABLE] for rain in (RAIN_BEFORE, RAIN)]
    times, heights = (1, 5, 20, 50), (100, 160)
    case = _case(
        "h",
        soil,
        mesh={"z": (0, 2 * LAYER, 100)},
        soils={"lower": soil | {"k_sat": K_LOWER}, "upper": soil | {"k_sat": K_UPPER}},
        regions=[
            {"name": "lower", "soil": "lower"},
            {"name": "upper", "soil": "upper", "z": [LAYER, 2 * LAYER]},
        ],
        initial={"steady": True, "boundaries": rains[0]},
        boundaries=rains[1],
        time={"end": times[-1], "outputs": times},
        probes=[{"name": f"z = {z}", "z": z} for z in heights],
    )
    for z, (name, probe) in zip(heights, run(case).probes.items(), strict=True):
        for time in times:
            ours, exact = probe.at(time)[0], layered_head(z, time)
            yield Check(
                f"{name}, t = {time}", ours, exact, 0.25, "their solution, 1991", Kind.EXACT
            )


def layered_head(z: float, time: float) -> float:
    """The head in the upper layer. k_r obeys a linear equation, solved by Laplace's transform."""
    angles = np.arange(1, TALBOT_POINTS) * np.pi / TALBOT_POINTS
    cotangent, radius = 1 / np.tan(angles), 0.4 * TALBOT_POINTS / time
    s = radius * np.append(1, angles * (cotangent + 1j))
    weights = np.append(0.5, 1 + 1j * (angles + (angles * cotangent - 1) * cotangent))
    lower, upper = (np.sqrt(ALPHA**2 / 4 + ALPHA * PORES * s / k) for k in (K_LOWER, K_UPPER))
    # The change in k_r is exp(-α z / 2) w, with w = cosh + ratio · sinh above the interface.
    admittance = K_LOWER / K_UPPER * (lower / np.tanh(lower * LAYER) + ALPHA / 2)
    ratio = (admittance - ALPHA / 2) / upper
    cosh, sinh = np.cosh(upper * LAYER), np.sinh(upper * LAYER)
    top_flux = K_UPPER * (upper * (sinh + ratio * cosh) / ALPHA + (cosh + ratio * sinh) / 2)
    w = np.cosh(upper * (z - LAYER)) + ratio * np.sinh(upper * (z - LAYER))
    change = (RAIN - RAIN_BEFORE) / s * np.exp(ALPHA * (2 * LAYER - z) / 2) * w / top_flux
    change = radius / TALBOT_POINTS * np.sum(weights * np.exp(s * time) * change).real

    def steady(k_r: float, k_sat: float, height: float) -> float:
        return RAIN_BEFORE / k_sat + (k_r - RAIN_BEFORE / k_sat) * np.exp(-ALPHA * height)

    return float(np.log(steady(steady(1, K_LOWER, LAYER), K_UPPER, z - LAYER) + change) / ALPHA)


def ponded_loam(mesh: dict[str, Any], anisotropy: float = 1.0, dimension: int = 3) -> Case:
    """Half a day's infiltration into a metre of dry loam, whose level k_sat cannot matter."""
    return _case(
        "day",
        {"texture": "loam", "k_sat": [0.25 * anisotropy] * (dimension - 1) + [0.25]},
        "m",
        mesh=mesh | {"auto_refine": False},
        initial={"head": -3},
        boundaries=[TOP | {"type": "head", "head": 0}, BOTTOM | {"type": "free_drainage"}],
        time={"end": 0.5},
    )


def vertical_flow(run: Run) -> Iterator[Check]:
    """Infiltration (m) into anisotropic loam on gmsh's tetrahedra, and heads (m) on grids."""
    for anisotropy, allowed in ((10, 0.08), (100, 0.2)):
        for size in (0.04, 0.02):
            with tempfile.TemporaryDirectory() as folder:
                mesh = {"file": write_box(Path(folder) / "box.geo", (0.25, 0.25, 1), size)}
                ours = run(ponded_loam(mesh, anisotropy)).budget.boundaries["top"] / 0.25**2
            what, source = f"{anisotropy}:1, cells of {size} m", "a fine column"
            yield Check.within(allowed, what, ours, PONDED_LOAM, source, Kind.REGRESSION)
            allowed /= 4
    for axes in ("x", "xy"):
        grid = {axis: (0, 2, 4) for axis in axes} | {"z": (0, 1, 20)}
        rain = TOP | {"type": "atmosphere", "rain": 0.05}
        result = run(ponded_loam(grid, dimension=len(axes) + 1).replace(boundaries=[rain]))
        spread = np.ptp(result.field("head")[result.points[:, -1] == 1])
        what = f"spread of the surface's heads on a {len(axes) + 1}D grid"
        yield Check(what, spread, 1e-4, None, "symmetry", Kind.SELF_CHECK)
