"""A config as one solve: the one point that it names, and its m or its δ."""

from dataclasses import dataclass

from sketchrun.config.labels import label
from sketchrun.config.loading import OPTIONS, Config
from sketchrun.config.points import Combination, combinations


@dataclass(frozen=True)
class OnePoint:
    point: Combination
    names_size: bool
    """Whether the config has one m, which needs no exact solution."""
    names_sketch: bool
    names_method: bool
    """Or one of its options."""


def one_point(config: Config) -> OnePoint:
    found = combinations(config, sized=False)
    if len(found) > 1:
        rows = label(found)
        swept = [key for key in rows[0] if len({row[key] for row in rows}) > 1]
        sections = {key: s for s in ("data", "problem") for key in getattr(found[0], s).values}
        paths = {key: f"{sections[key]}.{key}" if key in sections else key for key in swept}
        hint = " ".join(f"--set {paths[key]}={rows[0][key]}" for key in swept if key != "case")
        raise config.root.error(
            f"solve takes one problem, and this config sweeps {', '.join(swept)}; "
            + (
                "write the case that you want as a config"
                if "case" in swept
                else f"choose, as in {hint}"
            )
        )
    (case,) = config.cases.values()
    given = {key for key, node in case.value.items() if node.value is not None}
    options = {key for key, section in OPTIONS.items() if section == "method"}
    named = "sketch" in given, bool(given & {"method", *options})
    sized = combinations(config) if "m" in given else []
    if len(sized) == 1 and not sized[0].size.formula.variables & {"k", "width"}:
        return OnePoint(sized[0], True, *named)
    return OnePoint(found[0], False, *named)
