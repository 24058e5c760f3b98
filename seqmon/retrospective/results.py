"""What a retrospective test found."""

from dataclasses import dataclass, field
from typing import Any

from seqmon.arrays import Floats
from seqmon.models.fitting import Fit

Record = dict[str, Any]


@dataclass(frozen=True)
class Finding:
    """The test at one alpha. Rows count observations from 1; a change's row is the last of the old regime."""

    alpha: float
    statistic: float
    pvalue: float
    critical_value: float
    change_row: int
    change_time: str | None
    """Where the statistic peaks, whether or not that is significant."""
    changes: list[Record]
    segments: list[Record]
    smallest_k: int | None
    forecast_error: float | None
    path: Floats = field(repr=False)
    fit: Fit = field(repr=False)
    lines: Floats | None = field(repr=False)
    """The height of the straight pieces at each row, for the method that finds them."""

    @property
    def found(self) -> bool:
        return bool(self.changes)

    def to_dict(self) -> Record:
        plain = {name: value for name, value in vars(self).items() if name not in ("path", "fit", "lines")}
        return plain | {"found": self.found}


@dataclass(frozen=True)
class TestResult(Finding):
    """What `seqmon.test` returns: the finding that leads, with those at every alpha in `results`.

    Attributes
    ----------
    found : bool
        Whether there is a change.
    changes : list of dict
        For each, its `change_row` and `change_time` (the last observation before it), `pvalue` and `summary`.
    segments : list of dict
        The parts between the changes, each with its rows, times and estimated `params`.
    statistic, critical_value, pvalue : float
        The test of the whole series.
    path : array
        The statistic for a change after each row.
    warnings : list of str
        Those that the command would print. `to_dict()` gives all that `seqmon test --format json` does.

    Examples
    --------
    >>> import numpy as np, seqmon
    >>> values = np.random.default_rng(0).normal(size=300) + np.repeat([0, 5, 0], 100)
    >>> [each["change_row"] for each in seqmon.test(values, "normal", segment=True).changes]
    [100, 200]
    """

    __test__ = False

    model: str
    method: str
    n: int
    level: float
    results: list[Finding] = field(repr=False)
    ranking: list[float] | None
    """The alphas from the best forecast to the worst."""
    remark: str | None
    warnings: list[str]

    def to_dict(self) -> Record:
        return super().to_dict() | {"results": [each.to_dict() for each in self.results]}
