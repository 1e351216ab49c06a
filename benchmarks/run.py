"""pysvy beside its peers, on the same input: `make bench`.

python benchmarks/run.py [NAME ...] [--threads 1 2] [--rounds N]

The two sides take turns, each run in a new process. A time counts only if their answers agree.
"""

import argparse
import os
import pickle
import statistics
import subprocess
import sys
import tempfile
import warnings
from dataclasses import replace
from pathlib import Path

from contests import (
    Contest,
    Run,
    ages,
    cholesky,
    likelihood,
    production,
    samplers,
    spatial,
    surveys,
)
from measuring import peak_gb

import pysvy as sv

MODULES = (cholesky, likelihood, surveys, ages, samplers, spatial, production)
CONTESTS = {contest.name: contest for module in MODULES for contest in module.CONTESTS}


def run_here(name: str, side: str, threads: str, folder: str) -> None:
    warnings.simplefilter("ignore", sv.SurveyWarning)
    run = getattr(CONTESTS[name], side)(int(threads), Path(folder))
    Path(folder, "run").write_bytes(pickle.dumps(replace(run, gb=run.gb or peak_gb())))


def run_apart(contest: Contest, side: str, threads: int, folder: str) -> Run:
    limits = dict.fromkeys(
        ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "POLARS_MAX_THREADS"), str(threads)
    )
    command = [sys.executable, __file__, "--side", contest.name, side, str(threads), folder]
    subprocess.run(command, env=os.environ | limits, check=True)
    return pickle.loads(Path(folder, "run").read_bytes())


def described(runs: list[Run]) -> tuple[float, str]:
    seconds = [run.seconds for run in runs]
    middle, note = statistics.median(seconds), f", {runs[-1].note}" * bool(runs[-1].note)
    spread = f" ({min(seconds):.3g} to {max(seconds):.3g})" * (len(runs) > 1)
    return middle, f"{middle:.3g} s{spread}, {max(run.gb for run in runs):.2f} GB{note}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"the start of any of {', '.join(CONTESTS)}")
    parser.add_argument("--threads", nargs="+", type=int, default=[1, 2])
    parser.add_argument("--rounds", type=int, help="default: 3, or 1 for the slowest peers")
    options = parser.parse_args()
    chosen = [c for name, c in CONTESTS.items() if name.startswith(tuple(options.names or [""]))]
    if not chosen:
        parser.error(f"there is no such contest among {', '.join(CONTESTS)}")
    print(
        "| Work | Threads | pysvy | Peer | Peer's time / ours | Target |\n|---|---|---|---|---|---|"
    )
    with tempfile.TemporaryDirectory() as folder:
        for contest in chosen:
            if missing := contest.missing():
                print(
                    f"| {contest.name} | | | Skipped: {missing} is not installed | | |", flush=True
                )
                continue
            for threads in options.threads:
                pairs = [
                    [run_apart(contest, side, threads, folder) for side in ("ours", "theirs")]
                    for _ in range(options.rounds or contest.rounds)
                ]
                for ours, theirs in pairs:
                    contest.check(ours.answer, theirs.answer)
                (our_time, ours), (their_time, theirs) = (
                    described(list(runs)) for runs in zip(*pairs, strict=True)
                )
                cells = (
                    contest.name,
                    threads,
                    ours,
                    f"{contest.peer}: {theirs}",
                    f"{their_time / our_time:.3g}",
                    f"{contest.target:g}",
                )
                print("|", " | ".join(map(str, cells)), "|", flush=True)


if __name__ == "__main__":
    run_here(*sys.argv[2:]) if sys.argv[1:2] == ["--side"] else main()
