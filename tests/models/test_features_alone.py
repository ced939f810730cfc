"""Each feature acts in the storm, keeps every balance, and is the same however it is stated."""

import numpy as np
import pytest
from balances import imbalances
from features import FEATURES, storm_with
from storm import MID_STORM
from twins import ALL_CHANGES, PLAIN, prepare_twin, what_differs

import richardsx as rx


@pytest.fixture(scope="module")
def plain_storm():
    return rx.simulate(storm_with((), PLAIN))


@pytest.mark.quick
def test_the_plain_storm_runs_off_and_shows_no_feature_at_work(plain_storm):
    sky = plain_storm.budget.details["sky"]
    assert sky["runoff"] > 0.1 * sky["rain"]
    assert imbalances(plain_storm, ()) == {}
    assert not [n for n, each in FEATURES.items() if each.at_work and each.at_work(plain_storm)]


@pytest.mark.quick
@pytest.mark.parametrize("name", FEATURES)
def test_a_feature_acts_balances_and_survives_units_a_mirror_and_a_resume(
    name, plain_storm, tmp_path
):
    names = (name,)
    result = rx.simulate(storm_with(names, PLAIN))
    if at_work := FEATURES[name].at_work:
        assert at_work(result)
    elif name in ("picard", "hybrid"):
        # They solve Newton's equations, only more slowly.
        assert largest_change_in_head(result, plain_storm) < 0.01
        iterations = [each.summary["nonlinear_iterations"] for each in (result, plain_storm)]
        assert iterations[0] > 1.1 * iterations[1]
    else:
        assert largest_change_in_head(result, plain_storm) > 0.05
    assert imbalances(result, names) == {}
    twin = prepare_twin(names, ALL_CHANGES, result, tmp_path / "twin")
    assert what_differs(names, result, twin.finish(), tmp_path) == []


def largest_change_in_head(result, plain_storm):
    return np.abs(result.field("head", MID_STORM) - plain_storm.field("head", MID_STORM)).max()
