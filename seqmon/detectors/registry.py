"""Every detector that `--detector` can name."""

from seqmon.detectors.base import Detector
from seqmon.detectors.cusum import CusumDetector
from seqmon.detectors.page import PageDetector
from seqmon.detectors.scan import ScanDetector

DETECTORS: dict[str, type[Detector]] = {
    "scan": ScanDetector,
    "cusum": CusumDetector,
    "page": PageDetector,
}
