"""Compile the usual kernels once, so that parallel test workers and their subprocesses do not each do it."""

import warnings
from concurrent.futures import ProcessPoolExecutor

import numpy as np

import seqmon
from seqmon.models.registry import MODELS
from seqmon.options import ModelOptions
from seqmon.studies.scenario import simulated_model


def warm(names: list[str]) -> None:
    warnings.simplefilter("ignore", seqmon.SeqmonWarning)
    for name in names:
        model = simulated_model(ModelOptions(name))
        data = model.sample(model.example_theta(), 300, np.random.default_rng(0))
        values, regressors = (data[:, 0], data[:, 1:]) if model.has_regressors else (data, None)
        seqmon.fit(values, name, regressors=regressors, replicates=20, horizon=20)


if __name__ == "__main__":
    with ProcessPoolExecutor(2) as pool:
        list(pool.map(warm, [["garch"], [name for name in MODELS if name not in ("garch", "gjr")]]))
