"""Installed fonts for the characters that Matplotlib's own font lacks, such as Chinese."""

import unicodedata
import warnings
from collections.abc import Iterator
from contextlib import suppress

from matplotlib import font_manager
from matplotlib.ft2font import FT2Font

DEFAULT = "DejaVu Sans"
_MOST_NAMED = 8


def families_for(text: str) -> list[str]:
    """The default family, and as many more as the text needs. Warns of what none of them has."""
    missing = {ord(c) for c in text if unicodedata.category(c)[0] not in "CZ"}
    missing -= _characters(font_manager.findfont(DEFAULT))
    families = [DEFAULT]
    for family, path in _installed() if missing else ():
        if family not in families and (found := missing & _characters(path)):
            families, missing = [*families, family], missing - found
        if not missing:
            break
    if missing:
        letters = sorted(map(chr, missing), key=lambda letter: (not letter.isalpha(), letter))
        scripts = sorted({unicodedata.name(letter, "unnamed").split()[0] for letter in letters})
        warnings.warn(
            f"no installed font has {' '.join(letters[:_MOST_NAMED])} ({', '.join(scripts)}), so "
            "the figure shows boxes. Install one, such as the Noto Sans font of that script, and "
            "run `sketchrun plot`",
            stacklevel=1,
        )
    return families


def _installed() -> Iterator[tuple[str, str]]:
    """Sans-serif fonts first. Matplotlib's list misses those installed since it was made."""
    manager = font_manager.fontManager
    for path in set(font_manager.findSystemFonts()) - {font.fname for font in manager.ttflist}:
        with suppress(OSError, RuntimeError, NotImplementedError):  # damaged, or only bitmaps
            manager.addfont(path)
    for font in sorted(manager.ttflist, key=_preference):
        if "lastresort" not in font.name.lower().replace(" ", ""):  # which holds the boxes
            yield font.name, font.fname


def _preference(font: font_manager.FontEntry) -> tuple[bool, bool, bool, str]:
    is_regular = font.style == "normal" and font.weight in (400, "normal")
    return not is_regular, "Sans" not in font.name, "Mono" in font.name, font.name


def _characters(path: str) -> set[int]:
    try:
        return set(FT2Font(path).get_charmap())
    except (OSError, RuntimeError):
        return set()
