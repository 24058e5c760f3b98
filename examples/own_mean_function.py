"""Monitor a model of your own: a reaction's speed levels off as the dose rises, until the enzyme weakens."""

import numpy as np

import seqmon


def speed(x, theta):
    """x has a row for each observation and a column for each regressor."""
    top_speed, half_dose = theta
    return top_speed * x[:, 0] / (half_dose + x[:, 0])


rng = np.random.default_rng(1)
doses = rng.uniform(0.1, 10, size=(600, 1))
speeds = np.concatenate([speed(doses[:400], (5.0, 2.0)), speed(doses[400:], (4.5, 2.0))]) + rng.normal(0, 0.3, 600)

model = seqmon.MeanFunction(speed, start=[1.0, 1.0], names=["top_speed", "half_dose"])
monitor = seqmon.fit(speeds[:200], model=model, regressors=doses[:200], horizon=400)
result = monitor.run(speeds[200:], regressors=doses[200:])
print(f"The top speed fell after 200 monitored rows; alarm at {result.alarm}")
