"""How much memory there is, so that what cannot fit is refused and not attempted."""

from functools import cache
from pathlib import Path

from sketchrun.core.errors import InputError

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


@cache
def total_memory() -> int:
    """Bytes of physical memory, or the container's limit if that is lower."""
    import psutil

    limits = [Path(name).read_bytes().strip() for name in _CONTAINER_LIMITS if Path(name).is_file()]
    return min([psutil.virtual_memory().total, *(int(text) for text in limits if text.isdigit())])


def in_words(size: float) -> str:
    for unit in ("bytes", "kB", "MB", "GB"):
        if size < 1000:
            return f"{size:.3g} {unit}"
        size /= 1000
    return f"{size:,.0f} TB"


def require_memory(size: float, what: str) -> None:
    if size > 2**26 and size > total_memory():
        raise InputError(
            f"{what} needs about {in_words(size)} of memory, "
            f"and this machine has {in_words(total_memory())}"
        )
