"""Standard errors, intervals and bands, against the textbook's formulas for linear models."""

import numpy as np
import pytest
from fitting.test_fit import DARCY, FLOWS, darcy
from scipy import stats
from values.textbook import saturation

import richardsx as rx

K_SAT, THETA_R, THETA_S = (f"soils.loam.{key}" for key in ("k_sat", "theta_r", "theta_s"))
ROOT_N = np.sqrt(len(FLOWS))
T_5 = stats.t.ppf(0.975, 5)


@pytest.mark.quick
@pytest.mark.parametrize(("deviation", "noise"), [(0.1, FLOWS.std(ddof=1)), (4, 4)])
def test_the_noise_is_the_stated_one_unless_the_residuals_are_larger(deviation, noise):
    result = rx.fit(darcy(observed={"deviation": deviation}))
    assert result.standard_errors[K_SAT] == pytest.approx(noise / ROOT_N / 1.5, rel=1e-4)
    band = result.series[0].band
    assert band.high - band.fitted == pytest.approx(T_5 * noise / ROOT_N, rel=1e-3)
    assert band.fitted - band.measured_low == pytest.approx(T_5 * noise * (7 / 6) ** 0.5, rel=1e-3)


def test_logarithms_give_the_geometric_mean_and_its_interval():
    result = rx.fit(darcy(observed={"log": True}, first={"log": True}))
    logarithms = np.log(FLOWS)
    ends = np.exp(stats.t.interval(0.95, 5, logarithms.mean(), stats.sem(logarithms)))
    found, band = result.summary["parameters"][K_SAT], result.series[0].band
    assert found["value"] == pytest.approx(stats.gmean(FLOWS) / 1.5, rel=1e-5)
    assert found["standard_error"] == pytest.approx(found["value"] * stats.sem(logarithms), 1e-3)
    assert found["interval"] == pytest.approx(ends / 1.5, rel=1e-4)
    assert [band.low[0], band.high[0]] == pytest.approx(ends, rel=1e-4)


HEADS = np.array([-5.0, -20, -50, -100, -300, -1000, -5000])
WATER = np.array([0.425, 0.371, 0.309, 0.236, 0.175, 0.121, 0.099])
# The water content is linear in theta_r and theta_s, with these factors.
DESIGN = np.column_stack([1 - saturation(HEADS), saturation(HEADS)])


def retention_fit(theta_s=None, observed=None, **keys):
    core = {"soil": "loam", "quantity": "water_content", "heads": HEADS, "values": WATER}
    return rx.Fit(
        case=DARCY,
        parameters=[rx.Parameter(THETA_R), rx.Parameter(THETA_S, **(theta_s or {}))],
        observations=[rx.Observation(**core, **(observed or {}))],
        **keys,
    )


def test_two_parameters_have_the_covariance_of_a_regression():
    best, (squares,), *_ = np.linalg.lstsq(DESIGN, WATER)
    covariance = np.linalg.inv(DESIGN.T @ DESIGN) * squares / 5
    errors = np.sqrt(covariance.diagonal())
    result = rx.fit(retention_fit())
    assert [*result.values.values()] == pytest.approx(best, rel=1e-4)
    assert [*result.standard_errors.values()] == pytest.approx(errors, rel=1e-3)
    correlation = result.summary["correlations"][0][1]
    assert correlation == pytest.approx(covariance[0, 1] / errors.prod(), rel=1e-3)
    band = result.series[0].band
    assert (band.at.max(), band.at.min()) == pytest.approx((-0.5, -15000))
    factors = np.column_stack([1 - saturation(band.at), saturation(band.at)])
    variance = np.vecdot(factors @ covariance, factors)
    assert band.fitted == pytest.approx(factors @ best, rel=1e-4)
    assert band.fitted - band.low == pytest.approx(T_5 * variance**0.5, rel=1e-3)
    with_noise = T_5 * (variance + squares / 5) ** 0.5
    assert band.measured_high - band.fitted == pytest.approx(with_noise, rel=1e-3)


def test_a_prior_keeps_its_own_deviation_when_the_data_scatter_more_than_stated():
    prior = {"mean": 0.43, "deviation": 0.004}
    result = rx.fit(retention_fit(prior, {"deviation": 0.002}))
    misses = DESIGN @ [*result.values.values()] - WATER
    # Seven data and a prior, less two parameters.
    noise = misses @ misses / 6
    assert noise > 4 * 0.002**2
    precision = DESIGN.T @ DESIGN / noise + np.diag([0, 0.004**-2])
    errors = np.sqrt(np.linalg.inv(precision).diagonal())
    assert [*result.standard_errors.values()] == pytest.approx(errors, rel=1e-3)


def test_the_posterior_of_a_regression_is_its_normal_distribution():
    best, (squares,), *_ = np.linalg.lstsq(DESIGN, WATER)
    errors = np.sqrt(np.linalg.inv(DESIGN.T @ DESIGN).diagonal() * squares / 5)
    samples = rx.fit(retention_fit(posterior={"steps": 300})).samples
    # Its 2,400 samples are worth about 100 independent ones. This allows three of their errors.
    for key, mean, error in zip((THETA_R, THETA_S), best, errors, strict=True):
        assert samples[key].mean() == pytest.approx(mean, abs=0.3 * error)
        assert samples[key].std() == pytest.approx(error, rel=0.21)
