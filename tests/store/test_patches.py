import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from seqmon.errors import FileError
from seqmon.store.base import Entry, entry_of
from seqmon.store.documents import encode_document, new_document
from seqmon.store.opening import open_store
from seqmon.store.patches import difference, patched

ARRAY = np.random.default_rng(0).integers(0, 3, 400).astype(float).tobytes()
WINDOWS = st.builds(lambda start, size: ARRAY[8 * start : 8 * (start + size)], st.integers(0, 40), st.integers(0, 40))
LEAVES = st.none() | st.integers() | st.text(max_size=3) | st.binary(max_size=90) | WINDOWS
DOCUMENTS = st.recursive(
    LEAVES, lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.sampled_from("ab"), inner), max_leaves=8
)


@given(DOCUMENTS, DOCUMENTS)
def test_a_patch_turns_one_document_into_the_other(old, new):
    assert patched(old, difference(old, new)) == new


@given(WINDOWS, WINDOWS)
def test_and_one_window_into_another(old, new):
    assert patched(old, difference(old, new)) == new


def day(number):
    rows = np.arange(number, number + 5000.0)
    ring = np.zeros(200)
    ring[: number % 200] = 1
    return new_document("state", series="a", k=number, rows=rows.tobytes(), ring=ring.tobytes())


@pytest.mark.parametrize("name", ["s.db", "s.json"])
def test_every_store_gives_back_each_days_document(tmp_path, name):
    path = str(tmp_path / name)
    written = []
    for number in range(120):
        with open_store(path, "state", create=True) as store:
            entry = entry_of(day(number), store.compact, store.read("a"))
            store.write({"a": entry})
            written.append(len(entry.content) + len(entry.update))
            found = store.read("a").document(name, "state")
        assert json.loads(encode_document(found)) == json.loads(encode_document(day(number)))
    if name == "s.db":
        assert written[1] < written[0] / 100 and np.mean(written) < written[0] / 15 and written.count(max(written)) < 5


@pytest.mark.parametrize("name", ["s.db", "s.json"])
def test_every_store_stages_keeps_and_removes(tmp_path, name):
    def entry(series):
        return entry_of(new_document("monitor", series=series), name == "s.db")

    def names_after(change):
        with open_store(str(tmp_path / name), "monitor", create=True) as store:
            change(store)
        with open_store(str(tmp_path / name), "monitor") as store:
            return store.names()

    def fitting(series, keep_others):
        return lambda store: (store.stage(series, entry(series)), store.commit_staged(keep_others))

    assert names_after(fitting("a", False)) == ["a"]
    assert names_after(fitting("b", True)) == ["a", "b"]
    assert names_after(lambda store: store.stage("c", entry("c"))) == ["a", "b"]
    assert names_after(lambda store: store.write({}, removed=["a"])) == ["b"]
    assert names_after(fitting("c", False)) == ["c"]


def test_an_update_of_another_version_is_damage():
    first, other = (entry_of(day(number), True) for number in (0, 50))
    update = entry_of(day(1), True, first).update
    with pytest.raises(FileError, match="damaged"):
        Entry(other.content, update).document("s.db", "state")
