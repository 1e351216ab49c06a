"""Which table, and which chart of it, each `SpatialFit.plot(show)` stands for."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import polars as pl
from polars import col

from pysvy._errors import InputError, check_choice
from pysvy._types import Chart, TableLike
from pysvy.geometry.positions import position_columns
from pysvy.io.table import Table
from pysvy.model.families.links import TwoParts
from pysvy.plots import curves, fields, survey_map
from pysvy.spatial.surfaces import mapped_terms, named_terms

# What each map of a prediction shows: its column, the name of its scale, and its title.
_PREDICTIONS = {
    "estimate": ("estimate", "density", "Predicted density"),
    "log_se": ("log_se", "SE", "Standard error of log density"),
    "encounter": ("encounter", "chance", "Chance of a catch"),
    "fixed": ("estimate", "density", "Density from the fixed effects alone"),
}


@dataclass(frozen=True)
class Request:
    show: str
    grid: TableLike | None
    times: Iterable[Any] | None
    units: str | None
    part: str | None
    seed: int | None


def chart(fit: Any, request: Request) -> Chart:
    """`fit` is a `SpatialFit`, of which this uses the public tables."""
    model, show, simulated = fit._model, request.show, fit._model.samples.simulated
    if not isinstance(show, str):
        raise InputError("plot takes what to show first. For a map, use .plot(grid=grid).")
    maps = [
        name for name in _PREDICTIONS if name != "encounter" or isinstance(model.link, TwoParts)
    ]
    shapes = ["anisotropy"] if model.options.anisotropy else []
    check_choice("show", show, [*maps, "residuals", "qq", "effects", *shapes, *mapped_terms(model)])
    if show in mapped_terms(model):
        return _term(fit, request)
    if show in ("residuals", "qq"):
        table = fit.residuals(part=request.part, seed=request.seed).drop_nulls("residual")
        title = f"Quantile residuals, {request.part}" if request.part else "Quantile residuals"
        if show == "qq":
            return curves.qq(table["residual"].to_numpy(), title, simulated)
        return _map(fit, request, table, "residual", title, cells=False)
    if request.part is not None:
        raise InputError(f"{show!r} covers the whole model. Leave part= out.")
    if show == "anisotropy":
        return fields.ellipses(fit.parameters, simulated)
    if show == "effects":
        title, y = ("expected catch", "Relative") if model.link.positive else ("mean", "Added")
        table = fit.effects(seed=request.seed)
        return curves.effect_panels(table, f"Effects on the {title}", simulated, y=f"{y} effect")
    column, name, title = _PREDICTIONS[show]
    if not model.link.logarithmic:
        # The one part of such a family is named after its mean.
        name, title = (
            name.replace("density", model.parts[0]),
            title.replace("density", model.parts[0]),
        )
        title = title.replace("Density", model.parts[0].capitalize())
    table = fit.predict(request.grid, se=show == "log_se", fields=show != "fixed")
    table = table.with_columns(col(column).alias(name))
    return _map(
        fit, request, table, name, title, log=column == "estimate" and model.link.logarithmic
    )


def _term(fit: Any, request: Request) -> Chart:
    model, name = fit._model, request.show
    terms = named_terms(model, name, request.part)
    table = fit.term(name, request.grid).filter(col("component").is_in([t.part for t in terms]))
    varying = terms[0].surface[1] is not None
    title = f"The coefficient {name}" if varying else f"The {name} field"
    if not terms[0].in_space:
        return fields.series(table, title, model.samples.simulated)
    scale = "coefficient" if varying else "effect"
    table = table.with_columns(col("estimate").alias(scale))
    if not terms[0].in_time:
        places = ["component", *position_columns(Table(table, "grid"))]
        table = table.unique(places, maintain_order=True)
        return _map(
            fit, request, table, scale, title, time="component", times=[t.part for t in terms]
        )
    maps = [
        _map(fit, request, rows, scale, f"{title}, {part}" if len(terms) == 1 else f"Part: {part}")
        for (part,), rows in table.group_by("component", maintain_order=True)
    ]
    return maps[0] if len(maps) == 1 else fields.stacked(maps, title, model.samples.simulated)


def _map(
    fit: Any, request: Request, table: pl.DataFrame, show: str, title: str, **changes: Any
) -> Chart:
    options: dict[str, Any] = {
        "time": fit._model.options.time,
        "times": request.times,
        "cells": request.grid is not None,
        "crs": fit.mesh.crs if fit.mesh else None,
        "units": request.units,
    }
    table = table.with_columns(simulated=fit._model.samples.simulated)
    return survey_map(table, show, title=title, **options | changes)
