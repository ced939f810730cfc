"""What is read of a run, and when."""

from typing import Literal, NamedTuple

import numpy as np

from richardsx.discretisation.interfaces import Flows, Step
from richardsx.meshing.selection.probes import locate_probes
from richardsx.models.model import Model
from richardsx.models.solutes import Solutes
from richardsx.runtime.parallel import Floats, total

type Kind = Literal[
    "head",
    "water_content",
    "mean_water_content",
    "inflow",
    "inflow_rate",
    "concentration",
    "effluent",
]


class Sensor(NamedTuple):
    """A quantity of the probe, boundary or sink so named. An `effluent` is a concentration."""

    kind: Kind
    name: str = ""
    solute: str = ""


class Wanted(NamedTuple):
    """Every one of the sensors, at each of these rising times."""

    sensors: tuple[Sensor, ...]
    times: Floats

    @property
    def has_flows(self) -> bool:
        """Whether any is on a boundary or sink."""
        return any(each.kind.startswith("inflow") for each in self.sensors)


class Reader:
    """Fills `table`, by time and sensor, with this rank's part of each reading.

    It reads all that can be read, and `places` says where each sensor is in that: the probes'
    heads and their water contents, the terms' totals and their rates, and the mean water content.
    """

    def __init__(self, model: Model, wanted: Wanted) -> None:
        self.model, case, terms = model, model.case, model.forcing.terms
        cells, weights = locate_probes(case, model.domain)
        self.mine = np.flatnonzero(cells >= 0)
        self.cells, self.weights = cells[self.mine], weights[self.mine]
        self._meter = model.state.point_meter(self.cells, self.weights)
        every = [Sensor(k, probe.name) for k in ("head", "water_content") for probe in case.probes]
        every += [Sensor(k, t.exchange.name) for k in ("inflow", "inflow_rate") for t in terms]
        every.append(Sensor("mean_water_content"))
        self._of_solutes = {n: each for n, each in enumerate(wanted.sensors) if each.solute}
        self.places = np.array(
            [0 if s.solute else every.index(s) for s in wanted.sensors], dtype=int
        )
        self.size, self._all = len(every), np.zeros(len(every))
        self._points, (self._totals, self._rates), _ = self.parts(self._all)
        self._moved = np.zeros(len(terms))
        self._nets = np.cumsum([0, *(1 + len(term.exchange.items) for term in terms)])[:-1]
        self._has_mean = every[-1] in wanted.sensors
        self.volume = float(total(model.comm, model.state.volumes.volume.sum()))
        self.table = np.zeros((len(wanted.times), len(self.places)))

    def parts(self, every: Floats) -> tuple[Floats, Floats, Floats]:
        """Views of such a row: two rows for the probes, two for the terms, and the mean."""
        points, terms, mean = np.split(every, [2 * len(self.model.case.probes), -1])
        return points.reshape(2, -1), terms.reshape(2, -1), mean

    def add(self, step: Step, flows: Flows) -> None:
        """Enter a step's flows. One of no length is a steady state, whose totals are rates."""
        self._rates[:] = np.take(flows.rates, self._nets)
        self._moved = step.volumes(self._rates, self._moved)
        self._totals[:] = self._totals + self._moved if step.length else self._rates

    def read(self, row: int) -> None:
        """The present state."""
        state = self.model.state
        self._points[:, self.mine] = self._meter()
        if self._has_mean:
            self._all[-1] = state.volumes.slot_volume @ state.water_content() / self.volume
        self.table[row] = self._all[self.places]
        for column, sensor in self._of_solutes.items():
            self.table[row, column] = self._concentration(sensor)

    def _concentration(self, sensor: Sensor) -> float:
        model, solutes = self.model, self.model.quantities[0]
        assert isinstance(solutes, Solutes)
        if sensor.kind == "effluent":
            term = [each.exchange.name for each in solutes.terms].index(sensor.name)
            whole = solutes.outflow_concentrations()[solutes.names.index(sensor.solute), term]
            return float(np.nan_to_num(whole)) / model.comm.size
        field = solutes.fields()[f"concentration_{sensor.solute}"]
        here = self.mine == [probe.name for probe in model.case.probes].index(sensor.name)
        return float(np.sum((self.weights * field[model.domain.cells[self.cells]])[here]))
