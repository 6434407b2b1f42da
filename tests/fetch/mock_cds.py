"""The Climate Data Store, after the OGC API Processes service that ECMWF publishes."""

import io
import itertools
import json
import tempfile
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd

from tests.fetch.mock_server import MockServer, Reply

KEY = "5ec7e7-0000-1111-2222-simulated"
_PROCESS = "api/retrieve/v1/processes/reanalysis-era5-pressure-levels"
_SHORT_NAMES = {"geopotential": "z", "temperature": "t", "specific_humidity": "q"}
_QUEUE_FULL = (
    "Number queued requests for this dataset is temporarily limited. Please configure your "
    "scripts accordingly"
)


def _json(status, /, **content):
    return Reply(status, json.dumps(content).encode(), {"Content-Type": "application/json"})


def error(status, title, **more):
    return _json(status, type="error", title=title, status=status, trace_id="0", **more)


class MockCds(MockServer):
    """Serves `weather`, and leaves the hours that it lacks out of a result, as the CDS does."""

    def __init__(self, weather):
        super().__init__()
        self.weather, self.api = weather, f"{self.url}/api"
        self.orders, self.jobs, self.most_at_once = [], [], 0
        self.licence_accepted, self.zipped = True, False
        self.cost_limit, self.queue_limit = 60_000, 10

    def answer(self, request):
        if request.path == "api/catalogue/v1/messages":
            return _json(200, messages=[])
        if not request.path.startswith("api/retrieve/"):
            return super().answer(request)
        if (token := request.headers.get("PRIVATE-TOKEN")) != KEY:
            return error(401, "permission denied", detail=f"token {token} is not known")
        if request.path == _PROCESS:
            return _json(200, id="reanalysis-era5-pressure-levels")
        if (request.method, request.path) == ("POST", f"{_PROCESS}/execution"):
            return self._submit(json.loads(request.body)["inputs"])
        number, _, results = request.path.removeprefix("api/retrieve/v1/jobs/").partition("/")
        job = self.jobs[int(number)]
        if results:
            return self._results(number, job)
        status = job["states"].pop(0) if job["states"][1:] else job["states"][0]
        return _json(200, jobID=number, status=status, metadata={"log": [["0", f"for {KEY}"]]})

    def _submit(self, order):
        if not self.licence_accepted:
            return error(403, "required licences not accepted", detail="Not all accepted.")
        lists = (order[name] for name in ("year", "month", "day", "time"))
        hours = pd.to_datetime(["{}-{}-{}T{}".format(*each) for each in itertools.product(*lists)])
        if len(hours) * len(order["variable"]) * len(order["pressure_level"]) > self.cost_limit:
            return error(403, "cost limits exceeded", detail="Your request is too large.")
        job = {"order": order, "hours": hours[hours.isin(self.weather.indexes["valid_time"])]}
        queued = sum(len(each["states"]) > 1 for each in self.jobs)
        if queued >= self.queue_limit:
            job |= {"states": ["rejected"], "reason": _QUEUE_FULL}
        elif job["hours"].empty:
            job |= {"states": ["accepted", "failed"], "reason": "None of the data is available yet"}
        else:
            job["states"] = ["accepted", "running", "successful"]
            self.orders.append(order | {"hours": hours})
            self.most_at_once = max(self.most_at_once, queued + 1)
        self.jobs.append(job)
        monitor = f"{self.api}/retrieve/v1/jobs/{len(self.jobs) - 1}"
        return _json(201, status="accepted", links=[{"rel": "monitor", "href": monitor}])

    def _results(self, number, job):
        if "reason" in job:
            return error(400, "The job has failed", traceback=job["reason"])
        content = self.files[f"download/{number}.nc"] = self._file(job["order"], job["hours"])
        asset = {"href": f"{self.url}/download/{number}.nc", "type": "application/netcdf"}
        return _json(200, asset={"value": asset | {"file:size": len(content)}})

    def _file(self, order, hours):
        north, west, south, east = order["area"]
        assert -180 <= west < east <= 180
        assert order["data_format"] == "netcdf"
        ds = self.weather[[_SHORT_NAMES[name] for name in order["variable"]]]
        ds = ds.assign_coords(longitude=(ds.longitude - west) % 360 + west).sortby("longitude")
        ds = ds.sel(
            valid_time=hours,
            pressure_level=np.array(order["pressure_level"], float)[::-1],
            latitude=slice(north, south),
            longitude=slice(west, east),
        )
        ds = ds.assign_coords(number=0, expver=("valid_time", ["0001"] * len(hours)))
        with tempfile.TemporaryDirectory() as folder:
            if not self.zipped:
                ds.to_netcdf(Path(folder, "data.nc"))
                return Path(folder, "data.nc").read_bytes()
            with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
                for name in ds:
                    ds[[name]].to_netcdf(Path(folder, "data.nc"))
                    archive.writestr(f"../../{name}.nc", Path(folder, "data.nc").read_bytes())
            return packed.getvalue()
