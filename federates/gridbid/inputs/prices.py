"""The wholesale prices of a run."""

from datetime import datetime

import numpy as np

from gridbid.errors import InputError
from gridbid.inputs.clock import Clock
from gridbid.inputs.series import Prices
from gridbid.inputs.source_settings import PriceSettings
from gridbid.inputs.tables import Sheet
from gridbid.inputs.text import read_text


def prices_for_run(settings: PriceSettings, clock: Clock) -> Prices:
    _, *rows = Sheet(settings.file, read_text(settings.file)).rows()
    unix_s = np.array([datetime.fromisoformat(row[0]).timestamp() for row in rows])
    end_unix_s = float(2 * unix_s[-1] - unix_s[-2])
    if unix_s[0] > clock.origin_unix_s or end_unix_s < clock.origin_unix_s + clock.end_s:
        raise InputError(f"{settings.file}: does not cover the run. Change start or duration.")
    return Prices(unix_s, np.array([float(row[1]) for row in rows]), end_unix_s)
