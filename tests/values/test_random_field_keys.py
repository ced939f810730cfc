"""A random field's statistics, from the flow through saturated columns 500 lengths long.

One realisation's correlations are off by about 0.05, so each test pools 24, which leaves 0.01.
"""

import numpy as np
import pytest
from builders import column, grid, profile
from pins import pins, pins_default
from values.textbook import LOAM

import richardsx as rx


def conductivities(**keys):
    return np.array([realisation(seed=seed, **keys) for seed in range(24)])


def realisation(**keys):
    """By Darcy's law, in cells that are half a length apart."""
    ends = [rx.Head(side, side=side, head=1000) for side in ("top", "bottom")]
    case = column(
        mesh=grid(1, 1000, depth=1000),
        soils={"s": LOAM | {"k_sat": {"around": 0.4, "length": 2} | keys}},
        initial={"head": 1000},
        boundaries=ends,
    )
    result = rx.simulate(case)
    return result.budget.boundaries["top"] / np.diff(profile(result, "total_head")[1])


def correlation(values, lag):
    return pytest.approx(np.corrcoef(values[:, lag:].flat, values[:, :-lag].flat)[0, 1], abs=0.04)


@pins(rx.RandomField, "around", deviation=0.023, length=2.5)
@pins_default(rx.RandomField, covariance="gaussian")
def test_a_normal_field_has_its_mean_its_deviation_and_an_exponential_covariance():
    values = conductivities(deviation=0.02)
    assert values.mean() == pytest.approx(0.4, abs=0.002)
    assert values.std() == pytest.approx(0.02, rel=0.05)
    assert [correlation(values, lag) for lag in (1, 2, 4)] == [*np.exp([-0.5, -1, -2])]


@pins(rx.RandomField, log_deviation=0.115, covariance="exponential")
def test_a_lognormal_field_has_its_median_and_a_gaussian_covariance():
    logs = np.log(conductivities(log_deviation=0.1, covariance="gaussian") / 0.4)
    assert logs.mean() == pytest.approx(0, abs=0.01)
    assert logs.std() == pytest.approx(0.1, rel=0.05)
    assert [correlation(logs, lag) for lag in (1, 2)] == [*np.exp(-np.pi / 4 * np.array([0.25, 1]))]


def test_a_spherical_covariance_ends_at_its_range():
    values = conductivities(deviation=0.02, covariance="spherical")
    assert [correlation(values, lag) for lag in (1, 2)] == [1 - 0.75 + 0.0625, 0]
