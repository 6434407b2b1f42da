"""What the figures of a validation are drawn from."""

import json

import pandas as pd

from xr_tropo.tables import station_table
from xr_tropo.validation.scores import Scores

FEW_SITES = 9  # up to this many each get a panel or a colour


class Subject:
    """A validation, arranged for drawing."""

    def __init__(self, result: Scores, stations: pd.DataFrame | None) -> None:
        self.summary = result.summary
        self.models = list(result.summary.index)
        self.rows = dict(list(result.residuals.groupby("model", sort=False)))
        self.sites = dict(list(result.by_station.set_index("station").groupby("model", sort=False)))
        self.names = list(self.sites[self.models[0]].index)
        self.terrain = result._terrain
        if stations is not None:
            self.stations = station_table(stations).groupby("station")[["lat", "lon"]].first()
        else:
            recorded = (each.get("fitted_stations", "{}") for each in result.settings.values())
            places = {name: at for each in recorded for name, at in json.loads(each).items()}
            self.stations = pd.DataFrame(list(places.values()), list(places), ["lat", "lon"])

    def by_date(self, model: str, column: str) -> pd.DataFrame:
        """One column of a model's residual table, as time × station."""
        return self.rows[model].pivot(index="time", columns="station", values=column)
