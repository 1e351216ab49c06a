"""The stratified total and its variance."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from pysvy import _core
from pysvy._errors import InputError, check_choice, listing, warn
from pysvy._runtime import chosen_seed, running
from pysvy._types import Floats, TableLike
from pysvy.inference.bootstrap import INTERVALS, Stratum, bootstrap_interval, check_replicates
from pysvy.io.labels import positions_in, zeros_hint
from pysvy.io.table import Table, rows_text
from pysvy.io.totals import labelled_total
from pysvy.io.years import year_column
from pysvy.results.index import Index, index_table

_HAUL = re.compile(r"(?i)(?:haul|tow|station|site|sample)[ _.]?(?:id|no|nr|number)?|id")


def stratified_index(
    samples: TableLike,
    *,
    response: str = "density",
    time: str | None = None,
    stratum: str = "stratum",
    strata: TableLike,
    area: str,
    swept_area: str | float | None = None,
    single_haul: str = "error",
    empty_stratum: str = "error",
    replicates: int = 0,
    interval: str | None = None,
    seed: int | None = None,
    threads: int | None = None,
) -> Index:
    """The design-based total Σ Aₕ ȳₕ, with variance Σ Aₕ² (1 − fₕ) sₕ² / nₕ.

    Args:
        samples: One row for each haul, zero catches included.
        response: The column of density. Density times area gives the index's units.
        time: The column of years. Without it, all hauls are one survey.
        stratum: The column that names the stratum, in both tables.
        strata: One row for each stratum.
        area: The column of `strata` with the areas Aₕ.
        swept_area: The area that a haul covers, in the units of `area`, as a column of `samples`
            or one number. It turns on the finite-population correction: fₕ is the share swept.
        single_haul: For a stratum with one haul, which gives no variance. `"average"` gives it
            the mean of the other strata's contributions, and `"zero"` none.
        empty_stratum: For a stratum with no haul. `"omit"` leaves its area out of that year's
            total, and `"mean"` gives it the mean density of the sampled area.
        replicates: The size of the bootstrap, if any. It draws nₕ − 1 hauls in each stratum (Rao
            and Wu 1988), so it has the variance above. `se` always comes from that formula.
        interval: `"lognormal"`, the default without replicates; `"percentile"`, the default with
            them; or `"bias_corrected"`.
    """
    check_choice("single_haul", single_haul, ("error", "average", "zero"))
    check_choice("empty_stratum", empty_stratum, ("error", "omit", "mean"))
    replicates, seed = check_replicates(replicates), chosen_seed(seed)
    interval = interval or ("percentile" if replicates else "lognormal")
    check_choice("interval", interval, ("lognormal", *INTERVALS))
    if interval != "lognormal" and not replicates:
        raise InputError(f"interval={interval!r} needs a bootstrap. Add replicates=1000.")

    table = Table.of(samples, "samples")
    listed, total_notes = _without_totals(Table.of(strata, "strata"), table, stratum, area)
    areas, names = _areas(listed, stratum, area), _strata_of(table, listed, stratum)
    density = table.amounts(response)
    if time is None and (years := year_column(table)):
        warn(
            f"{table.name} holds several values of {years!r}, which are pooled as one survey. For "
            f"an index of each, give time={years!r}. If pooling is meant, drop that column."
        )
    swept = np.zeros(len(table)) if swept_area is None else table.sizes("swept_area", swept_area)
    hauls = pl.DataFrame({"time": table.labels(time) if time else None, "stratum": names})
    _check_subtotals(table, hauls.with_columns(density=density))
    groups = hauls.with_row_index().group_by("time", "stratum").agg("index").sort("time")
    surveys = [
        _Survey(when, dict(group.drop("time").rows()), areas)
        for (when,), group in groups.group_by("time", maintain_order=True)
    ]
    notes = (*total_notes, *_awkward_strata(surveys, single_haul, empty_stratum))
    designs = [survey.design(density, swept, single_haul, empty_stratum) for survey in surveys]

    estimate = np.array([sum(s.weight * density[s.members].mean() for s in d) for d in designs])
    se = np.sqrt([sum(_variance(s, density) for s in design) for design in designs])
    draws = limits = None
    if replicates:
        # One row of values for each survey, so that one pass resamples them all.
        values = np.zeros((len(designs), len(table)))
        for row, design in zip(values, designs, strict=True):
            members = np.concatenate([s.members for s in design])
            row[members] = density[members]
        resampler = _core.Resampler(len(table), [s for design in designs for s in design])
        with running(threads, "Resampling", "replicates", replicates) as pool:
            draws = resampler.totals(pool, values, replicates, seed)
        if interval != "lognormal":
            limits = bootstrap_interval(estimate, draws, interval)
    times = pl.Series([survey.time for survey in surveys], dtype=hauls["time"].dtype)
    result = index_table(times, "total", estimate, se, interval=limits)
    # Each year is sampled on its own.
    covariance = np.diag(se**2)
    return Index(result, "Stratified index", notes, table.simulated, draws, _covariance=covariance)


def _without_totals(
    strata: Table, samples: Table, stratum: str, area: str
) -> tuple[Table, list[str]]:
    """The strata without rows of totals, and a note of those. A row with hauls is a stratum."""
    names = strata.codes(stratum).cast(pl.String)
    unsampled = ~names.is_in(samples.codes(stratum).cast(pl.String).implode()).to_numpy()
    named = unsampled & (labelled_total(names) | names.str.contains(r"(?i)total\b").to_numpy())
    sizes = strata.numbers(area, missing=True)
    whole = np.isclose(sizes, np.nansum(sizes[~named]), rtol=1e-3)
    # "All" may be a stratum with no haul, unless it is as large as the others together.
    called_all = unsampled & names.str.contains(r"(?i)^all\b").to_numpy()
    half = np.isclose(2 * sizes, np.nansum(sizes[~named]), rtol=1e-3)
    totals = named | (called_all & half)
    if not totals.any() or totals.all():
        return strata, []
    if doubtful := names.filter(named & ~whole).to_list():
        warn(
            f"{listing(map(repr, doubtful))} in {strata.name} has no haul and is left out as a "
            "total, although its area is not the sum of the others. Check that no stratum is "
            "missing, and remove that row. If it is a stratum, give it another name."
        )
    return strata.where(~totals), [f"A total, not a stratum: {listing(names.filter(totals))}."]


def _strata_of(samples: Table, strata: Table, stratum: str) -> pl.Series:
    """Each haul's stratum, as the table of strata spells it."""
    known = strata.codes(stratum)
    places = positions_in(samples.codes(stratum), known)
    remedy = (
        f"It lists {listing(known.sort(), 30)}. Add the stratum there, or correct the hauls."
        + zeros_hint(samples.codes(stratum).filter(places < 0), known)
    )
    samples.reject(places < 0, stratum, "names a stratum not in strata", remedy)
    return known.cast(pl.String).gather(places)


def _check_subtotals(samples: Table, hauls: pl.DataFrame) -> None:
    """A row of totals that names a stratum would pass for a very large haul."""
    for column in samples.frame:
        called = labelled_total(column)
        if not called.any() or called.all():
            continue
        density = pl.col("density")
        rest = density.filter(~pl.col("called")).sum()
        sums = (rest, rest.over("time"), rest.over("time", "stratum"))
        equal = pl.any_horizontal(density.is_close(each, rel_tol=1e-3) for each in sums)
        summed = hauls.with_columns(called=called).select(equal & (density > 0)).to_series()
        # The word may also describe a haul, unless it stands in place of the haul's name.
        in_place = _HAUL.fullmatch(column.name)
        if (rows := np.flatnonzero(called if in_place else called & summed.to_numpy())).size:
            warn(
                f"Column {column.name!r} of {samples.name} has {column[int(rows[0])]!r} in "
                f"{rows_text(samples.original(rows))}. Every row counts as a haul, so remove any "
                "that hold totals of other rows."
            )


def _areas(strata: Table, stratum: str, area: str) -> dict[str, float]:
    names, sizes = strata.codes(stratum).cast(pl.String), strata.amounts(area)
    strata.reject(names.is_duplicated(), stratum, "repeats", "Give each stratum one row.")
    strata.reject(sizes == 0, area, "is zero", "Give the stratum's area, or remove it.")
    return dict(sorted(zip(names, sizes, strict=True)))


def _variance(stratum: Stratum, density: Floats) -> float:
    count = len(stratum.members)
    spread = density[stratum.members].var(ddof=1) if count > 1 else 0.0
    return float((stratum.weight * stratum.spread) ** 2 * spread / count)


@dataclass(frozen=True)
class _Survey:
    """The rows of each sampled stratum at one time."""

    time: Any
    rows: dict[str, list[int]]
    areas: dict[str, float]

    def name(self, stratum: str) -> str:
        return f"stratum {stratum}" + ("" if self.time is None else f" in {self.time}")

    def having(self, hauls: int) -> list[str]:
        return [self.name(s) for s in self.areas if len(self.rows.get(s, ())) == hauls]

    def design(self, density: Floats, swept: Floats, single: str, empty: str) -> list[Stratum]:
        sampled = {name: size for name, size in self.areas.items() if name in self.rows}
        raising = sum(self.areas.values()) / sum(sampled.values()) if empty == "mean" else 1.0
        strata = []
        for name, size in sampled.items():
            # Sorted, so that the order of the rows does not change a seeded bootstrap.
            rows = sorted(self.rows[name], key=lambda row: density[row])
            fraction = swept[rows].sum() / size
            if fraction > 1 + 1e-9:
                raise InputError(
                    f"The hauls of {self.name(name)} sweep {fraction:.3g} times its area. "
                    "Give swept_area in the same units as the strata's area."
                )
            spread = np.sqrt(max(1 - fraction, 0))
            strata.append(Stratum(rows, size * raising, rows, max(len(rows) - 1, 1), spread))
        informative = sum(len(s.members) > 1 for s in strata)
        if not informative:
            raise InputError(
                f"No stratum has two hauls ({listing(self.having(1))}), so there is no variance. "
                "Merge strata."
            )
        inflation = np.sqrt(len(strata) / informative) if single == "average" else 1.0
        return [replace(s, spread=s.spread * inflation) for s in strata]


def _awkward_strata(surveys: list[_Survey], single: str, empty: str) -> tuple[str, ...]:
    """Raise for empty and single-haul strata, or say what is done about them."""
    none, one = ([name for s in surveys for name in s.having(count)] for count in (0, 1))
    problems = []
    if none and empty == "error":
        problems.append(
            f"There is no haul in {listing(none)}. Pass empty_stratum='omit' to leave that area "
            "out of the total, or empty_stratum='mean' to give it the mean density of the rest."
        )
    if one and single == "error":
        problems.append(
            f"There is a single haul in {listing(one)}, which gives no variance. Pass "
            "single_haul='average' to use the other strata's, or single_haul='zero' to add none."
        )
    if problems:
        raise InputError(" ".join(problems))
    filled = "given the mean density of the rest" if empty == "mean" else "left out of the total"
    varied = (
        "given the other strata's mean variance" if single == "average" else "adding no variance"
    )
    notes = []
    if none:
        notes.append(f"No haul, {filled}: {listing(none, 100)}.")
    if one:
        notes.append(f"A single haul, {varied}: {listing(one, 100)}.")
    return tuple(notes)
