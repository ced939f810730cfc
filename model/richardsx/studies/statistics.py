"""A study's one table, and its fields of means, deviations and quantiles."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from richardsx.storage.fields import Fields, output_name
from richardsx.storage.pattern import Pattern
from richardsx.storage.store import Store, replace_file
from richardsx.storage.tables import write_table
from richardsx.storage.xdmf import Index
from richardsx.studies.design import Study
from richardsx.studies.outcome import FIELDS
from richardsx.studies.study_result import StudyResult, deviation

# Quantiles need every member at once, so outputs and nodes are taken this many values at a time.
CHUNK_VALUES = 20_000_000


def member_name(index: int) -> str:
    """The name of a member's file. Members count from 1."""
    return f"{index + 1:05d}"


def gather_study(study: Study, plan: list[dict[str, Any]], folder: Path) -> None:
    """Write `results.csv`, `statistics.xdmf` and the pictures from the members' files."""
    from richardsx.studies.study_plots import draw_study

    members, records = Store(folder / "members"), {}
    for index in range(len(plan)):
        with members.opened(member_name(index)) as file:
            records[index] = json.loads(file.attrs["record"])
    header = ["member", *plan[0], "status", "quantity", "name", "time", "value", "message"]
    rows: list[list[Any]] = [header]
    for index, record in records.items():
        values = [
            each if isinstance(each, int | float) else str(each) for each in plan[index].values()
        ]
        for row in record["rows"] or [[""] * 4]:
            rows.append([index + 1, *values, record["status"], *row, record["message"]])
    write_table(folder / "results.csv", rows)

    finished = {member_name(n): each for n, each in records.items() if each["status"] == "finished"}
    if len({each["mesh"] for each in finished.values()}) == 1:
        _write_statistics(folder, finished, study.quantiles)
    for record in [*finished.values()][:1]:
        draw_study(StudyResult(folder), [sweep.key for sweep in study.sweeps], record["unit"])


def _write_statistics(folder: Path, records: dict[str, Any], quantiles: tuple[float, ...]) -> None:
    members, store = Store(folder / "members"), Store(folder / "statistics")
    names, record = list(records), next(iter(records.values()))
    (folder / "statistics").mkdir(exist_ok=True)
    replace_file(folder / "statistics" / "mesh.h5", members.content(f"mesh-{record['mesh']}"))
    nodes, chunk = len(Fields(store).volumes), max(CHUNK_VALUES // len(names), 1)
    index = Index(store)
    kinds = ["mean", "deviation", *(f"q{100 * share:02g}" for share in quantiles)]

    def statistics(field: str, outputs: slice, start: int) -> np.ndarray:
        """By kind, output and node."""
        values = []
        for name in names:
            with members.opened(name) as file:
                values.append(file[field][outputs, start : start + chunk])
        stack = np.array(values, dtype=float)
        return np.array(
            [stack.mean(axis=0), deviation(stack), *np.quantile(stack, quantiles, axis=0)]
        )

    pattern, at_once = None, max(chunk // nodes, 1)
    for first in range(0, len(record["times"]), at_once):
        outputs, found = slice(first, first + at_once), dict[str, np.ndarray]()
        for field in FIELDS:
            parts = np.dstack([statistics(field, outputs, at) for at in range(0, nodes, chunk)])
            found |= {f"{field}_{kind}": part for kind, part in zip(kinds, parts, strict=True)}
        for at, time in enumerate(record["times"][outputs]):
            arrays = {name: values[at] for name, values in found.items()}
            pattern = pattern or Pattern(arrays)
            store.put(output_name(first + at), pattern.filled(arrays, time))
            index.add(output_name(first + at), time)
    index.flush()
