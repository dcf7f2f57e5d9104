"""Which things of an earlier plant file are which of a later one."""

from collections import Counter
from collections.abc import Callable, Collection, Mapping


def paired(
    earlier: Collection[str], formerly: Mapping[str, str | None], alike: Callable[[str, str], bool] | None
) -> dict[str, str]:
    """The later name of each earlier thing that has one. `formerly` has every later name as a key.

    A stated former name comes first, and then the same name. Of the other names that went and came,
    two are of one thing if they are `alike`, and neither is like any other.
    """
    known = set(earlier)
    pairs = {old: new for new, old in formerly.items() if old is not None and old in known}
    taken = set(pairs.values())
    pairs |= {name: name for name in formerly if name in known and name not in pairs and name not in taken}
    if alike is None:
        return pairs
    gone = [name for name in earlier if name not in pairs]
    come = [name for name, old in formerly.items() if old is None and name not in known]
    likely = [(old, new) for old in gone for new in come if alike(old, new)]
    olds, news = Counter(old for old, _ in likely), Counter(new for _, new in likely)
    return pairs | {old: new for old, new in likely if olds[old] == news[new] == 1}
