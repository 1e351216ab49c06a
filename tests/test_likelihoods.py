"""The Rust likelihoods against SciPy's densities."""

from types import SimpleNamespace

import dense
import numpy as np
import pytest
from scipy import integrate, interpolate, sparse, special

from pysvy import _core

POOL = _core.Runner()
# Each kernel's number of predictors, its parameters, and its kind of response.
KERNELS = {
    "delta_gamma": (2, [0.3], "catches"),
    "delta_lognormal": (2, [0.3], "catches"),
    "poisson_link_gamma": (2, [0.3], "catches"),
    "poisson_link_lognormal": (2, [0.3], "catches"),
    "tweedie": (1, [0.3, -0.2], "catches"),
    "poisson": (1, [], "counts"),
    "nbinom2": (1, [0.3], "counts"),
    "gamma": (1, [0.3], "positive"),
    "lognormal": (1, [0.3], "positive"),
    "gaussian": (1, [0.3], "signed"),
    "delta_gengamma": (2, [0.3, 0.6], "catches"),
    "poisson_link_gengamma": (2, [0.3, -0.3], "catches"),
    "nbinom1": (1, [0.3], "counts"),
    "binomial": (1, [], "pairs"),
    "betabinomial": (1, [1.3], "pairs"),
}


def terms(family, y, eta, parameters, weights=None):
    likelihood = _core.Likelihood(family, np.ravel(y).astype(float), weights)
    return likelihood.terms(POOL, np.ravel(eta).astype(float), list(parameters))


def example(family, count=2100):
    """Responses, predictors and parameters."""
    generator, (k, parameters, kind) = np.random.default_rng(1), KERNELS[family]
    counts, sizes = generator.poisson(2, count), generator.gamma(3, size=count)
    responses = {
        "counts": counts,
        "catches": counts * sizes,
        "positive": sizes,
        "signed": counts - sizes,
        "pairs": np.column_stack([counts, np.floor(sizes)]),
    }
    return responses[kind], generator.normal(size=(k, count)), parameters


def extremes(family, values):
    """Those of these values that the family takes, as responses."""
    values, kind = np.array(values, dtype=float), KERNELS[family][2]
    if kind == "pairs":
        return np.stack(np.meshgrid(values, values), axis=-1).reshape(-1, 2)
    return values[values > 0] if kind == "positive" else values


def grouped_model(family, y, groups, weights=None):
    """The parameters are an intercept for each predictor, the groups' log SD, and the family's."""
    k, own, _ = KERNELS[family]
    levels = np.eye(groups)[np.arange(len(y)) % groups]
    design = SimpleNamespace(
        offset=np.zeros(k * len(y)),
        fixed=sparse.csr_array(np.kron(np.eye(k), np.ones((len(y), 1)))),
        latent=sparse.csr_array(np.kron(np.eye(k), levels)),
    )
    likelihood = _core.Likelihood(family, np.ravel(y).astype(float), weights)
    effects = _core.Structure.identity(k * groups).scaled(k)
    return _core.Model(POOL, likelihood, design, [effects], k + 1 + len(own))


def assert_matches_scipy(family, y, eta, parameters):
    k, (constant, rows) = len(eta), terms(family, y, eta, parameters)
    expected = dense.log_density(family, y, eta, parameters).sum()
    assert -(constant + rows[:, 0].sum()) == pytest.approx(expected, rel=1e-12)
    gradient, curvature = dense.derivatives(family, y, eta, parameters)
    np.testing.assert_allclose(rows[:, 1 : 1 + k].T, gradient, atol=1e-7)
    np.testing.assert_allclose(rows[:, 1 + k :].T, curvature.reshape(k * k, -1), atol=1e-6)


def assert_laplace_gradient_matches(family, parameters):
    y, eta, _ = example(family, 40)
    model = grouped_model(family, y, 8, np.linspace(0, 2, 40))
    values, start = np.array([*eta[:, 0], -0.5, *parameters]), np.zeros(8 * len(eta))
    expected = dense.gradient(lambda at: model.posterior(POOL, at, start).loss, values)
    found = model.posterior(POOL, values, start).gradient(POOL)
    np.testing.assert_allclose(found, expected, rtol=1e-6, atol=1e-5)


@pytest.mark.parametrize("family", KERNELS)
def test_values_and_derivatives(family):
    assert_matches_scipy(family, *example(family))


@pytest.mark.parametrize("family", KERNELS)
def test_higher_derivatives_through_the_laplace_gradient(family):
    assert_laplace_gradient_matches(family, KERNELS[family][1])


@pytest.mark.parametrize("family", KERNELS)
def test_the_information_is_positive_semidefinite(family):
    y, eta, parameters = example(family)
    k, likelihood = len(eta), _core.Likelihood(family, np.ravel(y).astype(float))
    _, rows = likelihood.terms(POOL, 3 * eta.ravel(), parameters, information=True)
    assert np.linalg.eigvalsh(rows[:, 1 + k :].reshape(-1, k, k)).min() >= -1e-15


@pytest.mark.parametrize("family", KERNELS)
def test_tails_are_finite(family):
    (k, parameters, _), y = KERNELS[family], extremes(family, [0, 1, 1e9])
    grid = np.meshgrid(np.arange(len(y)), *[[-250, -40, 0, 40, 250]] * k)
    row, *eta = (axis.ravel() for axis in grid)
    constant, rows = terms(family, y[row], eta, np.zeros(len(parameters)))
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


@pytest.mark.parametrize("family", KERNELS)
def test_weights_multiply_each_log_likelihood(family):
    y, eta, parameters = example(family)
    weights = np.random.default_rng(2).choice([0, 0.3, 1, 2.5], len(y))
    constant, rows = terms(family, y, eta, parameters, weights)
    expected = weights @ dense.log_density(family, y, eta, parameters)
    assert -(constant + rows[:, 0].sum()) == pytest.approx(expected, rel=1e-12)
    np.testing.assert_array_equal(rows, weights[:, None] * terms(family, y, eta, parameters)[1])


@pytest.mark.parametrize("family", KERNELS)
def test_a_row_of_weight_zero_may_overflow(family):
    (k, parameters, _), y = KERNELS[family], extremes(family, [2, 1e308, 1, 1])
    eta, weights = (
        np.tile(np.resize([0.5, -1e300, np.inf, np.nan], len(y)), (k, 1)),
        np.eye(len(y))[0],
    )
    constant, rows = terms(family, y, eta, parameters, weights)
    assert constant == terms(family, y[:1], eta[:, :1], parameters)[0]
    assert not rows[1:].any()


@pytest.mark.parametrize("weights", [[1.0], [1.0, -1], [1, np.nan], [1, np.inf]])
def test_bad_weights_are_refused(weights):
    with pytest.raises(ValueError, match="weight of zero or more"):
        _core.Likelihood("poisson", np.ones(2), np.array(weights))


@pytest.mark.parametrize(
    ("family", "y", "message"),
    [
        ("gamma", [1, 0], "zero or negative"),
        ("lognormal", [-1], "zero or negative"),
        ("poisson", [-1], "negative"),
        ("delta_gamma", [-1], "negative"),
        ("gaussian", [np.nan], "not finite"),
        ("binomial", [1, 2, 3], "needs 2 numbers"),
    ],
)
def test_bad_responses_are_refused(family, y, message):
    with pytest.raises(ValueError, match=message):
        _core.Likelihood(family, np.array(y, dtype=float))


def fit(model, start):
    return model.minimise(POOL, np.array(start), np.tile([-np.inf, np.inf], (len(start), 1)), True)


@pytest.mark.parametrize("centre", [-2, 1000])
@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
def test_a_gaussian_fit_does_not_depend_on_its_units(unit, centre):
    generator, group = np.random.default_rng(2), np.arange(60) % 6
    y = generator.normal(size=6)[group] + generator.normal(centre, 0.5, 60)
    start = [0, *[np.log(unit * y.std())] * 2]
    values, *_, iterations = fit(grouped_model("gaussian", unit * y, 6), start)

    # The maximum-likelihood estimates of a balanced one-way analysis of variance.
    means = np.bincount(group, y) / 10
    within = ((y - means[group]) ** 2).sum() / 54
    expected = [y.mean(), np.log(means.var() - within / 10) / 2, np.log(within) / 2]
    found = [values[0] / unit, *(values[1:] - np.log(unit))]
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-5)
    assert iterations < 100


@pytest.mark.parametrize("q", [-0.7, -0.36, -0.18, 0.18, 0.19, 0.35, 0.36, 2.5])
def test_the_generalised_gamma_on_each_side_of_its_series(q):
    y, eta, _ = example("delta_gengamma")
    assert_matches_scipy("delta_gengamma", y, eta, [0.3, q])


@pytest.mark.parametrize("link", ["delta", "poisson_link"])
@pytest.mark.parametrize(
    ("q", "family", "parameter"), [(0, "lognormal", -0.3), (np.exp(-0.3), "gamma", 0.6)]
)
def test_the_generalised_gamma_holds_the_gamma_and_lognormal(link, q, family, parameter):
    y, eta, _ = example("delta_gengamma")
    constant, rows = terms(f"{link}_gengamma", y, eta, [-0.3, q])
    expected = dense.log_density(f"{link}_{family}", y, eta, [parameter]).sum()
    assert -(constant + rows[:, 0].sum()) == pytest.approx(expected, rel=1e-13)


@pytest.mark.parametrize("q", [0, 1e-300, -1e-12, 1e-8, -1e-5, 1e-3, -0.02])
def test_the_generalised_gamma_is_exact_near_the_lognormal(q):
    """SciPy loses its digits there, so its values are interpolated from further out."""
    y, eta, _ = example("delta_gengamma", 200)
    nodes = 0.4 * np.cos(np.pi * (np.arange(20) + 0.5) / 20)
    totals = [dense.log_density("delta_gengamma", y, eta, [0, node]).sum() for node in nodes]
    constant, rows = terms("delta_gengamma", y, eta, [0, q])
    expected = interpolate.barycentric_interpolate(nodes, totals, q)
    assert -(constant + rows[:, 0].sum()) == pytest.approx(expected, rel=1e-11)
    assert_laplace_gradient_matches("delta_gengamma", [0, q])
    assert_laplace_gradient_matches("poisson_link_gengamma", [0, q])


@pytest.mark.parametrize("q", [-1, -1.5])
def test_a_generalised_gamma_with_no_mean_has_no_likelihood(q):
    model = grouped_model("delta_gengamma", example("delta_gengamma", 40)[0], 4)
    with pytest.raises(_core.KernelError, match="not finite"):
        model.posterior(POOL, [0, 0, 0, 0, q], np.zeros(8))


def assert_recovers(family, y, start, truth):
    values, _, _, gradient, hessian, _ = fit(grouped_model(family, y, 30), start)
    assert np.linalg.eigvalsh(hessian).min() > 0
    assert gradient @ np.linalg.solve(hessian, gradient) < 1e-9
    assert (abs(values - truth) < 4 * np.sqrt(np.diag(np.linalg.inv(hessian)))).all()


@pytest.mark.parametrize("link", ["delta", "poisson_link"])
@pytest.mark.parametrize("q", [-0.7, 0.01, 0.5, 2])
def test_a_generalised_gamma_is_fitted_from_a_plain_start(link, q):
    generator, sigma = np.random.default_rng(3), 1.2
    eta = generator.normal([[0.3], [4]], 0.6, (2, 30))[:, np.arange(3000) % 30]
    if link == "delta":
        chance, mean = special.expit(eta[0]), np.exp(eta[1])
    else:
        chance = -np.expm1(-np.exp(eta[0]))
        mean = np.exp(eta.sum(axis=0)) / chance
    logs = sigma / q * np.log(generator.gamma(q**-2, size=3000))
    logs -= special.gammaln(q**-2 + sigma / q) - special.gammaln(q**-2)
    y = mean * np.exp(logs) * (generator.random(3000) < chance)
    truth = [0.3, 4, np.log(0.6), np.log(sigma), q]
    assert_recovers(f"{link}_gengamma", y, [0, 0, 0, 0, 0.1], truth)


@pytest.mark.parametrize("log_phi", [-300, -30, -15, -4, 0, 8])
@pytest.mark.parametrize("count", [0, 1, 7, 5000])
@pytest.mark.parametrize("eta", [-260, -10, 0.5, 8.5])
def test_nbinom1_is_exact_for_any_size(log_phi, count, eta):
    """For a whole count, the ratio of gamma functions is a product."""
    mean, phi = np.exp(eta), np.exp(log_phi)
    factors, of_zero = mean + phi * np.arange(count), mean * np.log1p(phi) / phi
    shares = mean / factors
    loss = of_zero - np.log(factors / (1 + phi)).sum() + special.gammaln(count + 1)
    expected = [loss, of_zero - shares.sum(), of_zero - shares @ (1 - shares)]
    constant, rows = terms("nbinom1", [count], [eta], [log_phi])
    found = rows[0] + np.array([constant, 0, 0])
    np.testing.assert_allclose(found, expected, rtol=1e-13, atol=1e-13 * (count + 1))


@pytest.mark.parametrize("log_phi", [-25, -8, 5])
def test_nbinom1_has_exact_gradients_for_any_dispersion(log_phi):
    assert_laplace_gradient_matches("nbinom1", [log_phi])


@pytest.mark.parametrize(("level", "phi"), [(-1, 0.5), (2, 3), (1, 100), (9, 1000)])
def test_nbinom1_is_fitted_from_a_plain_start(level, phi):
    generator = np.random.default_rng(4)
    mean = np.exp(generator.normal(level, 0.6, 30))[np.arange(3000) % 30]
    y = generator.negative_binomial(mean / phi, 1 / (1 + phi))
    assert_recovers("nbinom1", y, [0.0, 0, 0], [level, np.log(0.6), np.log(phi)])


def test_trials_with_one_outcome_have_no_constant():
    assert terms("binomial", [[2.5, 0], [0, 7], [0, 0]], np.zeros(3), [])[0] == 0


def test_the_betabinomial_tends_to_the_binomial():
    y, eta, _ = example("binomial")
    constant, rows = terms("betabinomial", y, eta, [35])
    expected = dense.log_density("binomial", y, eta, []).sum()
    assert -(constant + rows[:, 0].sum()) == pytest.approx(expected, rel=1e-13)


@pytest.mark.parametrize(("level", "phi"), [(-3, 0.5), (0, 5), (2, 200)])
def test_the_betabinomial_is_fitted_from_a_plain_start(level, phi):
    generator = np.random.default_rng(5)
    chance = special.expit(generator.normal(level, 0.6, 30))[np.arange(3000) % 30]
    caught = generator.binomial(150, generator.beta(chance * phi, (1 - chance) * phi))
    y = np.column_stack([caught, 150 - caught])
    assert_recovers("betabinomial", y, [0.0, 0, 0], [level, np.log(0.6), np.log(phi)])


def test_one_layer_is_a_poisson_link_lognormal_with_the_sd_of_its_gear():
    (y, eta, _), acoustic = example("poisson_link_lognormal"), np.arange(2100) % 2
    response = np.column_stack([y, np.zeros(2100), acoustic])
    constant, rows = terms("layered", response, np.vstack([eta, eta]), [0.3, -0.2])
    expected = dense.log_density("poisson_link_lognormal", y, eta, [0.3 - 0.5 * acoustic]).sum()
    assert -(constant + rows[:, 0].sum()) == pytest.approx(expected, rel=1e-12)
