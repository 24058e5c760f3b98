"""What the default monitor of returns promises, beyond what every model's does."""

import copy

import numpy as np
import pytest

import seqmon
from seqmon.models.registry import create_model
from seqmon.numerics.kernels import expect_heavy_work
from seqmon.options import ModelOptions

pytestmark = pytest.mark.filterwarnings("ignore::seqmon.SeqmonWarning")

PERSISTENT = np.array([0.02, 0.08, 0.9])


def persistent(rows, seed):
    return create_model(ModelOptions()).sample(PERSISTENT, rows, np.random.default_rng(seed))[:, 0]


def alarm_after(history, values, **options):
    expect_heavy_work()
    monitor = seqmon.fit(values[:history], horizon=2000, **options)
    monitor.explains = False
    return monitor.run(values[history:]).alarm


@pytest.mark.parametrize("age", [100, 1400])
@pytest.mark.parametrize("factor", [0.5, 3])
def test_a_lasting_change_of_persistent_volatility_takes_months_at_any_age(age, factor):
    scales = np.repeat([1, factor], [1000 + age, 500])
    alarms = [alarm_after(1000, persistent(len(scales), seed) * scales) or np.inf for seed in range(41)]
    assert 50 < np.median(alarms) - age < 220


@pytest.mark.parametrize("factor", [5, 10, 20])
def test_a_huge_rise_is_reported_at_a_portfolios_share_of_the_level(factor):
    scales = np.repeat([1, factor], [1100, 1900])
    assert all(alarm_after(1000, persistent(3000, seed) * scales, level=5e-5) for seed in range(5))


def test_a_crash_that_passes_is_reported():
    scales = np.repeat([1, 6, 1], [1200, 40, 100])
    alarms = [alarm_after(1000, persistent(len(scales), seed) * scales) or np.inf for seed in range(21)]
    assert 200 < np.median(alarms) <= 240


def with_misprint(returns):
    return returns + 300 * (np.eye(1, len(returns), 400) - np.eye(1, len(returns), 401))[0]


def with_still_days(returns):
    return returns * (np.random.default_rng(0).random(len(returns)) > 0.3)


@pytest.mark.parametrize(
    ("history", "spoil"), [(1000, np.round), (1000, with_misprint), (1000, with_still_days), (250, np.copy)]
)
def test_a_history_that_hides_its_persistence_causes_no_more_false_alarms(history, spoil):
    """At a level of 0.05, 100 runs give 5 alarms, give or take 2."""
    alarms = [alarm_after(history, spoil(persistent(history + 2000, seed))) for seed in range(100)]
    assert sum(alarm is not None for alarm in alarms) <= 11


@pytest.mark.parametrize("spike", [[30], [1e12], [-8, 8], [500, -500]])
def test_an_outlier_or_a_misprint_does_not_lift_the_odds(spike):
    """It hides a few rows, which moves the path either way."""
    lifts = []
    for seed in range(20):
        values = persistent(1200, seed)
        monitor = seqmon.fit(values[:1000], signal="magnitude")
        clean = copy.deepcopy(monitor).run(values[1000:]).detector
        values[1100 : 1100 + len(spike)] = np.array(spike) * values[1050:1100].std()
        lifts.append((monitor.run(values[1000:]).detector.max() - clean.max()) / monitor.boundary["magnitude"])
        assert monitor.alarm is None
    assert np.mean(lifts) < 0.03


def test_the_odds_alone_date_a_change_and_resume_from_a_file(tmp_path):
    values = persistent(1900, 1) * np.repeat([1, 0.4], [1300, 600])
    monitor = seqmon.fit(values[:1000], signal="magnitude")
    whole = copy.deepcopy(monitor).run(values[1000:]).event
    monitor.run(values[1000:1203])
    monitor.save(tmp_path / "monitor.json")
    assert seqmon.load(tmp_path / "monitor.json").run(values[1203:]).event == whole
    assert whole.direction == "down" and whole.change_row == pytest.approx(1300, abs=60)
