"""What a study leaves, read back."""

from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from richardsx.results.drawable import DrawableFields
from richardsx.results.markdown import table
from richardsx.storage.store import Store
from richardsx.storage.tables import from_text


def deviation(values: np.ndarray) -> Any:
    """The sample's standard deviation along the first axis, or 0 for one member."""
    return values.std(axis=0, ddof=min(1, len(values) - 1))


class StudyResult:
    """What a study left in `folder`."""

    def __init__(self, folder: Path, is_root: bool = True) -> None:
        self.folder, self.is_root = folder, is_root

    @cached_property
    def table(self) -> Any:
        """`results.csv` as a pandas table: a row for each member, quantity, name and time."""
        import pandas

        return pandas.read_csv(
            self.folder / "results.csv",
            converters={"name": from_text, "message": from_text},
        )

    @cached_property
    def fields(self) -> DrawableFields | None:
        """Such as "water_content_mean" and "head_q95", unless members' meshes or times differ."""
        store = Store(self.folder / "statistics")
        return DrawableFields(store, self.is_root) if "mesh" in store else None

    @property
    def failures(self) -> dict[int, str]:
        """The message of each member that failed."""
        failed = self.table[self.table["status"] != "finished"]
        return dict(zip(failed["member"], failed["message"], strict=True))

    def at_end(self) -> dict[tuple[str, str], np.ndarray]:
        """Each quantity's values at the end of the runs that finished."""
        done = self.table[self.table["status"] == "finished"]
        last = done[done["time"] == done.groupby("member")["time"].transform("max")]
        return {
            key: rows["value"].to_numpy()
            for key, rows in last.groupby(["quantity", "name"], sort=False)
        }

    def __str__(self) -> str:
        rows = []
        for (quantity, name), values in self.at_end().items():
            figures = values.mean(), deviation(values), values.min(), values.max()
            rows.append([quantity.replace("_", " "), name, *(f"{each:.5g}" for each in figures)])
        count = self.table["member"].nunique()
        summary = table(["quantity", "name", "mean", "deviation", "least", "most"], rows)
        return f"{summary}\n\n{count - len(self.failures)} of {count} members finished."
