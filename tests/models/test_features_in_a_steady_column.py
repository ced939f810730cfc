"""Each feature, and each pair that is accepted, settles on Gardner's exact profile."""

import pytest
from builders import run_script
from pairs import accepted_pairs_of
from steady_column import KEYS, fault_with


@pytest.mark.parametrize("name", KEYS)
def test_a_feature_reaches_the_exact_profile(name, tmp_path):
    assert fault_with([name], tmp_path) == ""


@pytest.mark.parametrize("first", [name for name in KEYS if name != "resume"])
def test_pairs_reach_the_exact_profile(first, tmp_path):
    pairs = [pair for pair in accepted_pairs_of(first) if pair[1] in KEYS]
    faults = {pair: fault_with(pair, tmp_path) for pair in [*pairs, (first, "resume")]}
    assert {pair: fault for pair, fault in faults.items() if fault} == {}


ON_RANKS = """
import richardsx as rx
from steady_column import KEYS, fault_with

rx.echo({name: fault for name in KEYS if (fault := fault_with([name], name))})
"""


def test_each_feature_reaches_the_exact_profile_on_two_ranks(tmp_path):
    assert run_script(tmp_path, ON_RANKS, ranks=2) == "{}\n"
