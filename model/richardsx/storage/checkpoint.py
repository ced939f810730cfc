"""`checkpoint.h5`: a run's whole state between two steps, by node label."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from richardsx.meshing.domain import Domain
from richardsx.runtime.checkpointing import Kept
from richardsx.runtime.errors import CaseError
from richardsx.runtime.parallel import Floats, together, total
from richardsx.storage.store import Arrangement, Store, require_known_version

# Version 5 says how the mesh was graded. No earlier run's was.
FORMAT_VERSION = 5
NAME = "checkpoint"
# By part, what version 1 lacks. Nothing could change its runs from outside, and Galerkin's
# assembler reported no flows between regions. Its first files had learnt nothing from jumps.
ADDED_IN_2: dict[str, dict[str, Any]] = {
    "accounts": {"has_galerkins_flows": False},
    "jumps": {"dose": np.inf, "inflow": 0.0},
    "ledger": {"adjusted": 0.0},
    "recorder": {"changed": []},
    "stepper": {"_disturbed": False},
}
# Version 3 has plainer names: of whole parts, and then of single entries.
RENAMED_IN_3 = {
    "system": "state",
    "ladder": "linear",
    "state/hold": "active_set",
    "state/squeezed": "elastic_water",
    "linear/rung": "preset",
    "history/_decay": "decay",
    "jumps/dose": "volume",
    "stepper/_spell_start": "_period_start",
}
_DAMAGED = "is damaged. Start afresh without --resume."
OLD_VOLUMES = (
    "This run began in a release that shared each cell equally among its corners, and keeps those "
    "volumes so that its water balances. Run it afresh for more even heads along the sides."
)


def save_checkpoint(
    folder: Path,
    parts: dict[str, Kept],
    domain: Domain,
    by_node: Arrangement,
    fingerprint: dict[str, str],
) -> None:
    """Replace the last checkpoint, once the new one is safely on the disk."""
    arrays, values = {}, {}
    for name, part in parts.items():
        values[name] = {key: getattr(part.owner, key) for key in part.attributes}
        values[name] |= {
            key: total(domain.comm, each).tolist() for key, each in part.summed.items()
        }
        for key, each in part.nodal.items():
            whole = np.zeros((domain.owned, *each.shape[1:]), each.dtype)
            whole[part.nodes] = each
            arrays[f"{name}/{key}"] = by_node(whole)
    about = {
        "format_version": FORMAT_VERSION,
        "equal_shares": domain.has_equal_shares,
        "grading": domain.grading or "{}",
        "fingerprint": json.dumps(fingerprint),
        "values": json.dumps(values, default=float),
    }
    Store(folder).save(domain.comm, NAME, arrays, about, durable=True)


def checkpoint_time(folder: Path) -> float | None:
    """How far the steps of the one in this folder had got, or None if there is none."""
    return _read(folder, "values", lambda values: float(values["stepper"]["time"]))


def checkpoint_fingerprint(folder: Path) -> dict[str, str] | None:
    """That of its case."""
    return _read(folder, "fingerprint", dict)


def checkpoint_grading(folder: Path) -> dict[str, Any]:
    """What its run added to the case's mesh."""
    return _read(folder, "grading", dict, "{}") or {}


def _read(folder: Path, attribute: str, pick: Callable[[Any], Any], default: str = "") -> Any:
    if NAME not in Store(folder):
        return None
    try:
        with Store(folder).opened(NAME) as file:
            return pick(json.loads(file.attrs.get(attribute, default)))
    except (OSError, LookupError, ValueError, RuntimeError):
        raise CaseError(_DAMAGED, file=folder / f"{NAME}.h5") from None


class Checkpoint:
    """A checkpoint of the case with this fingerprint, as one rank of `domain` needs it.

    Its own `domain` has the nodal volumes with which the run began.
    """

    def __init__(self, folder: Path, domain: Domain, fingerprint: dict[str, str]) -> None:
        self.path, self.domain = folder / f"{NAME}.h5", domain
        self.values: dict[str, dict[str, Any]] = {}
        self.arrays: dict[str, np.ndarray] = {}
        together(domain.comm, lambda: self._load(fingerprint))

    @property
    def initial_head(self) -> Floats:
        """The heads at time 0, which may have taken a steady run to find."""
        return self.arrays["state/initial_head"]

    def restore(self, parts: dict[str, Kept]) -> None:
        """Put every part back as it was."""
        together(self.domain.comm, lambda: self._restore(parts))

    def _restore(self, parts: dict[str, Kept]) -> None:
        try:
            if self.version == 1:
                self.arrays["accounts/adjusted"] = np.zeros_like(
                    parts["accounts"].nodal["adjusted"]
                )
            for name, part in parts.items() if self.version < 3 else ():
                # Root densities and stresses stayed as at time 0. Euler's step needs no past.
                if "volumes" in part.nodal and f"{name}/volumes" not in self.arrays:
                    self.arrays[f"{name}/volumes"] = np.zeros((self.domain.owned, 3))
                    self.values["history"]["smooth"] = 0
            if self.version < 4 and "air_rates" in parts["history"].nodal:
                self.arrays["history/air_rates"] = np.zeros(self.domain.owned)
                self.values["history"]["smooth"] = 0
            if self.version < 5 and "solutes state" in parts:
                last_volumes = parts["solutes state"].nodal["last_volumes"]
                self.arrays["solutes state/last_volumes"] = np.zeros_like(last_volumes)
                self.values["history"]["smooth"] = 0
            for name, part in parts.items():
                for key in part.attributes:
                    setattr(part.owner, key, self.values[name][key])
                for key, each in part.summed.items():
                    each[:] = 0 if self.domain.comm.rank else self.values[name][key]
                for key, each in part.nodal.items():
                    each[:] = self.arrays[f"{name}/{key}"][part.nodes]
        except KeyError as error:
            problem = f"is damaged: it lacks {error}. Start afresh without --resume."
            raise CaseError(problem, file=self.path) from None

    def _migrate(self) -> None:
        if self.version < 2:
            for name, added in ADDED_IN_2.items():
                self.values[name] = added | self.values.get(name, {})
        if self.version < 3:
            old, self.values = self.values, {}
            for name, entries in old.items():
                for key, value in entries.items():
                    part, key = _renamed_in_3(name, key)
                    self.values.setdefault(part, {})[key] = value
            self.arrays = {
                "/".join(_renamed_in_3(*path.split("/"))): each
                for path, each in self.arrays.items()
            }
            for key, end in (("floor", -np.inf), ("ceiling", np.inf)):
                self.arrays[f"state/{key}"] = np.full(self.domain.owned, end)
            self.values["watch"] = {"peaks": {}}
            # The budget's gross flow, which in a steady run is a rate, is now the stepper's.
            self.values["stepper"]["gross"] = self.values["ledger"]["gross"]
        if self.version < 5:
            self.values["surface cells"] = {"dried": 0.0, "wetted": 0.0}

    def _load(self, fingerprint: dict[str, str]) -> None:
        labels = self.domain.node_labels[: self.domain.owned]
        first, last = (labels.min(), labels.max()) if len(labels) else (0, 0)
        try:
            with Store(self.path.parent).opened(NAME) as file:
                require_known_version(file.attrs["format_version"], FORMAT_VERSION, self.path)
                self.version = int(file.attrs["format_version"])
                self._require_same_case(file, fingerprint)
                # Version 1 knew equal shares alone.
                if self.version == 1 or file.attrs["equal_shares"]:
                    self.domain = self.domain.with_equal_shares()
                self.values = json.loads(file.attrs["values"])
                for name, group in file.items():
                    for key, each in group.items():
                        self.arrays[f"{name}/{key}"] = each[first : last + 1][labels - first]
            self._migrate()
        except CaseError:
            raise
        except (OSError, LookupError, ValueError, RuntimeError):
            raise CaseError(_DAMAGED, file=self.path) from None

    def _require_same_case(self, file: Any, fingerprint: dict[str, str]) -> None:
        stored = json.loads(file.attrs["fingerprint"])
        require_same_case(stored, fingerprint, self.path)
        part = "state" if self.version >= 3 else "system"
        if file[f"{part}/initial_head"].shape[0] != self.domain.node_map.size_global:
            raise _changed_since(self.path, "mesh")


def require_same_case(stored: dict[str, str], fingerprint: dict[str, str], path: Path) -> None:
    """Refuse to go on from a file that another case wrote."""
    for key in stored:
        if stored[key] != fingerprint.get(key) and key != "title":
            raise _changed_since(path, key)


def _changed_since(path: Path, key: str) -> CaseError:
    return CaseError(
        f"has changed since {path} was written. Change it back, or start afresh "
        "without --resume, perhaps from [initial] result.",
        key,
    )


def _renamed_in_3(part: str, key: str) -> tuple[str, str]:
    part = RENAMED_IN_3.get(part, part)
    return part, RENAMED_IN_3.get(f"{part}/{key}", key)
