"""Land as a barrier to correlation."""

import pickle

import dense
import numpy as np
import polars as pl
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from scipy import special, stats
from shapely.geometry import mapping

import pysvy as sv
from pysvy.io.table import Table

PENINSULA = shapely.box(95, -200, 105, 160)


def table(points):
    return pl.DataFrame(np.asarray(points, dtype=float), schema=["x", "y"], orient="row")


def at_sea(land, count=600):
    points = np.random.default_rng(1).uniform(0, 200, (count, 2))
    return table(points[~shapely.intersects_xy(land, *points.T)])


def fractions(mesh):
    return None if mesh._barrier is None else np.where(mesh._barrier.covered, 0.1, 1)


def correlations(mesh, points):
    """Of the first point with the others, for a range of 100 km."""
    weights = mesh.interpolation(table(points))
    covariance = weights @ dense.matern_covariance(mesh, 100, fractions=fractions(mesh)) @ weights.T
    return (covariance[0] / np.sqrt(covariance[0, 0] * np.diag(covariance)))[1:]


SAMPLES = at_sea(PENINSULA)
DEGREES = SAMPLES.select(lon=pl.col("x") / 100 + 179, lat=pl.col("y") / 100 + 55)
IN_DEGREES = shapely.transform(PENINSULA, lambda points: points / 100 + [179, 55])


def test_the_correlation_across_a_peninsula_falls():
    across_and_along = [[85, 60], [115, 60], [85, 90]]
    plain, parted = (
        correlations(sv.Mesh.around(SAMPLES, cutoff=10, barrier=land), across_and_along)
        for land in (None, PENINSULA)
    )
    scaled = np.sqrt(8) * 30 / 100
    assert plain == pytest.approx(scaled * special.k1(scaled), abs=0.02)
    assert parted == pytest.approx([0.04, 0.68], abs=0.02)


@given(st.floats(0.1, 40), st.floats(0, 180), st.integers(100, 300))
def test_land_of_any_width_and_direction_blocks(width, angle, knots):
    def turned(shape):
        return shapely.affinity.rotate(shape, angle, origin=(100, 100))

    land = turned(shapely.box(100 - width / 2, -300, 100 + width / 2, 500))
    mesh = sv.Mesh.around(at_sea(land), knots, barrier=land)
    shores = turned(shapely.MultiPoint([[85 - width / 2, 100], [115 + width / 2, 100]]))
    assert abs(correlations(mesh, shapely.get_coordinates(shores))[0]) < 0.1


def test_the_barrier_triangles_are_the_land():
    mesh = sv.Mesh.around(SAMPLES, cutoff=10, barrier=PENINSULA)
    triangles = shapely.polygons(mesh.vertices[mesh.triangles[mesh._barrier.covered]])
    wrong = shapely.union_all(triangles).symmetric_difference(PENINSULA)
    assert wrong.intersection(shapely.box(0, 0, 200, 200)).area < 1e-6


@pytest.fixture(scope="module")
def counts():
    """A stock that is dense on the west shore of the peninsula, and sparse on the east."""
    samples = at_sea(PENINSULA, 250)
    x, y = samples.to_numpy().T
    eta = 1 + np.sign(100 - x) * np.exp(-abs(x - 100) / 50) * (y < 160) + 0.5 * np.sin(y / 25)
    return samples.with_columns(n=np.random.default_rng(2).poisson(np.exp(eta)))


@pytest.fixture(scope="module")
def parted(counts):
    mesh = sv.Mesh.around(counts, cutoff=20, barrier=PENINSULA)
    return sv.fit_spatial("n ~ 1", counts, mesh=mesh, family="poisson")


def test_a_fit_has_the_dense_laplace_likelihood(counts, parted):
    values = dict(parted.parameters.select("term", "estimate").rows())
    mesh, n = parted.mesh, counts["n"].to_numpy()
    unit = dense.matern_covariance(mesh, values["range"], fractions=fractions(mesh))
    precision = np.linalg.inv(values["spatial_sd"] ** 2 * unit)
    weights, field = mesh.interpolation(counts).toarray(), np.zeros(mesh.knots)
    for _ in range(30):
        mean = np.exp(values["Intercept"] + weights @ field)
        hessian = precision + weights.T * mean @ weights
        field += np.linalg.solve(hessian, weights.T @ (n - mean) - precision @ field)
    determinants = np.linalg.slogdet(precision)[1] - np.linalg.slogdet(hessian)[1]
    right = stats.poisson.logpmf(n, mean).sum() + (determinants - field @ precision @ field) / 2
    assert parted.log_likelihood == pytest.approx(right, abs=1e-6)

    plain = sv.Mesh(mesh.vertices, mesh.triangles)
    unparted = sv.fit_spatial("n ~ 1", counts, mesh=plain, family="poisson")
    assert parted.log_likelihood > unparted.log_likelihood + 5


def test_the_barrier_is_saved_shown_and_refined(counts, parted, tmp_path):
    parted.save(tmp_path / "fit.pysvy")
    loaded = sv.load(tmp_path / "fit.pysvy")
    assert loaded.predict()["estimate"].to_list() == pytest.approx(
        parted.predict()["estimate"].to_list()
    )
    mesh = pickle.loads(pickle.dumps(loaded.mesh))
    assert f"Barrier: {parted.mesh._barrier.covered.sum()} triangles" in repr(mesh)
    assert "barrier" in str(mesh.plot(counts).to_dict()["title"])
    finer = mesh._finer(Table(counts, "samples"), 12)
    assert correlations(finer, [[85, 60], [115, 60]])[0] < 0.05


def test_degrees_in_each_form_across_the_date_line(saved):
    meshes = [
        sv.Mesh.around(samples, cutoff=12, barrier=land)
        for samples, land in [
            (DEGREES, IN_DEGREES),
            (DEGREES, [IN_DEGREES]),
            (DEGREES, saved(shapely.to_geojson(IN_DEGREES), "land.geojson")),
            (sv.prepare.project(DEGREES), mapping(IN_DEGREES)),
            (DEGREES, shapely.affinity.translate(IN_DEGREES, -360)),
        ]
    ]
    for mesh in meshes:
        shores = mesh.positions(pl.DataFrame({"lon": [179.8, -179.8], "lat": [55.5, 55.5]}))
        assert correlations(mesh, shores)[0] < 0.1


@pytest.mark.parametrize(
    ("samples", "land", "message"),
    [
        (SAMPLES, "land", "crs="),
        (SAMPLES, "coast", 'must be "land"'),
        (SAMPLES, True, "shapely polygons, not bool"),
        (SAMPLES, PENINSULA.boundary, "holds LineString"),
        (SAMPLES, mapping(IN_DEGREES), "no projection"),
        (DEGREES, PENINSULA, "not in degrees"),
        (DEGREES, mapping(PENINSULA), "not in degrees"),
        (SAMPLES, shapely.transform(PENINSULA, lambda km: 1000 * km), "covers no triangle"),
        (SAMPLES, shapely.box(10, 10, 190, 190), "not the survey's area"),
    ],
)
def test_bad_barriers(samples, land, message):
    with pytest.raises(sv.InputError, match=message):
        sv.Mesh.around(samples, barrier=land)


def test_degrees_as_shapely_beside_km():
    with (
        pytest.warns(sv.SurveyWarning, match="looks like degrees"),
        pytest.raises(sv.InputError, match="covers no triangle"),
    ):
        sv.Mesh.around(sv.prepare.project(DEGREES), barrier=IN_DEGREES)


def test_samples_on_land_or_in_a_narrow_inlet_warn():
    samples = pl.concat([table([[100, 20]]), SAMPLES])
    with pytest.warns(sv.SurveyWarning, match=r"on the barrier in row 0 \("):
        sv.Mesh.around(samples, barrier=PENINSULA)
    land = shapely.box(50, -200, 150, 100).difference(shapely.box(99.5, 10, 100.5, 101))
    samples = pl.concat([table([[100, 20]]), at_sea(land.envelope)])
    with pytest.warns(sv.SurveyWarning, match=r"too narrow for this mesh in row 0 \("):
        sv.Mesh.around(samples, 100, barrier=land)


@pytest.mark.usefixtures("real_data")
def test_our_coastline_parts_the_seas_either_side_of_jutland():
    mesh = sv.Mesh.around(sv.datasets.north_sea_ibts([2016]).hauls, cutoff=50, barrier="land")
    shores = mesh.interpolation(pl.DataFrame({"lon": [7.8, 11.2], "lat": [56.6, 56.7]}))
    plain, parted = (
        (shores @ dense.matern_covariance(mesh, 300, fractions=land) @ shores.T)[0, 1]
        for land in (None, fractions(mesh))
    )
    assert parted < plain / 3
    with pytest.warns(sv.SurveyWarning, match="covers no triangle"):
        sv.Mesh.around(DEGREES.with_columns(pl.col("lat") - 15), barrier="land")
