"""`search.h5`: the moves that led to the pass in hand, and its indicator so far."""

import json
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from richardsx.adaptation.estimate import Pass
from richardsx.adaptation.marking import Change
from richardsx.adaptation.periods import Stretch
from richardsx.runtime.errors import CaseError
from richardsx.runtime.parallel import MPI
from richardsx.storage.checkpoint import require_same_case
from richardsx.storage.store import Store, require_known_version

FORMAT_VERSION = 3
NAME = "search"


@dataclass
class Progress:
    """`changes` led on from each of the `passes`. The rest is of the pass in hand.

    `shifted` is the most water that has been out of its first place, and `failure` why a finer
    pass was given up. `handed` has, for each change of mesh, the error that it gave each goal.
    """

    tolerance: float
    passes: list[Pass] = field(default_factory=list)
    changes: list[list[Change]] = field(default_factory=list)
    stretches: list[Stretch] = field(default_factory=list)
    shifted: float = 0.0
    is_settled: bool = False
    seconds: float = 0.0
    failure: str = ""
    handed: list[list[float]] = field(default_factory=list)
    # That of the first pass's mesh, as JSON. Before version 3 it was the user's own.
    grading: str = "{}"


def save_progress(progress: Progress, folder: Path, identity: dict[str, str]) -> None:
    """On one rank."""
    arrays: dict[str, np.ndarray] = {}
    for number, changes in enumerate(progress.changes):
        arrays |= {f"moves_{number}_{at}": each.moves for at, each in enumerate(changes)}
    arrays |= {f"sums_{at}": each.sums for at, each in enumerate(progress.stretches)}
    arrays |= {f"aimed_{at}": each.aimed for at, each in enumerate(progress.stretches)}
    values = vars(progress) | {
        "changes": [[each[:2] for each in changes] for changes in progress.changes],
        "stretches": [(s.period, s.end, s.steps, s.weight) for s in progress.stretches],
    }
    about = {
        "format_version": FORMAT_VERSION,
        "fingerprint": json.dumps(identity),
        "values": json.dumps(values, default=float),
    }
    Store(folder).save(MPI.COMM_SELF, NAME, arrays, about, durable=True)


def stored_grading(folder: Path, identity: dict[str, str]) -> str | None:
    """That of this case's search in the folder. Any other file is refused when it is loaded."""
    faults = OSError, LookupError, ValueError, RuntimeError, CaseError
    with suppress(*faults), Store(folder).opened(NAME) as file:
        require_same_case(json.loads(file.attrs["fingerprint"]), identity, folder)
        return str(json.loads(file.attrs["values"]).get("grading", "{}"))
    return None


def load_progress(path: Path, identity: dict[str, str], goals: int) -> Progress | None:
    """None for version 1, whose moves belong to other thin layers. That search starts again.

    Version 2 knows no errors by goal, so those of the steps that it has taken count as 0.
    """
    with Store(path.parent).opened(NAME) as file:
        require_known_version(file.attrs["format_version"], FORMAT_VERSION, path)
        require_same_case(json.loads(file.attrs["fingerprint"]), identity, path)
        if file.attrs["format_version"] == 1:
            return None
        values: dict[str, Any] = json.loads(file.attrs["values"])
        values["passes"] = [Pass(*each) for each in values["passes"]]
        values["changes"] = [
            [
                Change(each[0], each[1], file[f"moves_{number}_{at}"][:])
                for at, each in enumerate(changes)
            ]
            for number, changes in enumerate(values["changes"])
        ]
        for at, (period, end, steps, weight) in enumerate(values["stretches"]):
            sums = file[f"sums_{at}"][:]
            if file.attrs["format_version"] == 2:
                aimed = np.zeros((goals, sums.shape[1]))
            else:
                aimed = file[f"aimed_{at}"][:]
            values["stretches"][at] = Stretch(period, end, steps, weight, sums, aimed)
    return Progress(**values)
