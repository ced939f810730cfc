"""Any two features give the right answer together, or are refused by name."""

import pytest
from builders import run_script
from features import FEATURES, fault_with


@pytest.mark.parametrize("first", FEATURES)
def test_with_each_later_feature(first, tmp_path):
    later = list(FEATURES)[list(FEATURES).index(first) + 1 :]
    pairs = [(first,), *((first, second) for second in later)]
    faults = {pair: fault_with(pair, tmp_path / pair[-1]) for pair in pairs}
    assert {pair: fault for pair, fault in faults.items() if fault} == {}


ON_RANKS = """
from features import FEATURES, fault_with, rx
rx.echo({name: fault for name in FEATURES if (fault := fault_with([name], name))})
"""


def test_each_on_two_ranks(tmp_path):
    assert run_script(tmp_path, ON_RANKS, ranks=2) == "{}\n"
