"""The estimates on either side of a change, and a plain sentence about them."""

import math
from dataclasses import dataclass

import numpy as np

from seqmon.arrays import Floats, Ints
from seqmon.clock import DAY
from seqmon.errors import SeqmonError
from seqmon.models.base import Model
from seqmon.models.fitting import Fit, fit_model
from seqmon.models.wording import Wording, wording_of

_PERIODS = {1: " a day", 7: " a week", 30: " a month", 31: " a month"}
# A sentence leaves out a difference of fewer standard errors than this, unless there is no larger one.
NOTABLE = 3.0
OTHER_UNITS = 30.0


@dataclass(frozen=True)
class Comparison:
    before: dict[str, float] | None
    after: dict[str, float] | None
    """None where there are too few rows for a fit."""
    sentence: str


def unit_of(transform: str, times: Ints | None) -> tuple[str, str]:
    """The sign after an amount, and the period that it is for: "%" and " a day" for daily returns."""
    if transform != "log-return":
        return "", ""
    gap = 0.0 if times is None or len(times) < 2 else np.median(np.diff(times[-200:].astype(float)))
    return "%", _PERIODS.get(round(gap / DAY), "")


def fit_if_possible(model: Model, data: Floats) -> Fit | None:
    try:
        fit = fit_model(model, data)
    except SeqmonError:
        return None
    return fit if np.isfinite(fit.user_theta).all() else None


def _amounts(old: float, new: float) -> tuple[str, str]:
    """Both with the fewest digits, from two, that tell them apart and need no exponent where it can be avoided."""
    for digits in range(2, 13):
        texts = [np.format_float_positional(each, digits, fractional=False, trim="-") for each in (old, new)]
        if abs(float(texts[1]) - float(texts[0]) - (new - old)) <= abs(new - old) / 4:
            break
    first, second = (text if len(text) < 14 else f"{float(text):.{digits}g}" for text in texts)
    return first, second


def _standard_errors(name: str, old: float, new: float, before: Floats, after: Floats) -> float:
    """Roughly, the size of a difference; infinite where that is not known, so that it is always told."""
    if name == "mean":
        spread = max(before[:, 0].std(), after[:, 0].std())
    elif name.startswith("standard deviation"):
        spread = max(old, new) / math.sqrt(2)
    else:
        spread = 1.0 if name == "autocorrelation" else 0.0
    return abs(new - old) / (spread * math.sqrt(1 / len(before) + 1 / len(after))) if spread else math.inf


def describe(old: dict[str, float], new: dict[str, float], unit: tuple[str, str]) -> str:
    clauses = []
    for name in old:
        sign, period = unit if name in ("volatility", "mean", "standard deviation") else ("", "")
        first, second = _amounts(old[name], new[name])
        if first != second:
            verb = "rose" if new[name] > old[name] else "fell"
            clauses.append(f"{name} {verb} from {first}{sign} to {second}{sign}{period}")
    return "; ".join(clauses) or "the level and the spread stayed the same"


def compare(known: Fit, before: Floats, after: Floats, unit: tuple[str, str]) -> Comparison:
    """`known` is any fit of the model, and stands in where one side cannot be fitted."""
    model = known.model
    old, new = fit_if_possible(model, before), fit_if_possible(model, after)
    if (old and new) or model.is_volatility:
        summaries = [
            wording_of(model).summary((fit or known).user_theta, data) for fit, data in ((old, before), (new, after))
        ]
    else:
        summaries = [Wording(model).summary(known.user_theta, data) for data in (before, after)]
    was, now = summaries
    if len(after) < 3:
        was.pop("standard deviation", None)
    sizes = {name: _standard_errors(name, was[name], now[name], before, after) for name in was}
    notable = {name: was[name] for name, size in sizes.items() if size >= min(NOTABLE, max(sizes.values()))}
    sentence = describe(notable, now, unit)
    if was.get("volatility") and not 1 / OTHER_UNITS < now["volatility"] / was["volatility"] < OTHER_UNITS:
        sentence += "; so large a change suggests other units, or prices in place of returns"
    return Comparison(old.params if old else None, new.params if new else None, sentence)
