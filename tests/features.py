"""The features that may be added to the storm, with values at which each of them matters."""

from collections.abc import Callable
from dataclasses import dataclass

import evidence
import storm
from storm import HEIGHT, MID_STORM, RAIN, STORM_ENDS

import richardsx as rx


@dataclass(frozen=True)
class Feature:
    # From a variant of the storm to the keys that it adds, by table.
    keys: Callable
    # A refusal must name it by one of these.
    words: tuple[str, ...]
    # Whether a result shows it at work. Without this, it must change the plain storm's result.
    at_work: Callable | None = None
    # Whether the result depends on which way the boxes of the mesh are cut into triangles.
    feels_diagonals: bool = False


class Leak(rx.UflTerm):
    """An outflow that grows with the head."""

    rate: float
    height: float

    def inflow(self, head, test, x, t):
        return -self.rate * (2 + head / self.height) * test


def solver(**keys):
    return lambda variant: {"solver": keys}


def air(variant):
    # Rigid water has no elastic storage, which the fields would not show.
    return {"air": {}, "water": {"compressibility": 0}}


def steady(variant):
    time = {"steady": True, "end": None, "outputs": None}
    return {"time": time, "sky": {"rain": RAIN * variant.cm_per_hour}}


def accuracy(variant):
    """It sizes the steps itself. The limit leaves room for one refinement."""
    return {"solver": {"accuracy": 0.2, "max_nodes": 65, "tolerance": None}}


def graded(variant):
    return {"mesh": {"auto_refine": True}}


def axisymmetric(variant):
    return {"mesh": {"axisymmetric": True}}


def terrain(variant):
    ground = [(variant.x(x), (HEIGHT + 3 - x / 20) * variant.cm) for x in storm.COLUMN_EDGES]
    layers = (0, HEIGHT * variant.cm, storm.LAYERS)
    return {"mesh": {"terrain": ground, "layers": layers, "x": None, "z": None}}


def varying_soil(variant):
    """Each soil has more than 16 porosities, and so its nodes take averages of them."""
    porosity = rx.Formula(f"0.3 + z / {400 * variant.cm} + x / ({variant.x(900)})")
    return {"both soils": {"theta_s": porosity}}


def dipping_beds(variant):
    k_sat = (14 * variant.cm_per_hour, 7 * variant.cm_per_hour)
    return {"coarse soil": {"k_sat": k_sat, "dip": 20 * variant.direction}}


def scaled_soil(variant):
    return {"both soils": {"head_scale": 0.8}}


def hysteresis(variant):
    return {"both soils": {"wetting_ratio": 3}}


def linear_series(variant):
    """With more rain, an emitter's film would cover all the ground and then slowly leave its cap.

    Round-off decides on which side of the cap Newton's method then starts, and the two answers
    differ by the residual that a step may defer.
    """
    by_hour = {0: RAIN / 2, MID_STORM: RAIN, STORM_ENDS: 0}
    return {"sky": {"rain": variant.series(by_hour, variant.cm_per_hour, interpolation="linear")}}


def snow(variant):
    """Sleet falls, and melts at the default rate in a heat that makes short work of it."""
    temperature = variant.series({0: -1, 0.2: 1.8, STORM_ENDS: 30})
    return {"sky": {"snow": {"temperature": temperature}}}


def pond(variant):
    return {"sky": {"max_ponding": 0.2 * variant.cm}}


def overland(variant):
    outlet = {"name": "outlet", "type": "outlet", "side": "left" if variant.mirrored else "right"}
    return {"sky": {"manning": 0.3}, "boundaries": [outlet]}


def crop(variant):
    depth = variant.series({0: 12, STORM_ENDS: 22, 2: 32}, variant.cm)
    roots = {"name": "roots", "type": "roots", "depth": depth}
    return {"sky": {"crop": {"leaf_area": 2}}, "sinks": [roots]}


def trigger(variant):
    """A sprinkler that runs at the start, and again once the soil has drained after the storm."""
    hour = variant.hour
    rule = {"probe": "shallow", "head": -17 * variant.cm, "duration": 0.75 * hour}
    rule |= {"pause": 0.3 * hour}
    place = {"side": "top", "x": variant.along_x(0, storm.SOIL_CONTACT)}
    sprinkler = {"name": "sprinkler", "type": "irrigation", "rate": variant.cm_per_hour}
    return {"boundaries": [sprinkler | place | {"trigger": rule}]}


def emitter(variant):
    rate = 15 * variant.cm * variant.cm_per_hour
    return {"sinks": [{"name": "drip", "type": "emitter", "x": variant.x(36), "rate": rate}]}


def drain(variant):
    pipe = {"x": variant.x(36), "z": 5 * variant.cm, "radius": 0.5 * variant.cm}
    return {"sinks": [{"name": "tile", "type": "drain"} | pipe]}


def own_term(variant):
    return {"sinks": [Leak("leak", rate=0.002 / variant.hour, height=HEIGHT * variant.cm)]}


def solutes(variant):
    diffusion = 0.5 * variant.cm * variant.cm_per_hour
    return {
        "solutes": {"uniform": {"initial": 1}, "tracer": {"diffusion": diffusion}},
        "transport": {"dispersivity": 4 * variant.cm, "tolerance": 0.05},
    }


GALERKIN = ("alerkin", "assembler")
SINK = ("sinks[1]",)
FEATURES = {
    "air": Feature(air, ("[air]",), evidence.air_was_compressed),
    "steady": Feature(steady, ("steady",), evidence.flow_is_steady),
    "axisymmetric": Feature(axisymmetric, ("axisymmetric",), evidence.volume_is_a_cylinders),
    "terrain": Feature(terrain, ("terrain",), evidence.ground_slopes, feels_diagonals=True),
    "galerkin": Feature(solver(assembler="galerkin"), GALERKIN, feels_diagonals=True),
    "time weight": Feature(
        solver(time_weight=0.7), ("time_weight", *GALERKIN), feels_diagonals=True
    ),
    "upstream": Feature(solver(weighting="upstream"), ("weighting",)),
    "central": Feature(solver(weighting="central"), ("weighting",)),
    "picard": Feature(solver(method="picard"), ("method",)),
    "hybrid": Feature(solver(method="hybrid", picard_iterations=3), ("method",)),
    "flux updating": Feature(
        solver(method="flux_updating"), ("flux_updating", "method"), evidence.no_step_iterated
    ),
    "accuracy": Feature(accuracy, ("accuracy",), evidence.mesh_was_refined),
    "graded": Feature(graded, ("auto_refine",), evidence.mesh_was_graded),
    "varying soil": Feature(varying_soil, ("theta_s",), evidence.porosity_varies),
    "dipping beds": Feature(dipping_beds, ("dip",), feels_diagonals=True),
    "scaled soil": Feature(scaled_soil, ("head_scale",)),
    "hysteresis": Feature(hysteresis, ("hysteresis",), evidence.loop_opened),
    "linear series": Feature(linear_series, ("rain",), evidence.rain_changed_gradually),
    "snow": Feature(snow, ("snow",), evidence.snow_lay_and_melted),
    "pond": Feature(pond, ("max_ponding",), evidence.water_ponded),
    "overland": Feature(overland, ("manning",), evidence.water_ran_to_the_outlet),
    "crop": Feature(crop, ("crop", "depth"), evidence.roots_drew_water),
    "trigger": Feature(trigger, ("trigger",), evidence.trigger_fired),
    "emitter": Feature(emitter, SINK, evidence.emitter_dripped),
    "drain": Feature(drain, SINK, evidence.drain_flowed, feels_diagonals=True),
    "own term": Feature(own_term, SINK, evidence.leak_flowed, feels_diagonals=True),
    "solutes": Feature(solutes, ("solutes",), evidence.tracer_entered, feels_diagonals=True),
}


def storm_with(names, variant, mesh=None):
    """The case with these features, in this variant, and perhaps on a mesh of the caller's."""
    tables = storm.plain_tables(variant)
    for name, feature in FEATURES.items():
        if name in names:
            storm.add_keys(tables, feature.keys(variant))
    if "solutes" in names:
        _let_solutes_in(tables, variant)
    if "axisymmetric" in names and "emitter" in names:
        # The rate was for a unit of width, and is now for a whole ring.
        tables["sinks"][0]["rate"] *= 200 * variant.cm
    if mesh:
        tables["mesh"] = mesh
    return storm.case_from(tables)


def _let_solutes_in(tables, variant):
    """One stays uniform, as all water enters with it and none leaves by evaporation."""
    tables["sky"]["concentration"] = {
        "uniform": 1,
        "tracer": variant.series({0: 1, MID_STORM: 0.5}),
    }
    for part in tables["boundaries"] + tables["sinks"]:
        if isinstance(part, dict) and part["type"] in ("head", "irrigation", "emitter"):
            part["concentration"] = {"uniform": 1}
    if "crop" in tables["sky"]:
        tables["sky"]["crop"] = {"cover": 1}
    else:
        tables["sky"]["evaporation"] = 0
