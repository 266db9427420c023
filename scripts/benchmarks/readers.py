"""Reading a CSV file beside pandas, a LIBSVM file beside scikit-learn, and a whole small solve."""

import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
from benchmarks.timing import best_of, table
from scipy import sparse
from sklearn.datasets import dump_svmlight_file, load_svmlight_file

from sketchrun.files import DataFile

_PEAK = """
import pathlib, sys
from sketchrun.files import DataFile
from sklearn.datasets import load_svmlight_file
def ours(path): return DataFile(file=path).read(None, "number")
def peak(): return int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
read, path = ours if sys.argv[1] == "ours" else load_svmlight_file, pathlib.Path(sys.argv[2])
path.with_stem("small").write_text("1 1:1 2:2")
read(path.with_stem("small"))
before = peak()
read(path)
print((peak() - before) / 1000)
"""


def read(path: Path, **options: object) -> Callable[[], object]:
    return lambda: DataFile(file=path, **options).read(np.random.default_rng(0), "number")


def megabytes(reader: str, path: Path) -> float:
    """How far reading raises the peak memory of a process that has read one line. Linux only."""
    return float(subprocess.check_output([sys.executable, "-c", _PEAK, reader, path]))


def compared(work: str, ours: Callable[[], object], peer: Callable[[], object]) -> list[str]:
    seconds = best_of(ours), best_of(peer)
    return [work, *(f"{time:.2f} s" for time in seconds), f"{seconds[0] / seconds[1]:.2f}"]


def run(rows: int = 500_000) -> str:
    rng = np.random.default_rng(0)
    values, lines = rng.standard_normal((rows, 30)), []
    with TemporaryDirectory() as folder:
        path = Path(folder, "table.csv")
        for digits, cells in {"17 digits": values, "4 decimals": values.round(4)}.items():
            pyarrow.csv.write_csv(pa.table({f"c{j}": cells[:, j] for j in range(30)}), path)
            work = f"CSV, {rows:,} × 30, {digits}; `pandas.read_csv`"
            lines.append(compared(work, read(path, target=-1), lambda: pd.read_csv(path)))

        A = sparse.random_array((rows // 5, 20_000), density=0.0025, format="csr", rng=rng)
        libsvm = Path(folder, "rows.svm")
        dump_svmlight_file(A, np.sign(values[: rows // 5, 0]), str(libsvm), zero_based=False)
        work = f"LIBSVM, {A.nnz:,} entries; `load_svmlight_file`"
        lines.append(compared(work, read(libsvm), lambda: load_svmlight_file(libsvm)))
        ours, peer = megabytes("ours", libsvm), megabytes("peer", libsvm)
        lines.append(["The same, memory", f"{ours:.0f} MB", f"{peer:.0f} MB", f"{ours / peer:.2f}"])

        def command(*words: str) -> None:
            program = [sys.executable, "-m", "sketchrun", *words]
            subprocess.run(program, cwd=folder, check=True, capture_output=True)

        command("example")
        seconds = best_of(lambda: command("solve", "penguins.csv", "--target", "body_mass_g"), 5)
        lines.append(["`sketchrun solve penguins.csv`, start to exit", f"{seconds:.2f} s", "", ""])
    return table(["Work; peer", "sketchrun", "Peer", "Ratio"], lines)
