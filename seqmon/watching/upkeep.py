"""Starting series afresh, and forgetting them."""

import difflib
from collections.abc import Sequence

from seqmon.errors import UsageError, Warn
from seqmon.store.base import Store
from seqmon.store.locks import locked
from seqmon.store.opening import open_saved
from seqmon.watching.members import stem_of
from seqmon.watching.state import State


def _known(store: Store, wanted: Sequence[str]) -> list[str]:
    """A series may be named by its file. One unknown name stops the whole command."""
    names = set(store.names())
    found = []
    for given in wanted:
        name = given if given in names else stem_of(given)
        if name not in names:
            near = difflib.get_close_matches(given, names, n=1)
            remedy = f"did you mean {near[0]!r}?" if near else f"`seqmon status {store.path}` lists them"
            raise UsageError(f"{store.path} has no series {given!r:.60}, so nothing was changed; {remedy}")
        found.append(name)
    return list(dict.fromkeys(found))


def reset_series(path: str, wanted: Sequence[str], note: Warn) -> list[str]:
    """All of them, if none is named. Returns their names."""
    with open_saved(path, ["state"]), locked(path, note), open_saved(path, ["state"]) as store:
        names = _known(store, wanted) if wanted else store.names()
        store.write({name: State(name).entry(store.compact) for name in names})
    return names


def drop_series(path: str, wanted: Sequence[str], note: Warn) -> list[str]:
    """From a state, or from a store of monitors. Returns their names."""
    with open_saved(path, ["state", "monitor"]), locked(path, note), open_saved(path, ["state", "monitor"]) as store:
        names = _known(store, wanted)
        store.write({}, removed=names)
    return names
