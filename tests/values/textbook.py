"""Formulas and constants from the literature, written without any of richardsx."""

import numpy as np

# Water and air at 20 °C and one atmosphere, in SI units.
WATER_DENSITY = 998.2
WATER_VISCOSITY = 1.002e-3
WATER_COMPRESSIBILITY = 4.59e-10
AIR_DENSITY = 1.204
AIR_VISCOSITY = 1.81e-5
ATMOSPHERE = 101325
GRAVITY = 9.80665
PASCALS_PER_CM = WATER_DENSITY * GRAVITY / 100

# Carsel and Parrish's (1988) loam, in cm and days.
LOAM = {"theta_r": 0.078, "theta_s": 0.43, "alpha": 0.036, "n": 1.56, "k_sat": 24.96}


def saturation(head, alpha=0.036, n=1.56):
    """Van Genuchten's (1980) effective saturation."""
    return (1 + (-alpha * np.asarray(head, float)) ** n) ** (1 / n - 1)


def suction_at(effective, alpha=0.036, n=1.56):
    return (effective ** (n / (1 - n)) - 1) ** (1 / n) / alpha


def pore_integral(effective, n=1.56):
    return 1 - (1 - effective ** (n / (n - 1))) ** (1 - 1 / n)


def mualem(effective, n=1.56, connectivity=0.5):
    """Mualem's (1976) relative conductivity."""
    return effective**connectivity * pore_integral(effective, n) ** 2


def loam_water(head):
    return 0.078 + 0.352 * saturation(head)
