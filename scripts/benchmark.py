"""Print the tables of docs/performance.md. Run it on an otherwise idle machine."""

import argparse
from importlib import import_module
from pathlib import Path

from joblib import cpu_count
from threadpoolctl import threadpool_info, threadpool_limits

from sketchrun.results.provenance import provenance

ONE_CORE = ("trials", "solvers", "delta", "forecast")
ALL_CORES = ("sketches", "runner", "scale", "precise", "routes", "tall", "readers", "cluster")
ALL_CORES += ("tuning", "errors", "speed_map", "peers")


def main() -> None:
    known = [*ONE_CORE, *ALL_CORES]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"of {', '.join(known)}; by default all")
    parser.add_argument("--mnist", type=Path, metavar="PATH", help="time MNIST, from this file")
    parser.add_argument("--cifar10", type=Path, metavar="PATH", help="and CIFAR-10, from a folder")
    asked = parser.parse_args()
    if unknown := set(asked.sections) - set(known):
        parser.error(f"no section {unknown.pop()!r}; choose from {', '.join(known)}")
    images = {name: path for name in ("mnist", "cifar10") if (path := getattr(asked, name))}
    sections = asked.sections or ([] if images else known)
    modules = {name: import_module(f"benchmarks.{name}") for name in sections}
    machine = provenance()
    kernels = ", ".join({pool.get("architecture", "") for pool in threadpool_info()} - {""})
    print(f"{machine['cpu']}, {cpu_count()} cores; {machine['blas']} ({kernels})")
    print(machine["versions"])
    for name, module in modules.items():
        with threadpool_limits(1 if name in ONE_CORE else None):
            print(f"\n## {name}\n\n{module.run()}", flush=True)
    for name, path in images.items():
        print(f"\n## {name}\n\n{import_module('benchmarks.images').run(path, name)}")


if __name__ == "__main__":
    main()
