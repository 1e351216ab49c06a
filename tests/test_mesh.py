import dense
import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special
from scipy.spatial import KDTree

import pysvy as sv
from pysvy.io.table import Table

SQUARE = [[0, 0], [10, 0], [10, 10], [0, 10]]


def table(points):
    return pl.DataFrame(np.asarray(points, dtype=float), schema=["x", "y"], orient="row")


def smallest_angle(mesh):
    corners = mesh.vertices[mesh.triangles] @ [1, 1j]
    turns = (np.roll(corners, 1, axis=1) - corners) / (np.roll(corners, 2, axis=1) - corners)
    return np.degrees(abs(np.angle(turns)).min())


@given(
    st.integers(0, 999), st.integers(60, 600), st.sampled_from(["box", "strip", "line", "patches"])
)
def test_around_gives_a_good_mesh_of_the_size_asked(seed, knots, shape):
    generator = np.random.default_rng(seed)
    points = generator.uniform(0, 1, (400, 2)) * {"strip": [900, 90], "line": [500, 0]}.get(
        shape, 300
    )
    if shape == "patches":
        points += 900 * generator.integers(0, 2, (400, 1))
    points += [500, 6000]
    mesh = sv.Mesh.around(table(points), knots=knots)
    assert mesh.knots == pytest.approx(knots, rel=0.15)
    assert smallest_angle(mesh) > 20
    # Linear interpolation reproduces the coordinates themselves, even out in the margin.
    reach = 0.05 * np.hypot(*np.ptp(points, axis=0))
    for shifted in (points, points + np.array([0, reach]), points - [reach, 0]):
        np.testing.assert_allclose(mesh.interpolation(table(shifted)) @ mesh.vertices, shifted)


def test_row_order_does_not_change_the_mesh(survey, mesh):
    np.testing.assert_array_equal(
        sv.Mesh.around(survey.samples.reverse(), 60).vertices, mesh.vertices
    )


def shelf(seed, turn):
    """Stations in a band 60 km wide, along an arc of 500 km radius."""
    angle, radius = np.random.default_rng(seed).uniform([0, 470], [turn, 530], (2000, 2)).T
    return np.column_stack([np.cos(angle), np.sin(angle)]) * radius[:, None]


@given(st.integers(0, 999), st.floats(1, 6), st.floats(10, 40))
def test_a_cutoff_spaces_the_knots_along_the_samples(seed, turn, cutoff):
    points = shelf(seed, turn)
    mesh = sv.Mesh.around(table(points), cutoff=cutoff)
    inner = mesh.vertices[KDTree(points).query(mesh.vertices)[0] < cutoff]
    assert KDTree(mesh.vertices).query(inner, k=2)[0][:, 1].min() > 0.9 * cutoff
    assert mesh._spacing(mesh._locate(Table(table(points), "rows"))[0]) == pytest.approx(cutoff)
    # No more than an even lattice needs for the band, widened by one cutoff on each side.
    band = (500 * turn + 2 * cutoff) * (60 + 2 * cutoff)
    assert 0.45 * mesh.knots < len(inner) < band / (np.sqrt(0.75) * cutoff**2)
    assert smallest_angle(mesh) > 20
    reordered = sv.Mesh.around(table(points[::-1]), cutoff=cutoff)
    np.testing.assert_array_equal(reordered.vertices, mesh.vertices)


def test_a_cutoff_on_the_real_west_coast_shelf(real_reference):
    hauls = pl.read_csv(real_reference / "agency/yellowtail/samples.csv")
    mesh = sv.Mesh.around(hauls, cutoff=10)
    near = KDTree(mesh.positions(hauls)).query(mesh.vertices)[0] < 10
    assert mesh.knots < 900
    assert near.mean() > 0.6


@pytest.mark.parametrize("options", [{"knots": 30}, {"cutoff": 90, "margin": 600}])
def test_a_finer_mesh_covers_the_old_one(options):
    samples = Table(table(shelf(1, 2)), "samples")
    old = sv.Mesh.around(samples.frame, crs="EPSG:3035", **options)
    finer = old._finer(samples, 15)
    np.testing.assert_allclose(
        finer.interpolation(table(old.vertices)) @ finer.vertices, old.vertices
    )
    assert finer._spacing(finer._locate(samples)[0]) == pytest.approx(15)
    assert finer.crs == old.crs


def test_finite_elements_integrate_linear_functions():
    mesh = sv.Mesh(SQUARE, [[0, 1, 2], [0, 3, 2]])
    mass, stiffness = mesh.finite_elements()
    plane = mesh.vertices @ [3, 4] + 7
    assert mass.sum() == pytest.approx(100)
    assert plane @ stiffness @ plane == pytest.approx(25 * 100)


def test_a_fine_mesh_gives_the_matern_covariance_and_the_reported_ranges():
    points = np.random.default_rng(1).uniform(-150, 150, (4000, 2))
    mesh = sv.Mesh.around(table(points), knots=1100)
    # With H = diag(eᵃ, e⁻ᵃ), the ranges along x and y are e^(±a/2) times the range.
    covariance = dense.matern_covariance(mesh, 80, shape=(0.8, 0))
    weights = mesh.interpolation(table([[0, 0], [80 * np.exp(0.4), 0], [0, 80 * np.exp(-0.4)]]))
    at_range = np.sqrt(8) * special.k1(np.sqrt(8))
    np.testing.assert_allclose((weights @ covariance @ weights.T)[0, 1:], at_range, rtol=0.08)
    assert (weights @ covariance @ weights.T)[0, 0] == pytest.approx(1, rel=0.1)


def test_degrees_are_projected_across_the_date_line():
    lon, lat = np.meshgrid([178, 179, -180, -179, -178], [59.0, 60.0, 61.0])
    samples = pl.DataFrame({"lon": lon.ravel(), "lat": lat.ravel()})
    mesh = sv.Mesh.around(samples, knots=40)
    points = mesh.positions(samples)
    assert np.linalg.norm(points[9] - points[5]) == pytest.approx(4 * 55.8, rel=0.005)
    np.testing.assert_allclose(
        mesh.positions(samples.with_columns(pl.col("lon") % 360)), points, atol=1e-6
    )


def test_a_projection_in_metres_gives_km():
    samples = pl.DataFrame({"lon": [-171.0, -170.0, -171.0], "lat": [58.0, 58.0, 59.0]})
    mesh = sv.Mesh.around(samples, knots=30, crs="EPSG:32602")
    assert mesh.positions(samples)[0, 0] == pytest.approx(500)


@pytest.mark.parametrize(
    ("vertices", "triangles", "message"),
    [
        (SQUARE, [[1, 2, 3], [1, 3, 4]], "subtract 1"),
        (SQUARE, [[0, 1, 2]], "vertex 3 is in no triangle"),
        (SQUARE, [[0, 1, 2], [0, 2, 3], [2, 1, 0]], "repeats triangle 0"),
        (SQUARE, [[0, 1, 2], [0, 3, 3]], "triangle 1 has no area"),
        (SQUARE, [[0, 1, -2]], "row 0"),
        ([[0, 0], [1, np.nan], [1, 1]], [[0, 1, 2]], "vertex 1"),
        ([[0, 0, 0]], [[0, 1, 2]], "2 columns"),
        (np.array(SQUARE) * 1e5, [[0, 1, 2], [0, 2, 3]], "metres"),
    ],
)
def test_bad_meshes(vertices, triangles, message):
    with pytest.raises(sv.InputError, match=message):
        sv.Mesh(vertices, triangles)


@pytest.mark.parametrize(
    ("samples", "options", "message"),
    [
        (table(SQUARE), {"knots": 4}, "knots=4"),
        (table(SQUARE), {"knots": 200, "cutoff": 2}, "not both"),
        (table(SQUARE), {"cutoff": 2000}, "in metres"),
        (table(SQUARE), {"cutoff": 0.02}, "in degrees"),
        (table(SQUARE), {"cutoff": -1}, "above zero"),
        (table(SQUARE), {"margin": 5000}, "out of scale"),
        (table(SQUARE), {"crs": "EPSG:4326"}, "not a map projection"),
        (table([[1, 1], [1, 1]]), {}, "one position"),
        (table(np.array(SQUARE) * 1e3 + 6e6), {}, "metres"),
        (pl.DataFrame({"lon": [57.0, 58.0], "lat": [-170.0, -171.0]}), {}, "swapped"),
        (pl.DataFrame({"east": [1.0]}), {}, "needs columns lon and lat"),
    ],
)
def test_bad_samples(samples, options, message):
    with pytest.raises(sv.InputError, match=message):
        sv.Mesh.around(samples, **options)
