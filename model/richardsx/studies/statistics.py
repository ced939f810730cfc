"""A study's one table, and its fields of means, deviations and quantiles."""

import json
import shutil
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from richardsx.parallel import MPI
from richardsx.results.fields import Fields, output_name
from richardsx.results.markdown import table
from richardsx.results.store import Store
from richardsx.results.tables import from_text, write_table
from richardsx.results.xdmf import Index
from richardsx.studies.design import Study

FIELDS = ("head", "water_content")
# Quantiles need every member at once, so nodes are taken this many values at a time.
CHUNK_VALUES = 20_000_000


def member_name(index: int) -> str:
    """The name of a member's file. Members count from 1."""
    return f"{index + 1:05d}"


class StudyResult:
    """What a study left in `folder`."""

    def __init__(self, folder: Path, is_root: bool = True) -> None:
        self.folder, self.is_root = folder, is_root

    @cached_property
    def table(self) -> Any:
        """`results.csv` as a pandas table: a row for each member, quantity, name and time."""
        import pandas

        return pandas.read_csv(
            self.folder / "results.csv", converters={"name": from_text, "message": from_text}
        )

    @cached_property
    def fields(self) -> Fields | None:
        """Such as "water_content_mean" and "head_q95". None if the members' meshes or times differ."""
        store = Store(self.folder / "statistics")
        return Fields(store, self.is_root) if "mesh" in store else None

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
        rows = [
            [
                quantity.replace("_", " "),
                name,
                *(f"{each:.5g}" for each in (v.mean(), _deviation(v), v.min(), v.max())),
            ]
            for (quantity, name), v in self.at_end().items()
        ]
        count = self.table["member"].nunique()
        heading = f"{count - len(self.failures)} of {count} members finished."
        return f"{table(['quantity', 'name', 'mean', 'deviation', 'least', 'most'], rows)}\n\n{heading}"


def gather_study(study: Study, plan: list[dict[str, Any]], folder: Path) -> None:
    """Write `results.csv`, `statistics.xdmf` and the pictures from the members' files."""
    from richardsx.studies.study_plots import draw_study

    members, records = Store(folder / "members"), {}
    for index in range(len(plan)):
        with members.opened(member_name(index)) as file:
            records[index] = json.loads(file.attrs["record"])
    rows: list[list[Any]] = [
        ["member", *plan[0], "status", "quantity", "name", "time", "value", "message"]
    ]
    for index, record in records.items():
        start = [
            index + 1,
            *(
                each if isinstance(each, int | float) else str(each)
                for each in plan[index].values()
            ),
            record["status"],
        ]
        rows += [[*start, *row, record["message"]] for row in record["rows"] or [[""] * 4]]
    write_table(folder / "results.csv", rows)

    finished = {
        member_name(index): each for index, each in records.items() if each["status"] == "finished"
    }
    if len({each["mesh"] for each in finished.values()}) == 1:
        _write_statistics(
            members,
            [*finished],
            next(iter(finished.values())),
            study.quantiles,
            Store(folder / "statistics"),
        )
    draw_study(StudyResult(folder), [sweep.key for sweep in study.sweeps])


def _deviation(values: np.ndarray) -> Any:
    return values.std(axis=0, ddof=min(1, len(values) - 1))


def _write_statistics(
    members: Store,
    names: list[str],
    record: dict[str, Any],
    quantiles: tuple[float, ...],
    store: Store,
) -> None:
    assert members.folder and store.folder
    store.folder.mkdir(exist_ok=True)
    shutil.copyfile(members.folder / f"mesh-{record['mesh']}.h5", store.folder / "mesh.h5")
    nodes, index, chunk = (
        len(Fields(store).volumes),
        Index(store),
        max(CHUNK_VALUES // len(names), 1),
    )
    kinds = ["mean", "deviation", *(f"q{100 * share:02g}" for share in quantiles)]

    def statistics(field: str, output: int, start: int) -> np.ndarray:
        values = []
        for name in names:
            with members.opened(name) as file:
                values.append(file[field][output, start : start + chunk])
        stack = np.array(values, dtype=float)
        return np.vstack(
            [stack.mean(axis=0), _deviation(stack), np.quantile(stack, quantiles, axis=0)]
        )

    for output, time in enumerate(record["times"]):
        arrays = {}
        for field in FIELDS:
            found = np.hstack(
                [statistics(field, output, start) for start in range(0, nodes, chunk)]
            )
            arrays |= {f"{field}_{kind}": values for kind, values in zip(kinds, found, strict=True)}
        store.save(MPI.COMM_SELF, output_name(output), arrays, {"time": time})
        index.add(output_name(output))
