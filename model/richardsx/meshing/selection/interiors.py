"""From a sink's selection to its nodes and their weights."""

from dataclasses import replace

import numpy as np

from richardsx.case.sinks import Emitter, Roots, Spread
from richardsx.meshing.domain import Domain
from richardsx.meshing.selection.patches import FaceFinder, Patch, Pieces, gather_patch
from richardsx.meshing.selection.pipes import PIPE_SAMPLES, ends_of, evenly
from richardsx.runtime.errors import CaseError, suggest
from richardsx.runtime.parallel import Floats, end_to_end, together, total


def volume_patch(domain: Domain, sink: Spread) -> Patch:
    """The nodes of the selected cells, with their volumes."""
    chosen = domain.select_cells(sink)
    if sink.region is not None:
        names = [region.name for region in domain.regions]
        if sink.region not in names:
            raise CaseError(
                f'there is no region "{sink.region}". {suggest(sink.region, names)}', "region"
            )
        chosen &= domain.cell_region == names.index(sink.region)
    cells = np.flatnonzero(chosen)
    return gather_patch(
        domain, sink, Pieces(cells, domain.cells[cells], domain.corner_volumes(cells))
    )


def root_patch(finder: FaceFinder, roots: Roots) -> Patch:
    """The rooted nodes, each with its share of the level ground above them."""
    domain, ground = finder.domain, finder.ground
    pieces = volume_patch(domain, roots).pieces
    nodes, where = np.unique(pieces.nodes, return_inverse=True)
    points = domain.points[nodes]
    depth = domain.depth_of(points)
    density = together(domain.comm, lambda: roots.weights(points, depth))
    pieces = replace(pieces, weights=pieces.weights * density[where].reshape(pieces.nodes.shape))
    patch = gather_patch(domain, roots, pieces)

    # The ground counts wherever a selected cell lies below it.
    rooted = domain.points[pieces.nodes[pieces.weights.any(axis=1)]]
    selected = np.concatenate(domain.comm.allgather(rooted))
    above = _is_over(selected, domain.points[ground.nodes].mean(axis=1))
    site = patch.site
    site = replace(
        site, level_area=total(domain.comm, ground.level_weights[above].sum()) * site.share
    )
    if roots.grow:
        depth = domain.depth_of(site.points)
        points, depths, share = (
            end_to_end(domain.comm, a) for a in (site.points, depth, site.share)
        )
        site = replace(site, depth=depth, whole=(points, depths, share))
    return replace(patch, site=site)


def emitter_patch(finder: FaceFinder, emitter: Emitter) -> Patch:
    """All the ground, over which its pond may spread. Its `share` is where the water lands."""
    domain = finder.domain
    start, end = ends_of(emitter, domain, "".join(domain.axes[:-1]))
    plan = start + evenly(PIPE_SAMPLES if (end != start).any() else 1) * (end - start)
    points = np.column_stack([plan, np.zeros(len(plan))])
    points[:, -1] = domain.depth_of(points)
    if (outside := ~np.isfinite(points[:, -1])).any():
        place = ", ".join(
            f"{a} = {v:g}" for a, v in zip(domain.axes, plan[outside][0], strict=False)
        )
        raise CaseError(f'"{emitter.name}" has no ground under it at {place}. {domain.extent()}')
    cells, weights = domain.locate(points)
    landing = domain.sum_over_ranks(domain.cells[cells[cells >= 0]], weights[cells >= 0])
    patch = gather_patch(domain, emitter, finder.ground)
    share = landing[patch.nodes] / total(domain.comm, landing[patch.nodes].sum())
    return replace(patch, site=replace(patch.site, share=share))


def _is_over(shapes: Floats, points: Floats) -> np.ndarray:
    """Whether any of these cells lies straight below or above each point."""
    if (dimension := points.shape[1]) == 1:
        return np.full(len(points), len(shapes) > 0)
    import shapely

    def plan(coordinates: Floats) -> Floats:
        return coordinates[..., :2] * [1, dimension == 3]

    tree = shapely.STRtree(shapely.convex_hull(shapely.multipoints(plan(shapes))))
    which = tree.query(shapely.points(plan(points)), "dwithin", 0.0)[0]
    return np.bincount(which, minlength=len(points)) > 0
