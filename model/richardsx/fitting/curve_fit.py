"""Fitting soil laws to points of their retention and conductivity curves."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from richardsx.case.case import Units
from richardsx.case.curves import Curves
from richardsx.fitting.case_keys import keys_of
from richardsx.fitting.description import Parameter
from richardsx.fitting.fit_result import figure
from richardsx.fitting.unknowns import Unknown, limits_of, scaled
from richardsx.importers.case_writer import toml_text
from richardsx.inputs.frame import Frame, framed
from richardsx.results.markdown import table
from richardsx.runtime.errors import CaseError, about, suggest
from richardsx.runtime.parallel import Floats
from richardsx.soils.curves import logarithms_along
from richardsx.soils.laws import MODELS
from richardsx.soils.soil import Soil

# A table is no law, and the other needs a measured conductivity.
LAWS = [name for name in MODELS if name not in ("table", "vogel_cislerova")]
if TYPE_CHECKING:
    from matplotlib.figure import Figure

# A water content and a natural logarithm of a conductivity that count alike.
DEVIATIONS = 0.01, 0.5
# These are fitted only to conductivities.
OF_CONDUCTIVITY = ("k_sat", "l")
# Coordinates stay within this of their start, which is a factor of 160,000.
REACH = 12.0


@dataclass(frozen=True)
class Points:
    """Heads and water contents, and heads and conductivities."""

    heads: Floats
    water_contents: Floats
    conductivity_heads: Floats
    conductivities: Floats


@dataclass(frozen=True)
class LawFit:
    """One law's best `soil`. `aic` is Akaike's criterion for few points: less is better."""

    law: str
    soil: Soil
    parameters: dict[str, dict[str, Any]]
    rmse: float
    log_conductivity_rmse: float
    aic: float
    notes: list[str]


@dataclass(frozen=True)
class CurveFits:
    """`fits` has the laws from the best to the worst, and `skipped` why any other has none."""

    units: Units
    points: Points
    fits: dict[str, LawFit]
    skipped: dict[str, str]

    @property
    def best(self) -> LawFit:
        """By Akaike's criterion."""
        return next(iter(self.fits.values()))

    def toml(self, name: str = "fitted", law: str | None = None) -> str:
        """A `[soils]` table to paste, of that law or the best."""
        fit = self.fits[law] if law else self.best
        keys = {
            key: float(f"{v:.5g}") if isinstance(v, float) else v
            for key, v in keys_of(fit.soil, Path()).items()
        }
        remark = f"# In {self.units.length} and {self.units.time}."
        if not len(self.points.conductivities):
            del keys["k_sat"]
            remark += " No conductivity was fitted: add k_sat."
        return f"{remark}{toml_text({'soils': {name: keys}})}"

    def plot(self, path: str | Path | None = None) -> "Figure":
        """Draw the points and each law's curves."""
        from richardsx.fitting.curve_plot import draw_curves

        return draw_curves(self, path)

    def __str__(self) -> str:
        has_k = len(self.points.conductivities) > 0
        laws = [
            [
                each.law,
                len(each.parameters),
                f"{each.rmse:.3g}",
                *[f"{each.log_conductivity_rmse:.3g}"] * has_k,
                f"{each.aic - self.best.aic:.1f}" if each.aic < math.inf else "?",
            ]
            for each in self.fits.values()
        ]
        rows = [
            [each.law * (at == 0), key, f"{own['value']:.5g}", figure(own["standard_error"], 2)]
            for each in self.fits.values()
            for at, (key, own) in enumerate(each.parameters.items())
        ]
        notes = [f"{law}: {note}" for law, each in self.fits.items() for note in each.notes]
        notes += [f"{law}: {why}" for law, why in self.skipped.items()]
        parts = [
            table(
                ["law", "parameters", "RMSE of θ", *["RMSE of ln K"] * has_k, "AIC above the best"],
                laws,
            ),
            table(["law", "parameter", "value", "standard error"], rows),
            "\n".join(notes),
        ]
        return "\n\n".join(filter(None, parts))


def fit_curves(
    heads: ArrayLike,
    water_contents: ArrayLike,
    units: Units,
    *,
    conductivities: ArrayLike = (),
    conductivity_heads: ArrayLike | None = None,
    laws: Sequence[str | Soil] = (),
    fixed: Mapping[str, float] | None = None,
) -> CurveFits:
    """Fit each of the `laws`, by default all that are built in. Pairs with a NaN are left out.

    Heads are negative, and all values are in `units`. Conductivities are at the same heads, unless
    they have their own. A law is a model's name, or any soil, which is then the first guess.
    `fixed` holds keys at given values.
    """
    units, fixed = Units.read(units), dict(fixed or {})
    at = heads if conductivity_heads is None and np.size(conductivities) else conductivity_heads
    points = Points(
        *_pairs(heads, water_contents, "water_contents"),
        *_pairs(() if at is None else at, conductivities, "conductivities"),
    )
    _require_sound(points)
    fits, skipped, used = {}, {}, set[str]()
    for law in laws or LAWS:
        if isinstance(law, str) and law not in LAWS:
            raise CaseError(f'"{law}" is unknown. {suggest(law, LAWS)}', "laws")
        name = law if isinstance(law, str) else type(law).__name__
        with about(name), framed(Frame(units.length, units.time)):
            guesses = (
                [*_guesses(law, points, fixed)]
                if isinstance(law, str)
                else [Curves(law, units).soil]
            )
            own = {key: each for key, each in fixed.items() if key in _keys(guesses[0])}
            guesses, used = [type(g).read(_keys(g) | own) for g in guesses], used | {*own}
        free = [key for key in _free(guesses[0], points) if key not in own]
        if (count := len(points.heads) + len(points.conductivities)) < len(free) or not free:
            skipped[name] = f"it has {len(free)} parameters to fit, and there are {count} points."
        else:
            fits[name] = min((_fitted(name, g, free, points, units) for g in guesses), key=_cost)[1]
    for key in fixed.keys() - used:
        raise CaseError(f'no law has "{key}". Remove it.', "fixed")
    if not fits:
        raise CaseError(f"cannot be fitted: {next(iter(skipped.values()))}", "water_contents")
    ranked = sorted(fits.values(), key=lambda each: (each.aic, len(each.parameters)))
    return CurveFits(units, points, {each.law: each for each in ranked}, skipped)


def _cost(found: tuple[float, LawFit]) -> float:
    return found[0]


def _pairs(heads: ArrayLike, values: ArrayLike, key: str) -> tuple[Floats, Floats]:
    at, found = (np.asarray(each, dtype=float).ravel() for each in (heads, values))
    if len(at) != len(found):
        raise CaseError(f"has {len(found)} entries for {len(at)} heads. Give one each.", key)
    kept = np.isfinite(at) & np.isfinite(found)
    return at[kept], found[kept]


def _require_sound(points: Points) -> None:
    water = points.water_contents
    if len(water) < 2 or not (points.heads < 0).any():
        raise CaseError(
            "needs two points or more, some at heads below 0. A suction's is negative.",
            "water_contents",
        )
    if water.min() < 0 or water.max() > 1:
        raise CaseError(
            f"go from {water.min():g} to {water.max():g}. Give shares from 0 to 1.",
            "water_contents",
        )
    if (
        not np.ptp(water)
        or not np.ptp(points.heads)
        or np.cov(-np.log1p(np.abs(np.minimum(points.heads, 0))), water)[0, 1] <= 0
    ):
        raise CaseError(
            "do not fall as the suction grows, so they are no retention curve.", "water_contents"
        )
    if (points.conductivities <= 0).any():
        raise CaseError("must all be greater than 0.", "conductivities")


def _keys(soil: Soil) -> dict[str, Any]:
    return {
        type(soil).model_fields[key].alias or key: each for key, each in soil if each is not None
    }


def _free(soil: Soil, points: Points) -> list[str]:
    """Its numeric keys on which the points depend."""
    known = type(soil).model_fields
    keys = [known[key].alias or key for key in soil.parameters() if key != "specific_storage"]
    count = len(np.unique(points.conductivity_heads))
    found = [key for key in keys if key not in OF_CONDUCTIVITY or count > 2]
    return found + ["k_sat"] * (count > 0)


def _guesses(law: str, points: Points, fixed: dict[str, float]) -> Iterator[Soil]:
    """Several, as a curve with a kink or two pore systems has several minima."""
    water, suctions = points.water_contents, -points.heads[points.heads < 0]
    full = fixed.get("theta_s", min(max(water.max(), fixed.get("theta_r", 0) + 0.01), 0.99))
    base = {
        "theta_r": min(water.min(), full) / 2,
        "theta_s": full,
        "k_sat": points.conductivities.max(initial=0) or 1.0,
    }
    half = suctions[np.abs(water[points.heads < 0] - (water.max() + water.min()) / 2).argmin()]
    for scale, steepness in ((1, 1), (0.2, 0.3), (0.7, 4), (0.03, 0.15), (3, 0.5)):
        suction = scale * half
        usual = {"alpha": 1 / suction, "n": 1 + steepness}
        shapes: dict[str, dict[str, float]] = {
            "van_genuchten": usual,
            "van_genuchten_air_entry": usual | {"air_entry": -suction / 5},
            "durner": usual | {"alpha_2": 0.01 / suction / scale, "n_2": 1.5, "weight_2": 0.4},
            "gardner": {"alpha": 0.7 / suction},
            "brooks_corey": {"air_entry": -suction / 2, "lambda": steepness},
            "kosugi": {"median_head": -half / scale, "sigma": 1.2 / steepness**0.5},
        }
        yield MODELS[law].read(base | shapes[law])


def _fitted(
    name: str, guess: Soil, free: list[str], points: Points, units: Units
) -> tuple[float, LawFit]:
    """The least sum of squares from this guess, and the fit there."""
    from scipy.optimize import least_squares

    from richardsx.fitting.uncertainty import Uncertainty

    start, fields = (
        _keys(guess),
        {f.alias or key: key for key, f in type(guess).model_fields.items()},
    )
    with framed(Frame(units.length, units.time)):
        unknowns = [
            scaled(Parameter(key=(key,)), {}, start[key], limits_of(guess, key)) for key in free
        ]
    heads, count = np.append(points.heads, points.conductivity_heads), len(points.heads)

    def soil_at(coordinates: Floats) -> Soil:
        values = (float(each.value(at)) for each, at in zip(unknowns, coordinates, strict=True))
        return guess.model_copy(
            update={fields[key]: v for key, v in zip(free, values, strict=True)}
        )

    def residuals(coordinates: Floats) -> Floats:
        soil: Any = soil_at(coordinates)
        if soil.theta_r >= soil.theta_s:
            return np.full(len(heads), np.nan)
        log_saturation, _, log_k, _ = logarithms_along(soil, heads)
        water = soil.theta_r + (soil.theta_s - soil.theta_r) * np.exp(log_saturation[:count])
        gaps = log_k[count:] + np.log(soil.k_sat / points.conductivities)
        return np.append((water - points.water_contents) / DEVIATIONS[0], gaps / DEVIATIONS[1])

    unknowns = [_within_reach(each) for each in unknowns]
    bounds = np.transpose([each.bounds for each in unknowns])
    with np.errstate(all="ignore"):
        found = least_squares(
            lambda x: residuals(x - 1), np.ones(len(free)), bounds=bounds + 1, max_nfev=200
        )
    gaps, size = found.fun, len(found.fun)
    worth = Uncertainty.of(gaps, np.nan_to_num(found.jac), size, has_deviations=False)
    values = np.array([each.value(at) for each, at in zip(unknowns, found.x - 1, strict=True)])
    room = size - len(free) - 1
    aic = (
        size * math.log(max(gaps @ gaps / size, 1e-300)) + 2 * len(free) * size / room
        if room > 0
        else math.inf
    )
    errors = [
        d * math.sqrt(part @ part / max(len(part), 1))
        for d, part in zip(DEVIATIONS, np.split(gaps, [count]), strict=True)
    ]
    with framed(Frame(units.length, units.time)):
        soil = type(guess).read(soil_at(found.x - 1))
    notes = [
        note.split(". ")[0].removesuffix(".") + "." for note in worth.warnings(unknowns, values)
    ]
    return float(gaps @ gaps), LawFit(
        name, soil, worth.entries(unknowns, values), errors[0], errors[1], aic, notes
    )


def _within_reach(each: Unknown) -> Unknown:
    low, high = sorted(each.value(at) for at in (-REACH, REACH))
    return replace(each, low=max(each.low, low), high=min(each.high, high))
