"""Running the shared sampler, and judging its draws."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from pysvy import _core
from pysvy._errors import InputError, check_positive, check_whole
from pysvy._runtime import chosen_seed, running
from pysvy._types import Floats
from pysvy.model.verdict import Verdict

# Each parameter's draws by chain, under its component and term.
Named = Mapping[tuple[str, str], Floats]
# The largest R-hat and the smallest bulk ESS for each kind of quantity.
_LIMITS = {"the index": (1.01, 400), "the layers": (1.05, 100), "the parameters": (1.05, 100)}


@dataclass(frozen=True)
class Settings:
    """For each chain. A trajectory is doubled between `depths[0]` and `depths[1]` times."""

    warmup: int
    draws: int
    seed: int
    thin: int = 1
    target_accept: float = 0.8
    depths: tuple[int, int] = (0, 10)


def checked_settings(
    chains: int, draws: int, warmup: int, target_accept: float, seed: int | None
) -> Settings:
    check_whole("chains", chains, 2, 64)
    if check_positive("target_accept", target_accept) >= 1:
        raise InputError(f"target_accept={target_accept} must be below 1. Try 0.95.")
    return Settings(
        check_whole("warmup", warmup, 20, 1_000_000),
        check_whole("draws", draws, 10, 1_000_000),
        chosen_seed(seed),
        target_accept=target_accept,
    )


@dataclass(frozen=True)
class Draws:
    """Arrays by chain and draw. `details` has every `thin`th draw, counting back from the last."""

    summaries: Floats
    details: Floats
    diverging: Floats
    steps: Floats
    step_size: Floats
    thin: int

    def beside_details(self, array: Floats) -> Floats:
        """The draws of an array that have a detail."""
        return array[:, (array.shape[1] - 1) % self.thin :: self.thin]

    def to_arviz(self, named: Named, index: Floats, coords: dict[str, list[Any]]) -> Any:
        from arviz_base import from_dict

        posterior = {f"{component}: {term}": draws for (component, term), draws in named.items()}
        statistics = {
            "diverging": self.diverging > 0,
            "n_steps": self.steps,
            "step_size": self.step_size,
        }
        groups: Any = {"posterior": posterior | {"index": index}, "sample_stats": statistics}
        return from_dict(groups, coords=coords, dims={"index": list(coords)})


def sample(
    target: Any, starts: Floats, settings: Settings, label: str, threads: int | None, *more: Any
) -> Draws:
    """One chain from each row of `starts`, for any target in `_core`."""
    total = len(starts) * (settings.warmup + settings.draws)
    try:
        with running(threads, label, "draws", total) as pool:
            chains = target.sample(pool, starts, settings, *more)
    except _core.KernelError as error:
        reason = str(error).splitlines()[0]
        raise InputError(
            f"The model could not be fitted: {reason}. Look for extreme values."
        ) from None
    summaries, details, statistics = (np.stack(part) for part in zip(*chains, strict=True))
    diverging, steps, step_size = np.moveaxis(statistics, 2, 0)
    return Draws(summaries, details, diverging, steps, step_size, settings.thin)


def summarise(draws: Floats) -> dict[str, Floats]:
    """The median, SD and 95% interval of each quantity, from draws by chain, draw and quantity."""
    flat = draws.reshape(np.prod(draws.shape[:-1]), draws.shape[-1])
    lower, estimate, upper = np.quantile(flat, [0.025, 0.5, 0.975], axis=0)
    return {"estimate": estimate, "se": flat.std(axis=0, ddof=1), "lower": lower, "upper": upper}


def parameter_summary(named: Named) -> pl.DataFrame:
    schema = {"component": pl.String, "term": pl.String}
    labels = pl.DataFrame(list(named), schema=schema, orient="row")
    draws = np.stack(list(named.values()), axis=-1) if named else np.empty((2, 0))
    return labels.hstack(pl.DataFrame(summarise(draws)))


def diagnose(kinds: Mapping[str, str], indices: Floats, named: Named) -> pl.DataFrame:
    """ArviZ's rank-normalised R-hat and effective sample sizes. `kinds` names each index."""
    from arviz_stats.base import array_stats

    kinds = {**kinds, **{f"{term} ({component})": "the parameters" for component, term in named}}
    draws = np.dstack([indices, *named.values()])
    axes = {"chain_axis": 0, "draw_axis": 1}
    columns = {
        "r_hat": array_stats.rhat(draws, **axes),
        "ess_bulk": array_stats.ess(draws, method="bulk", **axes),
        "ess_tail": array_stats.ess(draws, method="tail", prob=(0.05, 0.95), **axes),
    }
    return pl.DataFrame({"quantity": list(kinds), **columns, "kind": list(kinds.values())})


def sampler_verdicts(diagnostics: pl.DataFrame, draws: Draws) -> list[Verdict]:
    tables = diagnostics.partition_by("kind", as_dict=True)
    verdicts = [
        _mixing_verdict(kind, tables[kind,], *limits, draws.steps.shape[1])
        for kind, limits in _LIMITS.items()
        if (kind,) in tables
    ]
    return [*verdicts, _divergence_verdict(draws)]


def _mixing_verdict(what: str, table: pl.DataFrame, r_hat: float, ess: int, draws: int) -> Verdict:
    """Whether all of these quantities have an R-hat under, and a bulk ESS over, their limits."""
    name, worst = table.sort("r_hat").select("quantity", "r_hat").row(-1)
    other, least = table.sort("ess_bulk").select("quantity", "ess_bulk").row(0)
    more = (
        draws * int(np.clip(np.ceil(1.3 * ess / max(least, 1)), 2, 8))
        if least == least
        else 2 * draws
    )
    return Verdict(
        f"mixing of {what}",
        worst < r_hat and least > ess,
        f"R-hat is up to {worst:.3f} ({name}), and ESS down to {least:.0f} ({other}); the limits "
        f"are {r_hat} and {ess}.",
        f"Run longer chains: try draws={more}.",
    )


def _divergence_verdict(draws: Draws) -> Verdict:
    count = int(draws.diverging.sum())
    finding = f"{count:,} of {draws.diverging.size:,} draws diverged."
    return Verdict("divergences", count == 0, finding, "Raise target_accept, to 0.95 or 0.99.")
