"""Carrying a run's state to another mesh, with the same water in each region.

Each soil's effective saturation is interpolated, which changes nothing where the meshes agree.
What the new mesh cannot show of the old is added to the nodes around it, within the range of the
old values there. Heads follow from the water, and are interpolated only in saturated soil.

Water at rest keeps its total head instead. Two meshes hold different amounts at the same heads,
above all where a water table lies in a thick cell, and making that up would move the table.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from richardsx.budgets.accounts import Accounts
from richardsx.discretisation.interfaces import Water
from richardsx.geometry.simplices import basis_gradients
from richardsx.meshing.domain import Domain
from richardsx.models.model import Model
from richardsx.runtime.parallel import Floats, Indices, end_to_end, largest, total

# Nodes are the same if they differ by less than this share of their coordinates.
SAME_NODE = 1e-14
# Below the first gradient of total head, water is at rest. Above the second it flows, and soon
# evens out what a change of mesh disturbs.
AT_REST = 0.01, 0.03
# The same where the run also began below them. What the first mesh misjudged of that state's water
# is then still there, and a finer mesh would set it free.
NEAR_REST = 0.1, 0.3


class Nodes:
    """A mesh's nodes, by label, on every rank."""

    def __init__(self, domain: Domain) -> None:
        self.domain, self.labels = domain, domain.node_labels[: domain.owned]
        self._order = self._joined(self.labels).argsort()
        self.points = self.by_node(domain.points[: domain.owned])

    def by_node(self, owned: np.ndarray) -> np.ndarray:
        """All ranks' values, by label."""
        return self._joined(owned)[self._order]

    def around(self, points: Floats) -> tuple[Indices, Floats]:
        """The corners of each point's cell, and their weights. Failing a cell, the nearest node."""
        distances, nearest = KDTree(self.points).query(points)
        width = self.domain.dimension + 1
        nodes, weights = nearest[:, None].repeat(width, axis=1), np.eye(width)[0 * nearest]
        apart = np.flatnonzero(distances > SAME_NODE * np.abs(self.points).max())
        cells, shares = self.domain.locate(points[apart])
        corners = self.domain.node_labels[self.domain.cells[cells[cells >= 0]]]
        found = self._joined(apart[cells >= 0])
        nodes[found], weights[found] = self._joined(corners), self._joined(shares[cells >= 0])
        return nodes, weights

    def _joined(self, mine: np.ndarray) -> np.ndarray:
        return end_to_end(self.domain.comm, mine)


class Whole(Nodes):
    """A state on every rank. A *part* is one material's share of a node in one region."""

    def __init__(self, accounts: Accounts) -> None:
        super().__init__(accounts.domain)
        self.model, state = accounts.model, accounts.state
        # Materials count from the region's first, since another soil's may differ between meshes.
        firsts = {region: material for region, material, *_ in accounts.parts[::-1]}
        counts = [len(slots) for *_, slots, _ in accounts.parts]
        regions, materials = np.array([each[:2] for each in accounts.parts]).T
        kinds = (materials - [firsts[each] for each in regions]) * len(accounts.names) + regions
        self.slots = np.concatenate([slots for *_, slots, _ in accounts.parts])
        self._shares = np.concatenate([shares for *_, shares in accounts.parts])
        self.own_nodes = state.volumes.slot_node[self.slots]
        first = self.domain.comm.exscan(len(self.slots)) or 0
        self.mine = slice(first, first + len(self.slots))

        self.node, self.kind = map(
            self._joined, (self.labels[self.own_nodes], kinds.repeat(counts))
        )
        self.region = self.kind % len(accounts.names)
        self.volume, self.pores = self.amounts(state.volumes.slot_volume), self.amounts(state.pores)
        self.residual = self.amounts(state.volumes.slot_volume * state.theta_r)

    def amounts(self, by_slot: Floats) -> Floats:
        """Each part's share of these."""
        return self._joined(by_slot[self.slots] * self._shares)

    def saturation(self) -> Floats:
        """Each part's effective saturation now."""
        return self._joined(self.model.state.effective_saturation()[self.slots])

    def stillness(self) -> Floats:
        """By node, from 1 where the water in all cells around it is at rest to 0 where it flows."""
        state = self.model.state
        now = self._steepest(state.head)
        ever = np.maximum(now, self._steepest(state.volumes.spread(self.model.initial_head)))
        return np.maximum(np.interp(now, AT_REST, [1, 0]), np.interp(ever, NEAR_REST, [1, 0]))

    def _steepest(self, head: Floats) -> Floats:
        """By node, the greatest gradient of total head in the cells around it."""
        domain, steepest = self.domain, np.zeros(len(self.points))
        corners = domain.points[domain.cells]
        levels = head[domain.cells] + domain.elevation(corners)
        gradients = np.einsum("cxi,ci->cx", basis_gradients(corners), levels - levels[:, :1])
        slopes = np.linalg.norm(gradients, axis=1)
        np.maximum.at(steepest, domain.node_labels[domain.cells], slopes[:, None])
        return largest(domain.comm, steepest)

    def ponded(self, head: Floats) -> Floats:
        """The water that stands on each part at these heads, as the accounts share it."""
        model = self.model
        area = self.by_node(model.prescribed.pond_area / model.state.volumes.volume)
        return (area * np.maximum(head, 0))[self.node] * self.volume

    def parts_at(self, nodes: Indices, weights: Floats, kinds: Indices) -> tuple[Indices, Floats]:
        """The parts of these kinds at rows of nodes, and weights that add up to 1, or 0."""
        order, keys = self._keys
        wanted = nodes + kinds[:, None] * np.int64(len(self.points))
        at = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
        return order[at], _as_shares(weights * (keys[at] == wanted))

    @cached_property
    def _keys(self) -> tuple[Indices, Indices]:
        keys = self.node + self.kind * np.int64(len(self.points))
        return keys.argsort(), np.sort(keys)


class Gains(NamedTuple):
    """By owned node, the water that the pores have gained since time 0, and each goal's adjoint."""

    domain: Domain
    water: Floats
    influence: Floats


def handover_errors(before: Gains, after: Gains) -> Floats:
    """By goal, the effect of the water that a change of mesh has added to the gains.

    The meshes differ in what they hold at time 0 and at rest. Water that has only moved to the
    next node does not count, since the adjoint is too rough at a front to weigh that.
    """
    comm = after.domain.comm
    influence = interpolate(before.influence.T, before.domain, after.domain)
    weighted = total(comm, after.water @ influence - before.influence @ before.water)
    most = np.abs(total(comm, after.water.sum() - before.water.sum()))
    most = most * largest(comm, np.abs(before.influence).max(axis=1, initial=0))
    return np.clip(weighted, -most, most)


def start_on(domain: Domain, before: Model) -> Floats:
    """A model's heads at time 0, at the owned nodes of another mesh."""
    return interpolate(before.initial_head, before.domain, domain)


def interpolate(owned: Floats, source: Domain, target: Domain) -> Floats:
    """Values with a row for each owned node of one mesh, at the owned nodes of another."""
    old, new = Nodes(source), Nodes(target)
    nodes, weights = old.around(new.points)
    return np.einsum("nc,nc...->n...", weights, old.by_node(owned)[nodes])[new.labels]


def hand_over(before: Accounts, after: Accounts) -> Floats:
    """Give the model of `after` the state of the other's.

    It returns the water that each of its owned nodes was given in each region. A node has one
    head, so water then passes between the soils that meet there.
    """
    old, new, state = Whole(before), Whole(after), after.state
    nodes, weights = old.around(new.points)

    def interpolated(owned: np.ndarray) -> Floats:
        return np.einsum("nc,nc...->n...", weights, old.by_node(owned)[nodes])

    def by_region(whole: Whole, amounts: Floats) -> Floats:
        return np.bincount(whole.region, amounts, len(after.names))

    def evenly(amounts: Floats) -> Floats:
        return new.volume * (amounts / np.maximum(by_region(new, new.volume), 1e-300))[new.region]

    head = interpolated(before.state.head[: before.state.owned])
    guess = {key: interpolated(each)[new.labels] for key, each in before.state.unknowns().items()}
    state.try_out(guess)
    sources = old.parts_at(nodes[new.node], weights[new.node], new.kind)
    if (loops := before.state.loops()) is not None:
        # A history cannot be averaged. Each part goes on from the nearest one's, to its own water.
        nearest = np.take_along_axis(sources[0], sources[1].argmax(axis=1)[:, None], axis=1)[:, 0]
        found = sources[1].any(axis=1)[new.mine]
        rows = end_to_end(state.comm, loops[old.slots])[nearest[new.mine]]
        state.take_loops(new.slots[found], rows[found])
    at_same_head = new.saturation()
    is_held = interpolated(before.model.bounds.held().astype(float))[new.node] > 1 - 1e-12
    saturation, low, high = _saturations(old, new, sources, is_held)

    elastic = old.amounts(before.state.elastic_water())
    stretched = new.volume * np.vecdot(sources[1], (elastic / old.volume)[sources[0]])
    stretched += evenly(by_region(old, elastic) - by_region(new, stretched))
    ponded = new.ponded(head)
    ponded *= total(state.comm, before.state.ponded().sum()) / max(ponded.sum(), 1e-300)

    wanted = total(state.comm, before.water().sum(axis=0))
    fixed = new.residual + stretched + ponded
    # What is still missing goes where the meshes differ, and then wherever there is room.
    for floor, ceiling in ((low, high), (saturation**2, saturation * (2 - saturation))):
        short = (wanted - by_region(new, fixed + new.pores * saturation))[new.region]
        room = np.maximum(np.where(short > 0, ceiling - saturation, saturation - floor), 0)
        space = np.maximum(by_region(new, new.pores * room)[new.region], 1e-300)
        saturation = saturation + room * np.clip(short, -space, space) / space
    water = fixed + new.pores * saturation
    # What water at rest would have to give up or take in is kept as water that no head moves.
    stillness = np.where(weights > 0, old.stillness()[nodes], 1).min(axis=1)[new.node]
    still = stillness * at_same_head + (1 - stillness) * saturation
    stretched += new.pores * (saturation - still)
    saturation = still
    # Where porosity varies, a region that is full may have fewer pores on this mesh, or more.
    # That difference is kept in the same way, with the water of elastic storage.
    rest = evenly(wanted - by_region(new, water))
    water, stretched = water + rest, stretched + rest

    def owned(amounts: Floats) -> Floats:
        return np.bincount(new.own_nodes, amounts[new.mine], state.owned)

    by_slot = np.bincount(new.slots, stretched[new.mine], len(state.pores))
    state.start_holding(Water(owned(new.pores * saturation), owned(ponded), by_slot), before.state)
    for key, rates in before.model.rates.memory().items():
        density = interpolated((rates.T / before.state.volumes.volume).T)[new.labels]
        after.model.rates.memory()[key][:] = (density.T * state.volumes.volume).T
    given = np.zeros((state.owned, len(after.names)))
    np.add.at(given, (new.own_nodes, new.region[new.mine]), water[new.mine])
    after.model.rates.memory()["excess"][:] = (after.water() - given).sum(axis=1)
    return given


def _saturations(
    old: Whole, new: Whole, sources: tuple[Indices, Floats], is_held: np.ndarray
) -> tuple[Floats, Floats, Floats]:
    """Each new part's, and the least and the greatest of the old ones around it."""
    before, (parts, weights) = old.saturation(), sources
    saturation = np.where(weights.any(axis=1), np.vecdot(weights, before[parts]), new.saturation())
    seen = np.where(weights > 0, before[parts], saturation[:, None])
    low, high = seen.min(axis=1), seen.max(axis=1)

    nodes, weights = new.around(old.points)
    parts, weights = new.parts_at(nodes[old.node], weights[old.node], old.kind)
    lost = before - np.vecdot(weights, saturation[parts])
    which, corner = np.nonzero(weights)
    np.minimum.at(low, parts[which, corner], before[which])
    np.maximum.at(high, parts[which, corner], before[which])
    # A boundary would undo any change at once, and book it as a flow.
    low[is_held] = high[is_held] = saturation[is_held]
    has_room = np.where(lost[:, None] > 0, (high > saturation)[parts], (low < saturation)[parts])
    given = _as_shares(weights * has_room) * (old.pores * lost)[:, None]
    saturation += np.bincount(parts.ravel(), given.ravel(), len(saturation)) / new.pores
    return np.clip(saturation, low, high), low, high


def _as_shares(weights: Floats) -> Floats:
    return weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-300)
