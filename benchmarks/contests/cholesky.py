"""The numeric factorisation, once the pattern is analysed, and the selected inverse."""

import subprocess
from ctypes.util import find_library
from functools import partial
from pathlib import Path

import numpy as np
from matrices import spatial_hessian
from measuring import timed, wait_for
from scipy import sparse

from contests import Contest, Run
from pysvy import _core

# The link between years, the knots, the years and the linked parts. The vertical model links the
# n and w of two layers.
SHAPES = {
    "iid-5k": ("iid", 200, 12, 2),
    "rw-8k": ("rw", 300, 12, 2),
    "vertical-30k": ("rw", 580, 12, 4),
    "iid-300k": ("iid", 37_500, 3, 2),
}
REPEATS = 3


def _matrix(name: str, folder: Path) -> sparse.csr_array:
    if not (folder / f"{name}.npz").exists():
        sparse.save_npz(folder / name, spatial_hessian(*SHAPES[name]), compressed=False)
    return sparse.load_npz(folder / f"{name}.npz")


def _factored(name: str, threads: int, folder: Path) -> tuple[float, _core.Factor, float]:
    pool, matrix = _core.Runner(threads), _matrix(name, folder)
    analysis = _core.Cholesky(pool, matrix)
    return *timed(partial(analysis.factor, pool, analysis.values(matrix)), REPEATS), analysis.flops


def factor(name: str, threads: int, folder: Path) -> Run:
    seconds, result, flops = _factored(name, threads, folder)
    return Run(seconds, result.log_determinant, note=f"{flops / seconds / 1e9:.0f} GFLOP/s")


def cholmod(name: str, threads: int, folder: Path) -> Run:
    lower, source = (
        sparse.tril(_matrix(name, folder), format="csc"),
        Path(__file__).with_name("cholmod.c"),
    )
    indices = np.concatenate([[lower.shape[0], lower.nnz], lower.indptr, lower.indices])
    (folder / "matrix").write_bytes(indices.astype(np.int32).tobytes() + lower.data.tobytes())
    subprocess.run(["cc", "-O2", source, "-o", folder / "cholmod", "-lcholmod", "-lm"], check=True)
    process = subprocess.Popen(
        [folder / "cholmod", folder / "matrix", str(REPEATS)], stdout=subprocess.PIPE
    )
    gb = wait_for([process])
    seconds, log_determinant, flops = map(float, process.stdout.read().split())
    return Run(seconds, log_determinant, gb, f"{flops / seconds / 1e9:.0f} GFLOP/s")


def inverse(name: str, threads: int, folder: Path) -> Run:
    """The answer is the trace of the inverse times the matrix, which must be its size."""
    selected = partial(_factored(name, threads, folder)[1].selected_inverse, _core.Runner(threads))
    seconds, (rows, columns, values) = timed(selected, REPEATS)
    entries = _matrix(name, folder)[rows.copy(), columns.copy()]
    return Run(seconds, (2 - (rows == columns)) * values @ entries)


def own_factor(name: str, threads: int, folder: Path) -> Run:
    return Run(_factored(name, threads, folder)[0], _matrix(name, folder).shape[0])


def dense_product(threads: int, folder: Path) -> Run:
    square = np.ones((2000, 2000))
    seconds, product = timed(lambda: square @ square, REPEATS)
    return Run(seconds, product[0, 0], note=f"{2 * 2000**3 / seconds / 1e9:.0f} GFLOP/s")


def _missing() -> str | None:
    if not Path("/usr/include/suitesparse/cholmod.h").exists():
        return "CHOLMOD"
    return None if find_library("openblas") else "OpenBLAS"


_same = partial(np.testing.assert_allclose, rtol=1e-8)
CONTESTS = [
    *(
        Contest(
            f"cholesky-{name}",
            "CHOLMOD",
            1,
            partial(factor, name),
            partial(cholmod, name),
            _same,
            _missing,
        )
        for name in SHAPES
    ),
    *(
        Contest(
            f"inverse-{name}",
            "our factor",
            0.4,
            partial(inverse, name),
            partial(own_factor, name),
            _same,
        )
        for name in SHAPES
    ),
    Contest("dense-product", "the same", 1, dense_product, dense_product, _same),
]
