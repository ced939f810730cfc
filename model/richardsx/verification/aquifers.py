"""Theis's pumping test and Ross's capillary barrier, with their formulas, in metres and days."""

import numpy as np

from richardsx.case.case import Case
from richardsx.runtime.parallel import Floats

UNITS = {"length": "m", "time": "day"}

THICKNESS, K_SAT, SPECIFIC_STORAGE, PUMPING, START_LEVEL = 10.0, 20.0, 1e-4, 500.0, 60.0
RADII, DAYS = (5.0, 20.0, 60.0), (0.02, 0.1, 1.0)


def theis_case() -> Case:
    """A fully penetrating well in a confined layer, wide enough to seem endless for a day."""
    breaks = [0, *np.geomspace(0.2, 5000, 120)]
    return Case.read(
        {
            "title": "A pumping well in a confined layer",
            "units": UNITS,
            "mesh": {
                "x": {"breaks": breaks, "cells": [1] * 120},
                "z": (0, THICKNESS, 4),
                "axisymmetric": True,
            },
            "soils": {
                "sand": {"texture": "sand", "k_sat": K_SAT, "specific_storage": SPECIFIC_STORAGE}
            },
            "initial": {"water_table": START_LEVEL},
            "sinks": [{"name": "well", "type": "well", "rate": -PUMPING}],
            "time": {"end": DAYS[-1], "outputs": DAYS},
            "probes": [{"name": f"{radius:g} m", "x": radius, "z": 0} for radius in RADII],
        }
    )


def theis_drawdown(radius: float, time: float) -> float:
    """Q W(u) / 4πT with u = r² S / 4Tt (Theis, 1935), by the series that holds for u below 5."""
    u, terms = radius**2 * SPECIFIC_STORAGE / (4 * K_SAT * time), np.arange(1, 40)
    well_function = -np.euler_gamma - np.log(u) - np.sum(np.cumprod(-u / terms) / terms)
    return float(PUMPING * well_function / (4 * np.pi * K_SAT * THICKNESS))


FINE, COARSE = {"k_sat": 10.0, "alpha": 5.0}, {"k_sat": 100.0, "alpha": 50.0}
DIP, RECHARGE, LENGTH, COVER = 0.1, 0.005, 80.0, 1.5


def ross_case(size: float = 0.1) -> Case:
    """Fine Gardner soil dipping over coarse, with a section far enough down to carry its limit."""

    def layer(below: float, above: float) -> Floats:
        return np.array(
            [(0, below), (LENGTH, below - DIP * LENGTH), (LENGTH, above - DIP * LENGTH), (0, above)]
        )

    water, x = {"model": "gardner", "theta_r": 0.0, "theta_s": 0.4}, 0.75 * LENGTH
    return Case.read(
        {
            "title": "A sloping capillary barrier",
            "units": UNITS,
            "mesh": {"size": size},
            "soils": {"fine": water | FINE, "coarse": water | COARSE},
            "regions": [
                {"name": "fine", "soil": "fine", "polygon": layer(0, COVER)},
                {"name": "coarse", "soil": "coarse", "polygon": layer(-0.4, 0)},
            ],
            "initial": {"head": -0.3},
            "boundaries": [
                {"name": "recharge", "side": "top", "type": "atmosphere", "rain": RECHARGE},
                {"name": "base", "side": "bottom", "type": "free_drainage"},
            ],
            "sections": [{"name": "down dip", "x": x}],
            "time": {"steady": True},
        }
    )


def ross_length() -> float:
    """L = K tan φ / (q α) [(q / K*)^(α / α*) - q / K] (Ross, 1990). Stars mark the coarse soil."""
    breakthrough = (RECHARGE / COARSE["k_sat"]) ** (FINE["alpha"] / COARSE["alpha"])
    limit = breakthrough - RECHARGE / FINE["k_sat"]
    return FINE["k_sat"] * DIP / (RECHARGE * FINE["alpha"]) * limit
