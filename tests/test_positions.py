"""Names, units, strays and projections of positions, in every method that reads them."""

import numpy as np
import polars as pl
import pyproj
import pytest
from hypothesis import given
from hypothesis import strategies as st
from polars import col

import pysvy as sv
from pysvy.geometry.mesh import check_mesh
from pysvy.geometry.positions import position_columns
from pysvy.io.table import Table
from pysvy.prepare import decimal_degrees, krige, make_grid, project

UTM = "EPSG:32630"


def stations(west=-6, east=-3, south=55, north=57, count=160, seed=1):
    generator = np.random.default_rng(seed)
    lon, lat = generator.uniform([west, south], [east, north], (count, 2)).T
    return pl.DataFrame(
        {"lon": lon, "lat": lat, "n": generator.poisson(np.exp(2 + np.sin(2 * lon)))}
    )


def in_row_5(table, **values):
    fifth = pl.int_range(pl.len()) == 5
    return table.with_columns(
        pl.when(fifth).then(value).otherwise(name).alias(name) for name, value in values.items()
    )


def as_xy(table):
    return table.rename({"lon": "x", "lat": "y"})


HAULS = stations()
EAST = make_grid(HAULS, cell_km=15).filter(col("lon") > -4)
METHODS = {
    "mesh": lambda table: sv.Mesh.around(table, 30).vertices,
    "grid": lambda table: make_grid(table, cell_km=20)["area_km2"].to_numpy(),
    "krige": lambda table: krige(table, "n", table.drop("n")[:20]).table["n"].to_numpy(),
}
every_method = pytest.mark.parametrize("method", METHODS.values(), ids=METHODS)


def fitted(hauls, **mesh):
    return sv.fit_spatial("n ~ 1", hauls, mesh=sv.Mesh.around(hauls, 60, **mesh), family="poisson")


def total(fit, grid):
    return fit.index(grid, area="area_km2").table["estimate"][0]


@pytest.fixture(scope="module")
def in_degrees():
    return fitted(HAULS)


@pytest.fixture(scope="module")
def layers():
    """A layered survey's trawl and grid, moved to the Bering Sea."""
    stock = sv.simulate.layered_survey(seed=1, years=2)
    moved = {"lon": col("x") / 60 - 172, "lat": col("y") / 111 + 55}
    return [table.with_columns(**moved).drop("x", "y") for table in (stock.trawl, stock.grid)]


def layered_index(trawl, grid):
    fit = sv.fit_vertical(trawl, None, grid=grid, knots=10, method="laplace")
    return fit.index().table["estimate"].to_list()


@every_method
@pytest.mark.parametrize(
    "names",
    [
        ("longitude", "latitude"),
        ("LONG", "LAT"),
        ("Longitude_dd", "Latitude_dd"),
        ("lon_deg", "lat_deg"),
        ("decimalLongitude", "decimalLatitude"),
        ("Longitude (°E)", "Latitude (°N)"),
        ("ShootLong", "ShootLat"),
    ],
)
def test_other_names_for_degrees(method, names):
    renamed = HAULS.rename(dict(zip(("lon", "lat"), names, strict=True)))
    np.testing.assert_array_equal(method(renamed), method(HAULS))
    assert position_columns(Table(renamed, "hauls")) == list(names)


def test_lon_and_lat_win_and_rivals_are_not_guessed_between():
    tows = HAULS.with_columns(
        start_lon=col("lon") + 1, start_lat="lat", end_lon=col("lon") + 2, end_lat="lat"
    )
    assert sv.Mesh.around(tows, 30).crs == sv.Mesh.around(HAULS, 30).crs
    with pytest.raises(sv.InputError, match="start_lon and start_lat; end_lon and end_lat"):
        sv.Mesh.around(tows.drop("lon", "lat"))


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"lon_W": -col("lon"), "lat_N": "lat"}, "needs columns lon and lat"),
        ({"start_lon": "lon", "end_lat": "lat"}, "needs columns lon and lat"),
        ({"long": -col("lon"), "lat": "lat", "E/W": pl.lit("W")}, "decimal_degrees"),
        (
            {"lon_deg": col("lon").ceil(), "lat_deg": col("lat").floor(), "lat_min": 30},
            "decimal_degrees",
        ),
        ({"lon": col("lon") * 100, "lat": col("lat") * 100}, "decimal_degrees"),
        ({"lon": pl.lit("4°30'W"), "lat": "lat"}, "decimal_degrees"),
    ],
)
def test_columns_that_are_not_whole_positions(columns, message):
    with pytest.raises(sv.InputError, match=message):
        sv.Mesh.around(HAULS.select(**columns))


def test_unreadable_degrees_beside_km_are_left_alone():
    km = project(HAULS, UTM).select("x", "y")
    mesh = sv.Mesh.around(km.with_columns(longitude=430.5, latitude=5530.0), 30, crs=UTM)
    np.testing.assert_array_equal(mesh.vertices, sv.Mesh.around(km, 30).vertices)


@every_method
@pytest.mark.parametrize(
    "box", [(-6, -3, 55, 57), (-179, -158, 54, 62), (-4, 12, 50, 62), (165, 178, -48, -36)]
)
def test_degrees_called_x_and_y(method, box):
    table = as_xy(stations(*box))
    with pytest.warns(sv.SurveyWarning, match="look like degrees.*x_km and y_km"):
        method(table)
    method(table.rename({"x": "x_km", "y": "y_km"}))


@pytest.mark.parametrize("box", [(0, 100, 0, 100), (0, 5, 0, 5), (-20, 20, -9, 9), (5, 60, 5, 30)])
@every_method
def test_small_surveys_in_km_raise_nothing(method, box):
    method(as_xy(stations(*box)))


def test_degrees_as_vertices_or_as_a_grid(in_degrees):
    corners, triangles = [[-6, 55], [-3, 55], [-3, 57], [-6, 57]], [[0, 1, 2], [0, 2, 3]]
    for vertices in (corners, pl.DataFrame(corners, schema=["X", "Y"], orient="row")):
        with pytest.warns(sv.SurveyWarning, match="look like degrees"):
            sv.Mesh(vertices, triangles)
    mesh = sv.Mesh(pl.DataFrame(corners, schema=["lon", "lat"], orient="row"), triangles)
    km2 = pyproj.Geod(ellps="WGS84").polygon_area_perimeter(*np.transpose(corners))[0] / 1e6
    assert mesh.finite_elements()[0].sum() == pytest.approx(km2, rel=1e-3)
    # Read as km, these would be a speck inside the mesh.
    with pytest.raises(sv.InputError, match="look like degrees"):
        total(in_degrees, as_xy(EAST))
    with pytest.raises(sv.InputError, match="repeat its lon and lat"):
        sv.Mesh.around(HAULS.with_columns(X="lon", Y="lat"))


@every_method
@pytest.mark.parametrize(
    "table",
    [
        in_row_5(HAULS, lon=0, lat=0),
        in_row_5(HAULS, lon=-9, lat=-9),
        in_row_5(HAULS, lon=99),
        in_row_5(HAULS, lon=-999),
        in_row_5(project(HAULS), lon=0, lat=0),
        in_row_5(project(HAULS, UTM).drop("lon", "lat"), x=0, y=0),
        in_row_5(project(HAULS, UTM).select("x", "y", "n"), y=-99999),
    ],
)
def test_a_code_for_a_missing_position_is_refused(method, table):
    with pytest.raises(sv.InputError, match=r"row 5 \(counting"):
        method(table)


@every_method
@pytest.mark.filterwarnings("ignore:.*any station")
@pytest.mark.parametrize(
    "table",
    [
        in_row_5(HAULS, lon=3.1),
        in_row_5(HAULS, lat=-56),
        in_row_5(HAULS, lon=-9),
        in_row_5(HAULS, lon=56, lat=-4),
        in_row_5(as_xy(stations(0, 300, 0, 300)), x=-999),
    ],
)
def test_a_stray_position_warns(method, table):
    with pytest.warns(sv.SurveyWarning, match=r"row 5 \(counting"):
        method(table)


def test_the_sun_is_not_placed_at_a_missing_position():
    hauls = in_row_5(HAULS, lon=0, lat=0).with_columns(time=pl.lit("2021-01-22 07:40"))
    with pytest.raises(sv.InputError, match="row 5"):
        sv.dead_zone.sun_altitude(hauls)


def test_many_strays_are_all_named():
    first = pl.int_range(160) < 12
    with pytest.raises(sv.InputError, match="12 rows"):
        sv.Mesh.around(HAULS.with_columns(pl.when(~first).then(col("lon", "lat")).otherwise(0)))
    with pytest.warns(sv.SurveyWarning, match="12 rows"):
        sv.Mesh.around(HAULS.with_columns(pl.when(~first).then("lon").otherwise(-col("lon"))))


@given(st.integers(0, 9999), st.integers(12, 300))
def test_sound_surveys_have_no_strays(seed, count):
    guinea = in_row_5(stations(-3, 3, -2, 4, count, seed), lon=0, lat=0)
    origin = in_row_5(as_xy(stations(0, 200, 0, 200, count, seed)), x=0, y=0)
    outer_bank = pl.concat([HAULS, stations(-14, -13.5, 57, 57.5, 6, seed)])
    for table in (guinea, origin, outer_bank, stations(175, 185, 50, 55, count, seed)):
        sv.Mesh.around(table, 20)


@pytest.mark.parametrize("crs", [None, UTM, "EPSG:3035"])
@pytest.mark.parametrize("dropped", [[], ["lon", "lat"], ["crs"]])
def test_tables_projected_apart_give_the_same_answer(in_degrees, crs, dropped):
    hauls, grid = project(HAULS).drop(dropped), project(EAST, crs).drop(dropped)
    assert total(fitted(hauls), grid) == pytest.approx(total(in_degrees, EAST), rel=1e-6)
    together = krige(HAULS, "n", EAST).table["n"].to_list()
    assert krige(hauls, "n", grid).table["n"].to_list() == pytest.approx(together, rel=1e-5)


@pytest.mark.parametrize("crs", [None, UTM, "EPSG:32629"])
def test_a_projection_is_recognised_from_some_of_its_rows(crs):
    hauls = project(HAULS, crs)
    assert sv.Mesh.around(hauls.filter(col("lon") > -4).drop("crs"), 30).crs == hauls["crs"][0]


def test_a_projected_table_may_lack_some_degrees(in_degrees):
    fit = fitted(in_row_5(project(HAULS), lon=None))
    assert total(fit, project(EAST)) == pytest.approx(total(in_degrees, EAST), rel=1e-6)


def test_stacked_projections_and_a_grid_from_projected_stations(in_degrees):
    halves = [project(half) for half in HAULS.sort("lon").iter_slices(80)]
    grid = make_grid(pl.concat(halves).drop("lon", "lat"), cell_km=15)
    assert grid.columns == ["x", "y", "area_km2", "crs"]
    whole = make_grid(HAULS, cell_km=15)
    assert total(in_degrees, grid) == pytest.approx(total(in_degrees, whole), rel=0.005)


def test_a_mesh_without_a_projection_takes_that_of_the_samples():
    hauls = project(HAULS, UTM)
    bare = sv.Mesh.around(hauls.select("x", "y"), 30)
    moved = check_mesh(bare, Table(hauls, "samples")).positions(project(HAULS).drop("lon", "lat"))
    np.testing.assert_allclose(moved, hauls.select("x", "y"), atol=1e-4)
    assert bare.crs is None


@pytest.mark.parametrize(
    "table",
    [
        project(HAULS).with_columns(col("x") + 500),
        project(HAULS).select("x", "y", crs=2018 + pl.int_range(160) % 3),
        project(HAULS).select("x", "y", crs=pl.lit("EPSG:4326")),
    ],
)
def test_a_crs_column_that_does_not_describe_x_and_y(table):
    mesh = sv.Mesh.around(table, 30)
    assert mesh.crs is None
    np.testing.assert_array_equal(mesh.positions(table), table.select("x", "y"))


def test_maps_of_projected_tables_need_no_coastline(monkeypatch, tmp_path):
    monkeypatch.setenv("PYSVY_DATA", str(tmp_path))
    hauls = project(HAULS)
    assert sv.plots.survey_map(hauls, "n").to_dict()
    assert sv.Mesh.around(hauls, 30).plot().to_dict()


def test_a_grid_in_utm_beside_degrees(in_degrees):
    grid = project(EAST, UTM).select("x", "y", "area_km2")
    for call in (lambda: total(in_degrees, grid), lambda: krige(HAULS, "n", grid)):
        with pytest.raises(sv.InputError, match=f"UTM km.*zone 30N.*column crs.*crs='{UTM}'"):
            call()
    with pytest.raises(sv.InputError, match=f"UTM metres.*{UTM}"):
        total(in_degrees, grid.with_columns(col("x", "y") * 1000))
    with pytest.raises(sv.InputError, match=f"samples.*UTM km.*{UTM}"):
        krige(project(HAULS, UTM).select("x", "y", "n"), "n", EAST)
    with pytest.raises(sv.InputError, match="another projection.*column crs"):
        total(in_degrees, project(EAST, "EPSG:3035").select("x", "y", "area_km2"))
    right = total(in_degrees, EAST)
    assert total(in_degrees, grid.with_columns(crs=pl.lit(UTM))) == pytest.approx(right)
    assert total(fitted(HAULS, crs=UTM), grid) == pytest.approx(right, rel=0.02)
    own = project(EAST, in_degrees.mesh.crs).select("x", "y", "area_km2")
    assert total(in_degrees, own) == pytest.approx(right)


def test_utm_that_falls_inside_the_mesh_by_chance():
    mesh = sv.Mesh.around(stations(-6, 8, -2, 8), 60)
    grid = project(stations(2, 3, 2, 3), "EPSG:32631").select("x", "y")
    with pytest.warns(sv.SurveyWarning, match="EPSG:32631"):
        mesh.interpolation(grid)


def test_kriging_far_from_the_samples_warns():
    with pytest.warns(sv.SurveyWarning, match="far outside samples in row 5"):
        krige(HAULS, "n", in_row_5(EAST, lon=0, lat=0))


@pytest.mark.filterwarnings("ignore:.*check")
def test_the_vertical_model_reads_positions_alike(layers):
    trawl, grid = layers
    apart = (project(table).drop("lon", "lat") for table in (trawl.sort("lon")[60:], grid))
    together = layered_index(trawl.sort("lon")[60:].rename({"lon": "Longitude"}), grid)
    assert layered_index(*apart) == pytest.approx(together, rel=1e-4)
    with pytest.raises(sv.InputError, match="zone [23]N.*column crs"):
        layered_index(trawl, project(grid, "EPSG:32602").drop("lon", "lat", "crs"))
    with pytest.raises(sv.InputError, match="row 5"):
        layered_index(in_row_5(trawl, lon=0, lat=0), grid)
    with pytest.raises(sv.SurveyWarning, match="look like degrees"):
        layered_index(as_xy(trawl), as_xy(grid))


@pytest.mark.parametrize(
    ("lon", "lat", "right"),
    [
        ("4°15.6'W", "57°30.6'N", (-4.26, 57.51)),
        ("004 15.6 e", "57 30.6 S", (4.26, -57.51)),
        ("W 4° 15′ 36″", "N57º30'36''", (-4.26, 57.51)),
        ("-0:30", "−57 30,6", (-0.5, -57.51)),
        ("4-15.6W", "57-30.6N", (-4.26, 57.51)),
        ("00415.6W", "5730.6N", (-4.26, 57.51)),
        ("4.26 W", "57.51°N", (-4.26, 57.51)),
        (-30.0, 3730.6, (-0.5, 37.51)),
        (-4.26, 57.51, (-4.26, 57.51)),
    ],
)
def test_degrees_and_minutes(lon, lat, right):
    table = decimal_degrees(pl.DataFrame({"lon": [lon, None], "lat": [lat, None]}))
    assert table.rows() == [pytest.approx(right), (None, None)]


@given(st.integers(-179 * 6000, 179 * 6000), st.integers(2 * 6000, 89 * 6000), st.booleans())
def test_every_layout_gives_the_same_position(east, north, southern):
    """`east` and `north` are in hundredths of a minute."""
    (d, m), (e, n) = divmod(abs(east), 6000), divmod(north, 6000)
    ew, ns = "W" if east < 0 else "E", "S" if southern else "N"
    row = {"d": d, "m": m / 100, "ew": ew, "e": e, "n": n / 100, "ns": ns}
    row |= {"a": f"{d}°{m / 100}'{ew}", "b": f"{ns} {e} {n // 100} {n % 100 * 0.6:.1f}"}
    row |= {"p": d * 100 + m / 100, "q": e * 100 + n / 100}
    table = pl.DataFrame(row | {"k": {"NE": 1, "SE": 3, "SW": 5, "NW": 7}[ns + ew]})
    for converted in (
        decimal_degrees(table, "a", "b"),
        decimal_degrees(table, ["d", "m", "ew"], ["e", "n", "ns"]),
        decimal_degrees(table, ["p", "ew"], ["q", "ns"]),
        decimal_degrees(table, "p", "q", quadrant="k"),
    ):
        right = east / 6000, (-north if southern else north) / 6000
        assert converted.select("lon", "lat").row(0) == pytest.approx(right)


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        ({"lon": ["4 15 W", "4 75 W"]}, {}, "60 or more minutes.*row 1"),
        ({"lon": ["4 15 W", "4 15"]}, {}, "could be E or W in row 1"),
        ({"lon": ["4 15 N", "4 15 N"]}, {}, "swapped"),
        ({"lon": ["4 15 W", "-4 15 E"]}, {}, "disagree in row 1"),
        ({"lon": ["4 15 W", "4.5 15 W"]}, {}, "decimals before"),
        ({"lon": ["4 15 W", "4 15 O"]}, {}, "not a position in row 1"),
        ({"lon": [415.0, 416.0], "lat": [5730, 9930]}, {}, "over 90 degrees in row 1"),
        ({"d": [-1, 0], "m": [5, 55]}, {"lon": ["d", "m"]}, "could be E or W in row 1"),
        ({"d": [1, None], "m": [5, 55]}, {"lon": ["d", "m"]}, "lacks a part in row 1"),
        ({"lon": [415, 30], "Quadrant": [7, 1]}, {}, "quadrant='Quadrant'"),
        ({"lon": [415, 30], "q": [7, 2]}, {"quadrant": "q"}, "1, 3, 5 or 7 in row 1"),
    ],
)
def test_bad_degrees_and_minutes(columns, options, message):
    with pytest.raises(sv.InputError, match=message):
        decimal_degrees(pl.DataFrame({"lat": ["57 30", "57 31"]} | columns), **options)
