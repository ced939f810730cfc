"""What each node gets on a new mesh, by hand, in soil that is too tight for its water to move."""

import numpy as np
import pytest
from adaptation.meshes import from_grid
from adaptation.test_handover import FEATURES, moved_halfway, one_twice, started_halfway
from builders import column, grid, profile
from values.textbook import LOAM, saturation, suction_at

import richardsx as rx
from richardsx.adaptation.estimate import Pass

pytestmark = pytest.mark.quick
TIGHT = LOAM | {"k_sat": 1e-12}
# A search for an accuracy needs a boundary.
LID = rx.Flux("lid", side="top", flux=0)
FINE = np.linspace(0, 100, 9)


def halved(plan):
    return plan.refined(np.ones(len(plan.costs), dtype=bool))


def refining(plan):
    return plan, halved(plan)


def coarsening(plan):
    return halved(plan), plan


def carried(saturations, meshes, z=FINE, **keys):
    """The effective saturations from the base up, after a move that starts from these."""
    start = {"head": {"z": z.tolist(), "values": (-suction_at(np.array(saturations))).tolist()}}
    keys = {"mesh": grid(1, 4), "soils": {"s": TIGHT}, "boundaries": [LID]} | keys
    case = column(initial=start, **keys)
    return saturation(profile(moved_halfway(case, meshes)[2])[1])


def test_new_nodes_take_the_mean_saturation_of_their_own_soil():
    heads = np.array([-300.0, -20, -90, -8, -40])
    case = column(
        mesh=grid(1, 4),
        soils={"low": TIGHT, "high": TIGHT | {"alpha": 0.1, "n": 2.5}},
        regions=[rx.Region("a", soil="low"), rx.Region("b", soil="high", z=(50, 100))],
        initial={"head": {"z": FINE[::2].tolist(), "values": heads.tolist()}},
        boundaries=[LID],
    )
    found = profile(moved_halfway(case, refining)[2])[1]
    assert found[::2] == pytest.approx(heads, rel=1e-6)
    for new, old, law in ((found[1:4:2], heads[:3], ()), (found[5::2], heads[2:], (0.1, 2.5))):
        between = (saturation(old[:-1], *law) + saturation(old[1:], *law)) / 2
        assert saturation(new, *law) == pytest.approx(between, rel=1e-6)


@pytest.mark.parametrize("bump", [0.2, -0.2])
def test_a_node_that_goes_leaves_half_of_its_bump_to_each_neighbour(bump):
    """Each neighbour has twice its volume."""
    before = 0.5 + bump * (FINE == 37.5)
    after = 0.5 + bump / 4 * np.array([0, 1, 1, 0, 0])
    assert carried(before, coarsening) == pytest.approx(after, rel=1e-6)


def test_a_neighbour_that_is_the_wettest_already_gets_none():
    """The node at 37.5 had 0.1 more than the line between its neighbours."""
    before = [0.4, 0.4, 0.4, 0.7, 0.8, 0.8, 0.8, 0.8, 0.8]
    assert carried(before, coarsening) == pytest.approx([0.4, 0.45, 0.8, 0.8, 0.8], rel=1e-6)


def test_a_bump_and_a_hollow_each_stay_with_the_neighbour_that_has_room():
    """The bump at 37.5 and the hollow at 87.5 each depart by 0.1 from the line."""
    before = [0.4, 0.4, 0.4, 0.7, 0.8, 0.8, 0.8, 0.6, 0.6]
    assert carried(before, coarsening) == pytest.approx([0.4, 0.45, 0.8, 0.75, 0.6], rel=1e-6)


def test_a_neighbour_that_a_boundary_holds_gets_none():
    held = rx.Head("base", side="bottom", head=-suction_at(0.5))
    after = carried(0.5 + 0.2 * (FINE == 12.5), coarsening, boundaries=[held])
    assert after == pytest.approx([0.5, 0.6, 0.5, 0.5, 0.5], rel=1e-6)


@pytest.mark.parametrize("meshes", [refining, coarsening])
def test_water_that_the_new_pores_do_not_match_goes_by_the_room_there_is(meshes):
    """That room is S (1 - S) either way. Only the two end nodes are far from any change in S."""
    soil = TIGHT | {"theta_s": rx.Formula("0.3 + 0.3 * (z / 100)**2")}
    after = carried([0.5, 0.5, 0.501, 0.501, 0.501], meshes, FINE[::2], soils={"s": soil})
    low = carried([0.8, 0.8, 0.801, 0.801, 0.801], meshes, FINE[::2], soils={"s": soil})
    changes = np.array([after[0] - 0.5, after[-1] - 0.501, low[0] - 0.8, low[-1] - 0.801])
    assert np.abs(changes).min() > 1e-4
    ratios = changes[::2] / changes[1::2]
    assert ratios == pytest.approx([0.25 / 0.249999, 0.16 / (0.801 * 0.199)], rel=2e-4)


def test_that_water_goes_first_to_the_new_nodes_as_far_as_their_neighbours_allow():
    soil = TIGHT | {"theta_s": rx.Formula("0.3 + 0.3 * (z / 100)**2")}
    z = np.linspace(0, 100, 21)
    before = 0.2 + 0.7 * (z / 100) ** 2
    after = carried(before, refining, z, soils={"s": soil}, mesh=grid(1, 20))
    assert after[::2] == pytest.approx(before, rel=1e-6)
    shares = (after[1::2] - before[:-1]) / np.diff(before)
    assert abs(shares[0] - 0.5) > 1e-3
    assert shares == pytest.approx(shares[0], rel=1e-5)


def test_the_flows_through_a_polygons_sides_add_up_over_both_meshes():
    block = rx.Region("block", soil="s", polygon=[(0, 0), (60, 0), (60, 100), (0, 100)])
    keys = {"soils": {"s": LOAM}, "regions": [block], "boundaries": [LID.replace(flux=2)]}
    result = moved_halfway(column(mesh=rx.Polygons(size=40), **keys), refining)[2]
    assert result.summary["regions"]["block"]["sides"] == pytest.approx([0, 0, 12, 0])


@pytest.mark.parametrize("feature", FEATURES)
def test_a_move_to_the_same_mesh_changes_no_head(feature):
    case = from_grid(2).replace(**FEATURES[feature])
    _, (before, after), _ = moved_halfway(case, one_twice)
    assert after[1] == pytest.approx(before[1], rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("feature", ["pond", "elastic", "air"])
def test_a_move_is_the_same_in_a_section_so_narrow_that_its_amounts_are_far_below_1(feature):
    case = from_grid(2).replace(**FEATURES[feature])
    wide, narrow = (
        moved_halfway(case.replace(mesh=grid(2, 4, 1, width=width)), refining)[2]
        for width in (6, 0.06)
    )
    assert profile(narrow)[1] == pytest.approx(profile(wide)[1], rel=1e-3, abs=1e-3)


def test_a_pond_keeps_its_depth():
    rain = rx.Atmosphere("sky", side="top", rain=4, max_ponding=5)
    keys = {"soils": {"s": TIGHT}, "initial": {"water_table": 100}, "boundaries": [rain]}
    _, (_, (_, heads)), result = moved_halfway(column(mesh=grid(1, 4), **keys), refining)
    assert (heads.min(), result.budget.ponded) == pytest.approx((0.2, 0.4))


AT_REST = {
    "section": {"mesh": grid(2, 3)},
    "axisymmetric": FEATURES["axisymmetric"],
    "inclined": {"mesh": rx.Grid(z=(0, 100, 3), inclination=40)},
    "hysteresis": {"mesh": grid(1, 3), "soils": {"s": LOAM | {"wetting_ratio": 2}}},
}


@pytest.mark.parametrize("meshes", [refining, coarsening])
@pytest.mark.parametrize("feature", AT_REST)
def test_a_water_table_at_rest_in_a_thick_cell_stays_at_rest(feature, meshes):
    steepness = np.cos(np.radians(40)) if feature == "inclined" else 1
    base = rx.Head("base", side="bottom", head=41 * steepness)
    case = column(initial={"water_table": 41}, boundaries=[base], **AT_REST[feature])
    water, _, result = moved_halfway(case, meshes)
    assert result.field("head") == pytest.approx(steepness * (41 - result.points[:, -1]), abs=1e-6)
    assert abs(result.budget.boundaries["base"]) < 1e-9 * result.budget.initial_storage
    assert water[1].sum() == pytest.approx(water[0].sum(), rel=1e-13)


def test_the_water_that_a_handover_adds_to_the_gains_is_its_error():
    """The table rises from 41 to 70 and comes to rest. All added water would leave at the base."""
    keys = {"mesh": grid(1, 2), "soils": {"s": LOAM | {"k_sat": 1e7}}}
    base = rx.Head("base", side="bottom", head=70)
    case = column(initial={"water_table": 41}, boundaries=[base], **keys)

    def gained(cells):
        z = np.linspace(0, 100, cells + 1)
        before, after = (saturation(np.minimum(level - z, 0)) for level in (41, 70))
        return 0.352 * np.trapezoid(after - before, z)

    with started_halfway(case, refining) as run:
        run.advance_to()
        assert run.budget.boundaries["base"] == pytest.approx(gained(2), rel=1e-4)
        (error,) = run._recorder.search.state.handed
        assert error == pytest.approx([gained(2) - gained(4)], rel=1e-3)
        run._recorder.search.state.passes = [Pass(1e-3, 1.0, [run.budget.boundaries["base"]])]
        assert run.result().budget.errors["base"] == pytest.approx(abs(error[0]))
