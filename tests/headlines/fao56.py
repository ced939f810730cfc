"""FAO-56's reference evapotranspiration for daily rows, by Allen et al. (1998), equation 6."""

import numpy as np


def saturation_pressure(celsius):
    return 0.6108 * np.exp(17.27 * celsius / (celsius + 237.3))


def sunlight_above_the_air(day_of_year, latitude):
    """In MJ/m²/day."""
    angle, phi = 2 * np.pi * day_of_year / 365, np.radians(latitude)
    declination = 0.409 * np.sin(angle - 1.39)
    sunset = np.arccos(-np.tan(phi) * np.tan(declination))
    height = sunset * np.sin(phi) * np.sin(declination)
    height += np.cos(phi) * np.cos(declination) * np.sin(sunset)
    return 24 * 60 / np.pi * 0.082 * (1 + 0.033 * np.cos(angle)) * height


def reference_demand(day_of_year, highest, lowest, humidity, watts, wind, latitude, elevation):
    """In mm/day, from °C, per cent, W/m², m/s at 2 m, degrees and metres."""
    mean, sunlight = (highest + lowest) / 2, 0.0864 * watts
    saturated = (saturation_pressure(highest) + saturation_pressure(lowest)) / 2
    vapour = humidity / 100 * saturated
    slope = 4098 * saturation_pressure(mean) / (mean + 237.3) ** 2
    gamma = 0.000665 * 101.3 * (1 - 0.0065 * elevation / 293) ** 5.26
    clear_sky = (0.75 + 2e-5 * elevation) * sunlight_above_the_air(day_of_year, latitude)
    emitted = 4.903e-9 * ((highest + 273.16) ** 4 + (lowest + 273.16) ** 4) / 2
    emitted *= (0.34 - 0.14 * np.sqrt(vapour)) * (1.35 * np.minimum(sunlight / clear_sky, 1) - 0.35)
    radiation = 0.408 * slope * (0.77 * sunlight - emitted)
    drying = gamma * 900 / (mean + 273) * wind * (saturated - vapour)
    return (radiation + drying) / (slope + gamma * (1 + 0.34 * wind))
