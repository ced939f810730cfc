"""The sampler's density against Bayes's rule, and what it makes of its chain."""

import h5py
import numpy as np
import pytest
from builders import run_script
from fitting.test_fit import DARCY
from fitting.test_uncertainty import DESIGN, THETA_R, THETA_S, WATER, retention_fit
from scipy import stats
from values.textbook import saturation

import richardsx as rx

ALPHA = "soils.loam.alpha"
HEADS, READINGS = np.array([-20.0, -60, -200]), np.array([0.36, 0.30, 0.18])


def sampled(folder, parameter, deviation=0.02, **posterior):
    """The result, and the stored chain and last densities, of a fit of alpha to three readings."""
    keys = {"soil": "loam", "quantity": "water_content", "heads": HEADS, "deviation": deviation}
    fit = rx.Fit(
        case=DARCY,
        parameters=[rx.Parameter(ALPHA, **parameter)],
        observations=[rx.Observation(values=READINGS, **keys)],
        posterior={"steps": 11} | posterior,
    )
    result = rx.fit(fit, folder)
    with h5py.File(folder / "posterior.h5") as file:
        return result, file["chain"][()], file["densities"][()]


def squares(alphas):
    water = 0.078 + 0.352 * saturation(HEADS, np.reshape(alphas, (-1, 1)))
    return np.sum((water - READINGS) ** 2, axis=1)


LOGNORMAL, NORMAL = stats.lognorm(0.3, scale=0.05), stats.norm(0.05, 0.01)


@pytest.mark.quick
@pytest.mark.parametrize(
    ("parameter", "log_prior"),
    [
        ({}, lambda alpha: 0),
        ({"median": 0.05, "log_deviation": 0.3}, lambda a: LOGNORMAL.logpdf(a) + np.log(a)),
        ({"median": 0.05, "log_deviation": 0.3, "log": False}, LOGNORMAL.logpdf),
        ({"mean": 0.05, "deviation": 0.01}, lambda a: NORMAL.logpdf(a) + np.log(a)),
        ({"mean": 0.05, "deviation": 0.01, "log": False}, NORMAL.logpdf),
    ],
)
def test_the_density_is_the_likelihood_times_the_prior(parameter, log_prior, tmp_path):
    """It is a density of ln alpha, unless alpha is fitted plainly."""
    result, _, densities = sampled(tmp_path, parameter)
    alphas = result.samples[ALPHA][-12:]
    exact = -squares(alphas) / (2 * 0.02**2) + log_prior(alphas)
    assert np.ptp(exact) > 0.5
    assert densities - densities[0] == pytest.approx(exact - exact[0], abs=1e-8)


def test_residuals_beyond_their_deviation_set_the_noise(tmp_path):
    result, _, densities = sampled(tmp_path, {}, deviation=0.001)
    noise = squares(result.values[ALPHA]) / 2
    assert densities == pytest.approx(-squares(result.samples[ALPHA][-12:]) / (2 * noise))


def test_with_no_more_data_than_parameters_the_noise_is_1(tmp_path):
    seen = rx.Observation(boundary="top", values=[30])
    unknown = rx.Parameter("soils.loam.k_sat", 1, 99)
    fit = rx.Fit(case=DARCY, parameters=[unknown], observations=[seen], posterior={"steps": 10})
    flows = 1.5 * rx.fit(fit, tmp_path).samples["soils.loam.k_sat"][-12:]
    with h5py.File(tmp_path / "posterior.h5") as file:
        assert file["densities"][()] == pytest.approx(-((flows - 30) ** 2) / 2, rel=1e-4, abs=1e-6)


def test_two_ranks_share_the_walkers_and_draw_the_same_samples(tmp_path):
    code = """
        from fitting.test_uncertainty import THETA_S, retention_fit, rx
        rx.echo(*rx.fit(retention_fit(posterior={"steps": 10})).samples[THETA_S])
    """
    alone = rx.fit(retention_fit(posterior={"steps": 10})).samples[THETA_S]
    assert [*map(float, run_script(tmp_path, code, ranks=2).split())] == alone.tolist()


def test_the_samples_are_the_last_two_thirds_of_the_chain(tmp_path):
    result, chain, _ = sampled(tmp_path, {}, walkers=6)
    samples, summary = result.samples[ALPHA], result.summary
    assert chain.shape == (12, 6, 1)
    assert samples == pytest.approx(0.036 * np.exp(chain[4:].ravel()))
    moves = np.count_nonzero(chain[1:] != chain[:-1])
    assert summary["posterior"] == pytest.approx({"runs": 72, "acceptance": moves / 66})
    found = summary["parameters"][ALPHA]["posterior"]
    assert found["interval"] == pytest.approx(np.percentile(samples, [2.5, 97.5]))
    assert (found["median"], found["deviation"]) == (np.median(samples), samples.std())


def test_a_stored_chain_is_cut_to_the_steps_that_are_asked_for(tmp_path):
    short = sampled(tmp_path / "short", {})[0].samples[ALPHA]
    sampled(tmp_path / "long", {}, steps=14)
    assert sampled(tmp_path / "long", {})[0].samples[ALPHA].tolist() == short.tolist()


def test_no_walker_starts_or_goes_beyond_a_bound(tmp_path):
    """The best fit is at 0.038 ± 0.006. A start beyond a bound is mirrored, so none is on it."""
    _, chain, _ = sampled(tmp_path, {"low": 0.032, "high": 0.046}, walkers=20)
    alphas = 0.036 * np.exp(chain)
    assert 0.032001 < alphas.min() < 0.033
    assert 0.045 < alphas.max() < 0.045999


def test_the_walkers_start_from_the_linear_theory(tmp_path):
    wet = {"heads": [-20, -50, -100], "values": [0.375, 0.303, 0.242], "deviation": 0.002}
    result = rx.fit(retention_fit(observed=wet, posterior={"steps": 10, "walkers": 150}), tmp_path)
    with h5py.File(tmp_path / "posterior.h5") as file:
        # A water content's coordinate is its change from the first guess, in tenths.
        starts = [0.078, 0.43] + 0.1 * file["chain"][0]
    errors = np.array([*result.standard_errors.values()])
    scores = (starts - [*result.values.values()]) / errors
    # Each allowance is three errors of such a statistic of 150 draws.
    assert scores.mean(axis=0) == pytest.approx([0, 0], abs=0.25)
    assert scores.std(axis=0) == pytest.approx([1, 1], abs=0.18)
    correlation = result.summary["correlations"][0][1]
    assert np.corrcoef(scores.T)[0, 1] == pytest.approx(
        correlation, abs=0.25 * (1 - correlation**2)
    )


@pytest.mark.parametrize(("count", "walkers"), [(1, 12), (4, 16)])
def test_there_are_four_walkers_for_each_parameter_and_at_least_twelve(count, walkers):
    keys = [THETA_S, THETA_R, ALPHA, "soils.loam.n"][:count]
    fit = retention_fit(posterior={"steps": 10}).replace(parameters=[*map(rx.Parameter, keys)])
    assert rx.fit(fit).summary["posterior"]["runs"] == 11 * walkers
    least = max(2 * count, 4)
    with pytest.raises(rx.CaseError, match=f"posterior.walkers: must be at least {least}"):
        rx.fit(fit.replace(posterior={"steps": 10, "walkers": least - 1}))


def test_the_posterior_of_a_regression_is_its_normal_distribution():
    best, (squares,), *_ = np.linalg.lstsq(DESIGN, WATER)
    errors = np.sqrt(np.linalg.inv(DESIGN.T @ DESIGN).diagonal() * squares / 5)
    samples = rx.fit(retention_fit(posterior={"steps": 300})).samples
    # Its 2,400 samples are worth about 100 independent ones. This allows three of their errors.
    for key, mean, error in zip((THETA_R, THETA_S), best, errors, strict=True):
        assert samples[key].mean() == pytest.approx(mean, abs=0.3 * error)
        assert samples[key].std() == pytest.approx(error, rel=0.21)
