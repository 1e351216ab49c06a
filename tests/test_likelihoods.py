"""The Rust likelihoods against SciPy's densities."""

import dense
import numpy as np
import pytest
from scipy import integrate, special

from pysvy import _core
from pysvy.spatial.families import FAMILIES

POOL = _core.Runner()


def terms(family, y, eta, parameters, weights=None):
    likelihood = _core.Likelihood(family, np.asarray(y, dtype=float), weights)
    return likelihood.terms(POOL, np.ravel(eta).astype(float), list(parameters))


@pytest.mark.parametrize("family", FAMILIES)
def test_values_and_derivatives(family):
    generator, k = np.random.default_rng(1), len(FAMILIES[family].parts)
    y = generator.poisson(2, 2100) * (
        1.0 if FAMILIES[family].counts else generator.gamma(3, size=2100)
    )
    eta, parameters = (
        generator.normal(size=(k, 2100)),
        [0.3, -0.2][: len(FAMILIES[family].dispersion)],
    )
    constant, rows = terms(family, y, eta, parameters)
    expected = dense.log_density(family, y, eta, parameters).sum()
    assert -(constant + rows[:, 0].sum()) == pytest.approx(expected, rel=1e-12)
    gradient, curvature = dense.derivatives(family, y, eta, parameters)
    np.testing.assert_allclose(rows[:, 1 : 1 + k].T, gradient, atol=1e-7)
    np.testing.assert_allclose(rows[:, 1 + k :].T, curvature.reshape(k * k, -1), atol=1e-6)


@pytest.mark.parametrize("family", FAMILIES)
def test_tails_are_finite(family):
    grid = np.meshgrid([0, 1, 1e9], *[[-250, -40, 0, 40, 250]] * len(FAMILIES[family].parts))
    y, *eta = (axis.ravel() for axis in grid)
    constant, rows = terms(family, y, eta, [0.0] * len(FAMILIES[family].dispersion))
    assert np.isfinite(constant)
    assert np.isfinite(rows).all()


def test_rare_and_certain_encounters_keep_their_precision():
    # With shape 1 and a catch equal to its mean, the positive part adds exactly 1.
    _, rows = terms("poisson_link_gamma", [1, 1], [[-500, 500], [0, -500]], [0.0])
    np.testing.assert_allclose(rows[:, :2], [[501, -1], [1, 0]], atol=1e-12)
    _, rows = terms("delta_gamma", [0, 0], [[-50, 800], [0, 0]], [0.0])
    np.testing.assert_allclose(rows[:, 0], [np.exp(-50), 800], rtol=1e-13)


@pytest.mark.parametrize(("dispersion", "power"), [(2, 1.2), (0.5, 1.6), (1e-4, 1.5)])
def test_the_tweedie_density_integrates_to_one(dispersion, power):
    parameters = [np.log(dispersion), special.logit(power - 1)]

    def density(y):
        constant, rows = terms("tweedie", [y], [np.log(3)], parameters)
        return np.exp(-constant - rows[0, 0])

    area = integrate.quad(density, 0, 80, points=[2.8, 3, 3.2], limit=200)[0]
    assert density(0) + area == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize("family", FAMILIES)
def test_weights_multiply_each_log_likelihood(family):
    generator, k = np.random.default_rng(1), len(FAMILIES[family].parts)
    y, eta = generator.poisson(2, 2100), generator.normal(size=(k, 2100))
    parameters = [0.3, -0.2][: len(FAMILIES[family].dispersion)]
    weights = generator.choice([0, 0.3, 1, 2.5], 2100)
    constant, rows = terms(family, y, eta, parameters, weights)
    expected = weights @ dense.log_density(family, y, eta, parameters)
    assert -(constant + rows[:, 0].sum()) == pytest.approx(expected, rel=1e-12)
    np.testing.assert_array_equal(rows, weights[:, None] * terms(family, y, eta, parameters)[1])


@pytest.mark.parametrize("family", FAMILIES)
def test_a_row_of_weight_zero_may_overflow(family):
    k, parameters = len(FAMILIES[family].parts), [0.3, -0.2][: len(FAMILIES[family].dispersion)]
    eta = np.tile([0.5, -1e300, np.inf, np.nan], (k, 1))
    constant, rows = terms(family, [2, 1e308, 0, 1], eta, parameters, np.array([1.0, 0, 0, 0]))
    assert constant == terms(family, [2], eta[:, :1], parameters)[0]
    assert not rows[1:].any()


@pytest.mark.parametrize("weights", [[1.0], [1.0, -1], [1, np.nan], [1, np.inf]])
def test_bad_weights_are_refused(weights):
    with pytest.raises(ValueError, match="weight of zero or more"):
        _core.Likelihood("poisson", np.ones(2), np.array(weights))
