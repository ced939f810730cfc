"""Van Genuchten's parameters from a soil's grain sizes, by the USDA's Rosetta."""

from typing import Any

from richardsx.runtime.errors import CaseError, SetupError
from richardsx.soils.laws import VanGenuchten
from richardsx.soils.textures import van_genuchten_keys

# Rosetta 3 (Zhang and Schaap, 2017), and the bulk densities in g/cm³ that it takes.
VERSION, DENSITIES = 3, (0.5, 2.0)


def rosetta_keys(
    sand: float, silt: float, clay: float, density: float | None
) -> tuple[dict[str, Any], dict[str, float]]:
    """A soil's keys, and each one's deviation: for the last three, of its decimal logarithm."""
    if not (min(sand, silt, clay) >= 0 and abs(sand + silt + clay - 100) <= 1):
        problem = f"must be percentages that add up to 100, not {sand + silt + clay:g}."
        raise CaseError(problem, "sand, silt and clay")
    if density is not None and not DENSITIES[0] <= density <= DENSITIES[1]:
        raise CaseError(
            f"must be from {DENSITIES[0]} to {DENSITIES[1]} g/cm³, not {density:g}.", "density"
        )
    try:
        import rosetta as package
    except ImportError:
        raise SetupError(
            'Rosetta is an extra. Install it with pip install "richardsx[rosetta]".'
        ) from None
    given = [sand, silt, clay, *([] if density is None else [density])]
    (means,), (deviations,), _ = package.rosetta(VERSION, [given], estimate_type="log")
    keys = van_genuchten_keys(*(float(f"{each:.4g}") for each in (*means[:2], *10 ** means[2:5])))
    return keys, dict(zip(keys, deviations.tolist(), strict=False))


def rosetta(sand: float, silt: float, clay: float, density: float | None = None) -> VanGenuchten:
    """A soil from percentages by weight and a bulk density in g/cm³. This needs the extra."""
    return VanGenuchten(**rosetta_keys(sand, silt, clay, density)[0])
