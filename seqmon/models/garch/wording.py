"""What is said to people about a GARCH fit."""

import numpy as np

from seqmon.arrays import Floats
from seqmon.models.garch.model import LARGEST_SHOCK, Garch
from seqmon.models.units import robust_size
from seqmon.models.wording import Wording, wording_of


@wording_of.register(Garch)
class GarchWording(Wording[Garch]):
    def summary(self, theta: Floats, data: Floats) -> dict[str, float]:
        mean = theta[0] if self.model.has_constant else 0.0
        sizes = np.abs(data[:, 0] - mean)
        # Limited, or one misprint would decide whether volatility is said to have risen or fallen.
        return {"volatility": float(np.sqrt(np.mean(np.minimum(sizes, LARGEST_SHOCK * robust_size(sizes)) ** 2)))}

    def concerns(self, theta: Floats) -> list[str]:
        found = []
        idle = self.model.unidentified(theta)
        if idle:
            found.append(
                f"the history shows no volatility clustering (alpha1 is 0), so {', '.join(idle)} is not identified "
                "and is not watched; --model normal may suit it better"
            )
        persistence = self.model.persistence(theta)
        if persistence >= 1:
            found.append(
                f"persistence is {persistence:.3f}, at or above 1, so volatility has no long-run level; "
                "outliers or a change inside the history are the usual causes: check it with `seqmon test`"
            )
        return found
