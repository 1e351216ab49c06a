"""Densities from SciPy and priors from dense algebra, written apart from the engine."""

import numpy as np
from scipy import special, stats


def log_density(family, y, eta, parameters):
    """Each row's log-likelihood. `eta` has a row for each predictor.

    For trials, `y` has a column of successes and one of failures.
    """
    caught, phi = y > 0, np.exp(parameters[0]) if len(parameters) else None
    positive = np.where(caught, y, 1)
    if family == "poisson":
        return stats.poisson.logpmf(y, np.exp(eta[0]))
    if family == "nbinom1":
        return stats.nbinom.logpmf(y, np.exp(eta[0]) / phi, 1 / (1 + phi))
    if family == "nbinom2":
        return stats.nbinom.logpmf(y, phi, phi / (phi + np.exp(eta[0])))
    if family == "binomial":
        return stats.binom.logpmf(y[:, 0], y.sum(axis=1), special.expit(eta[0]))
    if family == "betabinomial":
        shapes = phi * special.expit([eta[0], -eta[0]])
        return stats.betabinom.logpmf(y[:, 0], y.sum(axis=1), *shapes)
    if family == "tweedie":
        power, mean = 1 + special.expit(parameters[1]), np.exp(eta[0])
        rate, count = mean ** (2 - power) / (phi * (2 - power)), np.arange(1, 200)[:, None]
        shape, scale = (2 - power) / (power - 1), phi * (power - 1) * mean ** (power - 1)
        terms = stats.poisson.logpmf(count, rate) + stats.gamma.logpdf(
            positive, count * shape, scale=scale
        )
        return np.where(caught, special.logsumexp(terms, axis=0), -rate)
    if family == "gaussian":
        return stats.norm.logpdf(y, eta[0], phi)
    if family in ("gamma", "lognormal"):
        return positive_log_density(family, y, np.exp(eta[0]), parameters)
    if family.startswith("delta"):
        chance, mean, missed = special.expit(eta[0]), np.exp(eta[1]), special.log_expit(-eta[0])
    else:
        chance, missed = -np.expm1(-np.exp(eta[0])), -np.exp(eta[0])
        mean = np.exp(eta[0] + eta[1]) / chance
    size = positive_log_density(family.rpartition("_")[2], positive, mean, parameters)
    return np.where(caught, np.log(chance) + size, missed)


def positive_log_density(name, y, mean, parameters):
    phi = np.exp(parameters[0])
    if name == "gengamma":
        shape, power = parameters[1] ** -2.0, parameters[1] / phi
        scale = mean / special.poch(shape, 1 / power)
        return stats.gengamma.logpdf(y, shape, power, scale=scale)
    if name == "gamma":
        return stats.gamma.logpdf(y, phi, scale=mean / phi)
    return stats.lognorm.logpdf(y, phi, scale=mean * np.exp(-(phi**2) / 2))


def derivatives(family, y, eta, parameters, step=2e-3):
    """Each row's gradient and curvature of the loss, by fourth-order differences."""

    def slope(function):
        def along(at, k):
            unit = step * np.eye(len(at))[k][:, None]
            near, far = (function(at + n * unit) - function(at - n * unit) for n in (1, 2))
            return (8 * near - far) / (12 * step)

        return lambda at: np.array([along(at, k) for k in range(len(at))])

    gradient = slope(lambda at: -log_density(family, y, at, parameters))
    return gradient(eta), slope(gradient)(eta)


def gradient(function, at, step=1e-3):
    """By fourth-order differences."""

    def along(unit):
        near, far = (function(at + n * unit) - function(at - n * unit) for n in (1, 2))
        return (8 * near - far) / (12 * step)

    return np.array([along(unit) for unit in step * np.eye(len(at))])


def vine_covariance(sds, partials):
    """By the recursion for partial correlations. Entry (i, j) is given the values before j."""
    partial, correlation = np.zeros((len(sds), len(sds))), np.eye(len(sds))
    partial[np.tril_indices(len(sds), -1)] = partials
    for i, j in zip(*np.tril_indices(len(sds), -1), strict=True):
        value = partial[i, j]
        for k in reversed(range(j)):
            left, right = partial[i, k], partial[j, k]
            value = value * np.sqrt((1 - left**2) * (1 - right**2)) + left * right
        correlation[i, j] = correlation[j, i] = value
    return correlation * np.outer(sds, sds)


def matern_covariance(mesh, range_km, shape=(0.0, 0.0), fractions=None):
    """From the gradients of the basis functions on each triangle."""
    a, b = shape
    diffusion = np.array([[np.exp(a), b], [b, (1 + b**2) / np.exp(a)]])
    mass, stiffness = np.zeros(mesh.knots), np.zeros((mesh.knots, mesh.knots))
    noise = np.zeros(mesh.knots)
    squares = np.ones(len(mesh.triangles)) if fractions is None else fractions**2
    for corners, square in zip(mesh.triangles, squares, strict=True):
        plane = np.column_stack([np.ones(3), mesh.vertices[corners]])
        area, gradients = abs(np.linalg.det(plane)) / 2, np.linalg.inv(plane)[1:]
        mass[corners] += area / 3
        noise[corners] += square * area / 3
        stiffness[np.ix_(corners, corners)] += square * area * gradients.T @ diffusion @ gradients
    kappa = np.sqrt(8) / range_km
    inverse = np.linalg.inv(kappa**2 * np.diag(mass) + stiffness)
    return 4 * np.pi * kappa**2 * inverse @ np.diag(noise) @ inverse
