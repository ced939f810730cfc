"""Each key in turn is changed, and must change the result, be refused, or get a notice.

A new key belongs in one of the `CASES`: `test_the_cases_have_every_key` fails until it is there.
"""

import copy
import json
import zlib
from typing import get_args

import numpy as np
import pytest
from case_keys import KINDS, declared

import richardsx as rx
from richardsx.inputs.table import Table
from richardsx.reference.definitions import keys_of

LOAM = {"theta_r": 0.08, "theta_s": 0.43, "k_sat": 25.0}
GENUCHTEN = LOAM | {"alpha": 0.036, "n": 1.9, "l": 0.5}
X, Z = {"breaks": [0.0, 60.0], "cells": [6]}, {"breaks": [0.0, 100.0], "cells": [10]}
AS_GIVEN = {"auto_refine": False}
RAIN = {"name": "rain", "type": "flux", "side": "top", "flux": 12.0}
POND = {"name": "pond", "type": "head", "side": "top", "head": 2.0}
ROOTS = {"name": "roots", "type": "roots", "transpiration": 0.3}
DEPTHS = {"breaks": [0, 10.0, 80.0], "cells": [1, 3]}
GRID = "ncols 6\nnrows 6\nxllcorner 0\nyllcorner 0\ncellsize 10\n"
FILES = {
    "w.csv": "when;day;r\n01/02/2021;0;1,250\n01/02/2021;0;3\n02/02/2021;1;-1\n04/02/2021;3;2\n",
    "t.csv": "when,r\n0,1\n9,4\n30,2\n",
    "g.asc": GRID
    + "".join(f"{' '.join(str(100 + i + 2 * abs(j - 2)) for i in range(6))}\n" for j in range(6)),
    "b.asc": GRID + "40 " * 36,
    "c.asc": GRID + "1 2 " * 18,
    "d.csv": "date,a,b,c,d\n2021-02-01,20,9,80,40\n",
    "h.csv": "date,a,b,c\n2021-02-01 10:00,20,9,300\n2021-02-01 11:00,20,9,300\n",
    "m.geo": 'SetFactory("OpenCASCADE");\nRectangle(1) = {0,0,0,60,100};\nMesh.MeshSizeMax = 25;\n',
}


def case(**tables):
    column = {
        "units": {"length": "cm", "time": "day"},
        "mesh": {"z": Z, **AS_GIVEN},
        "soils": {"s": GENUCHTEN},
    }
    return (
        column | {"initial": {"head": -60.0}, "time": {"end": 0.3}, "boundaries": [RAIN]} | tables
    )


def section(**tables):
    return case(**{"mesh": {"x": X, "z": Z, **AS_GIVEN}} | tables)


def block(**tables):
    return case(mesh={"x": X, "y": X | {"cells": [3]}, "z": Z}, **tables)


def soil(**keys):
    return case(soils={"s": keys})


def solver(**keys):
    return case(solver=keys, boundaries=[POND])


def on_top(**keys):
    return section(boundaries=[{"name": "b", "side": "top", **keys}])


def sink(**keys):
    return section(
        sinks=[{"name": "sink", **keys}], initial={"water_table": 70.0}, boundaries=[POND]
    )


FEDDES = {"h1": -10.0, "h2": -40.0, "h3_high": -50.0, "h3_low": -65.0, "h4": -150.0}
RANGES = {"x": [0.0, 60.0], "y": [0.0, 60.0], "z": [50.0, 100.0]}
STORM = {"times": [0.0, 0.1], "values": [200.0, 0.0], "interpolation": "step"}
FIELD = {"around": 25.0, "covariance": "gaussian", "length": 30.0, "seed": 1}
DAYS = {"station": "d.csv", "latitude": 40.0, "max_temperature": "a", "min_temperature": "b"}
ABOVE = DAYS | {"elevation": 9e4}
BY_HOURS = {"station": "h.csv", "latitude": 40.0, "longitude": 9.0, "utc_offset": 1.0}
BY_HOURS |= {"elevation": 9e4, "temperature": "a", "dew_point": "b"}
TURN = {"duration": 0.05, "delay": 0.02, "pause": 0.03, "after": 0.01, "before": 0.29}
DRAINS = {"level": 30.0, "spacing": 900.0, "k_upper": 50.0, "k_lower": 20.0, "base": -60.0}
DRAINS |= {"wet_perimeter": 9.0, "entry_resistance": 2.0}
VERTICAL = DRAINS | {"type": "ernst", "k_upper_vertical": 5.0}


def sky(sinks=(), start="2021-02-01", **keys):
    boundary = {"name": "b", "side": "top", "type": "atmosphere", **keys}
    keys = case(boundaries=[boundary], time={"start": start, "end": 0.08})
    return keys | ({"sinks": [*sinks]} if sinks else {})


def crop(**keys):
    roots = {"name": "r", "type": "roots", "depth": 60.0, "crop": "b"}
    return sky([roots], rain=0.9, evaporation=0.5, crop=keys)


def at_base(**keys):
    return case(boundaries=[{"name": "b", "side": "bottom", **keys}], initial={"water_table": 70.0})


CASES = {
    "inclined": case(mesh={"z": Z, "inclination": 30.0}),
    "scaled": soil(**GENUCHTEN, head_scale=2.0, conductivity_scale=2.0, water_scale=0.9),
    "vogel": soil(**GENUCHTEN, model="vogel_cislerova", theta_m=0.44, theta_k=0.3, k_r_k=0.2),
    "points": soil(
        model="table",
        theta_r=0.05,
        head=[0, -20, -900.0],
        water_content=[0.4, 0.3, 0.1],
        conductivity=[25, 2, 0.01],
    ),
    "hysteresis": case(
        soils={
            "s": GENUCHTEN
            | {"hysteresis": "parker_lenhard", "wetting_ratio": 2.5}
            | {"wetting_theta_s": 0.4, "wetting_k_r": 0.8}
        },
        initial={"head": -61.0, "branch": "drying"},
    ),
    "leaves": crop(leaf_area=2.0, extinction=0.5, coefficient=1.1, interception=0.03),
    "cover": crop(cover=0.5),
    "basal": crop(basal_coefficient=0.8),
    "snow": sky(rain=9.0, snow={"temperature": 1.0, "snow_below": -1.0, "rain_above": 3.0}),
    "pack": sky(rain=9.0, snow={"temperature": 3.0, "melt": 9.0, "pack": 2.0, "holds_rain": True}),
    "days": sky(evaporation=DAYS | {"method": "hargreaves", "cycle": "daylight"}),
    "readings": sky(
        evaporation=ABOVE
        | {"max_humidity": "c", "min_humidity": "d", "sunshine": "b", "wind_height": 900.0}
        | {"wind": {"column": "b", "unit": "m/s"}}
    ),
    "humidity": sky(evaporation=ABOVE | {"humidity": "c"}),
    "vapour": sky(evaporation=ABOVE | {"vapour_pressure": {"column": "b", "unit": "hPa"}}),
    "hours": sky(
        start="2021-02-01T10:00",
        evaporation=BY_HOURS | {"radiation": {"column": "c", "unit": "W/m2"}},
    ),
    "repeated": case(
        boundaries=[
            RAIN
            | {
                "flux": {
                    "file": "t.csv",
                    "column": "r",
                    "time_unit": "s",
                    "time_column": "when",
                    "repeat": True,
                }
            }
        ],
        time={"end": 0.002},
    ),
    "growth": case(
        sinks=[
            ROOTS
            | {"depth": 60.0}
            | {
                "growth": {
                    "sowing": 0.01,
                    "harvest": 0.15,
                    "half_grown": 0.1,
                    "first_depth": 15.0,
                    "repeat": 0.2,
                }
            }
        ]
    ),
    "sprinklers": case(
        boundaries=[
            {"name": "b", "side": "top", "type": "irrigation", "rate": 0.9}
            | {"trigger": {"probe": "p", "head": -30.0, **TURN}}
        ],
        probes=[{"name": "p", "z": 85.0}],
    ),
    "drippers": case(
        sinks=[
            ROOTS | {"depth": 60.0},
            {"name": "e", "type": "emitter", "rate": 20.0}
            | {
                "trigger": {
                    "depletion": 0.17,
                    "duration": 0.01,
                    "roots": "roots",
                    "field_capacity": -45.0,
                    "wilting_point": -500.0,
                }
            },
            {"name": "w", "type": "well", "rate": 9.0, "z": [80.0, 90.0]}
            | {"trigger": {"probe": "p", "water_content": 0.26, "duration": 0.02}},
        ],
        probes=[{"name": "p", "z": 75.0}],
        boundaries=[RAIN | {"flux": -0.5}],
    ),
    "solutes": section(
        solutes={
            "a": {"unit": "mg/L", "initial": 0.3, "immobile_initial": 0.1, "diffusion": 9.0}
            | {"kd": 0.2, "freundlich": 0.9, "langmuir": 0.1, "decay": 0.5, "sorbed_decay": 0.1}
            | {"production": 0.1, "sorbed_production": 0.1, "exchange": 0.5},
            "b": {"parent": "a", "share": 0.5},
        },
        transport={"dispersivity": 5.0, "transverse_dispersivity": 1.0, "bulk_density": 1.5}
        | {"immobile_water": 0.05, "mobile_sites": 0.5, "tortuosity": "none", "tolerance": 0.02},
        boundaries=[
            RAIN | {"x": [0, 20.0], "concentration": {"a": 2.0}},
            {"name": "out", "side": "bottom", "type": "flux", "flux": -0.5, "evaporates": True}
            | {"fixed_concentration": {"b": 1.0}},
        ],
        sinks=[ROOTS | {"depth": 60.0, "max_concentration": {"a": 0.1}}],
        time={"end": 0.1},
        solver={"step": 0.05},
    ),
    "let go": case(boundaries=[POND | {"active": {"times": [0, 0.1], "values": [0, 1.0]}}]),
    "deep": at_base(type="deep_drainage", rate=2.0, decay=0.02, level=100.0),
    "hooghoudt": at_base(type="hooghoudt", **DRAINS),
    "ernst": at_base(**DRAINS, type="ernst", interface=50.0, k_lower_vertical=9.0),
    "ernst above": at_base(**VERTICAL, interface=10.0, geometry_factor=2.0),
    "times": case(
        time={"start": "2021-02-01", "end": 0.3, "outputs": [0.1]}, title="a", notes=["a"]
    ),
    "intervals": case(time={"end": 0.3, "outputs": {"every": 0.1}}),
    "refined": section(mesh={"x": X, "z": Z, "refine": 0, "axisymmetric": False}),
    "graded": case(mesh={"z": Z, "auto_refine": True}, boundaries=[POND]),
    "file": case(mesh={"file": "m.geo", "size_factor": 0.9, "up": "y", "extrude": 9.0}),
    "polygons": case(
        mesh={"size": 30.0, "extrude": 10.0},
        regions=[
            {"name": "r", "soil": "s", "polygon": [[0, 0], [60, 0], [0, 50.0]], "size": 20.0},
            {"name": "below", "soil": "s", "polygon": [[0, 0], [60, 0], [0, -200.0]]},
        ],
        boundaries=[{"name": "b", "type": "flux", "line": [[60, 0], [0, 50.0]], "flux": 1.0}],
    ),
    "terrain": case(
        mesh={
            "terrain": "g.asc",
            "layers": DEPTHS,
            "size": 21.0,
            "height_unit": "cm",
            "bedrock": "b.asc",
        }
        | {
            "min_depth": 70.0,
            "stream_size": 15.0,
            "stream_area": 130.0,
            "outline": [[0, 0], [60, 0], [50, 60.0]],
        },
        soils={"s": GENUCHTEN, "t": GENUCHTEN | {"k_sat": 5.0}},
        regions=[
            {"name": "all", "soil": "s"},
            {"name": "r", "soil": "t", "depth": [0, 30.0], "raster": "c.asc", "classes": [1]},
        ],
        initial={"water_table_depth": 40.0},
        boundaries=[RAIN | {"flux": 1.0}],
        probes=[{"name": "p", "x": 40.0, "y": 20.0, "depth": 9.0}],
    ),
    "transect": case(mesh={"terrain": "g.asc", "layers": DEPTHS, "transect": [[0, 0], [60, 50.0]]}),
    "overland": section(
        boundaries=[
            {"name": "sky", "type": "atmosphere", "side": "top", "rain": 900.0, "manning": 0.3},
            {"name": "out", "type": "outlet", "side": "left"},
        ]
    ),
    "places": block(
        soils={"s": GENUCHTEN, "t": GENUCHTEN | {"k_sat": 5.0}},
        regions=[{"name": "all", "soil": "s"}, {"name": "r", "soil": "t", **RANGES}],
        boundaries=[RAIN | RANGES, RAIN | {"name": "more", "x": [0, 20.0], "y": [0, 20.0]}],
        sinks=[{"name": "s", "type": "source", "rate": 0.1, "region": "r", **RANGES}],
        probes=[{"name": "p", "x": 20.0, "y": 20.0, "z": 90.0}],
        sections=[
            {"name": "a", **RANGES, "z": 95.0},
            {"name": "b", "line": [[0, 95], [60, 95.0]]},
            {"name": "c", "point": [9, 9, 95.0], "normal": [1, 0, 1.0]},
        ],
    ),
    "beds": block(soils={"s": GENUCHTEN | {"k_sat": [50, 25, 5.0], "dip": 20.0, "azimuth": 30.0}}),
    "elastic": soil(**GENUCHTEN, specific_storage=1e-5, compressibility=1e-7),
    "air entry": soil(**GENUCHTEN, air_entry=-2.0),
    "durner": soil(**GENUCHTEN, model="durner", alpha_2=0.3, n_2=2.5, weight_2=0.1),
    "gardner": soil(**LOAM, model="gardner", alpha=0.03),
    "brooks": soil(**LOAM, model="brooks_corey", air_entry=-11.0, l=1.0, **{"lambda": 0.4}),
    "kosugi": soil(**LOAM, model="kosugi", median_head=-100.0, sigma=1.5, l=0.5),
    "lognormal": soil(**GENUCHTEN | {"k_sat": FIELD | {"log_deviation": 0.5}}),
    "normal": soil(**GENUCHTEN | {"k_sat": FIELD | {"deviation": 2.0}}),
    "fluids": case(
        soils={"s": GENUCHTEN | {"k_sat": None, "permeability": 3e-9}},
        water={"density": 1e3, "viscosity": 1e-3, "compressibility": 4e-10},
        air={"density": 1.2, "viscosity": 2e-5, "pressure": 1e5},
    ),
    "content": case(initial={"water_content": 0.3}),
    "steady": case(boundaries=[POND], time={"steady": True}, solver={"tolerance": 1e-3}),
    "steady start": case(initial={"steady": True, "boundaries": [POND | {"head": -50.0}]}),
    "head": on_top(type="head", head=-5.0),
    "total head": on_top(type="head", total_head=95.0),
    "seepage": on_top(type="seepage", side="right", water_level=30.0, exit_head=-70.0),
    "sky": on_top(type="atmosphere", rain=STORM, evaporation=40.0, min_head=-99.0, max_ponding=1.0),
    "rain": on_top(type="atmosphere", rain=5.0),
    "leaky": on_top(type="leaky", conductance=0.5, head=-5.0),
    "river": on_top(type="leaky", conductance=0.5, water_level=95.0),
    "dated table": on_top(
        type="flux",
        flux={"file": "w.csv", "column": "r", "unit": "cm/day", "time_column": "when", "fill": 0.5}
        | {"date_order": "dmy", "decimal": ",", "replace": {"-1": 1.0}, "duplicates": "first"}
        | {"stamp": "start", "interval": 1.0},
    )
    | {"time": {"start": "2021-02-01", "end": 4.0}},
    "table": on_top(
        type="flux",
        flux={"file": "t.csv", "column": "r", "time_column": "when", "time_unit": "h"}
        | {"interpolation": "linear"},
    ),
    "total": sink(type="source", total=60.0),
    "feddes": section(
        sinks=[
            ROOTS
            | {"depth": 60.0, "distribution": "linear", "density": 1.0, "compensation": 0.95}
            | {"stress": {"model": "feddes", "rate_high": 0.5, "rate_low": 0.1, **FEDDES}}
        ],
        initial={"head": {"z": [40.0, 100.0], "values": [-99.0, -5.0]}},
    ),
    "s-shaped": case(
        sinks=[
            ROOTS
            | {"depth": 60.0}
            | {"stress": {"model": "s_shaped", "h50": -50.0, "p": 2.0, "wilting_point": -62.0}}
        ]
    ),
    "well": sink(type="well", x=25.0, z=[10.0, 40.0], rate=-50.0),
    "drain": sink(type="drain", x=25.0, z=30.0, radius=2.0),
    "lines": block(
        initial={"water_table": 70.0},
        sinks=[
            {"name": "w", "type": "well", "x": 25.0, "y": 25.0, "rate": -900.0},
            {"name": "d", "type": "drain", "x": 40.0, "y": [0, 60.0], "z": 30.0},
            {"name": "e", "type": "emitter", "x": 25.0, "y": 25.0, "rate": 9000.0},
        ],
    ),
    "methods": solver(weighting="fitted", update="blended", time_scheme="bdf2", tolerance=1e-3),
    "galerkin": solver(assembler="galerkin", element_k_r="linear", form="mixed", time_weight=0.9),
    "hybrid": solver(method="hybrid", picard_iterations=1, head_tolerance=1e-3, max_iterations=3),
    "line search": solver(line_search="none", update="head", step=0.1),
    "limits": solver(saturation_change=0.02, first_step=4e-3, min_step=2e-3),
    "accuracy": solver(accuracy=0.001, accuracy_of=[POND["name"]], max_nodes=20),
    "longest": solver(max_step=0.005),
    "counts": solver(
        iteration_control={"few": 2, "many": 2, "growth": 1.5, "cut": 0.5}, first_step=0.01
    ),
    "petsc": on_top(type="flux", flux=5.0) | {"solver": {"petsc": {"pc_type": "sor"}}},
}
# Keys that need a mesh or a result of their own kind. They are tried where those are read.
ELSEWHERE = {
    "Case": {"format_version"},
    "Selection": {"group"},
    "MeshFile": {"format", "size", "on_grid"},
    "Initial": {"result", "time"},
    "Layout": {"sheet"},
}
# The scale of a root density is arbitrary, and so is a name among a start's boundaries.
WITHOUT_MEANING = {("feddes", "sinks.0.density"), ("steady start", "initial.boundaries.0.name")}
# The turns of these triggers are the same for many values. `test_seasons.py` times them.
WITHOUT_MEANING |= {("sprinklers", "boundaries.0.trigger.head")}
WITHOUT_MEANING |= {("drippers", "sinks.1.trigger.wilting_point")}
# A case whose flows are all prescribed has nothing to grade.
WITHOUT_MEANING |= {("times", "mesh.auto_refine")}


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)


def outcome(keys):
    try:
        result = rx.simulate(rx.Case.read(keys))
    except (rx.CaseError, rx.SimulationError) as error:
        return f"refused: {error}"
    summary = {k: v for k, v in result.summary.items() if k not in ("seconds", "fingerprint")}
    probes = {name: each.head[-1] for name, each in result.probes.items()}
    return json.dumps([summary, result.times.tolist(), result.field("head").tolist(), probes])


def leaves(holder, route=()):
    """Of a list of values, the last stands for all."""
    if isinstance(holder, list):
        tables = isinstance(holder[0], dict)
        holder = dict(enumerate(holder)) if tables else {len(holder) - 1: holder[-1]}
    if not isinstance(holder, dict):
        return [(route, holder)] * (holder is not None)
    return [leaf for key, each in holder.items() for leaf in leaves(each, (*route, key))]


def with_value(keys, route, value):
    holder = keys = copy.deepcopy(json.loads(json.dumps(keys)))
    for step in route[:-1]:
        holder = holder[step]
    holder[route[-1]] = value
    return keys


def tables_in(value):
    if isinstance(value, Table):
        yield value
        value = dict(value)
    parts = value.values() if isinstance(value, dict) else value if isinstance(value, tuple) else ()
    for part in [*parts, *filter(None, [getattr(value, "source", None)])]:
        yield from tables_in(part)


def words_in(annotation):
    inner = get_args(annotation)
    return [
        word for each in inner for word in ([each] if isinstance(each, str) else words_in(each))
    ]


def others(key, value, rng):
    """Every other choice, or else one other value."""
    choices = {
        w for kind in KINDS for k in keys_of(kind) if k.name == key for w in words_in(k.annotation)
    }
    if value in choices:
        return sorted(choices - {value})
    if isinstance(value, bool):
        return [not value]
    if isinstance(value, str):
        return [
            {"2021-02-01": "2021-02-02", "cm/day": "mm/day", "h": "day"}.get(value, value + "b")
        ]
    return [value + 1 if isinstance(value, int) else value * rng.uniform(0.5, 0.7) or 1.0]


@pytest.mark.long
@pytest.mark.parametrize("name", CASES)
def test_a_change_of_any_key_shows(name):
    keys, rng = CASES[name], np.random.default_rng(zlib.crc32(name.encode()))
    before, common = outcome(keys), leaves(case()) * (name != "times")
    assert not before.startswith("refused"), before
    ignored = [
        (dotted, other)
        for route, value in leaves(keys)
        if (route, value) not in common
        and (name, dotted := ".".join(map(str, route))) not in WITHOUT_MEANING
        and f"{dotted} has no effect" not in before
        for other in others(route[-1], value, rng)
        if outcome(with_value(keys, route, other)) == before
    ]
    assert ignored == []


@pytest.mark.long
@pytest.mark.parametrize(
    "name", [name for name in CASES if "x" in CASES[name]["mesh"] and name != "solutes"] + ["times"]
)
def test_each_argument_of_a_value_that_varies_acts_or_is_refused(name):
    keys, ignored = CASES[name] | {"mesh": {"x": X, "z": Z} | CASES[name]["mesh"]}, []
    before, common = outcome(keys), leaves(section()) * (name != "times")
    for route, value in leaves(keys):
        if not isinstance(value, float) or (route, value) in common:
            continue
        forms = {arg: {"formula": f"{value} * (1 - {arg} / 150)"} for arg in "xz"}
        forms["profile"] = {"z": [0, 150], "values": [value, 0]}
        # A start is at time 0, so t is 0 in it.
        if route[0] != "initial" and route[-1] not in ("density", "manning"):
            forms["t"] = {"formula": f"{value} * (1 - t)"}
            forms["table"] = {"times": [0, 0.01], "values": [value, value / 2]}
        for arg, form in forms.items():
            after = outcome(with_value(keys, route, form))
            # Even a formula in which t does nothing changes the steps.
            frozen = with_value(keys, route, {"formula": f"{value} * (1 - 0 * t)"})
            if not after.startswith("refused") and after == (
                outcome(frozen) if arg == "t" else before
            ):
                ignored.append((route, arg))
    assert ignored == []


@pytest.mark.quick
def test_the_cases_have_every_key():
    wanted = {declared(kind, key.name) for kind in KINDS for key in keys_of(kind)}
    tables = [table for keys in CASES.values() for table in tables_in(rx.Case.read(keys))]
    given = {declared(type(table), key) for table in tables for key in table.given()}
    assert wanted - given == {(kind, key) for kind, keys in ELSEWHERE.items() for key in keys}
