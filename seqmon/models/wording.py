"""What is said to people about a fit.

A model with something of its own to say registers a subclass, in its own file:

    @wording_of.register(Normal)
    class NormalWording(Wording[Normal]): ...
"""

from functools import singledispatch
from typing import Any, Generic, TypeVar

from seqmon.arrays import Floats
from seqmon.models.base import Model

Family = TypeVar("Family", bound=Model)


class Wording(Generic[Family]):
    def __init__(self, model: Family) -> None:
        self.model = model

    def summary(self, theta: Floats, data: Floats) -> dict[str, float]:
        """What a non-specialist would say of data fitted by `theta`, such as {"volatility": 1.4}."""
        return {"mean": float(data[:, 0].mean()), "standard deviation": float(data[:, 0].std())}

    def concerns(self, theta: Floats) -> list[str]:
        """Warnings about a fit, each with what to do."""
        return []


@singledispatch
def wording_of(model: Model) -> Wording[Any]:
    return Wording(model)
