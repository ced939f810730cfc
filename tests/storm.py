"""A storm on a small section of two soils, which can be stated in several equivalent ways."""

from dataclasses import dataclass

import richardsx as rx

# In centimetres and hours. The columns differ in width, so that nothing is symmetric by chance.
COLUMN_EDGES = (0, 10, 24, 36, 60)
SOIL_CONTACT = 24
HEIGHT, LAYERS = 45, 9
WATER_TABLE = 12
MID_STORM, STORM_ENDS, END = 0.6, 1.0, 3.0
RAIN = 4.0
EVAPORATION = 0.05

# The steps are sized by their error, as by default, and that is a smooth function of the state.
# So two runs of one problem take the same steps, provided that Newton's iterates are the same.
# They are once the linear solves are exact, whichever way the nodes are ordered and shared out.
SOLVER = {"tolerance": 0.02, "petsc": {"ksp_rtol": 1e-13}}


@dataclass(frozen=True)
class Variant:
    """A way to state and run the storm. Its factors are its own, so they check the product's."""

    other_units: bool = False
    mirrored: bool = False
    resumed: bool = False

    @property
    def units(self):
        return rx.Units("ft", "day") if self.other_units else rx.Units("cm", "h")

    @property
    def cm(self):
        return 1 / 30.48 if self.other_units else 1.0

    @property
    def hour(self):
        return 1 / 24 if self.other_units else 1.0

    @property
    def cm_per_hour(self):
        return self.cm / self.hour

    @property
    def direction(self):
        return -1 if self.mirrored else 1

    def x(self, centimetres):
        return self.direction * centimetres * self.cm

    def along_x(self, *centimetres):
        return sorted(self.x(each) for each in centimetres)

    def series(self, by_hour, unit=1.0, **keys):
        times = [hours * self.hour for hours in by_hour]
        return rx.Series(times, [value * unit for value in by_hour.values()], **keys)


def plain_tables(variant):
    """Rain falls faster than the fine soil can take it, and then both soils drain and dry."""
    cm, hour, speed = variant.cm, variant.hour, variant.cm_per_hour
    return {
        "units": variant.units,
        "mesh": {
            "x": {"breaks": variant.along_x(*COLUMN_EDGES), "cells": [1, 1, 1, 1]},
            "z": (0, HEIGHT * cm, LAYERS),
            "auto_refine": False,
        },
        "coarse soil": {"theta_r": 0.05, "alpha": 0.04 / cm, "n": 2.5, "k_sat": 7 * speed},
        "fine soil": {"theta_r": 0.1, "alpha": 0.025 / cm, "n": 2.0, "k_sat": 1 * speed},
        "both soils": {"theta_s": 0.4},
        "regions": [
            rx.Region("near", soil="coarse", x=variant.along_x(0, SOIL_CONTACT)),
            rx.Region("far", soil="fine", x=variant.along_x(SOIL_CONTACT, COLUMN_EDGES[-1])),
        ],
        "initial": {"water_table": WATER_TABLE * cm},
        "sky": {
            "rain": variant.series({0: RAIN, STORM_ENDS: 0}, speed),
            "evaporation": EVAPORATION * speed,
        },
        "boundaries": [
            {"name": "base", "type": "head", "side": "bottom", "total_head": WATER_TABLE * cm}
        ],
        "sinks": [],
        "time": {"end": END * hour, "outputs": [MID_STORM * hour]},
        "solver": SOLVER,
        "probes": [rx.Probe("shallow", x=variant.x(10), depth=10 * cm)],
    }


def add_keys(tables, additions):
    """Lists are extended and tables are merged. A key that is given as None is removed."""
    for name, added in additions.items():
        if isinstance(added, list):
            tables[name] = tables[name] + added
        else:
            merged = tables.get(name, {}) | added
            tables[name] = {key: value for key, value in merged.items() if value is not None}


def case_from(tables):
    keys = dict(tables)
    shared = keys.pop("both soils")
    keys["soils"] = {name: keys.pop(f"{name} soil") | shared for name in ("coarse", "fine")}
    sky = {"name": "sky", "type": "atmosphere", "side": "top"} | keys.pop("sky")
    keys["boundaries"] = [sky, *keys["boundaries"]]
    return rx.Case(**keys)
