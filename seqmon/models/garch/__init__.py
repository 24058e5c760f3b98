"""ARMA-GARCH and GJR models with normal or Student-t errors (Song, section 3)."""

from seqmon.models.garch.model import Garch, Gjr

__all__ = ["Garch", "Gjr"]
