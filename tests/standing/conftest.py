import numpy as np
import pytest

import seqmon
from seqmon.models.base import unit_shocks
from seqmon.models.registry import create_model
from seqmon.options import ModelOptions


@pytest.fixture
def returns():
    """Daily returns like a stock index's, with calm and stormy spells."""

    def simulate(rows, seed, theta=(0.05, 0.05, 0.9)):
        model = create_model(ModelOptions(model="garch"))
        return model.sample(np.array(theta), rows, np.random.default_rng(seed), unit_shocks(8))[:, 0]

    return simulate


@pytest.fixture
def replay():
    """A standing watch over a series, and what it made of the rows after its first history.

    The interval is long, so that a false alarm hardly ever gets into a test's story.
    """

    def run(values, history=500, every=None, **options):
        every = every or (20_000 if options.get("model") == "garch" else 1_000_000)
        monitor = seqmon.fit(values[:history], false_alarm_every=every, **options)
        return monitor, monitor.run(values[history:])

    return run
