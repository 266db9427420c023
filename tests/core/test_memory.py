"""The memory check heeds every limit that the process is under."""

import pytest
from helpers import write

from sketchrun import InputError
from sketchrun.core import memory


@pytest.mark.parametrize(
    ("membership", "limits"),
    [
        ("0::/job/step", {"job/step/memory.max": "max", "job/memory.max": 10**8}),
        ("5:cpu:/\n4:memory:/job/step", {"memory/job/memory.limit_in_bytes": 10**8}),
        ("4:memory:/docker/seen_from_outside", {"memory/memory.limit_in_bytes": 10**8}),
        ("0::/", {"memory.max": 10**8, "another_job/memory.max": 1}),
    ],
)
def test_a_control_group(membership, limits, tmp_path, monkeypatch):
    monkeypatch.setattr(memory, "_MEMBERSHIP", write(tmp_path / "cgroup", membership))
    monkeypatch.setattr(memory, "_CGROUPS", tmp_path)
    monkeypatch.setattr(memory, "shared_memory", memory.shared_memory.__wrapped__)
    for name, limit in limits.items():
        write(tmp_path / name, f"{limit}\n")
    memory.require_memory(0.9e8, "this")
    with pytest.raises(InputError, match=r"needs about 200 MB .* has 100 MB for this job"):
        memory.require_memory(2e8, "that")


def test_a_limit_on_the_address_space(monkeypatch):
    resource = pytest.importorskip("resource")
    limits = {resource.RLIMIT_AS: 10**8, resource.RLIMIT_DATA: resource.RLIM_INFINITY}
    monkeypatch.setattr(resource, "getrlimit", lambda kind: (limits[kind], -1))
    with pytest.raises(InputError, match="ulimit allows this process 100 MB"):
        memory.require_memory(2e8, "that")
    assert memory.shared_memory() > 10**8  # each worker has that limit to itself
