"""Knots that stand for the cells nearest to them."""

import warnings
from dataclasses import dataclass

import numpy as np
from scipy.cluster.vq import kmeans2
from scipy.spatial import KDTree

from pysvy._types import Floats, Integers
from pysvy.geometry.mesh import Mesh
from pysvy.geometry.meshing import triangulate_through


@dataclass(frozen=True)
class Knots:
    """`vertices` gives each knot's vertex in a mesh that also has a margin."""

    points: Floats
    mesh: Mesh
    vertices: Integers

    @classmethod
    def of(cls, cells: Floats, count: int, crs: str | None) -> "Knots":
        """The k-means centres of the cells, which depend on neither a seed nor their order."""
        points = np.unique(cells, axis=0)
        if len(points) > count:
            start = points[np.random.default_rng(0).choice(len(points), count, replace=False)]
            with warnings.catch_warnings():
                # A centre with no cells is dropped below.
                warnings.simplefilter("ignore")
                centres = kmeans2(points, start, iter=40, minit="matrix")[0]
            points = centres[np.unique(KDTree(centres).query(points)[1])]
        mesh = Mesh._of(*triangulate_through(points), crs)
        return cls(points, mesh, np.asarray(KDTree(mesh.vertices).query(points)[1]))

    def nearest(self, points: Floats) -> tuple[Floats, Integers]:
        distance, knot = KDTree(self.points).query(points)
        return np.asarray(distance), np.asarray(knot)

    def covariance(self, range_km: float) -> Floats:
        """Of a unit Matérn field on the mesh, at the knots."""
        mass, stiffness = (matrix.toarray() for matrix in self.mesh.finite_elements())
        kappa = np.sqrt(8) / range_km
        root = np.linalg.inv(kappa**2 * mass + stiffness)[self.vertices]
        return 4 * np.pi * kappa**2 * (root * np.diag(mass)) @ root.T
