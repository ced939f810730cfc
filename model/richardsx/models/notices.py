"""Where a mesh is poor or a soil's curve is unsound, and the cure. Every rank finds the same."""

from collections.abc import Iterator

import numpy as np

from richardsx.case.case import Case
from richardsx.case.sinks import Drain
from richardsx.discretisation.drains import NODE_RADIUS, is_round
from richardsx.discretisation.edges.assembly import Edges
from richardsx.discretisation.materials import Materials
from richardsx.discretisation.terms import Term
from richardsx.geometry.points import describe
from richardsx.geometry.simplices import shortest_edges
from richardsx.meshing.domain import Domain
from richardsx.runtime.parallel import Indices, smallest, total
from richardsx.soils.curves import logarithms_at
from richardsx.soils.soil import SATURATED_WITHIN

# Forsyth's scheme errs by about as much as its negative edges conduct. This share is worth a word.
NEGATIVE_SHARE = 0.01
# Overland flow is too fast by the share that its negative edges would have undone.
OBTUSE_GROUND = 0.05
# Half of gmsh's tetrahedra pass this obtuseness at an anisotropy of 40, and flows are then 5% low.
VERY_OBTUSE = 15.0
# In capillary lengths: sloping layers this thick put the flow along them off by 4% and more.
THICK_LAYER = 8.0
# Water perches in a film on a soil that conducts this many times less.
PERCHING = 1000.0
# In capillary lengths: cells this thick hold many times the water of such a film.
THICK_ON_FILM = 30.0
# A k_r that has fallen by this share at the least suction there is, jumps.
JUMP = 1e-3


def notices(case: Case, materials: Materials, edges: Edges, terms: list[Term]) -> list[str]:
    """Each notice is a paragraph."""
    found = [*_negative_edges(case, edges), *_obtuse_ground(edges)]
    found += [text[0].upper() + text[1:] for _, text in jumping_curves(case)]
    # With an accuracy, the estimated errors say what these guess.
    for index, name in enumerate(() if case.solver.accuracy else case.soils):
        in_soil = materials.domain.cell_soil == index
        found += _obtuse_cells(case, materials, edges, name, in_soil)
        found += _films(case, materials, name, in_soil)
    return [*found, *_drains(case, materials.domain, terms)]


def jumping_curves(case: Case) -> Iterator[tuple[str, str]]:
    """Each soil whose conductivity is not continuous at saturation, and what to do about it."""
    for name, soil in case.soils.items():
        if soil.varied():
            continue
        least = soil.saturated_at - max(10 * SATURATED_WITHIN, 1e-15 * abs(soil.saturated_at))
        if (k_r := np.exp(logarithms_at(soil, least)[2])) < 1 - JUMP:
            yield (
                name,
                (
                    f'the conductivity of soil "{name}" jumps from k_sat to {k_r:.2g} of it at the '
                    "least suction, as Mualem's does for n near 1. For a plate that stays "
                    'saturated, give an air_entry beyond any suction, such as "-1000 m".'
                ),
            )


def _negative_edges(case: Case, edges: Edges) -> Iterator[str]:
    if case.solver.weighting != "upstream":
        return
    share, undone = edges.negative_edges()
    if undone > NEGATIVE_SHARE:
        yield (
            f'weighting = "upstream" is inconsistent on this mesh: {share:.0%} of its '
            "edges have a negative conductance, so unsaturated flows can be far off, on a slope "
            "by a factor of two. Remove [solver] weighting, or use a grid."
        )


def _obtuse_ground(edges: Edges) -> Iterator[str]:
    if edges.overland and (share := edges.overland.added_share) > OBTUSE_GROUND:
        yield (
            "The mesh is poor for overland flow: seen from above, the ground's triangles are so "
            f"obtuse that water runs about {share:.0%} too easily. Use a Delaunay mesh in plan."
        )


def _obtuse_cells(
    case: Case, materials: Materials, edges: Edges, name: str, in_soil: np.ndarray
) -> Iterator[str]:
    if not edges.has_split_cells:
        return
    domain, (cells, obtuseness) = materials.domain, edges.obtuse_cells()
    cells, obtuseness = cells[in_soil[cells]], obtuseness[in_soil[cells]]

    def share(chosen: Indices) -> float:
        volumes = domain.cell_volumes[chosen].sum(), domain.cell_volumes[in_soil].sum()
        part, whole = total(domain.comm, volumes)
        return float(part / whole) if whole else 0.0

    if domain.is_grid or not domain.is_layered:
        if (poor := share(cells[obtuseness > VERY_OBTUSE])) > 0.5:
            yield (
                f'The mesh is poor for soil "{name}": {poor:.0%} of it is in cells that are far '
                "too obtuse for its k_sat, so flows can be off by 10% or more. Use a grid or "
                "layers that follow its beds, or refine and compare with `richardsx converge`."
            )
        return
    lengths = materials.capillary_lengths[materials.of_cell[cells]]
    thick = shortest_edges(domain.points, domain.cells[cells]) > THICK_LAYER * lengths
    if share(cells[thick]) > 0.5 and not case.solver.galerkin:
        length = float(smallest(domain.comm, lengths.min(initial=np.inf)))
        yield (
            f'The mesh is poor for soil "{name}": its sloping layers are over {THICK_LAYER:g} '
            f"times its capillary length of {length:.2g} {case.units.length}, so the flow along "
            "the slope can be off by that of half a layer. Use thinner layers where the water "
            "table lies."
        )


def _films(case: Case, materials: Materials, name: str, in_soil: np.ndarray) -> Iterator[str]:
    domain, across = materials.domain, materials.k_sat[:, -1]
    least = smallest(domain.comm, across[in_soil].min(initial=np.inf))
    tight = np.flatnonzero(~in_soil & (across * PERCHING < least))
    if domain.dimension == 1 or not np.isfinite(least) or not total(domain.comm, len(tight)):
        return

    def rise(cells: Indices) -> np.ndarray:
        heights = domain.points[domain.cells[cells], -1]
        return heights - heights.mean(axis=1, keepdims=True)

    # A node is on top of the tight soil if that lies lower on average, as it does not at a wall.
    moments = domain.corner_volumes(tight) * rise(tight)
    above = domain.sum_everywhere(domain.cells[tight], moments)
    on_top = above > domain.sum_everywhere(domain.cells[tight], np.abs(moments)) / 2
    cells = np.flatnonzero(in_soil & on_top[domain.cells].any(axis=1))
    cells = cells[(on_top[domain.cells[cells]] & (rise(cells) < 0)).any(axis=1)]
    lengths = materials.capillary_lengths[materials.of_cell[cells]]
    thick = shortest_edges(domain.points, domain.cells[cells]) > THICK_ON_FILM * lengths
    count, every = total(domain.comm, [thick.sum(), len(cells)])
    if count > every / 2:
        nodes = np.unique(domain.cells[cells[thick]])
        places = domain.points[nodes[on_top[nodes]]][:, ::-1].round(9).tolist()
        lowest = min(domain.comm.allreduce([min(places)] if places else []))[::-1]
        length = float(smallest(domain.comm, lengths.min(initial=np.inf)))
        yield (
            f'The mesh is poor for soil "{name}" where it lies on far tighter soil, as at '
            f"{describe(np.array(lowest))}. Water that perches there is a film of about "
            f"{length:.2g} {case.units.length}, but wets half a cell, which delays what flows on. "
            "If water gets there, grade thin layers towards the contact."
        )


def _drains(case: Case, domain: Domain, terms: list[Term]) -> Iterator[str]:
    for term in terms:
        drain = term.exchange
        if isinstance(drain, Drain) and not drain.radius and is_round(drain, domain):
            yield (
                f'Drain "{drain.name}" has no radius, so its cells give it one of about '
                f"{NODE_RADIUS * term.patch.site.spacing:.2g} {case.units.length}, and its flow "
                "changes with the mesh. Give it a radius."
            )
