"""What a part of a run must keep in order to go on later, on any number of ranks."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from richardsx.runtime.parallel import Indices


@dataclass
class Kept:
    """Arrays are the live ones: restoring writes into them.

    `attributes` of `owner` are the same on every rank. `nodal` arrays have a row for each owned
    node, or for each of `nodes`. Of `summed` arrays only the sum over the ranks has a meaning.
    """

    owner: Any = None
    attributes: tuple[str, ...] = ()
    nodal: dict[str, np.ndarray] = field(default_factory=dict)
    nodes: Indices | slice = field(default_factory=lambda: slice(None))
    summed: dict[str, np.ndarray] = field(default_factory=dict)

    def take_from(self, other: "Kept") -> None:
        """All that the same part has on another mesh, but for its nodal arrays."""
        for key in self.attributes:
            setattr(self.owner, key, getattr(other.owner, key))
        for key, each in self.summed.items():
            each[:] = other.summed[key]
