"""On synthetic lognormal fields, means are unbiased and probabilities are calibrated."""

import numpy as np
import pytest

import xgeostat as xg
from tests.risk_reference import MODEL, gaussian_fields, located, worst_calibration

LIMITS = [1.5, 2.7, 5.0]


def fields(samples, cells, count, side):
    """Give independent fields as the steps of a series, at samples and at other points."""
    points = np.random.default_rng(5).uniform(0, side, (samples + cells, 2))
    values = located(points, np.exp(1 + gaussian_fields(points, count, seed=6)))
    return values[:, :samples], values[:, samples:]


def in_standard_errors(differences):
    """Measure the mean by the spread between the independent fields."""
    means = differences.mean("site")
    return abs(means.mean() / means.std()).item() * np.sqrt(means.size)


@pytest.mark.parametrize("options", [{}, {"search": 3}, {"mean": 1.0}, {"trend": 1}])
def test_lognormal_kriging_is_unbiased_and_knows_its_error(options):
    known, truth = fields(12, 40, 3000, side=70)
    result = known.geostat.krige(truth[0], MODEL, transform="log", **options)
    assert in_standard_errors(result.estimate - truth) < 3
    assert in_standard_errors((result.estimate - truth) ** 2 - result.variance) < 3
    assert in_standard_errors(result["median"] - truth) > 10


def test_the_mean_would_be_biased_without_the_lagrange_term():
    known, truth = fields(12, 40, 3000, side=70)
    logs = np.log(known).geostat.krige(truth[0], MODEL, search=3)
    assert in_standard_errors(np.exp(logs.estimate + logs.variance / 2) - truth) > 10


KNOWN, TRUTH = fields(300, 400, 80, side=200)
ASKED = {"thresholds": LIMITS, "quantiles": [0.1, 0.5, 0.9]}
INDICATORS = xg.Nugget(0.3) + xg.Spherical(0.7, range=28)
METHODS = {
    "log": lambda *given: xg.krige(*given, MODEL, transform="log", **ASKED),
    "boxcox": lambda *given: xg.krige(*given, MODEL, transform="boxcox", **ASKED),
    "scores": lambda *given: xg.krige(
        *given, MODEL / 0.8, transform="normal_score", search=12, **ASKED
    ),
    "disjunctive": lambda *given: xg.disjunctive_krige(*given, MODEL / 0.8, **ASKED),
    "indicator": lambda *given: xg.indicator_krige(*given, INDICATORS, **ASKED),
}


@pytest.mark.parametrize("method", METHODS)
def test_each_method_is_unbiased_and_calibrated(method):
    result = METHODS[method](KNOWN, TRUTH[0])
    assert in_standard_errors(result.estimate - TRUTH) < 3
    # Indicators give the spread of a coarse distribution, which is no estimate of the error.
    if method != "indicator":
        assert in_standard_errors((result.estimate - TRUTH) ** 2 - result.variance) < 3
    # These two are linear in functions of single samples, and so only approach the true law.
    allowed = 0.05 if method in ("indicator", "disjunctive") else 0.02
    assert worst_calibration(result.exceedance, result.threshold < TRUTH) < allowed
    covered = (result.quantiles >= TRUTH).mean(["time", "site"])
    np.testing.assert_allclose(covered, result["quantile"], atol=0.02)


def test_the_shares_of_realizations_are_calibrated():
    maps = KNOWN[:30].geostat.simulate(TRUTH[0], MODEL, transform="log", realizations=100, seed=0)
    limits = located(np.zeros((3, 1)), LIMITS).drop_vars("x").rename(site="limit")
    assert worst_calibration((maps > limits).mean("realization"), TRUTH[:30] > limits) < 0.03
    assert in_standard_errors(maps.mean("realization") - TRUTH[:30]) < 3
