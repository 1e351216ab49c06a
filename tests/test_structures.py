"""The engine's priors, and models built from them, against dense algebra."""

from types import SimpleNamespace

import dense
import numpy as np
import pytest
from scipy import optimize, sparse, spatial, stats

from pysvy import _core
from pysvy._core import Structure

POOL = _core.Runner(1)
VALUES = np.array([0.3, -0.4, 0.9, 0.2, -0.6, 0.5, 0.1, -0.2, 0.7, -0.8])
GAPS, TIMES = [1, 3, 2], np.array([1, 2, 5, 7])
PENALTY = np.array([[2.0, -1, 0], [-1, 3, 0.5], [0, 0.5, 1]])


def lattice(side):
    """A jittered square mesh, with a spacing of one."""
    vertices = np.argwhere(np.ones((side, side))).astype(float)
    vertices += np.random.default_rng(1).uniform(-0.1, 0.1, vertices.shape) * (
        (vertices > 0) & (vertices < side - 1)
    )
    triangles = spatial.Delaunay(vertices).simplices.astype(np.uintp)
    return SimpleNamespace(vertices=vertices, triangles=triangles, knots=len(vertices))


MESH = lattice(4)
CORE_MESH = _core.Mesh(POOL, MESH.vertices, MESH.triangles)
FRACTIONS = np.random.default_rng(2).choice([0.1, 0.6, 1], len(MESH.triangles))
BARRIER = _core.Mesh(POOL, MESH.vertices, MESH.triangles, FRACTIONS)


def ar1(atanh_rho):
    return np.tanh(atanh_rho) ** abs(TIMES[:, None] - TIMES)


# Each structure, the positions of its parameters, and its covariance as a function of them all.
CASES = {
    "identity": (Structure.identity(3), [], lambda v: np.eye(3)),
    "fixed": (Structure.fixed(sparse.csr_array(PENALTY)), [], lambda v: np.linalg.inv(PENALTY)),
    "walk": (Structure.walk(GAPS), [], lambda v: np.minimum.outer(TIMES, TIMES)),
    "ar1": (Structure.ar1(GAPS, 1), [1], lambda v: ar1(v[1])),
    "one step": (Structure.ar1([], 1), [1], lambda v: np.eye(1)),
    "matern": (
        Structure.matern(CORE_MESH, 2),
        [2],
        lambda v: dense.matern_covariance(MESH, np.exp(v[2])),
    ),
    "anisotropic": (
        Structure.matern(CORE_MESH, 2, (4, 0)),
        [0, 2, 4],
        lambda v: dense.matern_covariance(MESH, np.exp(v[2]), v[[4, 0]]),
    ),
    "barrier": (
        Structure.matern(BARRIER, 2, (4, 0)),
        [0, 2, 4],
        lambda v: dense.matern_covariance(MESH, np.exp(v[2]), v[[4, 0]], FRACTIONS),
    ),
    "one slope": (Structure.correlated([3], []), [3], lambda v: np.exp(2 * v[3]) * np.eye(1)),
    "correlated": (
        Structure.correlated([3, 2, 1, 0], [4, 5, 6, 7, 8, 9]),
        list(range(10)),
        lambda v: dense.vine_covariance(np.exp(v[3::-1]), np.tanh(v[4:10])),
    ),
    "three factors": (
        Structure.correlated([0, 0], [5])
        .kron(Structure.ar1(GAPS, 1).kron(Structure.matern(CORE_MESH, 2)))
        .scaled(3),
        [0, 1, 2, 3, 5],
        lambda v: np.kron(
            dense.vine_covariance(np.exp(v[[0, 0]] + v[3]), np.tanh(v[[5]])),
            np.kron(ar1(v[1]), dense.matern_covariance(MESH, np.exp(v[2]))),
        ),
    ),
    "a parameter used twice": (
        Structure.ar1(GAPS, 1).scaled(1).kron(Structure.ar1(GAPS, 1)),
        [1],
        lambda v: np.exp(2 * v[1]) * np.kron(ar1(v[1]), ar1(v[1])),
    ),
}


def precision_of(structure, values):
    (rows, columns, entries), log_determinant = structure.precision(POOL, values)
    assert (rows >= columns).all()
    lower = sparse.coo_array((entries, (rows, columns)), shape=(structure.size,) * 2).toarray()
    return lower + np.tril(lower, -1).T, log_determinant


def design(latent, fixed=None):
    return SimpleNamespace(
        offset=np.zeros(len(latent)),
        fixed=sparse.csr_array(latent[:, :0] if fixed is None else fixed),
        latent=sparse.csr_array(latent),
    )


def unbounded(count):
    return np.tile([-np.inf, np.inf], (count, 1))


def lognormal_model(structure, latent, logs, count, **options):
    """A delta model in which every haul caught something, so that its logs are normal."""
    rows = design(np.vstack([np.zeros_like(latent), latent]))
    rows.offset[: len(logs)] = 50
    likelihood = _core.Likelihood("delta_lognormal", np.exp(logs))
    return _core.Model(POOL, likelihood, rows, [structure], count, **options)


def lognormal_loss(covariance, latent, logs, log_sd):
    variance = np.exp(2 * log_sd)
    marginal = latent @ covariance @ latent.T + variance * np.eye(len(logs))
    return logs.sum() - stats.multivariate_normal(cov=marginal).logpdf(logs + variance / 2)


@pytest.mark.parametrize("name", CASES)
def test_precisions_match_dense_covariances(name):
    structure, parameters, covariance = CASES[name]
    precision, log_determinant = precision_of(structure, VALUES)
    assert structure.parameters == parameters
    np.testing.assert_allclose(precision @ covariance(VALUES), np.eye(structure.size), atol=1e-10)
    assert log_determinant == pytest.approx(-np.linalg.slogdet(covariance(VALUES))[1], abs=1e-9)


@pytest.mark.parametrize("name", CASES)
def test_gradients_match_the_exact_marginal_likelihood(name):
    structure, _, covariance = CASES[name]
    generator, values = np.random.default_rng(1), np.append(VALUES, -0.3)
    latent, logs = generator.normal(size=(12, structure.size)), generator.normal(size=12)
    model = lognormal_model(structure, latent, logs, len(values))
    ours = model.posterior(POOL, values, np.zeros(structure.size))

    def exact(at):
        return lognormal_loss(covariance(at), latent, logs, at[-1])

    assert ours.loss == pytest.approx(exact(values), abs=1e-8)
    np.testing.assert_allclose(ours.gradient(POOL), dense.gradient(exact, values), atol=1e-6)


@pytest.mark.parametrize("structures", [[], [Structure.identity(0)], [Structure.walk(GAPS)]])
def test_a_model_needs_no_parameters(structures):
    counts, size = np.array([1.0, 0, 4, 2]), sum(s.size for s in structures)
    likelihood = _core.Likelihood("poisson", counts)
    model = _core.Model(POOL, likelihood, design(np.eye(4)[:, :size]), structures, 0)
    values, mode, loss, _, hessian, _ = model.minimise(POOL, np.zeros(0), unbounded(0), True)
    assert hessian.shape == (0, 0)
    assert model.posterior(POOL, values, mode).sensitivity(POOL).shape == (0, size)
    if size:
        walk = np.minimum.outer(TIMES, TIMES)
        np.testing.assert_allclose(walk @ (counts - np.exp(mode)), mode, atol=1e-6)
    else:
        assert loss == pytest.approx(-stats.poisson.logpmf(counts, 1).sum())


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Structure.identity(2**40), "too large"),
        (lambda: Structure.identity(2**29).kron(Structure.identity(2**29)), "too large"),
        (lambda: Structure.walk([1, 0]), "must rise"),
        (lambda: Structure.correlated([0, 1, 2], [3]), "need 3 partial"),
        (lambda: Structure.fixed(sparse.csr_array(np.ones((2, 3)))), "square"),
        (lambda: Structure.ar1([1], 2).precision(POOL, [0.0]), "beyond the 1 given"),
        (lambda: lognormal_model(Structure.ar1([1], 7), np.eye(2), np.ones(2), 2), "must lie"),
        (lambda: lognormal_model(Structure.identity(3), np.eye(2), np.ones(2), 1), "3 latent"),
    ],
)
def test_bad_sizes_and_positions_are_refused(build, message):
    with pytest.raises(ValueError, match=message):
        build()


def test_a_fixed_precision_must_be_positive_definite():
    with pytest.raises(_core.KernelError, match="positive definite"):
        Structure.fixed(sparse.csr_array(-PENALTY))


def test_a_peninsula_cuts_the_correlation_across_it():
    mesh = lattice(21)
    x, y = mesh.vertices[mesh.triangles].mean(axis=1).T
    land = (abs(x - 10) < 2) & (y < 17)

    def correlations(fractions):
        field = Structure.matern(_core.Mesh(POOL, mesh.vertices, mesh.triangles, fractions), 0)
        covariance = np.linalg.inv(precision_of(field, [np.log(8)])[0])
        sds, here, across, along = (
            np.sqrt(np.diag(covariance)),
            7 * 21 + 6,
            13 * 21 + 6,
            7 * 21 + 12,
        )
        return (covariance[here] / sds / sds[here])[[across, along]]

    open_water, parted = correlations(None), correlations(np.where(land, 0.1, 1))
    np.testing.assert_array_equal(correlations(np.ones(len(land))), open_water)
    assert open_water[0] > 0.25
    assert abs(parted[0]) < 0.01
    assert parted[1] > 0.25


def test_a_barrier_leaves_the_elements_plain():
    (mass, stiffness), (plain_mass, plain) = BARRIER.elements(POOL), CORE_MESH.elements(POOL)
    np.testing.assert_array_equal(mass, plain_mass)
    np.testing.assert_array_equal(stiffness, plain)


@pytest.mark.parametrize(
    "fractions", [FRACTIONS[1:], 0 * FRACTIONS, 2 * FRACTIONS, np.nan * FRACTIONS]
)
def test_bad_range_fractions_are_refused(fractions):
    with pytest.raises(ValueError, match="range fraction"):
        _core.Mesh(POOL, MESH.vertices, MESH.triangles, fractions)


def test_whole_weights_fit_as_repeated_rows_do():
    generator, group = np.random.default_rng(3), np.arange(90) % 6
    covariate, weights = generator.normal(size=90), generator.integers(0, 4, 90)
    counts = generator.poisson(generator.gamma(2, np.exp(covariate / 2 + group / 3))).astype(float)
    covariate[weights == 0] = 1e9
    fixed, latent = np.column_stack([np.ones(90), covariate]), np.eye(6)[group]

    def fit(rows, weights):
        likelihood = _core.Likelihood("nbinom2", counts[rows], weights)
        groups = [Structure.identity(6).scaled(2)]
        model = _core.Model(POOL, likelihood, design(latent[rows], fixed[rows]), groups, 4)
        return model.minimise(POOL, np.zeros(4), unbounded(4), True)

    weighted = fit(np.arange(90), weights.astype(float))
    repeated = fit(np.repeat(np.arange(90), weights), None)
    for ours, expected in zip(weighted[:4], repeated[:4], strict=True):
        np.testing.assert_allclose(ours, expected, atol=1e-6)
    # The Hessians are one-sided differences, which need not go the same way.
    np.testing.assert_allclose(weighted[4], repeated[4], atol=0.02)


def test_penalties_join_the_loss_and_its_derivatives():
    generator = np.random.default_rng(4)
    latent, logs = generator.dirichlet(np.full(16, 0.1), 40), generator.normal(size=40)
    field = Structure.matern(CORE_MESH, 0).scaled(1)
    penalties = [(0, 2, 6, -1), (1, -1, 3, 1), (2, 0, 0.5, 1), (2, 0.3, 0, 1)]
    model = lognormal_model(field, latent, logs, 3, penalties=penalties)
    values, _, loss, gradient, hessian, _ = model.minimise(POOL, np.zeros(3), unbounded(3), True)

    def exact(at):
        range_km, sd, noise = np.exp(at)
        covariance = sd**2 * dense.matern_covariance(MESH, range_km)
        penalty = 2 * at[0] + 6 / range_km - at[1] + 3 * sd + 0.5 * noise + 0.3 * at[2]
        return lognormal_loss(covariance, latent, logs, at[2]) + penalty

    np.testing.assert_allclose(values, optimize.minimize(exact, np.zeros(3)).x, atol=1e-4)
    assert loss == pytest.approx(exact(values), abs=1e-8)
    np.testing.assert_allclose(gradient, dense.gradient(exact, values), atol=1e-6)
    expected = dense.gradient(lambda at: dense.gradient(exact, at), values)
    np.testing.assert_allclose(hessian, expected, rtol=2e-3, atol=2e-3)


@pytest.mark.parametrize("penalty", [(1, 0, 1, 1), (0, np.nan, 1, 1), (0, 0, -1, 1)])
def test_bad_penalties_are_refused(penalty):
    with pytest.raises(ValueError, match="a penalty needs"):
        lognormal_model(Structure.identity(2), np.eye(2), np.ones(2), 1, penalties=[penalty])


def two_parts(structure, latent, support=None):
    """A delta model, its posterior, and the covariance of its latent vector by dense algebra."""
    generator, n, values = np.random.default_rng(5), len(latent) // 2, VALUES[:6]
    y = generator.gamma(2, size=n) * (generator.random(n) < 0.6)
    support = None if support is None else sparse.csr_array(support)
    likelihood = _core.Likelihood("delta_gamma", y)
    model = _core.Model(POOL, likelihood, design(latent), [structure], 6, support)
    posterior = model.posterior(POOL, values, np.zeros(structure.size))
    eta = (latent @ posterior.mode).reshape(2, n)
    curvature = dense.derivatives("delta_gamma", y, eta, values[-1:])[1]
    weights = np.block([[np.diag(w) for w in row] for row in curvature])
    hessian = precision_of(structure, values)[0] + latent.T @ weights @ latent
    return model, posterior, np.linalg.inv(hessian)


def assert_covariances_match(posterior, covariance, rows):
    n = len(rows) // 2
    expected = np.einsum("aibi->iab", (rows @ covariance @ rows.T).reshape(2, n, 2, n))
    found = posterior.covariances(POOL, sparse.csr_array(rows)).reshape(n, 2, 2)
    np.testing.assert_allclose(found, expected, atol=1e-7)
    return found


LEVELS = np.eye(8)[np.arange(30) % 6]
APART = np.kron(np.eye(2), LEVELS)
WALK = Structure.walk([1] * 7)


@pytest.mark.parametrize(
    ("structure", "latent"),
    [
        (WALK, np.vstack([LEVELS, 0.5 * LEVELS])),
        (WALK, np.vstack([LEVELS, np.roll(LEVELS, 3, axis=1)])),
        (Structure.correlated([0, 1], [2]).kron(WALK), APART),
        (Structure.identity(17), np.column_stack([APART, np.ones(60)])),
    ],
    ids=["the same values", "the same block", "correlated blocks", "one shared intercept"],
)
def test_parts_that_share_latent_values_are_correlated(structure, latent):
    _, posterior, covariance = two_parts(structure, latent)
    assert assert_covariances_match(posterior, covariance, latent)[:, 0, 1].all()


def test_parts_may_share_latent_values_only_where_they_are_predicted():
    support = np.eye(16)[[0, 7, 5, 2]]
    structure = Structure.identity(2).kron(WALK)
    assert_covariances_match(*two_parts(structure, APART, support)[1:], support)
    with pytest.raises(ValueError, match="outside the model's support"):
        two_parts(structure, APART)[1].covariances(POOL, sparse.csr_array(support))


def test_independent_parts_cost_what_they_do_apart():
    model, posterior, covariance = two_parts(Structure.identity(2).kron(WALK), APART)
    assert_covariances_match(posterior, covariance, APART)
    one = _core.Model(POOL, _core.Likelihood("poisson", np.ones(30)), design(LEVELS), [WALK], 0)
    assert model.flops == pytest.approx(2 * one.flops)


@pytest.mark.parametrize("sampled", [6, 0])
def test_unsampled_levels_keep_their_prior(sampled):
    generator, latent = np.random.default_rng(6), LEVELS * (np.arange(8) < sampled)
    logs = latent @ generator.normal(size=8) + generator.normal(0, 0.5, 30)
    model = lognormal_model(Structure.identity(8).scaled(0), latent, logs, 2)
    values, mode, loss, gradient, *_ = model.minimise(POOL, np.zeros(2), unbounded(2), True)
    variance = np.exp(2 * values[0])
    assert loss == pytest.approx(lognormal_loss(variance * np.eye(8), latent, logs, values[1]))
    np.testing.assert_allclose(gradient, 0, atol=1e-4)
    assert not mode[sampled:].any()
    last = sparse.csr_array(np.outer([0, 1], np.eye(8)[7]))
    found = model.posterior(POOL, values, mode).covariances(POOL, last)
    np.testing.assert_allclose(found, [0, 0, 0, variance])
