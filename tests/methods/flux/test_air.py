from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from analytic import START

from uavflux.core.recording import Recording
from uavflux.methods.flux.air import settle_air, standard_pressure_hpa


def air_at(ground_m, typed_hpa=None, **logged):
    columns = {"latitude": 47.0, "longitude": 8.0, "height_m": 0.0, "altitude_msl_m": ground_m} | logged
    log = Recording(Path("log.csv"), "table", pd.DataFrame({"time": [START], **columns}))
    return settle_air(10, typed_hpa, [log], np.array([START.timestamp()]))


def test_the_standard_atmosphere_matches_its_table():
    # ISO 2533, by geopotential altitude.
    assert [standard_pressure_hpa(metres) for metres in (1000, 3000)] == pytest.approx(
        [898.75, 701.09], abs=0.05
    )


def test_the_logs_altitude_gives_the_pressure():
    assert air_at(3000).pressure_hpa == pytest.approx(701.1)


def test_a_typed_sea_level_pressure_stands_but_is_doubted():
    air = air_at(1000, 1013.25)
    assert air.pressure_hpa == 1013.25
    assert [(flag.code, flag.advisory) for flag in air.flags] == [("pressure_for_sea_level", False)]
    assert "--pressure-hpa 899" in air.flags[0].message


def test_a_logged_sea_level_pressure_is_brought_to_the_site():
    assert air_at(1000, pressure_hpa=1013.25).pressure_hpa == pytest.approx(898.7, abs=0.1)


@pytest.mark.parametrize(("ground_m", "typed_hpa"), [(1000, 915), (100, 1045), (100, 900)])
def test_the_weathers_own_range_raises_nothing(ground_m, typed_hpa):
    assert not air_at(ground_m, typed_hpa).flags
