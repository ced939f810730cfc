"""What must balance in a result of the storm, by its own ledgers and by its fields."""

import numpy as np
from values import textbook

# The balance error that the product promises, as a share of all that flows.
PROMISED = 1e-6
# A uniform concentration is disturbed only by the water that Newton's method leaves unbalanced.
UNIFORM_WITHIN = 1e-9
# The atmosphere's pressure, as a height of water at 20 °C in centimetres.
ATMOSPHERE = textbook.ATMOSPHERE / textbook.PASCALS_PER_CM


def imbalances(result, names):
    """By name, each balance that does not hold, with its error."""
    errors = _water_errors(result, names) | _region_errors(result) | _weather_errors(result)
    if result.air_budget:
        errors |= _air_errors(result)
    for solute in result.solutes:
        errors |= _solute_errors(result, solute, names)
    found = {name: error for name, error in errors.items() if not error <= PROMISED}
    if result.solutes and not (stray := stray_from_uniform(result)) <= UNIFORM_WITHIN:
        found["the uniform concentration"] = stray
    return found


def stray_from_uniform(result):
    seen = [result.field("concentration_uniform", time) for time in result.times]
    seen.append(result.probes["shallow"].concentrations["uniform"])
    return np.abs(np.concatenate(seen) - 1).max()


def _flows(budget):
    return np.array([*budget.boundaries.values(), *budget.sinks.values()])


def _error(budget, gain):
    return abs(_flows(budget).sum() - gain) / np.abs(_flows(budget)).sum()


def _gain(result, held):
    """How much more `held(fields, time)` is at the end. Each time has its own mesh."""
    first, last = (held(result.on_mesh_of(time), time) for time in result.times[[0, -1]])
    return last - first


def _water_by_node(fields, time, names):
    """In the pores, and ponded on the level area under each node's basis function."""
    water = fields.volumes * fields.field("water_content", time)
    if {"pond", "overland"} & set(names):
        x, z = fields.points.T
        columns = np.unique(x)
        ground = [np.flatnonzero(x == each)[z[x == each].argmax()] for each in columns]
        left, right = columns[:-1], columns[1:]
        to_left = to_right = (right - left) / 2
        if "axisymmetric" in names:
            to_left = to_left * 2 * np.pi * (2 * left + right) / 3
            to_right = to_right * 2 * np.pi * (left + 2 * right) / 3
        areas = np.append(to_left, 0) + np.append(0, to_right)
        water[ground] += areas * np.maximum(fields.field("head", time)[ground], 0)
    return water


def _water_errors(result, names):
    budget = result.budget
    # Flux updating drops the water for which saturated soil has no room, and must say how much.
    excess = result.summary.get("excess", 0)
    gain = _gain(result, lambda fields, time: _water_by_node(fields, time, names).sum())
    errors = {
        "water, by the fields": _error(budget, gain + excess),
        "water, by the storage": _error(budget, excess + (0 if budget.steady else budget.stored)),
    }
    if "flux updating" not in names:
        errors["water, as reported"] = budget.balance_error
    if not budget.steady:
        errors["water at mid-storm"] = _error_at_mid_storm(result, names)
    return errors


def _error_at_mid_storm(result, names):
    """Ponds that have drained by the end are still full then."""
    if "flux updating" in names:
        return 0.0
    start, time = result.times[:2]
    row = np.flatnonzero(result.history["time"] == time)[0]
    flows = [result.history[name][row] for name in result.budget.boundaries | result.budget.sinks]
    before, now = (_water_by_node(result.on_mesh_of(t), t, names).sum() for t in (start, time))
    return abs(sum(flows) - (now - before)) / np.abs(flows).sum()


def _weather_errors(result):
    """What falls is caught, evaporates from snow, lies as snow or reaches the ground as rain."""
    sky = result.budget.details["sky"]
    if "precipitation" not in sky:
        return {}
    parts = [sky.get(name, 0) for name in ("interception", "sublimation", "snowpack_gain", "rain")]
    return {"the precipitation": abs(sum(parts) / sky["precipitation"] - 1)}


def _region_errors(result):
    regions, gross = result.summary["regions"], np.abs(_flows(result.budget)).sum()
    errors, lost = {}, {}
    for name, region in regions.items():
        gain = (
            0 if result.budget.steady else region["storage"]["final"] - region["storage"]["initial"]
        )
        lost[name] = sum(region["inflow"].values()) - gain
    if "excess" in result.summary:
        errors["the regions together"] = abs(sum(lost.values()) - result.summary["excess"]) / gross
    else:
        errors |= {f"the region {name}": abs(each) / gross for name, each in lost.items()}
    across = regions["near"]["inflow"]["far"] + regions["far"]["inflow"]["near"]
    errors["the flow between the regions"] = abs(across) / gross
    for name, flow in (result.budget.boundaries | result.budget.sinks).items():
        shares = [region["inflow"].get(name, 0) for region in regions.values()]
        errors[f"the regions' shares of {name}"] = abs(sum(shares) - flow) / gross
    return errors


def _air_errors(result):
    def air(fields, time):
        """Its volume at the atmosphere's pressure, by Boyle's law."""
        water = fields.field("water_content", time)
        empty = water / fields.field("saturation", time) - water
        return fields.volumes @ (empty * (1 + fields.field("air_pressure", time) / ATMOSPHERE))

    return {
        "air, as reported": result.air_budget.balance_error,
        "air, by the fields": _error(result.air_budget, _gain(result, air)),
    }


def _solute_errors(result, solute, names):
    def dissolved(fields, time):
        return _water_by_node(fields, time, names) @ fields.field(f"concentration_{solute}", time)

    budget = result.solutes[solute]
    return {
        f"{solute}, as reported": budget.balance_error,
        f"{solute}, by the fields": _error(budget, _gain(result, dissolved)),
    }
