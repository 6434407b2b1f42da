"""The times at which a source that interpolates in time is scored against GNSS by default."""

import numpy as np
import pandas as pd

from xr_tropo.datasets.times import to_utc
from xr_tropo.errors import TropoError

_MOST_TIMES = 366
_NEAR_THE_SOURCE = pd.Timedelta(hours=3)  # half the longest gap that any source bridges


def shared_times(
    gnss: pd.DataFrame, epochs: pd.DatetimeIndex | None = None
) -> tuple[pd.DatetimeIndex, list[str]]:
    """The times that GNSS sites share near a source's `epochs`, and a note if they are thinned."""
    sites = gnss["time"].value_counts().sort_index()
    if epochs is not None:
        epochs = epochs.unique().sort_values()
        nearest = epochs.get_indexer(sites.index, "nearest")
        apart = pd.Series(abs(epochs[nearest] - sites.index), sites.index)
        if apart.min() > _NEAR_THE_SOURCE:
            raise TropoError(
                f"GNSS ({sites.index[0]} to {sites.index[-1]}) and the source ({epochs[0]} to "
                f"{epochs[-1]}) have no epochs within 3 h. Check that both are in UTC."
            )
        # Where GNSS is sampled finely, the source's own epochs are the ones to judge it at.
        closest = apart == apart.groupby(nearest).transform("min")
        sites = sites[closest & (apart <= _NEAR_THE_SOURCE)]
    sites = sites[sites >= min(2, sites.max())]
    if len(sites) <= _MOST_TIMES:
        return to_utc(sites.index), []
    busy = to_utc(sites.index[sites > sites.max() / 2])
    times = busy[np.linspace(0, len(busy) - 1, min(len(busy), _MOST_TIMES)).astype(int)]
    return times, [f"{len(times)} of {len(sites):,} epochs were scored; time= picks others."]
