"""Write docs/api.md from the docstrings of the public names."""

import inspect
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import sketchrun
import sketchrun.estimators

PAGE = Path(__file__).parent.parent / "docs" / "api.md"
_METHODS = {
    "Result": ("predict", "predict_proba", "decision_function", "save"),
    "Sketch": ("operator", "operator_for", "apply"),
}
_SECTION = re.compile(r"^([A-Z][A-Za-z ]+)\n-+\n", re.MULTILINE)
_ENTRY = re.compile(r"^(\S.*)((?:\n {4}.*)*)", re.MULTILINE)


def public() -> Iterator[tuple[str, Any]]:
    """Functions first, then classes."""
    for name in sorted(sketchrun.__all__, key=lambda name: (name[0].isupper(), name.lower())):
        yield name, (value := getattr(sketchrun, name))
        yield from ((f"{name}.{m}", getattr(value, m)) for m in _METHODS.get(name, ()))
    for name in sketchrun.estimators.__all__:
        yield f"estimators.{name}", getattr(sketchrun.estimators, name)


def _section(title: str, body: str) -> str:
    if title == "Examples":
        return f"```pycon\n{body.strip()}\n```"
    if title not in ("Parameters", "Attributes", "Returns", "Raises"):
        return body.strip()
    rows = []
    for head, text in _ENTRY.findall(body):
        name, _, kind = head.partition(" : ")
        described = " ".join(f"{kind and f'*{kind}.*'} {text}".split()).replace("|", "\\|")
        rows.append(f"| `{name}` | {described} |")
    return "\n".join([f"| {title} | |", "| --- | --- |", *rows])


def _entry(name: str, value: Any) -> Iterator[str]:
    lead, *sections = _SECTION.split(inspect.cleandoc(value.__doc__))
    yield f"## {name}"
    if inspect.isfunction(value):
        given = inspect.signature(value)
        bare = [
            p.replace(annotation=p.empty) for p in given.parameters.values() if p.name != "self"
        ]
        yield f"`{name}{inspect.Signature(bare)}`"
    yield lead.strip()
    yield from map(_section, sections[::2], sections[1::2])


def page() -> str:
    lead = "# API reference\n\nAll are names in `sketchrun`. `make docs` writes this page."
    return "\n\n".join([lead, *(part for item in public() for part in _entry(*item))]) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
