import runpy

import numpy as np
import pytest
from scipy import optimize
from support import ROOT

import seqmon
from seqmon.errors import DataError, RowError, UsageError
from seqmon.models.custom import MeanFunction, MomentFunctions
from seqmon.models.fitting import fit_model
from seqmon.models.registry import create_model
from seqmon.options import ModelOptions


def decay(x, theta):
    return theta[0] * np.exp(-theta[1] * x)


def decay_data(size=10.0, rate=0.5):
    rng = np.random.default_rng(0)
    x = rng.uniform(0, 3 / rate, 200)
    return np.column_stack([decay(x, (size, rate)) + rng.normal(0, size / 30, 200), x])


def fitted(spec, data, **options):
    return fit_model(spec.create(ModelOptions(**options), "yxz"[: data.shape[1]]), data)


@pytest.mark.parametrize(("size", "rate"), [(10, 0.5), (1e8, 1e-7), (1e-8, 1e5)])
def test_alpha_zero_is_nonlinear_least_squares(size, rate):
    data = decay_data(size, rate)
    unit = optimize.curve_fit(lambda x, *theta: decay(x, theta), data[:, 1] * rate, data[:, 0] / size, [1, 1])[0]
    fit = fitted(MeanFunction(decay, start=[size / 4, 3 * rate]), data, alpha=0)
    assert list(fit.params) == ["theta1", "theta2", "sigma"]
    assert fit.theta[:2] == pytest.approx(unit * [size, rate], rel=1e-5, abs=0)


def test_a_linear_function_gives_the_regression_model():
    data = decay_data()
    own = fitted(MeanFunction(lambda x, theta: theta[0] + theta[1] * x[:, 0], start=[0, 0]), data)
    built_in = fit_model(create_model(ModelOptions(model="regression", scale="none"), "yx"), data)
    assert own.theta == pytest.approx(built_in.theta, rel=1e-6)
    assert own.scores(data) == pytest.approx(built_in.scores(data), abs=1e-4)


@pytest.mark.parametrize("size", [50, 1e6])
def test_outliers_do_not_capture_the_robust_fit(size):
    data = decay_data()
    data[:15, 0] += size
    assert fitted(MeanFunction(decay, start=[1, 1]), data).theta == pytest.approx([10, 0.5, 1 / 3], rel=0.1)


@pytest.mark.parametrize(
    ("spec", "error", "message"),
    [
        (MeanFunction(decay, start=[]), UsageError, "list of numbers"),
        (MeanFunction(decay, start=[1, 1], names=["a", "sigma"]), UsageError, "2 different names"),
        (MeanFunction(lambda x, theta: theta[0], start=[1]), UsageError, "one real number a row"),
        (MeanFunction(lambda x, theta: theta[0] * np.log(x - 1), start=[1]), RowError, "row 3: the mean function"),
        (MeanFunction(lambda x, theta: theta[0] * theta[1] * x, start=[1, 1]), DataError, "theta2 has no effect"),
        (MomentFunctions({}), UsageError, "dict of names"),
        (MomentFunctions({"root": lambda rows: np.sqrt(rows[:, 1] - 1)}), RowError, "row 3: the function root is nan"),
        (MomentFunctions({"one": lambda rows: rows[:, 1] >= 0}), DataError, "constant"),
    ],
)
def test_mistakes_get_a_clear_error(spec, error, message):
    with pytest.raises(error, match=message):
        fitted(spec, decay_data())


def test_a_perfect_fit_is_refused():
    data = decay_data()
    data[:, 0] = decay(data[:, 1], (10, 0.5))
    with pytest.raises(DataError, match="exactly"):
        fitted(MeanFunction(decay, start=[1, 1]), data)


def test_own_moments_match_the_built_in_ones():
    values = np.random.default_rng(0).standard_normal(400)
    own = MomentFunctions({"m1": lambda x: x, "m2": lambda x: np.square(x, out=x)})
    paths = [
        seqmon.fit(values[:200], model=each, preset="published").run(values[200:]).detector for each in (own, "moments")
    ]
    assert paths[0] == pytest.approx(paths[1])


def test_a_saved_monitor_resumes_once_given_its_function(tmp_path):
    y, x = decay_data().T
    spec = MeanFunction(decay, start=[1, 1])
    monitor = seqmon.fit(y[:150], model=spec, regressors=x[:150], calibration="asymptotic")
    monitor.save(tmp_path / "monitor.json")
    loaded = seqmon.load(tmp_path / "monitor.json", model=spec)
    expected = monitor.run(y[150:], regressors=x[150:]).detector
    assert loaded.run(y[150:], regressors=x[150:]).detector == pytest.approx(expected)


@pytest.mark.parametrize(("name", "change"), [("own_mean_function", 200), ("own_moments", 300)])
def test_the_examples_alarm_after_their_change(name, change, capsys):
    runpy.run_path(str(ROOT / "examples" / f"{name}.py"))
    assert change < int(capsys.readouterr().out.split()[-1]) < 2 * change
