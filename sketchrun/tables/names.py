"""Finding a column by the name or the number that a user gives it."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Sequence

from sketchrun.core.errors import InputError, unknown
from sketchrun.tables.place import Place


def folded(name: object) -> str:
    """A name without the differences that people do not see or do not mean."""
    return re.sub(r"[\s_\u200b\ufeff-]+", "", unicodedata.normalize("NFKC", str(name)).casefold())


def matches(wanted: object, names: Sequence[str]) -> list[int]:
    """The positions of a name: as it is spelled or, failing that, folded."""
    return all_matches([str(wanted)], names)[0]


def all_matches(wanted: Sequence[str], names: Sequence[str]) -> list[list[int]]:
    exact, alike = defaultdict(list), defaultdict(list)
    for j, name in enumerate(names):
        exact[name].append(j)
    # -1 is the last column, and not the one that is named 1.
    loose = {name for name in wanted if name not in exact and not re.fullmatch(r"-\d+", name)}
    for j, name in enumerate(names if loose else ()):
        alike[folded(name)].append(j)
    return [alike[folded(name)] if name in loose else exact[name] for name in wanted]


def find_all(wanted: Sequence[str | int], place: Place) -> dict[str | int, int]:
    """The position of each name or number. One error names all that are not there."""
    found, errors = {}, []
    for name in dict.fromkeys(wanted):
        try:
            found[name] = find(name, place)
        except InputError as error:
            errors.append(str(error).removeprefix(f"{place.source}: "))
    if errors:
        raise place.error("; ".join(errors).replace("?;", "?"))
    return found


def find(wanted: str | int, place: Place, what: str = "column") -> int:
    """The position of a name among `place.names`, or of a number that is not one of them."""
    found, count = matches(wanted, place.names), len(place.names)
    if len(found) == 1:
        return found[0]
    if found:
        numbers = " and ".join(str(j + 1) for j in found)
        raise place.error(f"{what}s {numbers} are each named {wanted!r}; give a number instead")
    if "," in str(wanted) and all(matches(one, place.names) for one in str(wanted).split(",")):
        fix = f"repeat the flag for each, or write a list: [{wanted}]"
        raise place.error(f"{wanted!r} is several {what}s{place.hint(f'; {fix}')}")
    if not re.fullmatch(r"0|-?[1-9]\d{0,17}", str(wanted)):  # 010 is a name
        raise place.error(unknown(what, wanted, place.names))
    number = int(wanted)
    if not 1 <= abs(number) <= count:
        raise place.error(f"there is no {what} {number}; they are numbered from 1 to {count}")
    return number - 1 if number > 0 else count + number
