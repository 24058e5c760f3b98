"""Any model with `--season` or `--trend`. They are part of its units: standardising a series takes them out."""

from seqmon.models.seasonal.model import Seasonal
from seqmon.models.seasonal.units import SeasonalUnits

__all__ = ["Seasonal", "SeasonalUnits"]
