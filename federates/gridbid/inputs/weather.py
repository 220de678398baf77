"""The weather of a run."""

import re
from datetime import datetime

import numpy as np

from gridbid.errors import InputError
from gridbid.inputs.clock import Clock
from gridbid.inputs.series import Weather
from gridbid.inputs.source_settings import WeatherSettings
from gridbid.inputs.tables import Sheet
from gridbid.inputs.text import read_text


def weather_for_run(settings: WeatherSettings, clock: Clock) -> Weather:
    sheet = Sheet(settings.file, read_text(settings.file))
    header, *rows = sheet.rows()
    site = dict(re.findall(r"(latitude|longitude): *(\S+)", "\n".join(sheet.comments)))
    unix_s = np.array([datetime.fromisoformat(row[0]).timestamp() for row in rows])
    if unix_s[0] > clock.origin_unix_s or unix_s[-1] < clock.origin_unix_s + clock.end_s:
        raise InputError(f"{settings.file}: does not cover the run. Change start or duration.")
    columns = {n: np.array([float(r[i]) for r in rows]) for i, n in enumerate(header.cells) if i}
    return Weather(
        unix_s=unix_s,
        latitude_deg=float(site["latitude"]),
        longitude_deg=float(site["longitude"]),
        **columns,
    )
