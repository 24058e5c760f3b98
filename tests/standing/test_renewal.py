"""Renewal depends on the rows alone, and a standing watch never stops."""

import copy

import numpy as np
import pytest
from support import use_plain_kernels

import seqmon
from seqmon.numerics import kernels


def stormy(returns):
    values = returns(2200, 1)
    values[900:960] *= 5
    values[1400:] *= 4
    return values


def shifted(rng):
    values = rng.normal(10, 1, 1300)
    values[600:640] += 4
    values[800:] += 3
    values[880:] += 6
    return values


@pytest.mark.parametrize("model", ["garch", "normal", "ar", "poisson"])
def test_runs_through_a_saved_file_give_the_events_of_one_replay(model, returns, replay, tmp_path):
    rng = np.random.default_rng(2)
    values = stormy(returns) if model == "garch" else shifted(rng)
    if model == "poisson":
        values = rng.poisson(values**2 / 10).astype(float)
    whole, result = replay(values, model=model, every=2500)
    assert {each.kind for each in result.events} == {"alarm", "settled"}
    at_events = [500 + each.k + step for each in result.events for step in (-1, 0, 1)]
    cuts = sorted({*rng.integers(501, len(values), 12).tolist(), *at_events})
    monitor = seqmon.fit(values[:500], model=model, false_alarm_every=2500)
    parts = []
    for start, end in zip([500, *cuts], [*cuts, len(values)], strict=True):
        monitor.save(tmp_path / "monitor.json")
        monitor = seqmon.load(tmp_path / "monitor.json")
        while start < end:
            parts.append(monitor.advance(values[start:end, None], None))
            start += parts[-1].consumed
    assert [each for part in parts for each in part.events] == result.events
    assert np.array_equal(np.concatenate([part.nearest[1] for part in parts]), result.detector)
    assert monitor.params == whole.params


def test_compiled_and_plain_kernels_give_the_same_events(returns, replay, monkeypatch):
    use_plain_kernels(monkeypatch)
    plain = replay(stormy(returns), every=2500)[1].events
    monkeypatch.setattr(kernels, "_always_compile", True)
    assert replay(stormy(returns), every=2500)[1].events == plain


def test_every_row_has_a_step_and_only_alarms_pass_the_boundary(returns, replay):
    monitor, result = replay(stormy(returns), every=2500)
    assert result.k.tolist() == list(range(1, 1701))
    assert result.k[result.detector > result.boundary].tolist() == [each.k for each in result.alarms]
    assert not monitor.finished
    assert (result.alarm, monitor.alarm) == (result.alarms[0].k, result.alarms[-1].k)


def test_one_row_at_a_time_is_the_same():
    values = shifted(np.random.default_rng(3))
    monitor = seqmon.fit(values[:500], model="normal", false_alarm_every=2500)
    expected = copy.deepcopy(monitor).run(values[500:700])
    assert [monitor.update(each).detector for each in values[500:700]] == expected.detector.tolist()
    assert monitor.standing.alarms == expected.alarms
