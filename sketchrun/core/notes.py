"""Notes for the user. Most tell of a choice that changes the result, and a few are routine."""

from collections.abc import Iterable


class Routine(str):
    """A note that tells of nothing unusual. It comes last, and stays out of figures."""

    def __reduce__(self) -> tuple[type, tuple[str]]:
        return str, (str(self),)  # so that a pickled fit names no class of ours for it


def by_importance(notes: Iterable[str]) -> tuple[str, ...]:
    """The different notes in their order, but with the routine ones last."""
    return tuple(sorted(dict.fromkeys(notes), key=lambda note: isinstance(note, Routine)))


def without_routine(notes: Iterable[str]) -> tuple[str, ...]:
    return tuple(note for note in dict.fromkeys(notes) if not isinstance(note, Routine))
