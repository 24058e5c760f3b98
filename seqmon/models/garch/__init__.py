"""ARMA-GARCH and GJR models with normal or Student-t errors (Song, section 3)."""

from seqmon.models.garch.model import Garch, Gjr
from seqmon.models.garch.sampling import GarchSampling
from seqmon.models.garch.wording import GarchWording

__all__ = ["Garch", "GarchSampling", "GarchWording", "Gjr"]
