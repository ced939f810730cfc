"""Which of a run's flows may be far off on its mesh, judged from the run alone.

The factors are fitted to `benchmarks/coarse.py`. They rank flows well, but give no error bar.
"""

from collections.abc import Iterator

import numpy as np

from richardsx.budgets.accounts import Accounts
from richardsx.budgets.budget import Budget
from richardsx.budgets.unresolved import SurfaceCells, Unresolved
from richardsx.case.boundaries import Atmosphere, Flux, Head, Irrigation, Outlet, Seepage, Vent
from richardsx.case.conditions import Exchange
from richardsx.case.sinks import Emitter, Roots, Source, Well
from richardsx.runtime.parallel import Floats
from richardsx.stepping.stepper import Stepper
from richardsx.storage.tables import Columns
from richardsx.storage.time_series import TimeSeries

# A flow is doubtful if its error may be this share of it.
DOUBTFUL = 0.1
# A flow counts as at least this share of the gross flow, and the next of the pore volume.
LEAST_OF_GROSS, LEAST_OF_PORES = 0.01, 1e-5
# Errors over the unresolved water: of evaporation and runoff, at a held head, of roots, elsewhere.
AT_SURFACE, AT_HELD_HEAD, OF_ROOTS, ELSEWHERE = 0.2, 1.5, 0.4, 1.0
# A held head fills its own half cells at once, and is off by this share of their water besides.
FILLED_AT_ONCE = 0.5
# It also acts on the half cells beyond its rim. Its flow is off by this share of their part in it.
AT_RIM = 0.7
# Water that wrongly evaporates or runs off is missed below. Flows there are off by so many times
# its share of the gross flow, but by no more than the next share of that water.
HANDED_DOWN, MOST_HANDED_DOWN = 1.6, 0.45
# A steady column's error over the share of it that is in steep cells, by its scheme.
FITTED_SCHEME, OTHER_SCHEME = 0.25, 5.0
# Rain less evaporation may come to nothing, so it counts as at least this share of the gross flow.
LEAST_NET = 0.1
# A flow is nearly steady if storage has changed by less than this share of the gross flow.
NEARLY_STEADY = 0.1
PRESCRIBED = Flux | Irrigation | Vent | Source | Well | Emitter

# By name and then by part, of which "" is the net flow.
type Doubted = dict[str, list[str]]


class Doubts:
    """Make it while the model is at its start."""

    def __init__(self, stepper: Stepper) -> None:
        self._stepper, self._model, case = stepper, stepper.model, stepper.model.case
        self._terms = [
            t for t in self._model.forcing.terms if not isinstance(t.exchange, PRESCRIBED)
        ]
        self.surfaces = SurfaceCells(self._model)
        self._unresolved = Unresolved(self._model) if self._terms or case.sections else None

    def judge(self, budget: Budget, accounts: Accounts, series: TimeSeries) -> Doubted:
        """The parts of each flow that may be over a tenth off."""
        stepper = self._stepper
        if not (self._unresolved and stepper.steps):
            return {}
        found: Doubted = {}
        least = max(LEAST_OF_GROSS * stepper.gross, stepper.scheme.least_gross)
        if stepper.scheme.keeps_history:
            least = max(least, LEAST_OF_PORES * self._model.pore_volume)
        for name, part, flow, error in self._errors(budget, accounts, series):
            if error > DOUBTFUL * max(abs(flow), least if part != "peak" else 0.0):
                found.setdefault(name, []).append(part)
        return found

    def _errors(
        self, budget: Budget, accounts: Accounts, series: TimeSeries
    ) -> Iterator[tuple[str, str, float, float]]:
        """Each name, part, value and error."""
        unresolved, gross = self._unresolved, self._stepper.gross + np.finfo(float).tiny
        assert unresolved
        flows, is_timed = budget.boundaries | budget.sinks, self._stepper.scheme.keeps_history
        surfaces = self.surfaces.totals() if is_timed else {}
        at_surface = AT_SURFACE * sum(map(sum, surfaces.values()))
        rough = unresolved.rough_share() if self._is_seepage(budget) else 0.0
        in_column = self._in_steady_column(budget)
        at_table = unresolved.at_water_table() if is_timed else 0.0

        def from_afar(flow: float) -> float:
            handed_down = min(HANDED_DOWN * abs(flow) / gross, MOST_HANDED_DOWN) * at_surface
            return handed_down + (rough + in_column) * abs(flow)

        for term in self._terms:
            exchange, name = term.exchange, term.exchange.name
            if isinstance(exchange, Atmosphere):
                dried, wetted = surfaces.get(term, (0.0, 0.0))
                parts = budget.details[name]
                shed = "overland_outflow" if "overland_outflow" in parts else "runoff"
                yield name, "evaporation", parts["evaporation"], AT_SURFACE * dried
                yield name, shed, parts[shed], AT_SURFACE * wetted
                net = max(abs(flows[name]), LEAST_NET * gross)
                yield name, "", net, AT_SURFACE * max(dried, wetted) + in_column * abs(flows[name])
            elif isinstance(exchange, Outlet):
                every = sum(each.get("overland_outflow", 0.0) for each in budget.details.values())
                share = abs(flows[name]) / every if every else 1.0
                soaked = share * AT_SURFACE * sum(wetted for _, wetted in surfaces.values())
                yield name, "", flows[name], soaked
                if is_timed:
                    history = series.tables["budget"].columns()
                    yield from self._peak(name, history, soaked / max(abs(flows[name]), 1e-300))
            else:
                error = from_afar(flows[name])
                if isinstance(exchange, Head):
                    error += AT_RIM * unresolved.beyond_rim(term) * abs(flows[name])
                if is_timed:
                    error += _factor(exchange) * unresolved.at_nodes(term.patch.nodes)
                    if isinstance(exchange, Head):
                        error += FILLED_AT_ONCE * unresolved.gained_at(term.patch.nodes)
                    error += self._share_of_table(exchange, flows) * at_table
                yield name, "", flows[name], error
        for (name, flow), cells in zip(
            accounts.sections().items(), accounts.cut_cells, strict=True
        ):
            here = ELSEWHERE * unresolved.in_cells(cells) if is_timed else 0.0
            yield name, "", flow, from_afar(flow) + here

    def _is_seepage(self, budget: Budget) -> bool:
        """Whether held heads drive a flow that is nearly steady."""
        case = self._model.case
        held = [each for each in case.boundaries if isinstance(each, Head | Seepage)]
        is_steady = budget.steady or abs(budget.stored) < NEARLY_STEADY * self._stepper.gross
        driven = sum(abs(budget.boundaries[each.name]) for each in held)
        given = sum(abs(flow) for flow in (budget.boundaries | budget.sinks).values()) - driven
        return is_steady and self._model.domain.dimension > 1 and driven > 2 * given

    def _in_steady_column(self, budget: Budget) -> float:
        """The relative error of its one flow, unless that is prescribed. Its flux has no jumps."""
        case, terms = self._model.case, self._model.forcing.terms
        if not (self._unresolved and budget.steady and self._model.domain.dimension == 1):
            return 0.0
        for parts in (each for each in budget.details.values() if "runoff" in each):
            if not parts["runoff"] and np.isclose(
                parts["evaporation"], parts["potential_evaporation"]
            ):
                return 0.0
        if len(self._terms) < len(terms):
            return 0.0
        factor = OTHER_SCHEME if case.solver.is_another_scheme or case.air else FITTED_SCHEME
        return factor * self._unresolved.steep_share()

    def _share_of_table(self, exchange: Exchange, flows: dict[str, float]) -> float:
        """Its part among the flows that make up for what a water table does not release."""

        def responds(each: Exchange) -> bool:
            return not isinstance(each, Atmosphere | Outlet | Roots)

        others = [abs(flows[t.exchange.name]) for t in self._terms if responds(t.exchange)]
        if not responds(exchange):
            return 0.0
        return abs(flows[exchange.name]) / sum(others) if sum(others) else 1 / len(others)

    def _peak(
        self, name: str, history: Columns, soaked: float
    ) -> Iterator[tuple[str, str, float, float]]:
        """Upwinding spreads a hydrograph as a cascade of reservoirs does, one for each cell."""
        ground, times = self._model.forcing.ground, history["time"]
        discharge = history[f"{name}: discharge"]
        if not (ground and (peak := float(discharge.max())) > 0):
            return
        at = discharge.argmax()
        every = sum(each for key, each in history.items() if key.endswith(": discharge"))
        # A wave is 5/3 times as fast as the water.
        travel = 0.6 * history["ponded"][at] / np.asarray(every)[at]
        cells = len(ground.areas) ** (1 / (self._model.domain.dimension - 1))
        lost = peak - _smoothed_peak(times, discharge, travel / np.sqrt(cells))
        yield name, "peak", peak, lost + soaked * peak


def _factor(exchange: Exchange) -> float:
    if isinstance(exchange, Head | Seepage):
        return AT_HELD_HEAD
    return OF_ROOTS if isinstance(exchange, Roots) else ELSEWHERE


def _smoothed_peak(times: Floats, values: Floats, deviation: float) -> float:
    """The highest value after a Gaussian blur, which is what spreading once more would leave."""
    offsets = np.linspace(-3, 3, 25)
    weights = np.exp(-(offsets**2) / 2)
    centres = times[values.argmax()] + deviation * offsets[:, None]
    blurred = np.interp(centres + deviation * offsets, times, values) @ weights
    return float(blurred.max() / weights.sum())


def notice(doubted: Doubted, stepper: Stepper) -> str:
    """What is doubtful, and the cure."""
    model = stepper.model
    said = [
        f'the {part.replace("_", " ") or "flow"} of "{name}"'
        for name, parts in doubted.items()
        for part in parts
    ]
    listed = f"{', '.join(said[:-1])} and {said[-1]}" if said[1:] else said[0]
    names = ", ".join(f'"{name}"' for name in doubted)
    cure = f"Use thinner cells, or add [solver] accuracy = 0.02 and accuracy_of = [{names}]."
    if model.case.solver.accuracy:
        cure = "Ask for a finer [solver] accuracy, or name it in accuracy_of."
    elif not model.case.grades_mesh:
        is_project = model.case.source and model.case.source.is_dir()
        first = "import the project, and " if is_project else ""
        cure = f"It was solved as given: {first}set [mesh] auto_refine = true to grade it. {cure}"
    return f"The mesh is too coarse for {listed}, which may be over 10% off. {cure}"
