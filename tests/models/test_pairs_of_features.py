"""Any two features work together in a storm, or are refused by name."""

from itertools import combinations

import pytest
from balances import imbalances
from features import FEATURES, storm_with
from pairs import ALTERNATIVES, REFUSED, accepted_pairs_of
from twins import ALL_CHANGES, PLAIN, finish_on_two_ranks, prepare_twin, what_differs

import richardsx as rx


def idle_features(result, pair):
    if set(pair) == {"steady", "hysteresis"}:
        # A steady state has no history, so it lies on the main drying curve.
        drying = rx.simulate(storm_with(("steady",), PLAIN))
        for field in ("head", "water_content"):
            assert result.field(field) == pytest.approx(drying.field(field), abs=1e-9)
        pair = ("steady",)
    signs = {name: FEATURES[name].at_work for name in pair}
    return [name for name, at_work in signs.items() if at_work and not at_work(result)]


@pytest.mark.parametrize("first", [name for name in FEATURES if accepted_pairs_of(name)])
def test_pairs_act_balance_and_survive_units_a_mirror_a_resume_and_ranks(first, tmp_path):
    """Each twin runs on one rank up to mid-storm, and is resumed from there on two."""
    results = {pair: rx.simulate(storm_with(pair, PLAIN)) for pair in accepted_pairs_of(first)}
    twins = [
        prepare_twin(pair, ALL_CHANGES, result, tmp_path / pair[1] / "twin")
        for pair, result in results.items()
    ]
    faults = {}
    for (pair, result), readings in zip(
        results.items(), finish_on_two_ranks(twins, tmp_path), strict=True
    ):
        faults[pair, "idle"] = idle_features(result, pair)
        faults[pair, "unbalanced"] = imbalances(result, pair)
        faults[pair, "changed"] = what_differs(pair, result, readings, tmp_path / pair[1])
    found = [f"{pair} {kind}: {fault}" for (pair, kind), fault in faults.items() if fault]
    assert not found, "\n".join(found)


@pytest.mark.quick
@pytest.mark.parametrize("pair", REFUSED, ids=" with ".join)
def test_a_pair_that_cannot_work_is_refused_by_both_names(pair):
    with pytest.raises(rx.CaseError) as refusal:
        rx.simulate(storm_with(pair, PLAIN))
    for name in pair:
        assert any(word in str(refusal.value) for word in FEATURES[name].words)


@pytest.mark.quick
def test_every_pair_is_run_once_or_refused_or_cannot_be_written():
    accepted = [pair for first in FEATURES for pair in accepted_pairs_of(first)]
    unwritable = [pair for group in ALTERNATIVES for pair in combinations(group, 2)]
    listed = sorted(map(sorted, accepted + REFUSED + unwritable))
    assert listed == sorted(map(sorted, combinations(FEATURES, 2)))
