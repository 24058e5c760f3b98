"""What the default monitor promises: quick at any age, calm about outliers, and true to its level."""

import copy

import numpy as np
import pytest
from scipy import signal

import seqmon
from seqmon.models.registry import create_model
from seqmon.monitor.expectation import expected_delays
from seqmon.options import ModelOptions

pytestmark = pytest.mark.filterwarnings("ignore::seqmon.SeqmonWarning")


def noise(rows, seed=0):
    return np.random.default_rng(seed).normal(size=rows)


def simulated(name, rows, seed=0, theta=None):
    model = create_model(ModelOptions(name))
    point = model.example_theta() if theta is None else np.array(theta)
    return model.sample(point, rows, np.random.default_rng(seed))[:, 0]


def alarm_of(monitor, values):
    twin = copy.deepcopy(monitor)
    twin.explains = False
    return twin.run(values).alarm


@pytest.mark.parametrize("age", [100, 5000])
def test_a_shift_of_one_standard_deviation_takes_weeks_at_any_age(age):
    delays = []
    for seed in range(21):
        values = noise(700 + age, seed) + np.repeat([0, 1], [500 + age, 200])
        delays.append(alarm_of(seqmon.fit(values[:500], model="normal"), values[500:]) - age)
    assert 15 < np.median(delays) < 36


@pytest.mark.parametrize("name", ["normal", "ar", "exponential", "poisson", "garch", "sv"])
def test_one_outlier_of_any_size_never_alarms_and_a_lasting_change_does_at_once(name):
    values = simulated(name, 660)
    monitor = seqmon.fit(values[:600], model=name)
    for size in (8, 1000, 1e12):
        spoilt = values[600:].copy()
        spoilt[20] += size
        assert alarm_of(monitor, spoilt) is None
    later = values[620:] * 100 if name in ("garch", "sv") else values[620:] + 300
    event = monitor.run(np.concatenate([values[600:620], later])).event
    assert 20 < event.k <= 26 and event.direction == "up" and event.change_row == pytest.approx(620, abs=1)


@pytest.mark.parametrize("order", [1, 6])
def test_an_autoregression_of_any_order_tells_outliers_and_shocks_from_a_change(order):
    def series(shocks):
        return signal.lfilter([1], [1, *np.full(order, -0.8 / order)], shocks)

    values = series(noise(700))
    monitor = seqmon.fit(values[:600], model="ar", order=order)
    spike = 100 * np.eye(1, 700, 620)[0]
    for harmless in (spike + np.roll(spike, 2), series(spike)):
        assert alarm_of(monitor, (values + harmless)[600:]) is None
    for lasting in (np.cumsum(spike), series(np.cumsum(spike))):
        assert 20 < alarm_of(monitor, (values + lasting)[600:]) <= 26


@pytest.mark.parametrize("name", ["normal", "poisson", "ar"])
def test_frequent_outliers_on_one_side_seldom_alarm(name):
    """They are 3% of the rows and five standard deviations large. A tenth of the runs alarm, give or take 3 in 100."""
    alarms = 0
    for seed in range(100):
        values = simulated(name, 2500, seed)
        values[500:] += np.rint(5 * values.std()) * (np.random.default_rng([1, seed]).random(2000) < 0.03)
        alarms += alarm_of(seqmon.fit(values[:500], model=name, horizon=2000), values[500:]) is not None
    assert alarms <= 18


@pytest.mark.parametrize("options", [{}, {"model": "normal"}, {"model": "ar"}, {"arma": "1,1"}])
@pytest.mark.parametrize("factor", [1.2, 100, 0.001])
def test_a_price_misprinted_for_a_day_never_alarms(options, factor):
    prices = 100 * np.exp(np.cumsum(simulated("garch", 680, theta=[0.5, 0.05, 0.45])) / 100)
    prices[620] *= factor
    assert alarm_of(seqmon.fit(prices[:600], transform="log-return", **options), prices[600:]) is None


@pytest.mark.parametrize(
    ("name", "draw"),
    [
        ("normal", lambda rng, rows: rng.standard_t(3, rows)),
        ("normal", lambda rng, rows: rng.normal(size=rows).round()),
        ("poisson", lambda rng, rows: rng.poisson(0.2, rows)),
        ("garch", lambda rng, rows: simulated("garch", rows, rng, [0.05, 0.1, 0.85])),
    ],
    ids=["heavy tails", "ties", "sparse counts", "persistent"],
)
def test_the_level_holds_for_awkward_laws(name, draw):
    """At a level of 0.2, 100 runs give 20 alarms, give or take 4."""
    rng = np.random.default_rng(1)
    series = [draw(rng, 1000) for _ in range(100)]
    alarms = [alarm_of(seqmon.fit(each[:500], model=name, level=0.2, horizon=500), each[500:]) for each in series]
    assert 6 <= sum(alarm is not None for alarm in alarms) <= 30


def test_a_portfolios_share_of_the_level_needs_no_simulation():
    usual, tiny = (seqmon.fit(simulated("garch", 1000), level=level) for level in (0.05, 5e-5))
    assert (tiny.calibration.method, tiny.calibration.extrapolated) == ("formula", False)
    assert list(tiny.boundary) == ["score", "magnitude", "surge"]
    storm = 4 * simulated("garch", 2000, 1)
    assert alarm_of(usual, storm) < alarm_of(tiny, storm)


@pytest.mark.parametrize("detector", ["scan", "cusum", "page"])
def test_a_direction_ignores_the_other_one_and_is_not_blinded_by_it(detector):
    quick = {"detector": detector, "calibration": "auto" if detector == "scan" else "asymptotic"}
    values = 100 + 5 * noise(1200) + np.repeat([0, -10, 100], [500, 600, 100])
    event = seqmon.fit(values[:500], model="normal", direction="up", **quick).run(values[500:]).event
    assert 600 < event.k < 640 and event.direction == "up"
    assert seqmon.fit(values[:500], model="normal", direction="down", **quick).run(values[500:]).alarm < 50


@pytest.mark.parametrize("detector", ["scan", "page"])
@pytest.mark.parametrize("least", ["10%", 10])
@pytest.mark.parametrize("side", [1, -1])
def test_a_change_below_the_least_is_no_alarm_however_clear(detector, least, side):
    quick = {"detector": detector, "calibration": "auto" if detector == "scan" else "asymptotic"}
    values = 100 + noise(2100) / 2 + side * np.repeat([0, 9, 12], [500, 1500, 100])
    event = seqmon.fit(values[:500], model="normal", min_change=least, **quick).run(values[500:]).event
    assert 1500 < event.k < 1600 and event.direction == ("up" if side > 0 else "down")


def test_the_least_change_of_counts_and_of_volatility_is_a_factor():
    counts = np.random.default_rng(0).poisson(np.repeat([50, 60, 100], [500, 1000, 100]))
    assert 1000 < alarm_of(seqmon.fit(counts[:500], model="poisson", min_change="30%"), counts[500:]) < 1010
    returns = noise(3000) * np.repeat([1, 1.7, 8], [1000, 1800, 200])
    assert alarm_of(seqmon.fit(returns[:1000]), returns[1000:]) < 1000
    assert 1800 < alarm_of(seqmon.fit(returns[:1000], min_change="100%"), returns[1000:]) < 1900


def test_a_change_of_spread_or_slope_alone_has_no_direction():
    x = noise(700, 1)
    y = x * np.repeat([1, 2.2], [600, 100]) + noise(700)
    event = seqmon.fit(y[:500], model="regression", regressors=x[:500]).run(y[500:], x[500:]).event
    assert event.k < 160 and event.direction is None and event.summary.startswith("effect of x1 rose")


@pytest.mark.parametrize(
    "options",
    [
        {"detector": "scan", "gamma": 0},
        {"detector": "scan", "preset": "published"},
        {"direction": "up", "norm": "l2"},
        {"direction": "up", "params": "sigma"},
        {"min_change": "ten"},
        {"min_change": -1},
    ],
)
def test_what_cannot_be_honoured_is_refused(options):
    with pytest.raises(seqmon.UsageError):
        seqmon.fit(noise(200), model="normal", **options)


# The figures are release 1.0's.
@pytest.mark.parametrize(
    ("options", "boundary", "alarm"),
    [
        ({"norm": "max"}, [4.4913202512, 2.5036353357, 4.3042348413], 108),
        ({"model": "normal", "gamma": 0}, [2.5588287861], 164),
        ({"model": "ar", "detector": "page"}, [2.6692288373], 146),
        ({"model": "normal", "calibration": "asymptotic"}, [2.4931851005], 163),
        ({"preset": "published"}, [2.4931851005], 114),
    ],
)
def test_a_flag_of_the_sums_keeps_their_results(options, boundary, alarm):
    values = noise(700) * np.repeat([1, 2], [400, 300])
    monitor = seqmon.fit(values[:300], replicates=40, **options)
    assert list(monitor.boundary.values()) == pytest.approx(boundary, rel=1e-8)
    assert monitor.run(values[300:]).alarm == alarm


def test_fit_tells_the_delays_that_such_changes_really_take():
    monitor = seqmon.fit(noise(2000), model="normal", horizon=2000)
    small, large, spread = (each.median_delay for each in expected_delays(monitor))
    assert 15 <= small <= 35 and 3 <= large <= 7 and 17 <= spread <= 45
    hopeless = seqmon.fit(noise(300), model="normal", direction="up", min_change=5, horizon=50)
    assert [each.median_delay for each in expected_delays(hopeless)] == [None, None]
