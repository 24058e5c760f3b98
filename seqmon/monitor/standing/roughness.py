"""Caution for a series that its chosen model describes less well than simulated data would be.

Real metrics have holidays, releases and bad afternoons. A history whose own highest peaks stand well above those of
normal noise will go on making such peaks, and its limits rise in proportion.
"""

import numpy as np

from seqmon.calibration.limits.scan import law_at_rate
from seqmon.calibration.scan_limits import count_sides
from seqmon.detectors.scan import ScanDetector
from seqmon.signals.trained import TrainedSignal

# In as many rows, normal noise passes its highest, second and third peak this many times on average.
CROSSINGS = (0.7, 1.7, 2.7)
# A peak counts for at most this many times the normal one, so that a single outage does not decide.
HIGHEST_RATIO = 1.6
# Simulated series that their model describes stay below this.
BY_CHANCE = 1.12
FEWEST_ROWS = 300
# Windows of fewer rows keep their limits, so that an outage is as quick to show in a rough series.
SHORTEST_WIDENED = 4


def _roughness(scan: ScanDetector, sides: int, longest: int) -> float:
    assert scan.reference is not None
    streams = scan.reference.values
    rows = streams.shape[1]
    path = scan.fork().advance(streams, 10 * rows, 0)
    ratios = []
    for crossings in CROSSINGS:
        peak = int(path.argmax())
        # Few different rates, whose limits are then worked out only once.
        normal = law_at_rate(float(f"{crossings / rows:.1e}"), sides, longest).critical
        ratios.append(min(path[peak] / normal, HIGHEST_RATIO))
        path[max(peak - longest // 2, 0) : peak + longest // 2] = 0.0
    return round(float(np.mean(ratios)), 2)


def allow_for_roughness(signals: list[TrainedSignal], longest: int) -> None:
    """For freshly trained scans whose limits are set."""
    for signal in signals:
        scan = signal.detector
        if isinstance(scan, ScanDetector) and scan.reference and scan.reference.values.shape[1] >= FEWEST_ROWS:
            roughness = _roughness(scan, count_sides(signals), longest)
            if roughness > BY_CHANCE:
                scan.widen(roughness, SHORTEST_WIDENED)
