"""What all pictures share: colours, levels, axes and users' text."""

from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from matplotlib.tri import Triangulation

from richardsx.geometry.simplices import unique_rows
from richardsx.runtime.parallel import Floats, Indices

# Okabe and Ito's colours, which read without colour vision.
LINE_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
LEVELS = 14
# Suctions that span more than this are drawn in steps of 1, 2, 5 or of ten.
WIDE_RANGE = 20
# A picture is stretched if it would be wider than this, or a third as wide as high.
WIDEST = 3.2
PRESSURES = ("head", "pore_pressure")


def literal(text: str) -> str:
    """A user's text, kept from being read as mathematics or hidden from a legend."""
    return text.replace("$", r"\$").replace("_", "\u200b_", text.startswith("_"))


def thinned(times: Floats, most: int) -> Floats:
    """At most this many of the times, evenly picked, with the first and the last."""
    picks = np.linspace(0, len(times) - 1, min(len(times), most))
    return times[np.unique(picks.round().astype(int))]


@dataclass(frozen=True)
class Scale:
    """Round `levels`, and a colour between each two. What is `clear` is left blank below them."""

    levels: Floats
    colours: Floats
    clear: bool = False

    @classmethod
    def of(cls, name: str, values: Floats) -> "Scale":
        """For a field with these values. Lightness falls steadily from dry to wet."""
        values = values[np.isfinite(values)] if np.isfinite(values).any() else np.zeros(1)
        low, high, levels = values.min(), values.max(), round_levels(values)
        if name == "ponded_depth" and high > 0:
            levels = _by_ratios(high / 500, high)
            return cls(levels, _shades("YlGnBu", 0.3, 1, len(levels) - 1), clear=True)
        if name not in PRESSURES:
            # Any darker, and the lines on it would be lost.
            ends = (0.66, 0.03) if name == "water_table_depth" else (0.03, 0.66)
            return cls(levels, _shades("YlGnBu", *ends, len(levels) - 1))
        mild = max(high, -np.quantile(values, 0.9), 1e-5 * -low)
        if low < -WIDE_RANGE * mild:
            wet = round_levels(np.array([0, high]), 4) if high > 0 else [0]
            levels = np.concatenate([-_by_ratios(mild / 2, -low)[::-1], wet])
        dry = int((levels[:-1] < 0).sum())
        sides = (
            _shades("YlOrBr", 0.65, 0.05, dry),
            _shades("Blues", 0.2, 0.65, len(levels) - 1 - dry),
        )
        return cls(levels, np.vstack(sides))

    def inside(self, values: Floats) -> Floats:
        """A patch that lies exactly on a level, as saturated soil does, would stay blank."""
        inset = 1e-4 * np.diff(self.levels).min()
        return np.clip(
            values + inset, None if self.clear else self.levels[0] + inset, self.levels[-1] - inset
        )

    def fill(self, axes: Any, points: Floats, triangles: Indices, values: Floats) -> None:
        """Filled contours. Where there is no value there is no colour."""
        known = np.isfinite(values)
        if len(triangles := triangles[known[triangles].all(axis=1)]):
            shown = self.inside(np.where(known, values, 0))
            axes.tricontourf(
                Triangulation(points[:, 0], points[:, 1], triangles),
                shown,
                self.levels,
                colors=self.colours,
            )

    def bar(self, figure: Figure, label: str, location: str = "right") -> None:
        """Its legend, beside all of the figure's axes."""
        count = len(self.colours)
        shown = ScalarMappable(BoundaryNorm(self.levels, count), ListedColormap(self.colours))
        every = 1 + (location == "bottom" and count > 15)
        ticks = self.levels[int(np.abs(self.levels).argmin()) % every :: every]
        keys: dict[str, Any] = {
            "shrink": 0.9,
            "aspect": 45 if location == "bottom" else 25,
            "pad": 0.02,
        }
        figure.colorbar(
            shown,
            ax=figure.axes,
            label=label,
            location=location,
            ticks=ticks,
            format="%.8g",
            **keys,
        )


def round_levels(values: Floats, most: int = LEVELS) -> Floats:
    """Multiples of one round step that span the values, so that zero is one if it lies within."""
    low, high = float(values.min()), float(values.max())
    # A field that is even but for round-off gets one band.
    least = 1e-5 * max(abs(low), abs(high)) or 1e-3
    levels = MaxNLocator(most, steps=[1, 2, 5, 10]).tick_values(low, max(high, low + least))
    step = levels[1] - levels[0]
    return (
        np.array([float(f"{each:.12g}") for each in np.round(np.divide(levels, step)) * step]) + 0.0
    )


def _by_ratios(low: float, high: float) -> Floats:
    powers = np.arange(np.floor(np.log10(low)), np.log10(high) + 1)
    levels = np.outer(10**powers, [1, 2, 5] if high < 3000 * low else [1]).ravel()
    return levels[levels.searchsorted(low, "right") - 1 : levels.searchsorted(high) + 1]


def _shades(name: str, first: float, last: float, count: int) -> Floats:
    return np.reshape(colormaps[name](np.linspace(first, last, count)), (count, 4))


def stretch_for(width: float, height: float) -> float:
    """The least round factor on the height that gives a picture a readable shape."""
    if 1 / WIDEST <= (ratio := width / height) <= WIDEST:
        return 1.0
    needed = max(ratio, 1 / ratio) / WIDEST
    return float(_by_ratios(needed / 2, needed)[-1] ** np.sign(ratio - 1))


def stretch_in_words(stretch: float) -> str:
    """For a label."""
    return "" if stretch == 1 else f"stretched {max(stretch, 1 / stretch):g} times"


def whole_coordinates(axes: Any) -> None:
    """A map's are to be read off as they are, without an offset."""
    axes.ticklabel_format(useOffset=False, scilimits=(-5, 9))
    if max(map(abs, axes.get_xlim())) >= 1e5:
        axes.locator_params("x", nbins=6)


def outline(axes: Any, points: Floats, triangles: Indices) -> None:
    """A line round each piece, which between split nodes is each region."""
    sides = np.vstack([triangles[:, pair] for pair in combinations(range(3), 2)])
    sides, where = unique_rows(np.sort(sides, axis=1))
    lone = points[sides[np.bincount(where) == 1]]
    axes.add_collection(LineCollection(list(lone), color="0.2", linewidth=0.6))
    axes.set(
        xlim=(lone[..., 0].min(), lone[..., 0].max()), ylim=(lone[..., 1].min(), lone[..., 1].max())
    )
