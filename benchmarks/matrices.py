"""Matrices with the pattern of a spatial model's Hessian, on a simulated survey's mesh."""

import numpy as np
import polars as pl
from scipy import sparse

import pysvy as sv


def spatial_hessian(link: str, knots: int, years: int, parts: int = 2) -> sparse.csr_array:
    """A spatial and an `"iid"` or `"rw"` field for each part, linked by 376 hauls a year."""
    points = np.random.default_rng(1).uniform(0, [800, 600], (376 * years, 2))
    samples = pl.DataFrame(points, schema=["x", "y"], orient="row")
    mesh = sv.Mesh.around(samples, knots=knots)
    mass, stiffness = mesh.finite_elements()
    root = 1e-4 * mass + stiffness
    field = root @ sparse.diags_array(1 / mass.diagonal()) @ root / (4e-4 * np.pi)
    steps = sparse.eye_array(years) - (link == "rw") * sparse.eye_array(years, k=-1)
    prior = sparse.block_diag([field, sparse.kron(steps.T @ steps, field)])
    shared = mesh.interpolation(samples)
    yearly = sparse.block_diag([shared[376 * t : 376 * (t + 1)] for t in range(years)])
    design = sparse.hstack([shared, yearly])
    data = sparse.kron(np.eye(parts) + 0.5, design.T @ design, format="csr")
    hessian = sparse.csr_array(sparse.block_diag([prior] * parts) + data)
    hessian.eliminate_zeros()
    hessian.sort_indices()
    return hessian
