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
        observations=[rx.Observation(**core | (observed or {}))],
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


def notes_of(fit):
    return " ".join(rx.fit(fit).summary["notes"])


def test_a_parameter_that_is_fitted_plainly_has_a_symmetric_interval():
    best, (squares,), *_ = np.linalg.lstsq(DESIGN, WATER)
    error = np.sqrt(np.linalg.inv(DESIGN.T @ DESIGN)[1, 1] * squares / 5)
    result = rx.fit(retention_fit())
    interval = result.summary["parameters"][THETA_S]["interval"]
    assert interval == pytest.approx(best[1] + T_5 * error * np.array([-1, 1]), abs=1e-5)
    assert result.summary["notes"] == []
    assert result.summary["observations"][0]["rmse"] == pytest.approx((squares / 7) ** 0.5, 1e-3)


@pytest.mark.parametrize(("heads", "is_twinned"), [((-95, -100, -105), True), (HEADS[:3], False)])
def test_parameters_that_correlate_beyond_99_percent_are_named(heads, is_twinned):
    design = np.column_stack([1 - saturation(heads), saturation(heads)])
    covariance = np.linalg.inv(design.T @ design)
    correlation = covariance[0, 1] / covariance.diagonal().prod() ** 0.5
    core = {"heads": heads, "values": design @ [0.08, 0.42], "deviation": 1e-3}
    notes = notes_of(retention_fit(observed=core))
    assert (abs(correlation) > 0.99) == is_twinned
    assert (f"correlate by {correlation:+.3f}" in notes) == is_twinned


def test_a_parameter_on_its_upper_bound_is_named():
    assert "k_sat sits on its upper bound, 25," in notes_of(
        darcy(first={"high": 25}, observed={"values": 2 * FLOWS})
    )


@pytest.mark.parametrize(("deviation", "is_fixed"), [(80, True), (100, False)])
def test_an_error_beyond_the_first_guess_leaves_a_parameter_open(deviation, is_fixed):
    """The errors are 21.8 and 27.2, beside a first guess of 24.96."""
    assert ("do not fix" in notes_of(darcy(observed={"deviation": deviation}))) != is_fixed


def test_one_measurement_gives_an_error_only_with_its_deviation():
    bare = rx.fit(darcy(observed={"values": [30]}))
    assert bare.summary["parameters"][K_SAT]["standard_error"] is None
    assert "no more measurements than parameters" in bare.summary["notes"][0]
    found = rx.fit(darcy(observed={"values": [30], "deviation": 0.3})).summary
    assert found["parameters"][K_SAT]["standard_error"] == pytest.approx(0.2, rel=1e-4)
    # Student's t for the one degree of freedom that is always granted.
    assert found["parameters"][K_SAT]["interval"][1] == pytest.approx(20 + 12.706 * 0.2, rel=1e-4)
    assert found["notes"] == []


def test_two_measurements_leave_one_degree_of_freedom():
    found = rx.fit(darcy(observed={"values": [29.7, 30.3]})).summary
    assert found["parameters"][K_SAT]["standard_error"] == pytest.approx(0.2, rel=1e-4)
    assert found["notes"] == []


def test_with_fewer_measurements_than_parameters_a_combination_stays_open():
    one = {"heads": [-100], "values": [0.24], "deviation": 0.01}
    parameters = rx.fit(retention_fit(observed=one)).summary["parameters"]
    assert [each["standard_error"] for each in parameters.values()] == [None, None]


def test_a_band_through_time_has_even_steps_and_every_measured_time():
    case = DARCY.replace(time={"end": 2})
    times, flows = np.array([0.2, 0.505, 1]), np.array([6.3, 14.9, 30.2])
    seen = rx.Observation(boundary="top", times=times, values=flows, weight=[4, 4, 4])
    result = rx.fit(rx.Fit(case=case, parameters=[rx.Parameter(K_SAT)], observations=[seen]))
    rate, (squares,), *_ = np.linalg.lstsq(times[:, None], flows)
    band, t_2 = result.series[0].band, stats.t.ppf(0.975, 2)
    assert band.at == pytest.approx(np.sort([0.505, *np.arange(1, 101) / 100]))
    assert band.fitted == pytest.approx(rate * band.at, rel=1e-4)
    variance = squares / 2 * band.at**2 / (times @ times)
    assert band.high - band.fitted == pytest.approx(t_2 * variance**0.5, rel=1e-3)
    with_noise = t_2 * (variance + squares / 2) ** 0.5
    assert band.measured_high - band.fitted == pytest.approx(with_noise, rel=1e-3)


def test_each_experiments_band_ends_with_its_own_last_measurement():
    case = DARCY.replace(time={"end": 2})
    fit = rx.Fit(
        experiments=[rx.Experiment("short", case), rx.Experiment("long", case)],
        parameters=[rx.Parameter(K_SAT)],
        observations=[
            rx.Observation(experiment="short", boundary="top", times=[0.5], values=[15]),
            rx.Observation(experiment="short", boundary="base", times=[1], values=[-31]),
            rx.Observation(experiment="long", boundary="top", times=[2], values=[59]),
        ],
    )
    assert [each.band.at.max() for each in rx.fit(fit).series] == [1, 1, 2]


def test_a_curves_band_reaches_three_times_beyond_its_suctions():
    wide = {"heads": [0, -0.3, -30, -3e4], "values": [0.43, 0.42, 0.35, 0.08]}
    band = rx.fit(retention_fit(observed=wide)).series[0].band
    assert band.at == pytest.approx(-np.geomspace(0.1, 9e4, 100))
