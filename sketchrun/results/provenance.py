"""What a run's numbers were computed with."""

import hashlib
import platform
import subprocess
import sys
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_info

import sketchrun

_PACKAGE = Path(sketchrun.__file__).parent
NUMERICAL_LIBRARIES = ("numpy", "scipy", "numba", "cvxpy", "clarabel", "scikit-learn")


def file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def array_digest(array: np.ndarray) -> tuple[str, tuple[int, ...], str]:
    """An array's type, its shape and the SHA-256 of its entries, in whatever order they lie."""
    entries = np.ascontiguousarray(array).reshape(-1).view(np.uint8)
    return str(array.dtype), array.shape, hashlib.sha256(entries.data).hexdigest()


def provenance() -> dict[str, Any]:
    libraries = {name: version_of(name) for name in (*NUMERICAL_LIBRARIES, "pandas", "matplotlib")}
    blas = {
        f"{pool['internal_api']} {pool['version']}"
        for pool in threadpool_info()
        if pool["user_api"] == "blas"
    }
    return {
        "versions": {"sketchrun": sketchrun.__version__, "python": platform.python_version()}
        | libraries,
        "git_commit": _git_commit(),
        "blas": ", ".join(sorted(blas)) or "unknown",
        "cpu": cpu(),
        "system": f"{platform.system()} {platform.machine()}",
    }


def cpu() -> str:
    info = Path("/proc/cpuinfo")
    for line in info.read_text("utf-8", "replace").splitlines() if info.is_file() else []:
        if line.startswith("model name"):
            return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()


def version_of(name: str) -> str:
    """A library's installed version, and its loaded one too if it was upgraded since."""
    try:
        installed = version(name)
    except PackageNotFoundError:
        return "absent"
    module = sys.modules.get(name.replace("scikit-", "sk").replace("-", "_"))
    loaded = getattr(module, "__version__", installed)
    return installed if loaded == installed else f"{loaded}, then {installed}"


def _git_commit() -> str | None:
    """The commit of the checkout that sketchrun runs from, marked if its code was edited."""

    def git(*arguments: str) -> str:
        command = ["git", "--no-optional-locks", "-C", str(_PACKAGE), *arguments]
        return subprocess.check_output(command, stderr=subprocess.DEVNULL).decode().strip()

    if not (_PACKAGE.parent / ".git").exists():
        return None
    try:
        return git("rev-parse", "HEAD") + ("-dirty" if git("status", "--porcelain", ".") else "")
    except (OSError, subprocess.CalledProcessError):
        return None
