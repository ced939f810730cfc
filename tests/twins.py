"""Running the storm in other units, mirrored, resumed or on two ranks, and comparing the runs."""

import pickle
from dataclasses import dataclass, replace
from pathlib import Path

import meshio
import numpy as np
from builders import run_script
from features import FEATURES, storm_with
from storm import HEIGHT, MID_STORM, STORM_ENDS, Variant

import richardsx as rx

PLAIN = Variant()
ALL_CHANGES = Variant(other_units=True, mirrored=True, resumed=True)

# Twins differ by round-off, but for one thing. Each triangle gives 1e-9 of its volume to its far
# corner, and that corner is another in a mirrored grid. Step control, which with overland flow
# goes by the depth of a thin film, magnifies this up to twenty times.
ALLOWED_GAP = 1e-7
# These seconds are added to the clock in a checkpoint, so that a run shows that it went on from it.
MARK = 1e6


@dataclass(frozen=True)
class Twin:
    """A run of the storm with these features. It is resumed if its folder has a checkpoint."""

    names: tuple[str, ...]
    variant: Variant
    folder: Path | None = None
    mesh: dict | None = None

    def finish(self):
        case = storm_with(self.names, self.variant, self.mesh)
        result = rx.simulate(case, self.folder, resume=True)
        if self.folder:
            assert result.summary["seconds"]["solve"] > MARK, "it has started afresh"
        return readings(result, self.names, self.variant)


def prepare_twin(names, variant, plain_result, folder):
    """Mirror the mesh and run up to the checkpoint, as far as the variant asks for those."""
    folder.mkdir(parents=True)
    if not has_mirror_image(names):
        variant = replace(variant, mirrored=False)
    twin = Twin(names, variant)
    if variant.mirrored and _feels_diagonals(names):
        twin = replace(twin, mesh=_mirrored_mesh(plain_result, variant, folder / "mesh.vtu"))
    if variant.resumed:
        twin = replace(twin, folder=folder / "out")
        with rx.Simulation(storm_with(names, variant, twin.mesh), twin.folder) as run:
            if "steady" not in names:
                run.advance_to(MID_STORM * variant.hour)
            # Not at a jump in the forcing, after which a run needs nothing of its past steps.
            run.step()
            if np.isclose(run.time, STORM_ENDS * variant.hour):
                run.step()
            run._recorder.seconds_before += MARK
            run.checkpoint()
    return twin


def has_mirror_image(names):
    if "axisymmetric" in names:
        return False
    # The error is estimated on triangles, but only a grid is refined as a grid is.
    if "accuracy" in names:
        return False
    # The mirror's file numbers its nodes otherwise. Transport solves for its corrections only to
    # 1e-7, and in thin cells that shows.
    if {"solutes", "graded"} <= set(names):
        return False
    # A grid reads a formula at the centres of its boxes, and a file at those of its triangles.
    return not ("varying soil" in names and _feels_diagonals(names))


def _feels_diagonals(names):
    return any(FEATURES[name].feels_diagonals for name in names)


def _mirrored_mesh(result, variant, path):
    """A grid's diagonals lean the same way in any case. Those in this file lean the other way."""
    solved = result.on_mesh_of(None)
    x, z = solved.points.T
    points = np.column_stack([variant.x(x), z * variant.cm, np.zeros_like(z)])
    meshio.write_points_cells(path, points, [("triangle", solved.cells)])
    return {"file": path, "auto_refine": False}


ON_RANKS = """
import pickle
from pathlib import Path

import richardsx as rx

found = [twin.finish() for twin in pickle.loads(Path("twins.pickle").read_bytes())]
if rx.runtime.parallel.MPI.COMM_WORLD.rank == 0:
    Path("readings.pickle").write_bytes(pickle.dumps(found))
"""


def finish_on_two_ranks(twins, folder):
    (folder / "twins.pickle").write_bytes(pickle.dumps(twins))
    run_script(folder, ON_RANKS, ranks=2)
    return pickle.loads((folder / "readings.pickle").read_bytes())


def readings(result, names, variant=PLAIN):
    """By name, all that must not change, each on a scale on which it is about 1 at most."""
    rain = result.budget.details["sky"]["rain"]
    # A steady run has rates in place of amounts.
    per_hour = variant.hour if "steady" in names else 1
    volume = variant.cm ** (3 if "axisymmetric" in names else 2)
    found = {"the logarithm of the rain": np.log(rain * per_hour / volume)}
    for column, values in result.history.items():
        if column == "time":
            found[column] = values / variant.hour
        elif column.endswith(("storage", "ponded")):
            found[column] = values / result.volumes.sum()
        elif column.endswith("discharge"):
            found[column] = values * variant.hour / (rain * per_hour)
        # An outflow's concentration is left to its amounts, as it is 0/0 while nothing flows.
        elif not column.endswith(("balance_error", "concentration")):
            found[column] = values / rain
    for name, region in result.summary["regions"].items():
        for source, flow in region["inflow"].items():
            found[f"the flow from {source} to {name}"] = flow / rain
    found["the head at the probe"] = result.probes["shallow"].head / (HEIGHT * variant.cm)
    return found | _field_readings(result, variant)


def _field_readings(result, variant):
    height = HEIGHT * variant.cm
    scales = {"head": height, "water_content": 1, "air_pressure": height}
    scales |= {f"concentration_{solute}": 1 for solute in result.solutes}
    found = {}
    for number, time in enumerate(result.times):
        fields = result.on_mesh_of(time)
        places = fields.points / height * [variant.direction, 1]
        order = np.lexsort(places.round(9).T)
        found[f"the nodes of output {number}"] = places[order]
        for name in scales.keys() & result.names:
            found[f"{name} at output {number}"] = fields.field(name, time)[order] / scales[name]
    return found


def widest_gap(first, second):
    """Its size, and the reading that has it. One that differs in length or is NaN has no bound."""
    gaps = dict.fromkeys(first | second, np.inf)
    for name in first.keys() & second.keys():
        if np.shape(first[name]) == np.shape(second[name]):
            gaps[name] = np.nan_to_num(np.abs(first[name] - second[name]).max(), nan=np.inf)
    return max((float(gap), name) for name, gap in gaps.items())


def what_differs(names, plain_result, twin_readings, folder):
    """Nothing if the twin agrees. Otherwise each change is tried alone, to find the cause."""
    expected = readings(plain_result, names)
    gaps = {"all changes together": widest_gap(expected, twin_readings)}
    if gaps["all changes together"][0] <= ALLOWED_GAP:
        return []
    for change in ("other_units", "mirrored", "resumed"):
        twin = prepare_twin(names, Variant(**{change: True}), plain_result, folder / change)
        gaps[change] = widest_gap(expected, twin.finish())
    gaps["two ranks"] = widest_gap(expected, *finish_on_two_ranks([Twin(names, PLAIN)], folder))
    return [
        f"{change}: {name} is off by {gap:.1e}"
        for change, (gap, name) in gaps.items()
        if gap > ALLOWED_GAP
    ]
