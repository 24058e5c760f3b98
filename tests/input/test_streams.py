import signal
import subprocess
import time

import pyarrow as pa
import pytest
from support import SEQMON

from seqmon.errors import DataError

FITTED = "Date;Open;Close\n13.01.2020;1,5;2,5\n"


def answers(read, pipe, lines, **options):
    """The values that come of each line before the next is written. None marks a line that needs no answer."""
    path, writer = pipe
    with read.open(path, **options) as source:
        blocks, found = source.blocks(), []
        for line, answered in lines:
            writer.write(line.encode() + b"\n")
            if answered:
                found.append(next(filter(len, blocks)).values[:, 0].tolist())
        assert source.is_stream
    return found


@pytest.fixture(autouse=True)
def short_pauses(monkeypatch):
    monkeypatch.setattr("seqmon.input.transport.pipes.IDLE_SECONDS", 0.02)


@pytest.mark.parametrize(
    "lines",
    [
        ["1.25", "3"],
        ["1,25", "3"],
        ["01.02.2020;9;1,25", "02.02.2020;9;3"],
        ["Date;Open;Close", "01.02.2020;9;1,25", "02.02.2020;9;3"],
        ["Close,Date", "1.25,2020-02-01", "3,2020-02-02"],
        ["2020-02-01,1.25", "2020-02-02,3"],
    ],
)
def test_with_a_layout_each_line_is_answered_at_once(read, pipe, lines):
    script = [(line, line[0].isdigit()) for line in lines]
    assert answers(read, pipe, script, layout=read(FITTED).layout) == [[1.25], [3]]


@pytest.mark.parametrize(
    "lines",
    [
        ["1", "0.5"],
        ["rownames,time,value", "1,1,1", "2,2,0.5"],
        ["year,week,cases", "2001,1,1", "2001,2,0.5"],
        ["Date;x", "2020-01-01;1", "2020-01-02;0,5"],
        ["1600000000,1", "1600000001,0.5"],
    ],
)
def test_without_a_layout_too(read, pipe, lines):
    assert answers(read, pipe, [(line, line[0].isdigit()) for line in lines]) == [[1], [0.5]]


@pytest.mark.parametrize(
    ("lines", "flag"), [(["01/02/2020,1"], "--date-format"), (["2020-01-01;1", "2020-01-02;1.234"], "--decimal")]
)
def test_doubt_in_a_stream_is_refused(read, pipe, lines, flag):
    with pytest.raises(DataError, match=flag):
        answers(read, pipe, [(line, True) for line in lines])


def test_a_waiting_pipe_yields_empty_blocks_and_half_a_line_waits(read, pipe):
    path, writer = pipe
    with read.open(path) as source:
        blocks = source.blocks()
        writer.write(b"1")
        assert [len(next(blocks)) for _ in range(2)] == [0, 0]
        writer.write(b"2\n3")
        writer.close()
        assert [(rows.values.item(), rows.provisional) for rows in blocks if len(rows)] == [(12, False), (3, False)]


def test_rows_before_a_fault_are_delivered(read, pipe):
    pipe[1].write(b"1\n2\nabc\n4\n")
    with read.open(pipe[0]) as source:
        blocks = filter(len, source.blocks())
        assert next(blocks).values.tolist() == [[1], [2]]
        with pytest.raises(DataError, match="line 3: 'abc'"):
            next(blocks)


def days(*numbers):
    return "".join(f"2020-01-{day:02},{day}\n" for day in numbers).encode()


def test_a_late_row_is_skipped_and_end_ends_an_open_stream(read, pipe):
    pipe[1].write(days(1, 2, 4, 3, 4, 5, 9))
    assert read(path=pipe[0], end="2020-01-05").values == [1, 2, 4, 5]
    assert ["repeated" in read.warnings[0], "out of time order" in read.warnings[1]] == [True, True]


def test_a_newest_first_stream_is_refused(read, pipe):
    pipe[1].write(days(5, 4, 3, 2))
    with pytest.raises(DataError, match="oldest row first"):
        read(path=pipe[0])


def test_notes_do_not_flood(read, pipe):
    answers(read, pipe, [("null\n1", True)] * 30)
    assert [note.split("skipped ")[1].split()[0] for note in read.notes[1:]] == ["1", "10", "30"]


def test_an_arrow_stream_is_answered_batch_by_batch(read, pipe):
    path, writer = pipe
    schema = pa.schema({"time": pa.timestamp("s"), "price": pa.float32()})
    with read.open(path) as source, pa.ipc.new_stream(writer, schema) as stream:
        blocks = filter(len, source.blocks())
        for second in (1, 2):
            stream.write_batch(pa.record_batch([[second], [second / 2]], schema))
            rows = next(blocks)
            assert (rows.times.item(), rows.values.item(), rows.lines.item()) == (second * 10**6, second / 2, second)


def test_repeated_signals_do_not_abort_a_busy_reader():
    with subprocess.Popen([SEQMON, "inspect", "-"], stdin=subprocess.PIPE, bufsize=0) as process:
        process.stdin.write(b"1.5\n" * 3_000_000)
        for _ in range(2):
            process.terminate()
            time.sleep(0.001)
        assert process.wait(60) in (143, -signal.SIGTERM)
