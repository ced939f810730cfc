"""A new key fails here until a test pins its value, or it is listed as entering no equation."""

import importlib

import pytest
from builders import ROOT
from case_keys import KINDS, declared
from pins import EVERY_PIN

from richardsx.reference.definitions import keys_of

# By the class that declares them.
IN_NO_EQUATION = {
    # Tables of further keys, which are pinned themselves.
    "Case": "units mesh soils regions water air time initial boundaries sinks solutes transport "
    "solver probes sections format_version title notes",
    "Atmosphere": "crop snow",
    "Roots": "growth",
    "Irrigation": "trigger",
    "Well": "trigger",
    "Emitter": "trigger",
    # Names and labels.
    "Named": "name",
    "Solute": "unit",
    # How finely and by what iteration the equations are solved, and when results are written.
    "MeshSource": "refine auto_refine",
    "Axis": "cells",
    "Region": "size",
    "MeshFile": "size_factor size file format",
    "Polygons": "size",
    "Terrain": "size stream_size stream_area",
    "Solver": "accuracy accuracy_of max_nodes picard_iterations update line_search "
    "head_tolerance max_iterations tolerance saturation_change iteration_control step first_step "
    "min_step max_step petsc",
    "IterationControl": "few many growth cut",
    "Transport": "tolerance",
    "Time": "outputs",
    # Where in a file the numbers are, and how they are spelt. `tests/inputs` reads those.
    "Layout": "time_column sheet date_order decimal",
    "Column": "file",
    "Station": "station",
    # It chooses one of many realisations, which are all alike.
    "RandomField": "seed",
}
# No value stands in for these. Each is one of several alternatives, limits a place or a time, turns
# a feature on, or is asked for where it is needed.
WITHOUT_DEFAULT = {
    "Grid": "x y",
    "MeshFile": "extrude",
    "Polygons": "extrude",
    "Terrain": "bedrock min_depth outline transect",
    "Soil": "k_sat permeability",
    # A table's wettest row is filled in for it, so that no case leaves it out.
    "Tabulated": "theta_s",
    "Selection": "x y z group",
    "Region": "polygon depth raster classes",
    "Time": "start end",
    "Initial": "head water_table water_table_depth water_content result boundaries",
    "Boundary": "side line fixed_concentration",
    "Head": "head total_head active",
    "Seepage": "water_level",
    "Atmosphere": "manning",
    "Outlet": "side",
    "Leaky": "head water_level",
    "ParallelDrains": "wet_perimeter",
    "Crop": "leaf_area cover basal_coefficient interception",
    "Spread": "region",
    "Source": "rate total",
    "Roots": "transpiration crop depth density",
    "Pipe": "x",
    "Emitter": "y",
    "Growth": "repeat",
    "Trigger": "probe head water_content depletion roots after before",
    "Solute": "parent",
    "Transport": "bulk_density",
    "Probe": "x y z depth",
    "Section": "x y z line point normal",
    "Layout": "replacements fill duplicates cycle",
    "Station": "elevation longitude utc_offset max_temperature min_temperature temperature "
    "max_humidity min_humidity humidity vapour_pressure sunshine",
    "Correlation": "log_deviation deviation",
}


def listed(table):
    return {(kind, key) for kind, keys in table.items() for key in keys.split()}


def pinned(is_default):
    for path in (ROOT / "tests").rglob("test_*.py"):
        if "@pins" in path.read_text("utf-8"):
            importlib.import_module(
                ".".join(path.relative_to(ROOT / "tests").with_suffix("").parts)
            )
    return {declared(pin.table, pin.key) for pin in EVERY_PIN if pin.is_default == is_default}


EVERY_KEY = {declared(kind, key.name): key for kind in KINDS for key in keys_of(kind)}
EXEMPT = listed(IN_NO_EQUATION)


@pytest.mark.quick
def test_every_key_that_enters_an_equation_is_pinned():
    assert sorted(EVERY_KEY.keys() - EXEMPT - pinned(is_default=False)) == []


@pytest.mark.quick
def test_every_default_of_those_keys_is_pinned():
    optional = {name for name, key in EVERY_KEY.items() if not key.required}
    assert sorted(optional - EXEMPT - listed(WITHOUT_DEFAULT) - pinned(is_default=True)) == []


def test_only_keys_that_exist_are_exempt():
    assert sorted((EXEMPT | listed(WITHOUT_DEFAULT)) - EVERY_KEY.keys()) == []
