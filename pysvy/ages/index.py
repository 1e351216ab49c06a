"""`age_index` and its result."""

from collections.abc import Iterable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, field
from typing import Any, ClassVar

import numpy as np
import polars as pl

from pysvy._errors import InputError, check_choice, check_positive, check_whole, listing, warn
from pysvy._runtime import chosen_seed
from pysvy._types import Floats, TableLike
from pysvy.ages.keys import AgeKey, BorrowingKey
from pysvy.ages.resampling import BOOTSTRAPS
from pysvy.ages.rules import NAMES, Rules, design_for, limits_for, species_code
from pysvy.ages.sample import select
from pysvy.geometry.mesh import Mesh
from pysvy.inference.bootstrap import INTERVALS, bootstrap_interval, check_replicates
from pysvy.io import DatrasSurvey
from pysvy.results.index import Index, index_table


@dataclass(frozen=True, repr=False, eq=False)
class AgeIndex(Index):
    """An `Index` whose categories are ages, in fish per hour.

    Attributes:
        keys: Each year's age-length key.
    """

    keys: Mapping[int, AgeKey] = field(default_factory=dict)

    _category_title: ClassVar[str] = "Age"
    _units: ClassVar[str | None] = "fish per hour"
    _for_covariance: ClassVar[str] = "Make it again with replicates=1000."

    @property
    def key(self) -> AgeKey:
        """The key of an index of one year."""
        if len(self.keys) != 1:
            raise InputError(
                f"This index has a key for each of {listing(self.keys)}. Use .keys[year]."
            )
        return next(iter(self.keys.values()))


def age_index(
    survey: DatrasSurvey,
    *,
    species: str | int,
    year: int | Iterable[int] | None = None,
    quarter: int | None = None,
    key: str = "area",
    plus_group: int = 6,
    bootstrap: str = "rescaled",
    replicates: int = 1000,
    interval: str = "percentile",
    seed: int | None = None,
    rectangles: TableLike | None = None,
    areas: TableLike | None = None,
    length_limits: tuple[float, float] | None = None,
    longest_to_plus: bool = False,
    length_group: int = 1,
    reach_nm: float = 60,
    mesh: Mesh | None = None,
    refit: bool = False,
    threads: int | None = None,
    executor: Executor | None = None,
) -> AgeIndex:
    """Mean catch per hour at age (λₐ, equations 2.1-2.5), with bootstrap intervals.

    The mean is over the hauls of a rectangle, then the rectangles of an area, then the areas.
    `.notes` lists every record that was left out.

    Args:
        survey: From `read_datras`.
        species: `"cod"`, `"saithe"`, or a WoRMS or ITIS code.
        year: One or several; by default all.
        quarter: Needed if the survey has more than one.
        key: `"area"` pools the otoliths of an area. `"haul"` uses a haul's own, and borrows from
            its neighbours. `"model"` fits a smooth function of length and position.
        plus_group: This age and older are counted together.
        bootstrap: `"rescaled"` draws n − 1 of a rectangle's n hauls, which gives the right
            variance. The paper's `"stratified"` draws n, and its `"datras"` draws them from the
            whole area.
        replicates: Or 0 for estimates alone.
        interval: `"percentile"` or `"bias_corrected"`.
        rectangles: For another survey: columns `rectangle`, `area` and perhaps `weight` (ω).
        areas: Columns `area` and `area_km2`.
        length_limits: In cm. Where a length has no otolith, fish at or below the first get the
            youngest age, and those at or above the second the plus group.
        longest_to_plus: Whether fish longer than any aged one join the plus group (appendix D.1).
        length_group: The haul key's length groups, in cm (5 in appendix D.2).
        reach_nm: How far the haul key looks for a neighbour, in nautical miles.
        mesh: For the model key; by default 200 knots around the hauls.
        refit: Whether each replicate refits the model key, instead of drawing it from its Laplace
            approximation.
        executor: Where to run the refits. Other replicates are too quick to need one.
    """
    check_choice("key", key, ("area", "haul", "model"))
    check_choice("bootstrap", bootstrap, BOOTSTRAPS)
    check_choice("interval", interval, INTERVALS)
    replicates, seed = check_replicates(replicates), chosen_seed(seed)
    if key != "model" and (refit or mesh is not None):
        raise InputError("mesh= and refit= belong to key='model'. Use that key, or leave them out.")
    if key != "haul" and (length_group != 1 or reach_nm != 60):
        raise InputError(
            "length_group= and reach_nm= belong to key='haul'. Use that key, or leave them out."
        )
    years, quarter = _cruises(survey, year, quarter)
    code = species_code(
        species,
        pl.concat(t.select("species", "species_code") for t in (survey.lengths, survey.ages)),
    )
    design = design_for(code, rectangles, areas)
    rules = Rules(
        plus_group=check_whole("plus_group", plus_group, 1, 200),
        youngest=int(quarter == 1),
        length_limits=limits_for(code, quarter, length_limits),
        longest_to_plus=bool(longest_to_plus),
        length_group=check_whole("length_group", length_group, 1, 1000),
        reach_nm=check_positive("reach_nm", reach_nm, zero=True),
    )

    keys: dict[int, AgeKey] = {}
    notes: list[str] = []
    draws = []
    for when in years:
        sample = select(survey, code, when, quarter, design, rules.plus_group)
        notes += sample.notes
        # A year's replicates are the same whichever other years are asked for.
        stream = int(np.random.SeedSequence([seed, when]).generate_state(1, np.uint64)[0])
        if key == "model":
            from pysvy.ages.model import ModelKey

            keys[when] = model = ModelKey(sample, rules, mesh, threads)
            notes += [f"{when}: {failure}" for failure in model.check()._failures()]
            if refit and replicates:
                refitted, failed = model._refitted(bootstrap, replicates, stream, threads, executor)
                draws.append(refitted)
                if failed:
                    notes.append(
                        f"{when}: {failed} of {replicates} refits failed, and are left out."
                    )
                    warn(notes[-1])
        else:
            keys[when] = BorrowingKey(key, sample, rules)
        if replicates and not refit:
            draws.append(keys[when]._replicates(bootstrap, replicates, stream, threads))

    estimate = np.concatenate([each._estimate for each in keys.values()])
    # Stretching a lone haul's draw can take a rare age below zero.
    kept = np.hstack([d[: min(map(len, draws))] for d in draws]).clip(0) if draws else None
    labels = {"time": np.repeat(years, len(rules.ages)), "category": rules.ages * len(years)}
    name = next(
        (name.capitalize() for name, known in NAMES.items() if known == code), f"Species {code}"
    )
    method = f"{name} at age, quarter {quarter}, {key} key"
    return AgeIndex(
        _table(labels, estimate, kept, interval), method, tuple(notes), survey.simulated, kept, keys
    )


def _table(
    labels: dict[str, Any], estimate: Floats, draws: Floats | None, interval: str
) -> pl.DataFrame:
    if draws is None:
        return index_table(**labels, estimate=estimate, se=np.full_like(estimate, np.nan))
    se = draws.std(axis=0, ddof=1)
    with np.errstate(divide="ignore", invalid="ignore"):
        # Where some replicate is zero, a lognormal with the same CV stands in.
        matched = np.sqrt(np.log1p((se / estimate) ** 2))
        log_se = np.where(draws.all(axis=0), np.log(draws).std(axis=0, ddof=1), matched)
    limits = bootstrap_interval(estimate, draws, interval)
    return index_table(
        **labels,
        estimate=estimate,
        se=se,
        log_se=np.where(estimate > 0, log_se, np.nan),
        interval=limits,
    )


def _cruises(survey: DatrasSurvey, year: Any, quarter: Any) -> tuple[list[int], int]:
    if not isinstance(survey, DatrasSurvey):
        raise InputError("survey must come from sv.read_datras(path).")
    tables = {"HH": survey.hauls, "HL": survey.lengths, "CA": survey.ages}
    if missing := [record for record, table in tables.items() if table.is_empty()]:
        raise InputError(
            f"The survey has no {' or '.join(missing)} records. Read all three types together."
        )
    held = sorted(survey.hauls.select("year", "quarter").unique().rows())
    holds = f"It holds {listing((f'{y} quarter {q}' for y, q in held), 60)}."
    if quarter is None:
        if len({q for _, q in held}) > 1:
            raise InputError(f"The survey has several quarters, so give quarter=. {holds}")
        quarter = held[0][1]
    quarter = check_whole("quarter", quarter, 0)
    if year is None:
        year = [y for y, q in held if q == quarter] or [held[0][0]]
    several = isinstance(year, Iterable) and not isinstance(year, str)
    years = sorted({check_whole("year", y, 0) for y in (year if several else [year])})
    if not years:
        raise InputError(f"year= is empty. {holds}")
    for when in years:
        if (when, quarter) not in held:
            raise InputError(f"The survey has no hauls in {when} quarter {quarter}. {holds}")
    return years, quarter
