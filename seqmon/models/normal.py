"""Independent normal observations."""

from functools import partial

import numpy as np

from seqmon.arrays import Floats
from seqmon.models.base import Innovations, Sampler
from seqmon.models.gaussian import LinearModel
from seqmon.models.units import Units


class Normal(LinearModel):
    name = "normal"
    param_names = ("mu", "sigma")

    def in_units(self, theta: Floats, units: Units) -> Floats:
        return theta * units.scale[0] + [units.shift[0], 0.0]

    def summary(self, theta: Floats, data: Floats) -> dict[str, float]:
        return {"mean": float(theta[0]), "standard deviation": float(theta[1])}

    def example_theta(self) -> Floats:
        return np.array([0.0, 1.0])

    def simulate(
        self, theta: Floats, rows: int, rng: np.random.Generator, state: Floats, innovations: Innovations | None = None
    ) -> Floats:
        return (theta[0] + self.noise(theta, rows, rng, innovations))[:, None]

    def sampler(self, theta: Floats, history: Floats) -> Sampler:
        return partial(self.sample, innovations=self.own_shocks(theta, history))
