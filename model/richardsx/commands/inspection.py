"""`richardsx check`: what a case's mesh and selections come to, without solving."""

from contextlib import closing
from pathlib import Path

import numpy as np

from richardsx.budgets.accounts import Accounts
from richardsx.budgets.probes import Probes
from richardsx.case.boundaries import Boundary
from richardsx.case.case import Case
from richardsx.geometry.points import describe
from richardsx.geometry.simplices import longest_edges, shortest_edges
from richardsx.meshing.domain import Domain
from richardsx.meshing.selection.overlay import misplaced_shares
from richardsx.meshing.selection.patches import FaceFinder
from richardsx.models.choice import build_model
from richardsx.models.model import Model
from richardsx.results.markdown import table
from richardsx.running.meshes import Meshes
from richardsx.running.starts import starting_head
from richardsx.runtime.errors import CaseError, about
from richardsx.runtime.parallel import MPI, Comm, Indices, on_root, total
from richardsx.stepping.schemes import scheme_for

# The size of a regular simplex with edges of length 1.
_REGULAR = {1: 1.0, 2: 3**0.5 / 4, 3: 2**0.5 / 12}


def check(case: Case, picture: Path | None = None, comm: Comm = MPI.COMM_WORLD) -> str:
    """Find every fault that a run would find before its first step, and describe the set-up."""
    with about(file=case.source):
        meshes = Meshes(Domain(case, comm), settles=False)
        if case.solver.accuracy:
            from richardsx.running.searches import search_for

            search_for(case, meshes)
        domain = meshes.of(case)
        head = None if case.initial.steady else starting_head(case, domain)
        with closing(build_model(case, domain, head)) as model:
            Probes(model)
            Accounts(scheme_for(model))
            parts = [_mesh(model), _groups(domain.given), _regions(model), _exchanges(model)]
            parts += model.notices
            if picture:
                _draw(model, picture)
                parts.append(f"The map of regions, boundaries and mesh is in {picture}")
    return "\n\n".join(part for part in (case.title, *case.remarks, *parts) if part)


def _power(model: Model, power: int) -> str:
    return model.case.units.length + ("", "²", "³")[power - 1] if power else "-"


def _mesh(model: Model) -> str:
    domain, comm = model.domain.given, model.comm
    longest = longest_edges(domain.points, domain.cells)
    regular = _REGULAR[domain.dimension] * longest**domain.dimension
    quality = np.abs(domain.signed_sizes()) / regular
    cells, qualities = total(comm, [len(quality), quality.sum()])
    worst, place = min(comm.allgather((quality.min(), describe(domain.centres[quality.argmin()]))))
    sizes = comm.allreduce(longest.min(), op=min), comm.allreduce(longest.max(), op=max)
    text = (
        f"{domain.node_map.size_global:,} nodes and {cells:,.0f} cells in {domain.dimension}D. "
        f"{domain.extent()}\n"
        f"Cell size {sizes[0]:.3g} to {sizes[1]:.3g} {model.case.units.length}. "
        f"Quality (1 is regular): mean {qualities / cells:.2f}, worst {worst:.2g} at {place}."
    )
    if model.domain is domain:
        return text
    thinnest = comm.allreduce(shortest_edges(model.domain.points, model.domain.cells).min(), op=min)
    return (
        f"{text}\nIt is solved on {model.domain.node_map.size_global:,} nodes, graded down to "
        f"{thinnest:.3g} {model.case.units.length} (auto_refine)."
    )


def _groups(domain: Domain) -> str:
    rows, finder = [], FaceFinder(domain)
    for group in domain.groups:
        size, count = "", len(group.members)
        if group.dimension == domain.dimension:
            mine = np.isin(domain.mesh.topology.original_cell_index, group.members)
            size = f"{total(domain.comm, domain.cell_volumes[mine].sum()):.6g}"
            count = domain.comm.allreduce(int(mine.sum()))
        elif group.dimension == domain.dimension - 1:
            faces = finder.group_faces(group)
            areas = faces.areas * domain.girth[faces.nodes].mean(axis=1)
            size = f"{total(domain.comm, areas.sum()):.6g}"
        kind = {0: "cells", 1: "faces"}.get(domain.dimension - group.dimension, "edges or points")
        rows.append([group.number, group.name, f"{count:,} {kind}", size])
    if domain.drawing and domain.drawing.polyres:
        named = [(domain.drawing.corners, "cells"), (domain.drawing.segments, "faces")]
        rows += [[n, name, kind, ""] for each, kind in named for n, name in enumerate(each, 1)]
    return table(["group", "name", "of", "volume or area"], rows) if rows else ""


def _regions(model: Model) -> str:
    domain, count = model.domain.given, len(model.domain.regions)
    sizes = domain.cell_volumes
    cells = total(model.comm, np.bincount(domain.cell_region, minlength=count))
    volumes = total(model.comm, np.bincount(domain.cell_region, sizes, count))
    misplaced = misplaced_shares(domain)
    header = ["region", "soil", "cells", f"volume ({_power(model, domain.volume_power)})"]
    rows = [
        [each.name, each.soil, f"{n:,.0f}", f"{volume:.6g}"]
        + [f"{misplaced.get(each.name, 0):.1%}"] * bool(misplaced)
        for each, n, volume in zip(domain.regions, cells, volumes, strict=True)
    ]
    return table(header + ["area misplaced"] * bool(misplaced), rows)


def _exchanges(model: Model) -> str:
    rows = []
    for term in model.forcing.terms:
        site, kind = term.patch.site, type(term.exchange).__name__
        nodes, area, level = total(
            model.comm, [len(site.size), site.size.sum(), site.level_area.sum()]
        )
        shown = f"{area:.6g}" if isinstance(term.exchange, Boundary) else ""
        rows.append(
            [term.exchange.name, kind, f"{nodes:,.0f}", shown, f"{level:.6g}" if level else ""]
        )
    unit = _power(model, model.domain.volume_power - 1)
    header = ["boundary or sink", "type", "nodes", f"area ({unit})", f"level area ({unit})"]
    return table(header, rows) if rows else "Every boundary is closed."


def _draw(model: Model, path: Path) -> None:
    domain = model.domain.given
    nodes = domain.cells
    cells: Indices = np.arange(len(nodes))
    if domain.dimension == 3:
        outer = FaceFinder(domain).outer_faces()
        nodes, cells = outer.nodes, outer.cells
    sites = [term.patch.site.points for term in model.forcing.terms]
    mine = [domain.points[nodes], domain.cell_region[cells], *sites]
    gathered = model.comm.gather(mine)

    def draw() -> None:
        from richardsx.pictures.object_map import draw_object_map

        assert gathered
        corners, regions, *marks = map(np.concatenate, zip(*gathered, strict=True))
        names = [term.exchange.name for term in model.forcing.terms]
        draw_object_map(model.case, corners, regions, dict(zip(names, marks, strict=True)), path)

    try:
        on_root(model.comm, draw)
    except (OSError, ValueError) as error:
        raise CaseError(f"cannot write {path}: {error}. Choose another picture.", "--out") from None
