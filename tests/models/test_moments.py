import numpy as np
import pytest
from scipy import signal
from support import json_lines, seqmon

from seqmon.errors import RowError, UsageError
from seqmon.models.fitting import fit_model, standard_errors
from seqmon.models.registry import create_model
from seqmon.models.resampling import block_length, block_rows, spread_out
from seqmon.models.sampling import sampling_of
from seqmon.options import ModelOptions


def moments(*powers):
    return create_model(ModelOptions(model="moments", powers=tuple(map(float, powers))), ["y"])


def autoregressive(phi, rows):
    return signal.lfilter([1], [1, -phi], np.random.default_rng(0).standard_normal(rows))


@pytest.mark.parametrize("powers", [(1, 2), (3, 1, 2), (2,), (1, 3), (0.5, -1)])
def test_estimates_are_the_raw_sample_moments(powers):
    data = np.random.default_rng(0).gamma(5, 30, (200, 1))
    fit = fit_model(moments(*powers), data)
    assert fit.params == pytest.approx({f"m{power}": np.mean(data**power) for power in powers})
    errors = {f"m{power}": np.std(data**power) / np.sqrt(200) for power in powers}
    assert standard_errors(fit, data, long_run=False) == pytest.approx(errors, rel=1e-5)


@pytest.mark.parametrize(("level", "alarm"), [(0.05, 430), (0.10, 417)])
def test_the_squares_cusum_of_leung_ng_and_yau(sp500_csv, level, alarm):
    options = "--model moments --powers 2 --covariance hac --preset published --history 504 --horizon-ratio 2"
    period = ("--start", "2003-12-31", "--end", "2009-12-31")
    done = seqmon("watch", sp500_csv, *options.split(), *period, "--level", level, "--format", "jsonl")
    assert (done.returncode, json_lines(done.stdout)[-1]["k"]) == (3, alarm)


def test_only_even_powers_describe_volatility():
    assert [moments(*powers).is_volatility for powers in [(2,), (2, 4), (1, 2), (0.5,)]] == [True, True, False, False]


@pytest.mark.parametrize(
    ("power", "value", "message"), [(0.5, -1, "fractional"), (-1, 0, "negative power"), (8, 1e30, "stay below")]
)
def test_a_value_without_that_power_is_a_row_error(power, value, message):
    data = np.arange(1.0, 31)[:, None]
    data[4] = value
    with pytest.raises(RowError, match=f"row 5: .*{message}"):
        fit_model(moments(1, power), data)


@pytest.mark.parametrize("powers", [(0,), (2, 2), (1, 500), ()])
def test_unusable_powers_are_refused(powers):
    with pytest.raises(UsageError, match="--powers"):
        moments(*powers)


@pytest.mark.parametrize(("powers", "theta"), [((1, 2), (3, 13)), ((2,), (4,)), ((0.5, -1), (2, 0.4)), ((3,), (9,))])
def test_simulated_series_have_the_moments_asked_for(powers, theta):
    model, theta = moments(*powers), np.array(theta, float)
    model.check_theta(theta)
    assert model.terms(model.sample(theta, 200_000, np.random.default_rng(0))).mean(1) == pytest.approx(theta, rel=0.03)


@pytest.mark.parametrize(("powers", "theta"), [((1, 2), (2, 3)), ((0.5,), (-1,)), ((1, 2, 3), (0, 1, 5))])
def test_impossible_moments_are_not_simulated(powers, theta):
    with pytest.raises(UsageError):
        moments(*powers).check_theta(np.array(theta, float))


@pytest.mark.parametrize("phi", [0.0, 0.8])
def test_the_sampler_keeps_the_dependence_that_the_history_shows(phi):
    model, history = moments(1, 2), autoregressive(phi, 1000)[:, None]
    theta = model.estimate(history).theta
    series = sampling_of(model).sampler(theta, history)(theta, 50_000, np.random.default_rng(0))[:, 0]
    assert np.corrcoef(series[1:], series[:-1])[0, 1] == pytest.approx(phi, abs=0.07)


def test_the_sampler_keeps_values_fit_for_their_powers():
    model, rng = moments(-0.5), np.random.default_rng(0)
    history = rng.exponential(size=(50, 1))
    theta = model.estimate(history).theta
    assert sampling_of(model).sampler(theta, history)(theta, 50_000, rng).min() > 0


def test_block_length_agrees_with_arch():
    from arch.bootstrap import optimal_block_length

    series = autoregressive(0.7, 3000)
    assert block_length(series[None]) == pytest.approx(optimal_block_length(series)["stationary"].iloc[0], rel=0.15)
    rows = block_rows(3000, 20, 100_000, np.random.default_rng(0))
    assert np.mean(np.diff(rows) != 1) == pytest.approx(1 / 20, rel=0.1)


def test_new_values_pass_the_historys_extremes_as_often_as_real_ones_would():
    values = np.random.default_rng(0).standard_normal(99)
    law = spread_out(values)
    assert (np.mean(law > values.max()), np.mean(law < values.min())) == pytest.approx((0.01, 0.01), rel=0.05)
