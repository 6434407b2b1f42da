"""GHCNh files, laid out as NOAA's manual describes them."""

import io
import sys

import numpy as np
import pandas as pd
import pytest

from xr_tropo import TropoError, TropoWarning, read_stations

READINGS = {
    "temperature": "18.0",
    "dew_point_temperature": "11.0",
    "station_level_pressure": "1014.2",
    "sea_level_pressure": "1014.6",
    "relative_humidity": "64",
    "altimeter": "",
    "pres_wx_MW1": "FG:44",
    "remarks": 'METAR KSFO 2" SNOW, A2996',
}


def report(hour, **changes):
    row = {"STATION": "USW00023234", "Station_name": "SAN FRANCISCO, CA"}
    row |= {"DATE": f"2025-10-01T{hour:02}:56:00", "Year": "2025", "Month": "10", "Day": "01"}
    row |= {"Hour": f"{hour:02}", "Minute": "56"}
    row |= {"LATITUDE": "37.6197", "LONGITUDE": "-122.3656", "ELEVATION": "3.0"}
    for name, value in READINGS.items():
        row |= {name: value, f"{name}_Measurement_Code": "", f"{name}_Quality_Code": "1"}
        row |= {f"{name}_Report_Type": "FM15", f"{name}_Source_Code": "343"}
        row |= {f"{name}_Source_Station_ID": "ICAO-KSFO"}
    return row | changes


def psv(rows):
    return "".join("|".join(line) + "\n" for line in [rows[0], *(row.values() for row in rows)])


def typed(rows):
    return pd.read_csv(io.StringIO(psv(rows)), sep="|", parse_dates=["DATE"])


def parquet_of_text(rows):
    return pd.DataFrame(rows).replace("", None).to_parquet()


FORMS = {
    "psv": psv,
    "csv": lambda rows: typed(rows).to_csv(index=False),
    "headers as words": lambda rows: psv(rows).replace("_", " "),
    "parquet of text": parquet_of_text,
    "parquet of numbers": lambda rows: typed(rows).to_parquet(),
    "dataframe": typed,
}


@pytest.mark.parametrize("form", FORMS)
def test_readings_are_kept_or_set_aside_by_code_and_source(write, form):
    good = [(code, "343") for code in ("", "0", "1", "4", "5", "9-Missing", "A", "M")]
    bad = [(code, "343") for code in "2367SoNpUC"] + [("5", "223"), ("2", "220")]
    rows = [
        report(
            hour,
            station_level_pressure_Quality_Code=code,
            station_level_pressure_Source_Code=source,
        )
        for hour, (code, source) in enumerate(good + bad)
    ]
    given = FORMS[form](rows)
    with pytest.warns(TropoWarning, match="12 × pressure that NOAA flags"):
        table = read_stations(given if form == "dataframe" else write(given))
    np.testing.assert_array_equal(table["pressure"], [1014.2] * 8 + [np.nan] * 12)
    assert table.iloc[1].to_dict() == {
        "station": "USW00023234",
        "time": pd.Timestamp("2025-10-01 01:56"),
        "lat": 37.6197,
        "lon": -122.3656,
        "elevation": 3,
        "pressure": 1014.2,
        "sea_level_pressure": 1014.6,
        "temperature": 18,
        "relative_humidity": 64,
        "dewpoint": 11,
    }


def test_codes_that_pandas_has_made_floats(write):
    rows = [report(hour, temperature_Quality_Code=code) for hour, code in enumerate(["5", "7", ""])]
    with pytest.warns(TropoWarning, match="1 × temperature"):
        table = read_stations(write(typed(rows).to_parquet()))
    np.testing.assert_array_equal(table["temperature"], [18, np.nan, 18])


def test_humidity_calculated_from_a_flagged_dew_point_goes_with_it(write):
    flagged = {"dew_point_temperature_Quality_Code": "S"}
    rows = [report(0, **flagged), report(1, **flagged, relative_humidity_Measurement_Code="D")]
    with pytest.warns(TropoWarning, match="1 × relative_humidity"):
        table = read_stations(write(psv(rows)))
    np.testing.assert_array_equal(table["relative_humidity"], [64, np.nan])


def test_options_for_other_tables_leave_it_alone(write):
    path = write(psv([report(0)]))
    table = read_stations(path, tz=-8, units={"pressure": "mmHg", "temperature": "F"})
    pd.testing.assert_frame_equal(table, read_stations(path))


def test_a_missing_height_comes_from_the_station_list(write):
    path = write(psv([report(0, ELEVATION="-999.9")]))
    with pytest.raises(TropoError, match="found no elevation"):
        read_stations(path)
    listed = (
        "GHCN_ID,LATITUDE,LONGITUDE,ELEVATION,STATE,NAME,GSN,(US)HCN_(US)CRN,WMO_ID,ICAO\n"
        "USW00023234,37.6197,-122.3656,3.2,CA,SAN FRANCISCO INTL AP,,,72494,KSFO\n"
    )
    assert read_stations(path, write(listed, "list.csv"))["elevation"].tolist() == [3.2]


def test_a_cut_parquet_file_is_named(write):
    with pytest.raises(TropoError, match=r"data\.txt cannot be read as Parquet"):
        read_stations(write(parquet_of_text([report(0)])[:-50]))


def test_parquet_names_its_extra(write, monkeypatch):
    path = write(parquet_of_text([report(0)]))
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    with pytest.raises(TropoError, match=r"xr_tropo\[parquet\]"):
        read_stations(path)


def test_real_files(shared_data):
    table = read_stations(shared_data / "formats" / "ghcnh")
    assert table["pressure"].tolist() == [1015.2, 960.2, 968.3]
    assert table["time"].dt.strftime("%F %R").tolist()[:2] == [
        "2014-04-08 15:00",
        "2023-01-03 11:52",
    ]
