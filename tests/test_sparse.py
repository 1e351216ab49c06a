"""The sparse Cholesky factorisation against dense algebra."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matrices import spatial_hessian
from scipy import sparse

from pysvy import _core

POOL = _core.Runner()
ORDERINGS = ["best", "nested_dissection", "minimum_degree"]


def factored(matrix, ordering="best"):
    analysis = _core.Cholesky(POOL, matrix, ordering)
    return analysis.factor(POOL, analysis.values(matrix))


def assert_matches_dense(matrix, ordering):
    dense, size = matrix.toarray(), matrix.shape[0]
    inverse = np.linalg.inv(dense)
    factor = factored(matrix, ordering)
    assert factor.log_determinant == pytest.approx(np.linalg.slogdet(dense)[1], abs=1e-8)
    np.testing.assert_allclose(factor.solve(POOL, np.eye(size)), inverse, atol=1e-9)
    np.testing.assert_allclose(factor.solve_many(POOL, np.eye(size)), inverse, atol=1e-9)
    vectors = np.random.default_rng(size).normal(size=(30, size))
    vectors *= np.random.default_rng(1).random((30, size)) < np.geomspace(1e-4, 1, 30)[:, None]
    gram = factor.gram(POOL, sparse.csr_array(vectors))
    np.testing.assert_allclose(gram, vectors @ inverse @ vectors.T, rtol=1e-7, atol=1e-8)
    rows, columns, values = factor.selected_inverse(POOL)
    assert len(values) == np.count_nonzero(np.tril(dense))
    np.testing.assert_allclose(values, inverse[rows, columns], atol=1e-9)
    draws = factor.draw(POOL, np.eye(size))
    np.testing.assert_allclose(draws.T @ draws, inverse, atol=1e-9)


@given(st.integers(1, 120), st.floats(0, 0.2), st.integers(0, 999), st.sampled_from(ORDERINGS))
def test_random_matrices(size, density, seed, ordering):
    root = sparse.random_array((size, size), density=density, rng=seed)
    assert_matches_dense(
        (root @ root.T + sparse.eye_array(size)).tocsr().sorted_indices(), ordering
    )


@pytest.mark.parametrize("link", ["iid", "rw"])
@pytest.mark.parametrize("ordering", ORDERINGS[1:])
def test_model_matrices(link, ordering):
    assert_matches_dense(spatial_hessian(link, knots=100, years=5), ordering)


def test_panels_large_enough_to_be_split():
    roots = np.random.default_rng(1).normal(size=(2, 900, 900)) / 30
    dense = np.eye(1400)
    dense[:900, :900] += roots[0] @ roots[0].T
    dense[500:, 500:] += roots[1] @ roots[1].T
    assert_matches_dense(sparse.csr_array(dense), "best")


def test_a_long_chain_does_not_exhaust_the_stack():
    size = 200_000
    matrix = sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(size, size)).tocsr()
    factor = factored(matrix)
    assert factor.log_determinant == pytest.approx(np.log(size + 1), abs=1e-4)


def test_one_analysis_serves_new_values_on_any_number_of_threads():
    matrix = spatial_hessian("rw", knots=150, years=6)
    analysis = _core.Cholesky(POOL, matrix)
    one = analysis.factor(_core.Runner(1), analysis.values(matrix)).selected_inverse(
        _core.Runner(1)
    )[2]
    three = analysis.factor(_core.Runner(3), analysis.values(4 * matrix)).selected_inverse(
        _core.Runner(3)
    )[2]
    np.testing.assert_array_equal(one, 4 * three)


def test_large_panels_give_the_same_numbers_on_any_number_of_threads():
    matrix = spatial_hessian("rw", knots=300, years=6)
    vectors = sparse.random_array((230, matrix.shape[0]), density=0.01, rng=1, format="csr")
    analysis = _core.Cholesky(POOL, matrix)

    def results(pool):
        factor = analysis.factor(pool, analysis.values(matrix))
        solved = factor.solve_many(pool, vectors.toarray())
        return factor.selected_inverse(pool)[2], solved, factor.gram(pool, vectors)

    one, three = results(_core.Runner(1)), results(_core.Runner(3))
    for ours, theirs in zip(one, three, strict=True):
        np.testing.assert_array_equal(ours, theirs)
    np.testing.assert_allclose(matrix @ one[1].T, vectors.toarray().T, atol=1e-9)
    np.testing.assert_allclose(one[2], vectors @ one[1].T, atol=1e-9)


def test_a_field_shared_by_many_years_on_a_fine_mesh_goes_last():
    matrix = spatial_hessian("iid", knots=3000, years=20)
    best, *others = (_core.Cholesky(POOL, matrix, ordering).flops for ordering in ORDERINGS)
    assert best < 0.7 * min(others)


@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf])
@pytest.mark.parametrize("slot", [0, 1, -1])
def test_values_that_are_not_finite_are_errors(value, slot):
    matrix = sparse.csr_array(np.eye(11) + 1)
    analysis = _core.Cholesky(POOL, matrix)
    values = analysis.values(matrix)
    values[slot] = value
    with pytest.raises(_core.KernelError, match="not positive definite"):
        analysis.factor(POOL, values)


def test_no_vectors_give_empty_results():
    factor = factored(sparse.eye_array(3, format="csr"))
    assert factor.gram(POOL, sparse.csr_array((0, 3))).shape == (0, 0)
    assert factor.solve_many(POOL, np.empty((0, 3))).shape == (0, 3)
    with pytest.raises(ValueError, match="expected 3 columns"):
        factor.gram(POOL, sparse.csr_array((1, 4)))


def test_bad_matrices_are_errors():
    matrix = sparse.csr_array([[1.0, 2.0], [2.0, 1.0]])
    with pytest.raises(_core.KernelError, match="not positive definite"):
        factored(matrix)
    with pytest.raises(ValueError, match="outside the pattern"):
        _core.Cholesky(POOL, sparse.eye_array(2, format="csr")).values(matrix)
