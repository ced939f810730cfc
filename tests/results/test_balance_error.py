"""The balance errors must show a loss, or their being small elsewhere would say nothing."""

import pytest
from builders import column

import richardsx as rx

# In a day 3 cm enter and 1 cm leaves, so 4 cm flow in all.
FLOWS = [
    rx.Flux("in", side="top", flux=3, concentration={"c": 2}),
    rx.Flux("out", side="bottom", flux=-1),
]


def run_with(tamper, **tables):
    flows = FLOWS if "solutes" in tables else [FLOWS[0].replace(concentration={}), FLOWS[1]]
    with rx.Simulation(column(boundaries=flows, initial={"head": -20}, **tables)) as run:
        run.advance_to(0.5)
        tamper(run._recorder)
        run.advance_to()
        return run.result()


def test_the_waters_error_is_what_is_missing_over_all_that_flowed():
    def book_a_tenth_more(recorder):
        recorder.ledger.tally.amounts[0] += 0.1

    budget = run_with(book_a_tenth_more).budget
    assert budget.stored == pytest.approx(2)
    assert budget.balance_error == pytest.approx(0.1 / 4, rel=1e-4)


def test_a_solutes_error_is_what_is_missing_over_all_that_flowed():
    """The 6 that enter are nowhere near the base by the end."""

    def book_a_tenth_more(recorder):
        recorder.model.quantities[0].amounts[0, 0] += 0.1

    tables = {"solutes": {"c": {}}, "transport": {"dispersivity": 0.5}}
    budget = run_with(book_a_tenth_more, **tables).solutes["c"]
    assert budget.stored == pytest.approx(6)
    assert budget.balance_error == pytest.approx(0.1 / 6, rel=1e-4)


def test_the_airs_error_is_what_is_missing_over_the_greater_of_the_two_flows():
    """Only 2 cm of air leave, so the water's 4 cm set the scale."""
    case = column(
        boundaries=[rx.Atmosphere("sky", side="top", rain=3), FLOWS[1]],
        initial={"head": -20},
        air={},
    )
    with rx.Simulation(case) as run:
        run.advance_to(0.5)
        run._recorder.others[0].tally.amounts[0] += 0.1
        run.advance_to()
        budget = run.result().air_budget
    assert budget.balance_error == pytest.approx(0.1 / 4, rel=1e-3)
