import os
from dataclasses import dataclass, field

import pytest

from seqmon.input import Rows, open_panel, open_source
from seqmon.options import InputOptions, build


@dataclass
class Reader:
    """Opens inputs as the commands do, and keeps what was said about them."""

    path: object
    warnings: list = field(default_factory=list)
    notes: list = field(default_factory=list)

    def _arguments(self, path, options):
        return (self.path if path is None else path, build(InputOptions, options)), {
            "warn": self.warnings.append,
            "note": self.notes.append,
        }

    def open(self, path=None, *, layout=None, columns=(), follow=False, **options):
        arguments, voices = self._arguments(path, options)
        return open_source(*arguments, layout=layout, columns=columns, follow=follow, **voices)

    def panel(self, path=None, *, by=None, follow=False, **options):
        arguments, voices = self._arguments(path, options)
        return open_panel(*arguments, by=by, each_column=by is None, follow=follow, **voices)

    def write(self, content):
        self.path.write_bytes(content if isinstance(content, bytes) else content.encode())

    def __call__(self, content=None, path=None, **options):
        """Read a whole input, and keep its rows, its values and its times as text."""
        if content is not None:
            self.write(content)
        with self.open(path, **options) as source:
            self.blocks = list(source.blocks())
        self.rows, self.layout, self.skipped = Rows.concatenate(self.blocks), source.layout, source.skipped
        self.values = self.rows.values[:, 0].tolist()
        self.times = None if self.rows.times is None else list(map(self.layout.clock.text, self.rows.times))
        return self


@pytest.fixture
def read(tmp_path):
    return Reader(tmp_path / "input.csv")


@pytest.fixture
def pipe():
    """The path of a pipe, and its open writing end."""
    out, into = os.pipe()
    with open(into, "wb", buffering=0) as writer:
        yield f"/dev/fd/{out}", writer
    os.close(out)
