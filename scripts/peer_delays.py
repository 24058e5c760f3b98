"""Delays of the scan beside the oracle's and the peers', on the same series and at the same rate of false alarms.

It needs the `bench` extra, and takes a few minutes. Each peer's threshold is set on unchanged series, so that 5% of
them alarm within the horizon; the scan keeps its own boundary. The oracle is Page's likelihood-ratio CUSUM, told the
law before and after the change.
"""

import copy
import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from changepoint_online import Focus, Gaussian
from river import drift
from scipy import stats

import seqmon

HISTORY = 500
HORIZON = 2000
LEVEL = 0.05
RUNS = 400
CHANGE_AFTER = (250, 1500)

NORMAL = stats.norm()
COUNTS = stats.poisson(5)
MEAN_SHIFTS = {f"mean + {size:g}": stats.norm(size) for size in (0.25, 0.5, 1, 3)}
SPREADS = {f"standard deviation x {size:g}": stats.norm(0, size) for size in (1.5, 2, 0.5)}
RATES = {f"Poisson 5 to {mean}": stats.poisson(mean) for mean in (7, 10, 2)}


def draw(law, stream: int) -> np.ndarray:
    return law.rvs((RUNS, HISTORY + HORIZON), random_state=np.random.default_rng([2024, stream])).astype(float)


@dataclass
class Peer:
    create: Callable[[float], object]
    """A detector with this threshold; a higher one alarms less."""
    alarms: Callable[[object, float, float], bool]
    """Gives a detector one value, under this threshold."""

    def first_alarm(self, series: np.ndarray, threshold: float) -> float:
        """The monitored row of the alarm. What the detector says during the history does not count."""
        detector = self.create(threshold)
        for row, value in enumerate(series.tolist(), 1 - HISTORY):
            if self.alarms(detector, value, threshold) and row > 0:
                return row
        return math.inf

    def threshold_within(self, low: float, high: float, calm: np.ndarray) -> float:
        for _ in range(8):
            middle = (low + high) / 2
            rate = np.mean([self.first_alarm(series, middle) < math.inf for series in calm])
            low, high = (middle, high) if rate > LEVEL else (low, middle)
        return high


def _drifts(detector, value: float, _: float) -> bool:
    detector.update(value)
    return detector.drift_detected


def _focus_alarms(detector, value: float, threshold: float) -> bool:
    detector.update(value)
    return detector.statistic() > threshold


def focus_threshold(calm: np.ndarray) -> float:
    peaks = []
    for series in calm:
        detector = Focus(Gaussian())
        path = [detector.update(value) or detector.statistic() for value in series.tolist()]
        peaks.append(max(path[HISTORY:]))
    return float(np.quantile(peaks, 1 - LEVEL))


def oracle_paths(before, after, series: np.ndarray) -> np.ndarray:
    monitored = series[:, HISTORY:]
    density = "logpmf" if before is COUNTS else "logpdf"
    sums = np.cumsum(getattr(after, density)(monitored) - getattr(before, density)(monitored), axis=1)
    return sums - np.minimum(np.minimum.accumulate(sums, axis=1), 0)


def oracle_alarms(before, after, calm: np.ndarray, changed: np.ndarray) -> np.ndarray:
    threshold = np.quantile(oracle_paths(before, after, calm).max(axis=1), 1 - LEVEL)
    crossed = oracle_paths(before, after, changed) > threshold
    return np.where(crossed.any(axis=1), crossed.argmax(axis=1) + 1, math.inf)


def scan_alarms(monitors: list[seqmon.Monitor], changed: np.ndarray, change: int) -> tuple[list[float], float]:
    """The alarms, and the median error of the dates of those after the change."""
    events = [copy.deepcopy(each).run(series[HISTORY:]).event for each, series in zip(monitors, changed, strict=True)]
    errors = [abs(event.change_row - HISTORY - change) for event in events if event and event.k > change]
    return [event.k if event else math.inf for event in events], float(np.median(errors))


def main() -> None:
    warnings.simplefilter("ignore")
    calm = draw(NORMAL, 0)
    focus = Peer(lambda _: Focus(Gaussian()), _focus_alarms)
    adwin = Peer(lambda threshold: drift.ADWIN(delta=math.exp(-threshold), clock=4), _drifts)
    hinkley = Peer(lambda threshold: drift.PageHinkley(delta=0.25, threshold=threshold), _drifts)
    peers = {
        "FOCuS": (focus, focus_threshold(calm)),
        "ADWIN": (adwin, adwin.threshold_within(0, 8, calm)),
        "Page-Hinkley": (hinkley, hinkley.threshold_within(10, 30, calm)),
    }
    print("thresholds:", {name: round(threshold, 2) for name, (_, threshold) in peers.items()})
    for before, model, changes in ((NORMAL, "normal", MEAN_SHIFTS | SPREADS), (COUNTS, "poisson", RATES)):
        unchanged = draw(before, 1)
        monitors = [seqmon.fit(series[:HISTORY], model=model, horizon=HORIZON) for series in unchanged]
        for name, after in changes.items():
            for change in CHANGE_AFTER:
                changed = np.hstack([unchanged[:, : HISTORY + change], draw(after, 2)[:, HISTORY + change :]])
                alarms = {"oracle": oracle_alarms(before, after, draw(before, 0), changed)}
                alarms["scan"], dating_error = scan_alarms(monitors, changed, change)
                for peer_name, (peer, threshold) in peers.items() if name in MEAN_SHIFTS else ():
                    alarms[peer_name] = [peer.first_alarm(series, threshold) for series in changed[: RUNS // 2]]
                delays = ", ".join(f"{who} {np.median(rows) - change:.0f}" for who, rows in alarms.items())
                print(f"{name}, after {change}: {delays}; the scan's date is off by {dating_error:.0f}", flush=True)


if __name__ == "__main__":
    main()
