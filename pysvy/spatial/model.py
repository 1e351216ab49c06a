"""From a formula, samples and options to a latent Gaussian model."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl
from scipy import sparse

from pysvy._errors import InputError, check_choice, listing
from pysvy._types import Flags, Floats, Integers, Sparse
from pysvy.geometry.mesh import Mesh, check_mesh, fixed_width_rows
from pysvy.geometry.positions import default_crs, extent, positions
from pysvy.inference.laplace import Design, LatentModel
from pysvy.io.table import Table
from pysvy.model.formula import split_formula
from pysvy.model.parameters import Parameter, Parameters
from pysvy.model.priors import Prior, range_parameter, sd_parameter
from pysvy.spatial.coefficients import coefficients
from pysvy.spatial.families import FAMILIES
from pysvy.spatial.predictor import Entries, Intercepts, Predictor, Smooth, no_entries


@dataclass(frozen=True)
class Options:
    """The arguments of `fit_spatial` that define the model."""

    formulas: tuple[str, ...]
    time: str | None
    family: str
    spatial: bool
    spatiotemporal: str
    anisotropy: bool
    offset: str | None
    extra_times: tuple[Any, ...]
    catchability: tuple[str | None, ...] = (None,)

    def __post_init__(self) -> None:
        check_choice("family", self.family, FAMILIES)
        check_choice("spatiotemporal", self.spatiotemporal, ("off", "iid", "ar1", "rw"))
        check_choice("spatial", self.spatial, (True, False))
        check_choice("anisotropy", self.anisotropy, (True, False))
        if self.time is None and (self.spatiotemporal != "off" or self.extra_times):
            raise InputError("A spatiotemporal field or extra_times needs time=, such as 'year'.")
        if self.anisotropy and not self.has_field:
            raise InputError("anisotropy=True needs a field. Turn one on, or leave it out.")
        parts = len(FAMILIES[self.family].parts)
        for count in (len(self.formulas), len(self.catchability)):
            if count not in (1, parts):
                has = "two parts. Give one formula, or one for each" if parts > 1 else "one part"
                raise InputError(f"Got {count} formulas, but family={self.family!r} has {has}.")

    @property
    def has_field(self) -> bool:
        return self.spatial or self.spatiotemporal != "off"


@dataclass(frozen=True)
class Sites:
    """Rows in space and time: the knots around each, their weights, and its time step."""

    corners: Integers
    weights: Floats
    steps: Integers


class SpatialModel:
    """Each part's predictor is its formula, plus a spatial and a spatiotemporal field."""

    def __init__(self, options: Options, samples: Table, mesh: Mesh | None) -> None:
        self.options, self.samples = options, samples
        self.family = FAMILIES[options.family]
        self.mesh = check_mesh(mesh) if options.has_field else mesh
        self.response_name = _response_name(options.formulas)
        response = samples.amounts(self.response_name, counts=self.family.counts)
        if not response.any():
            raise InputError(
                f"Column {self.response_name!r} of {samples.name} is zero in every row, so there "
                "is nothing to fit. Check the species and the column."
            )
        self.times = _times(options, samples)
        parts = len(self.family.parts)
        formulas = options.formulas * (parts // len(options.formulas))
        gears = options.catchability * (parts // len(options.catchability))
        pairs = list(zip(formulas, gears, strict=True))
        built = {pair: Predictor(*pair, samples) for pair in dict.fromkeys(pairs)}
        self.terms = [built[pair] for pair in pairs]
        self._check_extra_times()

        self.sites = Sites(*self.locate(samples), self.steps(samples))
        offset = _offset(options.offset, samples)
        self.coefficients = coefficients(
            self.family, self.terms, response, offset, self.times, self.sites.steps
        )
        self.parameters = Parameters(self.coefficients.parameters)
        self.fields: list[Prior] = []
        # The part that each field belongs to, and whether it has a copy for each time.
        self._owners: list[tuple[int, bool]] = []
        self.anisotropy: tuple[int, int] | None = None
        if self.mesh is not None and options.has_field:
            self._add_fields(self.mesh)
        # The part and position of each smooth or random intercept. Their priors follow the fields'.
        self._random = [
            (part, k)
            for part, terms in enumerate(self.terms)
            for k in range(len(terms.random))
            if part or not self.coefficients.always
        ]
        self.priors = self.fields + [self._random_prior(*place) for place in self._random]
        self.parameters.extend(self._dispersion(response))

        offsets = np.zeros((len(self.terms), len(samples)))
        offsets[self.family.offset_part] = offset
        design = self.design(samples, self.sites, gear=True)
        design = replace(design, offset=offsets.ravel())
        self.latent = LatentModel(options.family, response, design, self.priors, self.parameters)

    def locate(self, table: Table) -> tuple[Integers, Floats]:
        if self.mesh is None or not self.options.has_field:
            return np.zeros((len(table), 0), dtype=int), np.zeros((len(table), 0))
        return self.mesh._locate(table)

    @property
    def crs(self) -> str | None:
        return self.mesh.crs if self.mesh else default_crs(self.samples)

    def positions(self, table: Table) -> Floats:
        return positions(table, self.crs)

    def steps(self, table: Table) -> Integers:
        """The position of each row's time in `times`."""
        if self.options.time is None:
            return np.zeros(len(table), dtype=int)
        labels = table.labels(self.options.time).cast(pl.String)
        steps = labels.replace_strict(
            self.times.cast(pl.String), range(len(self.times)), default=-1
        )
        table.reject(
            steps < 0,
            self.options.time,
            "has a time that the fit never saw",
            f"It covers {listing(self.times, 50)}. Remove the others, or fit with extra_times=.",
        )
        return steps.to_numpy().astype(np.int64)

    def design(self, table: Table, sites: Sites, *, gear: bool = False) -> Design:
        """Catchability terms count only with `gear`."""
        built = {t: (t.build(table, gear), t.entries(table, gear)) for t in set(self.terms)}
        fixed = sparse.csr_array(sparse.block_diag([built[t][0] for t in self.terms], format="csr"))
        latent = self._latent_design(
            sites, [built[self.terms[part]][1][k] for part, k in self._random]
        )
        return Design(np.zeros(fixed.shape[0]), fixed, latent)

    @property
    def _sizes(self) -> list[int]:
        knots = self.mesh.knots if self.mesh else 0
        return [knots * (len(p.gaps) + 1) for p in self.fields] + [
            term.size for term in self.random
        ]

    @property
    def random(self) -> list[Smooth | Intercepts]:
        return [self.terms[part].random[k] for part, k in self._random]

    @property
    def in_smooths(self) -> Flags:
        """Which entries of the latent vector belong to smooths."""
        return np.repeat(
            [False] * len(self.fields) + [isinstance(t, Smooth) for t in self.random], self._sizes
        ).astype(bool)

    def _latent_design(self, sites: Sites, random: Sequence[Entries]) -> Sparse:
        knots, starts = self.mesh.knots if self.mesh else 0, np.cumsum([0, *self._sizes])
        entries = [
            (sites.corners + knots * sites.steps[:, None] * timed, sites.weights)
            for _, timed in self._owners
        ]
        blocks = list(
            zip([*self._owners, *self._random], starts, [*entries, *random], strict=False)
        )
        parts = []
        for part in range(len(self.terms)):
            own = [
                (start + at, weights)
                for (owner, _), start, (at, weights) in blocks
                if owner == part
            ]
            columns, weights = zip(no_entries(len(sites.steps)), *own, strict=True)
            parts.append(fixed_width_rows(np.hstack(columns), np.hstack(weights), starts[-1]))
        return sparse.vstack(parts, format="csr")

    def support(self, grid: Table | None = None) -> Sparse:
        """A latent design with every combination of entries that a prediction may have.

        That is each triangle at each time, with the smooths. Random intercepts of the times come
        with their step. Others need the `grid` whose cells have them.
        """
        corners = self.mesh._corners if self.mesh and self.fields else self.sites.corners[:1]
        groups = pl.DataFrame({"_corner": np.arange(len(corners))})
        if grid is not None:
            corners, found = np.unique(self.locate(grid)[0], axis=0, return_inverse=True)
            columns = [grid.labels(name) for name in self.grouped(grid)]
            groups = pl.DataFrame([pl.Series("_corner", found), *columns]).unique(
                maintain_order=True
            )
        times = self.times.alias(self.options.time or "_time").to_frame().with_row_index("_step")
        table = Table(groups.join(times, how="cross"), "grid")
        corners, rows = corners[table.frame["_corner"].to_numpy()], len(table)
        random = [
            no_entries(rows)
            if term.of_gear
            else term.entries(table)
            if isinstance(term, Intercepts)
            else (np.tile(np.arange(term.size), (rows, 1)), np.ones((rows, term.size)))
            for term in self.random
        ]
        steps = table.frame["_step"].to_numpy().astype(np.int64)
        return self._latent_design(Sites(corners, np.ones(corners.shape), steps), random)

    def grouped(self, grid: Table) -> list[str]:
        """The grid's columns, apart from time, whose random intercepts enter its predictions."""
        names = (t.name for t in self.random if isinstance(t, Intercepts) and not t.of_gear)
        return [
            name for name in dict.fromkeys(names) if name != self.options.time and grid.has(name)
        ]

    def _random_prior(self, part: int, k: int) -> Prior:
        term = self.terms[part].random[k]
        log_sd = self.parameters.add(sd_parameter(self.family.parts[part], f"sd[{term.name}]"))
        return Prior(sparse.eye_array(term.size, format="csr"), log_sd)

    @property
    def extent(self) -> float:
        return extent(self.positions(self.samples))

    def _add_fields(self, mesh: Mesh) -> None:
        options, add = self.options, self.parameters.add
        if len(np.unique(self.sites.corners)) <= 4:
            raise InputError(
                "All the samples lie in one or two triangles of the mesh, so no field can be "
                "fitted. Check that both are in km, or use sv.Mesh.around(samples)."
            )
        if options.anisotropy:
            a, b = (add(Parameter("anisotropy", term, 0.0, -5.0, 5.0)) for term in "ab")
            self.anisotropy = a, b
        for part, name in enumerate(self.family.parts):
            if part == 0 and self.coefficients.always:
                continue
            log_range = add(range_parameter(name, self.extent))
            if options.spatial:
                log_sd = add(sd_parameter(name, "spatial_sd"))
                self.fields.append(Prior(mesh._core, log_sd, log_range, self.anisotropy))
                self._owners.append((part, False))
            if (link := options.spatiotemporal) != "off":
                log_sd = add(sd_parameter(name, "spatiotemporal_sd"))
                rho = (
                    add(Parameter(name, "rho", 0.3, -3.8, 3.8, "atanh")) if link == "ar1" else None
                )
                gaps = (
                    [1] * (len(self.times) - 1)
                    if link == "iid"
                    else self.times.diff()[1:].to_list()
                )
                self.fields.append(
                    Prior(mesh._core, log_sd, log_range, self.anisotropy, link, gaps, rho)
                )
                self._owners.append((part, True))

    def _dispersion(self, response: Floats) -> list[Parameter]:
        parameters = list(self.family.dispersion)
        if self.options.family == "tweedie":
            # The dispersion has units: this is a CV of 1 at the starting power of 1.5.
            parameters[0] = replace(parameters[0], start=0.5 * np.log(response.mean()))
        return parameters

    def _check_extra_times(self) -> None:
        for terms in self.terms if self.options.time else ():
            if unseen := terms.density.unseen(str(self.options.time), self.times):
                raise InputError(
                    f"extra_times has {listing(unseen)}, but the formula gives each time its own "
                    "coefficient, which needs samples. Drop the year factor and use "
                    "spatiotemporal='rw' or 'ar1', or leave out extra_times."
                )


def _response_name(formulas: Sequence[str]) -> str:
    names = {split_formula(formula)[0] for formula in formulas} - {""}
    if len(names) != 1:
        raise InputError(
            f"{listing(map(repr, formulas))} must name one response before the ~, as in "
            "'density ~ 0 + C(year)'."
        )
    return names.pop()


def _offset(column: str | None, samples: Table) -> Floats:
    if column is None:
        return np.zeros(len(samples))
    if not isinstance(column, str):
        raise InputError("offset= must name a column of samples that holds the log of effort.")
    return samples.offsets(column)


def _times(options: Options, samples: Table) -> pl.Series:
    """Every time that the model covers, in order."""
    if options.time is None:
        return pl.Series("time", [None])
    times = samples.labels(options.time).unique()
    if options.spatiotemporal != "off" and len(times) < 2:
        raise InputError(
            f"Column {options.time!r} of {samples.name} has one value, so there is no change over "
            "time to model. Use spatiotemporal='off'."
        )
    if options.extra_times:
        extra = Table(
            pl.DataFrame({options.time: options.extra_times}, strict=False), "extra_times"
        )
        if extra.labels(options.time).dtype.is_numeric() != times.dtype.is_numeric():
            raise InputError(f"extra_times must be like column {options.time!r}: {times.dtype}.")
        frames = [times.to_frame(), extra.labels(options.time).to_frame()]
        times = pl.concat(frames, how="vertical_relaxed").to_series().unique()
    if options.spatiotemporal in ("ar1", "rw") and not (
        times.dtype.is_integer() and np.ptp(times.to_numpy()) < 2**31
    ):
        raise InputError(
            f"spatiotemporal={options.spatiotemporal!r} steps through time, so column "
            f"{options.time!r} must hold whole numbers, such as years. Number the surveys."
        )
    return times.sort().alias("time")
