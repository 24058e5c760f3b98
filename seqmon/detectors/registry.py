"""Every detector by its name."""

from seqmon.detectors.base import Detector
from seqmon.detectors.cusum import CusumDetector
from seqmon.detectors.page import PageDetector

DETECTORS: dict[str, type[Detector]] = {
    "cusum": CusumDetector,
    "page": PageDetector,
}
