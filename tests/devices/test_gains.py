import numpy as np
import pandas as pd
import pvlib
import pytest

from gridbid.devices.gains import wall_w_per_m2
from gridbid.inputs.series import Weather


@pytest.mark.parametrize(("latitude", "longitude"), [(40, -83), (55.7, 12.6), (-33.9, 151.2)])
def test_the_beam_on_the_walls_follows_pvlibs_sun_through_a_year(latitude, longitude):
    times = pd.date_range("2021-01-01", "2021-12-31", freq="437min", tz="UTC")
    sun = pvlib.solarposition.get_solarposition(times, latitude, longitude)
    dni = np.where(sun.elevation > 0, 800.0, 0.0)
    walls = [
        pvlib.irradiance.beam_component(90, azimuth, sun.zenith, sun.azimuth, dni)
        for azimuth in range(0, 360, 45)
    ]
    unix_s, none = times.as_unit("s").asi8.astype(float), np.zeros(len(times))
    weather = Weather(unix_s, none, none, none, dni, none, none, latitude, longitude)
    expected = np.mean(walls, axis=0)
    np.testing.assert_allclose(wall_w_per_m2(weather), expected, atol=0.025 * expected.max())
