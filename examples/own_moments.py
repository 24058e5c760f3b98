"""Monitor averages of your own: a service's typical response time, and its share of slow responses."""

import numpy as np

import seqmon

rng = np.random.default_rng(1)
milliseconds = np.concatenate([rng.lognormal(4.0, 0.4, 800), rng.lognormal(4.0, 0.8, 700)])

model = seqmon.MomentFunctions({"log_time": np.log, "slow": lambda values: values > 90})
monitor = seqmon.fit(milliseconds[:500], model=model, horizon=1000)
result = monitor.run(milliseconds[500:])
print(f"Response times spread out after 300 monitored rows; alarm at {result.alarm}")
