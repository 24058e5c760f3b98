"""`--model auto` on series whose kind is known."""

import shlex

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import shared

from seqmon.choice import is_prices, model_and_observations
from seqmon.clock import DAY, HOUR, MINUTE, Clock
from seqmon.models.fitting import fit_model
from seqmon.options import HistoryOptions, ModelOptions
from seqmon.tabular import Table

MONDAY = 11_323 * DAY
WEEKDAYS = MONDAY + DAY * np.flatnonzero(np.arange(700) % 7 < 5)


def every(step, rows):
    return MONDAY + step * np.arange(rows)


def chosen(values, times=None, name="value", history=None, renews=False, **options):
    table = Table(np.array(values, float)[:, None], (name,), 1, times, None if times is None else Clock("local"))
    return model_and_observations(table, ModelOptions("auto", **options), "auto", history, renews=renews)


def flags(*arguments, **options):
    return chosen(*arguments, **options)[1].choice["flags"]


def persistent(rng, rows, share):
    return np.convolve(rng.normal(size=rows + 299), share ** np.arange(300), "valid") * np.sqrt(1 - share**2)


def hours(rows=672):
    return np.sin(2 * np.pi * np.arange(rows) / 24)


@pytest.mark.parametrize(
    ("make", "times", "expected"),
    [
        (lambda rng: 50 * np.exp(rng.normal(0, 0.01, 500).cumsum()), WEEKDAYS, "garch --transform log-return"),
        (lambda rng: 50 * np.exp(rng.normal(0, 0.01, 500).cumsum()), None, "garch --transform log-return"),
        (lambda rng: 7.46 + rng.normal(0, 0.001, 500), WEEKDAYS, "garch --transform log-return"),
        (lambda rng: np.full(500, 8.2765), WEEKDAYS, "empirical --transform log-return"),
        (lambda rng: rng.poisson(3, 500).cumsum(), None, "negative-binomial --transform diff"),
        (lambda rng: rng.normal(20, 2, 500), None, "normal --transform none"),
        (lambda rng: 100 + 10 * persistent(rng, 672, 0.8), every(HOUR, 672), "ar --order 1 --transform none"),
        (lambda rng: rng.normal(20 + np.arange(500) / 50), None, "normal --transform none --trend"),
        (lambda rng: rng.normal(20 + 3 * hours()), every(HOUR, 672), "normal --transform none --season day"),
        (lambda rng: rng.poisson(np.exp(1 + hours())), None, "negative-binomial --transform none --season 24"),
        (lambda rng: np.zeros(200), None, "negative-binomial --transform none"),
        (lambda rng: np.full(200, 45.0), None, "empirical --transform none"),
        (lambda rng: 40 + 20 * hours(), every(HOUR, 672), "empirical --transform none --season day"),
    ],
)
def test_each_kind_of_series_gets_its_model(make, times, expected):
    assert flags(make(np.random.default_rng(2)), times) == f"--model {expected}"


def test_most_random_walks_that_are_no_prices_are_differenced():
    walks = np.random.default_rng(1).normal(size=(30, 300)).cumsum(axis=1) - 50
    assert sum("--transform diff" in flags(walk) for walk in walks) >= 20


@pytest.mark.parametrize("step", [5 * MINUTE, HOUR, DAY])
def test_a_metric_that_stays_near_its_last_value_is_not_taken_for_prices(step):
    rng = np.random.default_rng(2)
    for share in (0.8, 0.9) if step == DAY else (0.8, 0.95, 0.99):
        assert not is_prices(60 * np.exp(0.1 * persistent(rng, 672, share)), every(step, 672))
    assert not is_prices(60 + rng.normal(0, 0.3, 672).cumsum(), every(step, 672), "cpuUtilization")


@pytest.mark.parametrize("name", ["aapl", "bitcoin", "eurchf", "gold", "oil_wti", "shanghai", "usdtry"])
def test_real_prices_are_known_from_any_year_and_without_their_name(name):
    frame = pd.read_csv(shared(f"markets/{name}.csv"), parse_dates=["date"])
    times = frame.date.to_numpy("datetime64[us]").astype(np.int64)
    years = [slice(first, first + 250) for first in range(0, len(frame) - 250, 500)]
    assert all(is_prices(frame.close.to_numpy()[year], times[year], "x") for year in years)


def test_a_volatility_model_warns_of_a_latency_but_not_of_prices():
    rng = np.random.default_rng(5)

    def warnings(values):
        return model_and_observations(Table(values[:, None], ("value",), 1), ModelOptions("garch"))[1].warnings

    assert "does not behave like prices" in warnings(100 + 10 * persistent(rng, 500, 0.8))[0]
    assert not warnings(100 * np.exp(rng.normal(0, 0.01, 500).cumsum()))


def test_the_choice_sees_only_the_history_and_keeps_what_the_user_gave():
    rng = np.random.default_rng(3)
    values = np.r_[rng.poisson(4, 300), rng.normal(size=300)]
    assert chosen(values, history=HistoryOptions(history=300))[0].name == "negative-binomial"
    cyclic = rng.normal(20 + 3 * hours())
    assert "--season" not in flags(cyclic, every(HOUR, 672), season=("none",))
    assert {"day,week", "--trend"} <= set(
        shlex.split(flags(cyclic, every(HOUR, 672), season=("day", "week"), trend=True))
    )


def test_a_renewing_model_gains_a_cycle_once_its_history_holds_two():
    days = np.arange(1200)
    values = np.random.default_rng(4).normal(100 + 5 * (days % 7 < 5) + 3 * np.sin(2 * np.pi * days / 365.25))
    model, observed = chosen(values[:100], every(DAY, 100), renews=True)
    assert model.units(observed.values).cycles == ("week",)
    assert model.units(model.placed(values[:, None], every(DAY, 1200), Clock("date"))).cycles == ("week", "year")


PIECES = st.lists(
    st.tuples(st.sampled_from([0, 1, 2, 7.5, -3, 1e-9, 1e12]), st.sampled_from([0, 0, 1e-12, 1]), st.integers(1, 90)),
    min_size=1,
    max_size=4,
)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(PIECES, st.integers(1, 8), st.sampled_from([None, MINUTE, HOUR, DAY, 30 * DAY]), st.booleans())
def test_no_flat_tied_noiseless_or_short_series_ends_in_an_error(pieces, repeats, step, whole):
    rng = np.random.default_rng(5)
    values = np.tile(np.concatenate([rng.normal(level, spread, rows) for level, spread, rows in pieces]), repeats)
    values = np.resize(np.round(values) if whole else values, max(len(values), 6))
    model, observed = chosen(values, step and every(step, len(values)), renews=True)
    fit = fit_model(model, observed.values)
    watched = model.for_monitoring()
    data = fit.units.standardise(observed.values)
    assert np.isfinite(watched.residuals(fit.theta, data, watched.initial_state(fit.theta, data))).all()
