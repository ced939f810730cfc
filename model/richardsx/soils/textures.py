"""Mean van Genuchten parameters of the twelve USDA textures (Carsel and Parrish, 1988)."""

from typing import Any

from richardsx.runtime.errors import CaseError, suggest
from richardsx.soils.laws import AirEntryVanGenuchten, VanGenuchten

# θ_r, θ_s, α in 1/cm, n, K_sat in cm/day
TEXTURES = {
    "sand": (0.045, 0.43, 0.145, 2.68, 712.8),
    "loamy sand": (0.057, 0.41, 0.124, 2.28, 350.2),
    "sandy loam": (0.065, 0.41, 0.075, 1.89, 106.1),
    "loam": (0.078, 0.43, 0.036, 1.56, 24.96),
    "silt": (0.034, 0.46, 0.016, 1.37, 6.0),
    "silt loam": (0.067, 0.45, 0.020, 1.41, 10.8),
    "sandy clay loam": (0.100, 0.39, 0.059, 1.48, 31.44),
    "clay loam": (0.095, 0.41, 0.019, 1.31, 6.24),
    "silty clay loam": (0.089, 0.43, 0.010, 1.23, 1.68),
    "sandy clay": (0.100, 0.38, 0.027, 1.23, 2.88),
    "silty clay": (0.070, 0.36, 0.005, 1.09, 0.48),
    "clay": (0.068, 0.38, 0.008, 1.09, 4.8),
}


def van_genuchten_keys(
    theta_r: float, theta_s: float, alpha: float, n: float, k_sat: float
) -> dict[str, Any]:
    """Values in cm and days, as the keys of a soil in any units."""
    return {
        "theta_r": theta_r,
        "theta_s": theta_s,
        "alpha": f"{alpha} 1/cm",
        "n": n,
        "k_sat": f"{k_sat} cm/day",
    }


def texture_keys(name: object, /, **overrides: Any) -> dict[str, Any]:
    """A texture's values as the keys of a soil, but for those that are given in any form."""
    plain = " ".join(str(name).lower().replace("_", " ").split())
    if plain not in TEXTURES:
        raise CaseError(f'"{name}" is unknown. {suggest(plain, TEXTURES)}', "texture")
    keys = van_genuchten_keys(*TEXTURES[plain])
    twins = {"permeability": "k_sat", "porosity": "theta_s", "residual_saturation": "theta_r"}
    replaced = {twins.get(key) for key in overrides}
    return {key: value for key, value in keys.items() if key not in replaced} | overrides


def texture(name: str, **overrides: Any) -> VanGenuchten:
    """A soil by its texture, such as "sandy loam". Keywords override its values."""
    law = AirEntryVanGenuchten if "air_entry" in overrides else VanGenuchten
    return law(**texture_keys(name, **overrides))
