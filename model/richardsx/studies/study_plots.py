"""Pictures of a study: its statistics as fields, and the spread of each quantity."""

import math

import numpy as np
from matplotlib.figure import Figure

from richardsx.pictures.style import LINE_COLOURS, literal
from richardsx.studies.study_result import StudyResult

MAX_PANELS = 12


def draw_study(result: StudyResult, swept: list[str], volume_unit: str) -> None:
    """Write a picture of each water content statistic, and `spread.png`."""
    if fields := result.fields:
        for name in fields.names:
            if name.startswith("water_content"):
                fields.plot(result.folder / f"{name}.png", name)
    varied = {
        key: v
        for key, v in result.at_end().items()
        if key[0] not in ("solver", "head") and np.ptp(v) > 1e-6 * np.abs(v).max()
    }
    panels = sorted(varied.items(), key=lambda item: item[0][0] != "measure")[:MAX_PANELS]
    if not panels:
        return
    columns = min(len(panels), 3)
    rows = math.ceil(len(panels) / columns)
    figure = Figure(figsize=(4.2 * columns, 3 * rows), layout="constrained")
    members = result.table[result.table["status"] == "finished"].drop_duplicates("member")
    for place, ((quantity, name), values) in enumerate(panels, 1):
        axes = figure.add_subplot(rows, columns, place)
        unit = {"water_content": " (-)"}.get(quantity, f" ({volume_unit})")
        label = literal(
            name if quantity == "measure" else f"{quantity.replace('_', ' ')}, {name}{unit}"
        )
        if swept and len(values) == len(members):
            along = [literal(each) if isinstance(each, str) else each for each in members[swept[0]]]
            axes.plot(along, values, "o", color=LINE_COLOURS[0], alpha=0.7)
            axes.set(xlabel=literal(swept[0]), ylabel=label)
        else:
            axes.hist(values, bins="sqrt", color=LINE_COLOURS[0], edgecolor="white")
            axes.set(xlabel=label, ylabel="members")
    figure.savefig(result.folder / "spread.png", dpi=120)
