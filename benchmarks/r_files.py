"""Processor time to read an R data frame with four text columns, imports of the reader included.

python benchmarks/r_files.py [ROWS]
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

from pysvy import read_table

SCRIPT = """
set.seed(1); n <- {rows}
words <- function(count) sample(sprintf("a name of some length %d", seq_len(count)), n, TRUE)
d <- data.frame(haul = sprintf("%012d", seq_len(n)), species = words(500), ship = words(5),
                stratum = words(40), catch = rexp(n))
saveRDS(d, "catches.rds")
cat(sprintf("R: %.2f s\n", sum(system.time(readRDS("catches.rds"))[1:2])))
"""

if __name__ == "__main__":
    rows = int(sys.argv[1]) if len(sys.argv) > 1 else 100_000
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["Rscript", "-e", SCRIPT.format(rows=rows)], cwd=folder, check=True)
        start = time.process_time()
        table = read_table(Path(folder) / "catches.rds")
        print(f"pysvy: {time.process_time() - start:.2f} s for {table.height:,} rows")
