"""Values made fit for statistics, whatever their units and outliers."""

import numpy as np

# A value this many typical deviations from the median is an outlier, such as a simulator's penalty.
_OUTLIER = 30.0


def tamed(values: np.ndarray) -> np.ndarray:
    """Values (k, ...) less their median, in typical deviations, with outliers drawn in but kept in order."""
    offsets = values - np.median(values, axis=0)
    sizes = np.abs(offsets)
    typical = np.median(sizes, axis=0)
    typical = np.where(typical > 0, typical, sizes.max(axis=0))
    return soften(offsets / np.where(typical > 0, typical, 1.0))


def soften(values: np.ndarray) -> np.ndarray:
    """Values of about unit size as they are; far larger ones grow only as a double logarithm."""
    sizes = np.abs(values)
    beyond = np.log1p(np.log1p(np.maximum(sizes / _OUTLIER - 1, 0)))
    return np.sign(values) * (np.minimum(sizes, _OUTLIER) + _OUTLIER * beyond)
