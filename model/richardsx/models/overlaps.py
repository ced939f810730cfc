"""Who owns a face or a node that several boundaries select.

Flows add up, but no rain or flux enters a face that is under water or has a given head. A given
head wins over any other bound, and the later of two. What leaves at a bound goes to the later
boundary where they share faces, and is split by area where they only meet. Heads and seepage faces
that meet on a contact split it by area times conductivity, as Darcy's law does.
"""

from dataclasses import replace
from itertools import permutations
from typing import NamedTuple

import numpy as np

from richardsx.case.boundaries import Atmosphere, Boundary, Flux, Head, Irrigation, Leaky, Seepage
from richardsx.case.conditions import Condition
from richardsx.discretisation.interfaces import Prescribed
from richardsx.discretisation.materials import Materials
from richardsx.discretisation.terms import Term
from richardsx.meshing.domain import Domain
from richardsx.meshing.selection.patches import Pieces
from richardsx.runtime.parallel import Floats, Indices, anywhere
from richardsx.soils.bedding import as_tensors

# What a face beyond a boundary's last node counts for: nothing, unless the node has no other.
BEYOND_END = 1e-15


class Overlap(NamedTuple):
    """The `nodes` of `term` that have this `share` of their area on faces of `other` too."""

    term: Term
    other: Term
    nodes: Indices
    share: Floats

    def places_in(self, term: Term) -> Indices:
        """Where those nodes are among either one's."""
        return np.searchsorted(term.patch.nodes, self.nodes)


class Overlaps:
    """All that a case's boundaries have."""

    def __init__(self, materials: Materials, terms: list[Term]) -> None:
        domain, self._areas = materials.domain, _conducting_areas(materials, terms)
        self._owned, self._covers, self._yields = domain.owned, [], []
        boundaries = [term for term in terms if isinstance(term.exchange, Boundary)]
        for term, other in permutations(boundaries, 2):
            on_top = isinstance(other.exchange, Head | Seepage | Leaky)
            if on_top and isinstance(term.exchange, Atmosphere | Flux | Irrigation):
                level = not isinstance(term.exchange, Flux)
                self._covers += _overlap(domain, term, other, level)
            bounds = [isinstance(t.exchange, Head | Seepage | Atmosphere) for t in (term, other)]
            if all(bounds) and terms.index(term) < terms.index(other):
                self._yields += _overlap(domain, term, other, False)

    def submerge(self, conditions: dict[Term, Condition]) -> None:
        """Take from these conditions what would fall on faces under water."""
        if not self._covers:
            return
        dry = {each.term: np.ones(len(each.term.patch.nodes)) for each in self._covers}
        for each in self._covers:
            under = each.other.exchange.submerges(conditions[each.other])
            under = np.broadcast_to(under, each.other.patch.nodes.shape)[each.places_in(each.other)]
            dry[each.term][each.places_in(each.term)] -= under * each.share
        for term, share in dry.items():
            share, was = np.where(share > 1e-12, share, 0), conditions[term]
            conditions[term] = replace(was, inflow=was.inflow * share)
            if was.bounded:
                conditions[term] = replace(
                    conditions[term],
                    max_supply=was.max_supply * share,
                    upper=np.where(share > 0, was.upper, np.inf),
                    lower=np.where(share > 0, was.lower, -np.inf),
                )

    def share_nodes(self, terms: list[Term], whole: Prescribed) -> dict[Term, Floats]:
        """Settle the bounds of nodes that several terms have, and return each one's two shares."""
        fixed = np.zeros(self._owned, dtype=bool)
        for term in terms:
            head = np.broadcast_to(term.condition.lower, term.patch.nodes.shape)
            fixes = head == term.condition.upper
            nodes = term.patch.nodes[fixes]
            whole.lower[nodes] = whole.upper[nodes] = head[fixes]
            fixed[nodes] = True
        claims, claimed = {}, np.zeros((2, self._owned))
        for term in terms:
            nodes, condition, area = term.patch.nodes, term.condition, self._areas[term]
            counts = ~fixed[nodes] | (condition.lower == condition.upper)
            limited = np.where(condition.lower > -np.inf, np.maximum(condition.max_supply, 0), 0)
            lower = np.where(fixed[nodes], area * (condition.lower == whole.lower[nodes]), limited)
            upper = area * (condition.upper == whole.upper[nodes])
            claims[term] = counts * np.array([lower, upper])
        for each in self._yields:
            later = claims[each.other][:, each.places_in(each.other)] > 0
            # Two demands for evaporation add up, so each has its part of the shortfall.
            later[0] &= fixed[each.nodes]
            claims[each.term][:, each.places_in(each.term)] *= ~later
        for term, claim in claims.items():
            claimed[:, term.patch.nodes] += claim
        claimed = np.maximum(claimed, np.finfo(float).tiny)
        return {term: claim / claimed[:, term.patch.nodes] for term, claim in claims.items()}


def _conducting_areas(materials: Materials, terms: list[Term]) -> dict[Term, Floats]:
    """Each term's areas. A head's or a seepage face's count for less on a node's tighter soil."""
    domain, areas = materials.domain, {term: term.patch.site.size for term in terms}
    greatest, conductivities = np.zeros(domain.owned), {}
    for term in (each for each in terms if isinstance(each.exchange, Head | Seepage)):
        pieces, nodes = term.patch.pieces, term.patch.nodes
        tensors = as_tensors(materials.conductivity[pieces.cells])
        across = np.einsum("ca,cab,cb->c", pieces.normals, tensors, pieces.normals)[:, None]
        whole = _on_whole_faces(pieces)
        weights = whole + BEYOND_END * (pieces.weights - whole)
        area, conductance = (domain.sum_over_ranks(pieces.nodes, weights * k) for k in (1, across))
        areas[term], conductivities[term] = area[nodes], conductance[nodes] / area[nodes]
        greatest[nodes] = np.maximum(greatest[nodes], conductivities[term])
    for term, conductivity in conductivities.items():
        areas[term] = areas[term] * conductivity / greatest[term.patch.nodes]
    return areas


def _on_whole_faces(pieces: Pieces) -> Floats:
    return pieces.weights * (pieces.weights > 0).all(axis=1, keepdims=True)


def _overlap(domain: Domain, term: Term, other: Term, level: bool) -> list[Overlap]:
    own, theirs = term.patch.pieces, other.patch.pieces
    # A bound has a face if it has all of its nodes.
    has = (theirs.weights > 0).all(axis=1)
    if not anywhere(domain.comm, np.isin(own.faces, theirs.faces[has]).any()):
        return []
    covered = np.zeros(
        (max(own.faces.max(initial=0), theirs.faces.max(initial=0)) + 1, domain.dimension)
    )
    np.add.at(covered, theirs.faces[has], theirs.weights[has])
    shares = np.minimum(covered[own.faces] / np.where(own.weights > 0, own.weights, np.inf), 1)
    weights = own.level_weights if level else own.weights
    if isinstance(term.exchange, Head | Seepage):
        weights = _on_whole_faces(own)
    part, whole = (domain.sum_over_ranks(own.nodes, weights * each) for each in (shares, 1))
    nodes = np.flatnonzero(part)
    return [Overlap(term, other, nodes, part[nodes] / whole[nodes])]
