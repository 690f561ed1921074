"""The options of the drone chain. Each is a command-line flag, a `survey.toml` key and a Python keyword."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal

from uavflux.core.options import Option
from uavflux.core.read_options import ReadOptions

DragLaw = Literal["mixed", "linear", "kim"]
Role = Literal["downwind", "upwind", "ignore"]
InterpolatorName = Literal[
    "kriging",
    "ordinary-kriging",
    "bayesian-kriging",
    "inverse-distance",
    "radial-basis",
    "global-polynomial",
    "local-polynomial",
]

_ZONE = "as Europe/Zurich, UTC or +02:00, where the file states none. Otherwise found from overlap."


@dataclass(frozen=True, kw_only=True)
class FlightOptions(ReadOptions):
    start: Annotated[
        str | None,
        Option(
            "Use only what was flown from this UTC time: 14:05:00 or 2026-03-12T14:05:00Z.", advanced=True
        ),
    ] = None
    end: Annotated[str | None, Option("Use only what was flown until this UTC time.", advanced=True)] = None
    dem: Annotated[
        Path | None,
        Option(
            "Ground elevation in metres. Heights are then above local ground.", path="raster", label="DEM"
        ),
    ] = None
    takeoff_height_m: Annotated[
        float,
        Option(
            "Height of the take-off spot above the ground, such as a roof.", "m", -500, 500, advanced=True
        ),
    ] = 0.0
    flight_time_zone: Annotated[str | None, Option(f"The flight log's zone, {_ZONE}", advanced=True)] = None


@dataclass(frozen=True, kw_only=True)
class WindOptions(FlightOptions):
    wind_height_m: Annotated[
        float | None,
        Option("Height of the mast's anemometer, or of a typed wind.", "m", above=0, maximum=500),
    ] = None
    wind_speed_m_s: Annotated[
        float | None, Option("Typed mean wind speed. Replaces any measured wind.", "m/s", above=0, maximum=60)
    ] = None
    wind_from_deg: Annotated[
        float | None, Option("Where a typed wind comes from, clockwise from true north.", "degrees", 0, 360)
    ] = None
    aircraft: Annotated[Path | None, Option("Aircraft profile saved by the wind tool.", advanced=True)] = None
    wind_source: Annotated[
        Literal["auto", "drone", "mast", "onboard", "autopilot"],
        Option("Use this source alone. auto fits anemometers and the drone's tilt together.", advanced=True),
    ] = "auto"
    hellman_exponent: Annotated[
        float | None, Option("Wind profile exponent. Otherwise fitted.", "", -0.3, 1, advanced=True)
    ] = None
    drag_law: Annotated[
        DragLaw,
        Option("Tilt against airspeed: linear plus quadratic, linear, or Kim's square root.", advanced=True),
    ] = "mixed"
    wind_time_zone: Annotated[str | None, Option(f"The mast's zone, {_ZONE}", advanced=True)] = None


@dataclass(frozen=True, kw_only=True)
class DetectorOptions(FlightOptions):
    time_zone: Annotated[str | None, Option(f"The detector's zone, {_ZONE}", advanced=True)] = None
    lag_s: Annotated[
        float | None,
        Option(
            "How late the detector's readings are. Otherwise found from opposite legs.",
            "s",
            -86400,
            86400,
            advanced=True,
        ),
    ] = None
    response_time_s: Annotated[
        float | None,
        Option(
            "The detector's 1/e time constant (T90 / 2.3). Otherwise found from the peaks.",
            "s",
            0,
            120,
            advanced=True,
        ),
    ] = None
    smoothing_s: Annotated[
        float | None,
        Option(
            "Even smoothing to undo, as in an AirCore's tube: its standard deviation.",
            "s",
            above=0,
            maximum=120,
            advanced=True,
        ),
    ] = None
    background_ppm: Annotated[
        float | None, Option("Constant background. Otherwise a drifting one is fitted.", "ppm", advanced=True)
    ] = None
    calibration_gain: Annotated[
        float, Option("True ppm = gain x reading + offset.", above=0, maximum=1000, advanced=True)
    ] = 1.0
    calibration_offset_ppm: Annotated[float, Option("See the gain.", "ppm", advanced=True)] = 0.0
    calibration_readings_ppm: Annotated[
        list[float] | None, Option("Piecewise calibration: what the detector read.", "ppm", advanced=True)
    ] = None
    calibration_true_ppm: Annotated[
        list[float] | None, Option("Piecewise calibration: the true values, in order.", "ppm", advanced=True)
    ] = None
    saturation_ppm: Annotated[
        float | None, Option("Top of the detector's range.", "ppm", above=0, advanced=True)
    ] = None
    detector_file: Annotated[
        str | None,
        Option("The name of a file from the detector that flew, where others logged too.", advanced=True),
    ] = None


@dataclass(frozen=True, kw_only=True)
class SpikeOptions:
    keep_spikes: Annotated[
        bool, Option("Keep every narrow peak, even where its place shows it to be a spike.", advanced=True)
    ] = False


@dataclass(frozen=True, kw_only=True)
class DownwashOptions:
    aircraft_mass_kg: Annotated[
        float | None, Option("For the downwash speed: take-off mass.", "kg", above=0, advanced=True)
    ] = None
    rotor_count: Annotated[int, Option("For the downwash speed.", "", 1, 32, advanced=True)] = 4
    rotor_diameter_m: Annotated[
        float | None, Option("For the downwash speed.", "m", above=0, advanced=True)
    ] = None
    inlet_behind_m: Annotated[
        float | None,
        Option("For the downwash speed: from the front rotor's tip back to the inlet.", "m", advanced=True),
    ] = None
    inlet_below_m: Annotated[
        float | None,
        Option("For the downwash speed: from the rotors down to the inlet.", "m", above=0, advanced=True),
    ] = None


@dataclass(frozen=True, kw_only=True)
class SurveyOptions(DownwashOptions, SpikeOptions, WindOptions, DetectorOptions):
    temperature_c: Annotated[
        float | None, Option("Air temperature. Otherwise from the files, or assumed.", "°C", -60, 60)
    ] = None
    pressure_hpa: Annotated[
        float | None,
        Option(
            "Air pressure at the site, not at sea level. Otherwise from the files, or assumed.",
            "hPa",
            500,
            1100,
        ),
    ] = None
    site: Annotated[
        Path | None,
        Option(
            "The site's outline. Gives its area, and tells upwind curtains from downwind.", path="polygons"
        ),
    ] = None
    latitude: Annotated[
        float | None,
        Option(
            "A point source's place. Like --site, it tells upwind from downwind.",
            "degrees",
            -90,
            90,
            advanced=True,
        ),
    ] = None
    longitude: Annotated[float | None, Option("See the latitude.", "degrees", -180, 180, advanced=True)] = (
        None
    )
    area_m2: Annotated[float | None, Option("Site area, for kg/ha/day.", "m²", above=0)] = None
    gwp: Annotated[
        float,
        Option(
            "Methane's warming potential; 28 is IPCC AR5's for 100 years.",
            above=0,
            advanced=True,
            label="GWP",
        ),
    ] = 28.0
    curtain_roles: Annotated[
        list[Role] | None, Option("The role of each curtain, in the order flown.", advanced=True)
    ] = None
    exclude_legs: Annotated[
        list[int] | None,
        Option("Legs to leave out, by their numbers in the report.", minimum=1, advanced=True),
    ] = None
    exclude: Annotated[
        list[str] | None,
        Option(
            "Times to leave out, each as START/END in UTC: 14:05:00/14:06:30, or in full ISO 8601.",
            advanced=True,
        ),
    ] = None
    exclude_reason: Annotated[
        str | None, Option("Why those legs or times were left out, for the record.", advanced=True)
    ] = None
    interpolator: Annotated[InterpolatorName, Option("How a curtain is filled in.", advanced=True)] = (
        "kriging"
    )
    cell_size_m: Annotated[
        float | None,
        Option("Cell size of curtain rasters. The rate does not depend on it.", "m", above=0, advanced=True),
    ] = None
    detector_gain_error: Annotated[
        float, Option("Standard error of the detector's gain, as a fraction.", "", 0, 1, advanced=True)
    ] = 0.03
    plume_height_m: Annotated[
        float | None,
        Option("Downward-looking laser only: the plume's mean height.", "m", above=0, advanced=True),
    ] = None
