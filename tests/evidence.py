"""Signs in a result of the storm, in centimetres and hours, that a feature was at work."""

import numpy as np
import pytest
from storm import COLUMN_EDGES, HEIGHT, LAYERS, MID_STORM


def share_of_rain(result, name):
    """A boundary's or sink's inflow over all the rain."""
    flows = result.budget.boundaries | result.budget.sinks
    return flows.get(name, 0) / result.budget.details["sky"]["rain"]


def air_was_compressed(result):
    if not result.air_budget:
        return False
    pressure = max(result.field("air_pressure", time).max() for time in result.times)
    return pressure > 0.01 and result.history["sky: air"].min() < -1


def flow_is_steady(result):
    return result.budget.steady and share_of_rain(result, "base") < -0.01


def volume_is_a_cylinders(result):
    return result.volumes.sum() == pytest.approx(np.pi * COLUMN_EDGES[-1] ** 2 * HEIGHT)


def ground_slopes(result):
    x, z = result.points.T
    return z[x == x.min()].max() - z[x == x.max()].max() == pytest.approx(3)


def no_step_iterated(result):
    summary = result.summary
    tries = summary["steps"] + summary["rejected_steps"] + summary["failed_steps"]
    return "excess" in summary and summary["nonlinear_iterations"] <= tries


def mesh_was_graded(result):
    """A search starts from the graded mesh only if its cap leaves room. The storm's layers
    are thin enough for its steady state."""
    return "grading" in result.about or "passes" in result.summary or flow_is_steady(result)


def mesh_was_refined(result):
    return len(result.points) > len(COLUMN_EDGES) * (LAYERS + 1)


def porosity_varies(result):
    return np.ptp(result.field("water_content") / result.field("saturation")) > 0.1


def loop_opened(result):
    """On a single retention curve, a lower head never goes with more water."""
    head, water = result.probes["shallow"].head, result.probes["shallow"].water_content
    return np.subtract.outer(water, water)[np.less.outer(head, head)].max(initial=0) > 0.005


def rain_changed_gradually(result):
    """The two trapezoids hold 1.8 cm and 0.8 cm. Rates that held would give 1.2 and 1.6."""
    fallen = result.history.get("sky: precipitation", result.history["sky: rain"])
    by_mid_storm = np.interp(MID_STORM, result.history["time"], fallen)
    return by_mid_storm / fallen[-1] == pytest.approx(1.8 / 2.6, rel=1e-6)


def snow_lay_and_melted(result):
    if "sky: snowpack_gain" not in result.history:
        return False
    pack = result.history["sky: snowpack_gain"] / result.history["sky: precipitation"][-1]
    return pack.max() > 0.1 and pack[-1] < pack.max() / 2


def water_ponded(result):
    return result.history["ponded"].max() > 0.005 * result.budget.details["sky"]["rain"]


def water_ran_to_the_outlet(result):
    return result.history["ponded"].max() > 0 and share_of_rain(result, "outlet") < -0.01


def roots_drew_water(result):
    return share_of_rain(result, "roots") < -0.001


def trigger_fired(result):
    """Its second turn waited for the soil to dry, beyond the pause that ends at 1.05 h."""
    turns = result.summary.get("irrigation", {}).get("sprinkler", [])
    return len(turns) > 1 and turns[1][0] > 1.1 and share_of_rain(result, "sprinkler") > 0.01


def emitter_dripped(result):
    return share_of_rain(result, "drip") > 0.05


def drain_flowed(result):
    return share_of_rain(result, "tile") < -0.01


def leak_flowed(result):
    return share_of_rain(result, "leak") < -0.02


def tracer_entered(result):
    """It has reached the probe, and is far from filling the soil."""
    if "tracer" not in result.solutes:
        return False
    at_probe = result.probes["shallow"].concentrations["tracer"]
    return at_probe[-1] > 0.05 and result.field("concentration_tracer").min() < 0.05
