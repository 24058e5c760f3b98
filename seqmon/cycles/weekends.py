"""Whether a single week already hints at a weekly cycle, which it takes two to fit."""

import numpy as np

from seqmon.arrays import Floats, Ints
from seqmon.clock import DAY

# Days are counted from Thursday, the first of 1970: Friday and Saturday, and Saturday and Sunday.
WEEKENDS = ((1, 2), (2, 3))
# A weekend must lie beyond the other days by this many times their range. By chance, one week in 800 does.
APART = 2.0


def weekend_stands_out(values: Floats, times: Ints) -> bool:
    weekdays = times // DAY % 7
    if np.bincount(weekdays, minlength=7).min() < len(values) / 14:
        return False
    bounded = np.clip(values, *np.quantile(values, [0.02, 0.98]))
    means = np.bincount(weekdays, bounded) / np.bincount(weekdays)
    for weekend in WEEKENDS:
        own = means[list(weekend)]
        others = np.delete(means, weekend)
        if max(own.min() - others.max(), others.min() - own.max()) > APART * np.ptp(others):
            return True
    return False
