"""Finding the columns that the options name."""

import re
import unicodedata
from collections.abc import Collection, Sequence

from sketchrun.core.errors import InputError, unknown
from sketchrun.files.options import FileOptions
from sketchrun.files.place import Place

_MOST_LISTED = 200


def folded(name: object) -> str:
    """A name without the differences that people do not see or do not mean."""
    return re.sub(r"[\s_\u200b\ufeff-]+", "", unicodedata.normalize("NFKC", str(name)).casefold())


def matches(wanted: object, names: Sequence[str]) -> list[int]:
    """The positions of a name: as it is spelled or, failing that, folded."""
    exact = [j for j, name in enumerate(names) if name == str(wanted)]
    if exact or re.fullmatch(r"-\d+", str(wanted)):
        return exact
    key = folded(wanted)
    return [j for j, name in enumerate(names) if folded(name) == key]


def find(wanted: str | int, place: Place, what: str = "column") -> int:
    """The position of a name among `place.names`, or of a number that is not one of them."""
    found, count = matches(wanted, place.names), len(place.names)
    if len(found) == 1:
        return found[0]
    if found:
        numbers = " and ".join(str(j + 1) for j in found)
        raise place.error(f"{what}s {numbers} are each named {wanted!r}; give a number instead")
    if not re.fullmatch(r"-?\d{1,18}", str(wanted)):
        raise place.error(unknown(what, wanted, place.names))
    number = int(wanted)
    if not 1 <= abs(number) <= count:
        raise place.error(f"there is no {what} {number}; they are numbered from 1 to {count}")
    return number - 1 if number > 0 else count + number


def find_beside(options: FileOptions, place: Place) -> dict[str, int]:
    """The positions of the weights and the offset."""
    return {role: find(name, place) for role, name in options.beside.items()}


def choose(
    place: Place, options: FileOptions, taken: list[int], unwanted: Collection[int] = ()
) -> list[int]:
    """The columns of the matrix, without those `taken` as targets, weights or offset.

    The `unwanted` are left out unless `columns` names them.
    """
    if len(set(taken)) < len(taken):
        twice = next(j for j in taken if taken.count(j) > 1)
        raise place.error("is named twice among the targets, weights and offset", column=twice)
    if options.columns:
        chosen = list(dict.fromkeys(find(name, place) for name in options.columns))
    else:
        chosen = sorted(set(range(len(place.names))).difference(unwanted))
    dropped = {*taken, *(find(name, place) for name in options.drop)}
    chosen = [j for j in chosen if j not in dropped]
    if not chosen:
        fix = place.hint("; check `target`, `columns` and `drop`")
        raise place.error(f"no column is left for the matrix{fix}")
    return chosen


def no_target(place: Place) -> InputError:
    needs = "this problem needs a target; name"
    if not place.names:
        ways = "its column or variable, as in `target: -1`, or its file with `target_file`"
        return place.error(f"{needs} {ways}")
    columns = ", ".join(map(repr, place.names[:_MOST_LISTED]))
    more = f" and {len(place.names) - _MOST_LISTED:,} more" * (len(place.names) > _MOST_LISTED)
    example = place.adding("target", place.names[-1])
    return place.error(f"{needs} its column, as in {example}. The columns are {columns}{more}")
