"""The paired-count model in JAGS, run from its command line with the glm module."""

import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
from measuring import wait_for

from pysvy.io.table import Table
from pysvy.model.fixed import covariate_terms

# Site and video effects, with the paper's priors. The effects enter the predictors linearly,
# which lets the glm module update them in one block with the coefficients.
MODEL = """model {
  for (t in 1:T) { log_index[t] ~ dnorm(0, 1e-4) }
  for (j in 1:P) { beta[j] ~ dnorm(0, 1e-4) }
  for (k in 1:2) { tau[k] ~ dscaled.gamma(0.6, 2); sd[k] <- 1 / sqrt(tau[k]) }
  for (s in 1:S) {
    u[s] ~ dnorm(0, tau[2])
    log(trap_mean[s]) <- log_index[year[s]] + inprod(X[s,], beta) + u[s]
    trap[s] ~ dpois(trap_mean[s])
  }
  for (v in 1:V) {
    e[v] ~ dnorm(0, tau[1])
    log(video_mean[v]) <- log_index[year[site[v]]] + inprod(Z[v,], beta) + view[v] +
                          u[site[v]] + e[v]
    video[v] ~ dpois(video_mean[v])
  }
}"""


def _dump(values: dict[str, object]) -> str:
    lines = []
    for name, value in values.items():
        array = np.asarray(value)
        text = f"c({', '.join(map(repr, array.ravel('F').tolist()))})"
        if array.ndim == 2:
            text = f"structure({text}, .Dim = c{array.shape})"
        lines.append(f'"{name}" <- {text}')
    return "\n".join(lines) + "\n"


def _inputs(survey: object) -> dict[str, object]:
    sites, model = survey.sites, survey.model
    formulas = model["abundance"], *model["gears"].values()
    shared, trap, video = (
        covariate_terms(f, Table(sites, "sites")).covariates()[1] for f in formulas
    )
    video = np.column_stack([np.ones(sites.height), video])
    filmed = np.flatnonzero(sites["video"].is_not_null())
    design = np.hstack([shared, trap, 0 * video])
    return {
        "T": sites["year"].n_unique(),
        "P": design.shape[1],
        "S": sites.height,
        "V": len(filmed),
        "X": design,
        "Z": np.hstack([shared, 0 * trap, video])[filmed],
        "year": sites["year"].rank("dense"),
        "site": filmed + 1,
        "view": sites["log_view"][filmed],
        "trap": sites["trap"],
        "video": sites["video"][filmed],
    }


def run(
    survey: object, chains: int, burn_in: int, iterations: int, thin: int = 1, at_once: int = 2
) -> tuple[np.ndarray, float, float]:
    """Draws of the log index, coefficients, video SD and site SD; the seconds; the peak GB."""
    data, start, draws = _inputs(survey), time.perf_counter(), []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "model.bug").write_text(MODEL)
        (folder / "data.R").write_text(_dump(data))
        for first in range(0, chains, at_once):
            processes = []
            for chain in range(first, min(first + at_once, chains)):
                inits = {
                    "tau": [1.0, 1.0],
                    "u": np.log(np.asarray(data["trap"]) + 0.2),
                    ".RNG.seed": chain + 1,
                }
                (folder / f"{chain}.R").write_text(
                    _dump(inits) + '".RNG.name" <- "base::Mersenne-Twister"\n'
                )
                script = ["load glm", 'model in "model.bug"', 'data in "data.R"', "compile"]
                script += [f'parameters in "{chain}.R"', "initialize", f"update {burn_in}"]
                script += [f"monitor {node}, thin({thin})" for node in ("log_index", "beta", "sd")]
                script += [f"update {iterations}", f'coda *, stem("c{chain}_")', "exit\n"]
                (folder / f"{chain}.cmd").write_text("\n".join(script))
                processes.append(
                    subprocess.Popen(
                        ["jags", f"{chain}.cmd"], cwd=folder, stdout=subprocess.DEVNULL
                    )
                )
            peak = wait_for(processes)
        for chain in range(chains):
            values = np.loadtxt(folder / f"c{chain}_chain1.txt")[:, 1]
            draws.append(values.reshape(data["T"] + data["P"] + 2, -1).T)
    return np.stack(draws), time.perf_counter() - start, peak
