"""Series driven by a latent Gaussian autoregression, fitted by pairwise likelihood (Leung, Ng and Yau)."""

from seqmon.models.latent.families import LatentBernoulli, LatentPoisson, StochasticVolatility

__all__ = ["LatentBernoulli", "LatentPoisson", "StochasticVolatility"]
