"""Starting a standing watch, and renewing its fit. When and from which rows depends on the rows alone."""

from dataclasses import replace
from functools import partial

import numpy as np

from seqmon.arrays import Floats, Ints
from seqmon.clock import NO_TIME
from seqmon.errors import SeqmonError
from seqmon.models.base import Model
from seqmon.models.fitting import Fit, fit_model, standard_errors
from seqmon.monitor.episodes import StandingState
from seqmon.monitor.record import MonitorRecord
from seqmon.monitor.results import Notice
from seqmon.monitor.standing import promise
from seqmon.monitor.standing.baseline import (
    LONGEST_WINDOW,
    PATH_DECIMALS,
    Baseline,
    rounded_fit,
    standard_returns,
    train_baseline,
    trained_gauge,
)
from seqmon.monitor.standing.kept_rows import (
    normal_rows,
    oldest_kept,
    rows_between,
    state_of,
    time_at,
    times_between,
    unbroken_since,
)
from seqmon.monitor.standing.storm import LONGEST, StormGauge, robust_variance
from seqmon.options import MonitorOptions

# A fit learns from the most of these: a share of the interval between false alarms, some cycles, and some of the
# histories that its model advises.
WINDOW_SHARE = 0.4
WINDOW_CYCLES = 8
WINDOW_HISTORIES = 4
FEWEST_WINDOW_ROWS = 250
MOST_WINDOW_ROWS = 2_500
MOST_SEASONAL_ROWS = 6_000
# It is renewed after this share of its own rows. One that has no cycles may wait for this share of the interval, up
# to these rows, once its normal is old enough.
RENEWAL_SHARE = 1 / 3
INTERVAL_SHARE = 1 / 3
LONGEST_WAIT = 20_000
# The rows a year are counted over this many.
PACE_ROWS = 6_000
# Signals can be trained on so few rows.
FEWEST_ROWS = 12
# A refit takes over what it can. Every so often it does not: a search from an estimate on a bound may stay there.
AFRESH_EVERY = 8


def _next_renewal(fit: Fit, state: StandingState, now: int, rows: int) -> int:
    wait = RENEWAL_SHARE * rows
    if rows >= MOST_WINDOW_ROWS and not (state.cycle_rows or fit.units.has_trend):
        age = now - state.normal_start
        wait = max(wait, min(INTERVAL_SHARE * state.interval_rows, RENEWAL_SHARE * age, LONGEST_WAIT))
    return now + max(int(wait), FEWEST_ROWS)


def window_rows(model: Model, state: StandingState) -> int:
    """How many of the latest normal rows a fit learns from."""
    cycles = WINDOW_CYCLES * state.cycle_rows
    wanted = max(WINDOW_SHARE * state.interval_rows, cycles, WINDOW_HISTORIES * model.advised_rows, FEWEST_WINDOW_ROWS)
    most = MOST_SEASONAL_ROWS if model.options.season else MOST_WINDOW_ROWS
    return int(min(wanted, max(most, 2.2 * state.cycle_rows)))


def first_baseline(
    fit: Fit, history: Floats, times: Ints | None, options: MonitorOptions, is_differenced: bool
) -> tuple[Baseline, StandingState]:
    """What a standing watch begins with, from the fit of its first history."""
    assert options.false_alarm_every is not None
    fit = rounded_fit(fit)
    rows = len(history)
    state = StandingState(
        interval_rows=promise.interval_in_rows(options.false_alarm_every, np.empty(0, int) if times is None else times),
        next_review=0,
        trained_rows=rows,
        trained_at=rows,
        cycle_rows=fit.units.cycle_rows(history),
    )
    state.next_review = _next_renewal(fit, state, rows, min(rows, window_rows(fit.model, state)))
    with np.errstate(all="ignore"):
        if fit.model.is_volatility and rows > LONGEST:
            returns = standard_returns(fit, history)
            trial = StormGauge.of(robust_variance(returns), returns[:LONGEST])
            path = trial.advance(returns[None, LONGEST:], 0, 0).round(PATH_DECIMALS)
            promise.count_swings(state.swings, path, is_alarm=False)
            state.swings.heaviness = promise.heaviness_of(fit.residuals(history)[0])
        gauge = trained_gauge(fit, history, options)
        return train_baseline(fit, history, 0, gauge, state, options, is_differenced), state


def _adopt(monitor: MonitorRecord, baseline: Baseline, rows: int, replayed: int) -> None:
    state = state_of(monitor)
    monitor.signals = baseline.signals
    monitor.calibration = baseline.calibration
    state.trained_rows = rows - replayed
    state.trained_at = monitor.last_row - replayed
    state.serial += 1


def _known_echoes(monitor: MonitorRecord) -> list[int]:
    scores = monitor.signals[0].scores
    return scores.echoes if scores else []


def retrain(monitor: MonitorRecord, rows: Floats, replayed: int, gauge: StormGauge | None) -> None:
    """Under the same fit, train the signals on these rows, which end with the monitor's latest."""
    train = partial(
        train_baseline,
        monitor.fit,
        gauge=gauge,
        state=state_of(monitor),
        is_differenced=monitor.transform.takes_differences,
        echoes=_known_echoes(monitor),
    )
    try:
        baseline = train(rows, replayed, options=monitor.options)
    except SeqmonError:
        # Nothing in the rows moves, or they cannot fall by --min-change. The first history could be trained on.
        rows = np.concatenate([monitor.history.values, rows])
        baseline = train(rows, replayed, options=replace(monitor.options, min_change=None))
    _adopt(monitor, baseline, len(rows), replayed)


def _refit(monitor: MonitorRecord, rows: Floats, replayed: int, is_afresh: bool) -> None:
    """On an error the monitor keeps its fit and its signals."""
    state = state_of(monitor)
    options = monitor.options
    old = monitor.fit
    history = rows[: len(rows) - replayed].copy()
    is_due = state.refits % AFRESH_EVERY == AFRESH_EVERY - 1
    start = None if is_afresh or (is_due and old.at_bound) else old
    fit = rounded_fit(fit_model(old.model, history, start))
    gauge = trained_gauge(fit, rows, options)
    if gauge:
        state.swings.heaviness = promise.heaviness_of(fit.residuals(history)[0])
    echoes = [] if is_afresh or is_due else _known_echoes(monitor)
    baseline = train_baseline(fit, rows, replayed, gauge, state, options, monitor.transform.takes_differences, echoes)
    _adopt(monitor, baseline, len(rows), replayed)
    monitor.fit = fit
    monitor.find_stderr = partial(standard_errors, fit, history, fit.model.has_correlated_psi)
    vars(monitor).pop("stderr", None)
    state.cycle_rows = fit.units.cycle_rows(history)
    state.refits += 1


def rows_to_train(monitor: MonitorRecord) -> int:
    """The fewest that its signals can be trained on."""
    return FEWEST_ROWS + monitor.fit.model.warmup


def rows_to_refit(monitor: MonitorRecord) -> int:
    """With fewer normal rows, the last fit is the better one."""
    model = monitor.fit.model
    return max(model.min_rows, min(monitor.n, model.advised_rows) // 2, 2 * state_of(monitor).cycle_rows)


def _follow_pace(monitor: MonitorRecord) -> None:
    """A duration is another number of rows once the rows come more or less often."""
    interval = monitor.options.false_alarm_every
    assert interval is not None
    times = times_between(monitor, monitor.last_row - PACE_ROWS, monitor.last_row)
    if interval.seconds is None or times[-1] == NO_TIME or promise.rows_a_year(times):
        state_of(monitor).interval_rows = promise.interval_in_rows(interval, times)


def _episodes_were_a_cycle(monitor: MonitorRecord) -> bool:
    """Weekends or winters raise alarms until their cycle is known, and it never would be if they stayed left out."""
    state = state_of(monitor)
    fit = monitor.fit
    oldest = oldest_kept(monitor)
    if "auto" not in fit.model.options.season or (not state.gaps and state.normal_start <= oldest):
        return False
    rows = rows_between(monitor, oldest, monitor.last_row)
    young = fit.units.young_cycles(rows)
    return bool(young and young & set(fit.model.units(rows).cycles))


def _failure_in_words(rows: Floats, error: Exception) -> str:
    """The remedies of a failed fit are for a history that the user chose, so only its cause is told."""
    cause = str(error).partition("; ")[0] or type(error).__name__
    if not np.ptp(rows[:, 0]):
        cause = f"the series has been {rows[0, 0]:g} for {len(rows):,} observations, so check its source"
    return f"the fit could not be renewed, and the last good one stays in use until it can: {cause}"


def renew(monitor: MonitorRecord, *, replays: bool = True, is_afresh: bool = False) -> list[Notice]:
    """Fit and train anew on the latest normal rows. If the refit fails, the last good fit stays.

    Without `replays`, the latest rows are learnt too: they have been judged already.
    """
    state = state_of(monitor)
    now = monitor.last_row
    _follow_pace(monitor)
    state.gaps = [gap for gap in state.gaps if gap[1] > oldest_kept(monitor)]
    if _episodes_were_a_cycle(monitor):
        state.normal_start = oldest_kept(monitor)
        state.gaps = []
    rows = normal_rows(monitor, now, window_rows(monitor.fit.model, state) + LONGEST_WINDOW)
    replayed = min(LONGEST_WINDOW, len(rows) // 4, now - unbroken_since(monitor)) if replays else 0
    old = monitor.fit
    notices = []
    if len(rows) - replayed >= rows_to_refit(monitor):
        try:
            _refit(monitor, rows, replayed, is_afresh)
        except Exception as error:  # A user's own model may raise anything, and the watch must go on.
            if not state.is_failing:
                notices.append(Notice(monitor.k, time_at(monitor, now), _failure_in_words(rows, error)))
        state.is_failing = monitor.fit is old
    if monitor.fit is old:
        retrain(monitor, rows, replayed, trained_gauge(old, rows, monitor.options))
    state.next_review = _next_renewal(monitor.fit, state, now, len(rows) - replayed)
    return notices
