"""From the saved state of one format to that of the next."""

from collections.abc import Callable
from typing import Any

import numpy as np

State = dict[str, Any]

# Format 1 kept a latent vector as one array, with its blocks in the order that they still have.
# Only the rebuilt model knows their sizes, so it splits this one, and checks the result.
UNNAMED_BLOCK = "all blocks"


def from_format_1(kind: str, state: State) -> State:
    if kind in ("Index", "AgeIndex"):
        table, method = state["table"], state["method"]
        # The years of a stratified index are independent, and a spatial one's categories regions.
        whole = {"category", "se"} <= set(table.columns)
        covariance = np.diag(table["se"] ** 2) if whole and method == "Stratified index" else None
        regional = whole and method.startswith("Spatial") and set(table["category"]) != {"total"}
        return state | {"covariance": covariance, "regional": regional}
    if kind == "SpatialFit":
        return state | {"fit": _laplace_fit(state["fit"], [])}
    if kind == "ModelKey":
        return state | {"fit": _laplace_fit(state["fit"], ["scale (line)"])}
    if kind == "VerticalFit" and state["method"] == "laplace":
        unused = ["scale (priors)"]
        if not (state["options"]["spatial"] or state["options"]["spatiotemporal"]):
            unused += ["range_n (all layers)", "range_w (all layers)"]
        return state | {"fit": _laplace_fit(state["fit"], unused)}
    return state


def _laplace_fit(fit: State, unused: list[str]) -> State:
    """Format 1 had some parameters that only held a place."""
    kept = np.flatnonzero([label not in unused for label in fit["labels"]])
    return {
        "labels": [fit["labels"][j] for j in kept],
        "values": fit["values"][kept],
        "log_likelihood": fit["log_likelihood"],
        "gradient": fit["gradient"][kept],
        "hessian": fit["hessian"][np.ix_(kept, kept)],
        "latent": {UNNAMED_BLOCK: fit["mode"]},
    }


# By the format that each starts from.
UPGRADES: dict[int, Callable[[str, State], State]] = {1: from_format_1}
