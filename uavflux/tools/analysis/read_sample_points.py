"""A point layer of gas samples: one that `flux` or `join` wrote, or anyone's points with heights and values."""

from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from uavflux.core.arrays import Array, epoch_s
from uavflux.core.gases import Gas
from uavflux.core.messages import Flag, InputError
from uavflux.core.sample_points import SamplePoints
from uavflux.core.wording import counted
from uavflux.readers.gis import layers
from uavflux.readers.gis.features import Features
from uavflux.readers.tables.frames import find_column, number_column, optional_number_column
from uavflux.readers.tables.quantities import squashed
from uavflux.tools.analysis.layer_gas import gas_and_field

PPM_PER_UNIT = {"ppm": 1.0, "ppb": 1e-3, "vol%": 1e4}
# No curtain starts higher than this, so a Z that does is above the sea.
MAX_LOWEST_Z_M = 10.0
# A difference under this share of a gas's wander is the rounding of an export: 0.002 ppm of methane.
EDITED_SHARE = 0.04


def sample_points(
    features: Features,
    stated_gas: Gas | None,
    value_field: str | None = None,
    unit: str | None = None,
    ground_z_m: float | None = None,
) -> SamplePoints:
    path = features.path
    if not features.geographic:
        remedy = "Give latitude and longitude columns, or a GIS layer with a coordinate system."
        raise InputError("its points have no place on the Earth", remedy, path)
    if not shapely.is_missing(features.shapes).all():
        raise InputError("some rows are not single points", "Run Multipart to Singleparts in QGIS.", path)
    fields = features.table
    gas, header, flags = gas_and_field(features, value_field, stated_gas)
    above_background = squashed(header).startswith("enhancemen")
    values = number_column(fields, header, allow_empty=True)
    features.note(
        f"{header} was read as {gas.name} {'above' if above_background else 'with'} its background."
    )
    if above_background:
        flags += _half_edited(fields, header, values, gas)
    table = pd.DataFrame(
        {
            "latitude": features.points[:, 1],
            "longitude": features.points[:, 0],
            "height_m": _heights_m(features, ground_z_m, flags),
            "value_ppm": values * _ppm_per_unit(header, unit, path, flags),
            "background_ppm": optional_number_column(fields, "background_ppm", "background"),
            "time_s": _times_s(fields),
            "curtain": _labels(fields, "curtain"),
            "leg": _labels(fields, "leg"),
            "along_m": optional_number_column(fields, "along_m"),
        }
    )
    whole = table.dropna(subset=["height_m", "value_ppm"])
    kept = whole.drop_duplicates()
    for count, reason in (
        (len(table) - len(whole), "with no height or no value"),
        (len(whole) - len(kept), "that repeat others"),
    ):
        if count:
            features.note(f"Left out {counted(count, 'point')} {reason}.")
    return SamplePoints(path, kept.reset_index(drop=True), gas, above_background, features.notes, flags)


def _ppm_per_unit(header: str, unit: str | None, path: Path, flags: list[Flag]) -> float:
    name = squashed(header)
    stated = "ppm.m" if name.endswith("ppmm") else next((one for one in ("ppm", "ppb") if one in name), None)
    if not (stated or unit or name == "enhancemen"):
        message = f"{header} states no unit, and ppm was ASSUMED. Give --gas-unit."
        flags.append(Flag("gas_unit_assumed", message, advisory=True))
    unit = stated or ("ppm" if name == "enhancemen" else unit) or "ppm"
    if unit == "ppm.m":
        remedy = "Give the survey's folder to `uavflux flux` or `uavflux hotspots`."
        raise InputError(f"{header} holds a laser's columns, which make no curtain", remedy, path)
    if unit not in PPM_PER_UNIT:
        raise InputError(f"a layer cannot be read in {unit}", "Convert the field to ppm.", path)
    return PPM_PER_UNIT[unit]


def _half_edited(fields: pd.DataFrame, header: str, enhancement_ppm: Array, gas: Gas) -> list[Flag]:
    """An edit to the concentration or its background alone would otherwise pass unnoticed, and unused."""
    implied_ppm = optional_number_column(fields, f"{gas.key}_ppm") - optional_number_column(
        fields, "background_ppm", "background"
    )
    differing = int((np.abs(implied_ppm - enhancement_ppm) > EDITED_SHARE * gas.wander_ppm).sum())
    message = (
        f"At {counted(differing, 'point')}, {header} is not {gas.key}_ppm less background_ppm, so one was edited. Only "
        f"{header} was used. To use the concentrations, give --value-field {gas.key}_ppm."
    )
    return [Flag("samples_edited", message, advisory=True)] if differing else []


def _heights_m(features: Features, ground_z_m: float | None, flags: list[Flag]) -> Array:
    path = features.path
    if find_column(features.table, "height_m"):
        features.note("Heights above the ground were read from height_m, and not from any Z.")
        return number_column(features.table, "height_m", allow_empty=True)
    z_m = np.array([np.nan])
    if layers.is_layer_file(path):
        points = layers.read_layer(path, "points", prefer="samples").geometry
        z_m = shapely.get_coordinates(points, include_z=True)[:, 2]
    if np.isnan(z_m).all():
        raise InputError(
            "its points have no heights", "Add a height_m field, in metres above the ground.", path
        )
    if ground_z_m is not None:
        features.note(f"Heights are Z less the ground's {ground_z_m:g} m.")
        return z_m - ground_z_m
    remedy = (
        "Give the ground's Z as --takeoff-altitude-m (0 if Z is height already), or add a height_m field."
    )
    if not -1 <= np.nanmin(z_m) <= MAX_LOWEST_Z_M:
        raise InputError(
            f"its lowest Z is {np.nanmin(z_m):.1f} m, which seems to be above the sea", remedy, path
        )
    message = f"Z was ASSUMED to be metres above the ground, and not above the sea. {remedy}"
    flags.append(Flag("height_from_z", message, advisory=True))
    return z_m


def _times_s(fields: pd.DataFrame) -> Array:
    """Only dates that start with the year are read; a layer can do without its times."""
    header = find_column(fields, "time")
    if header is None or pd.api.types.is_numeric_dtype(fields[header]):
        return np.full(len(fields), np.nan)
    text = fields[header].astype(str).str.replace("/", "-")
    return epoch_s(pd.to_datetime(text, errors="coerce", utc=True, format="ISO8601"))


def _labels(fields: pd.DataFrame, name: str) -> Array:
    """Numbers as they are, and names numbered from 1."""
    header = find_column(fields, name)
    if header is None:
        return np.full(len(fields), np.nan)
    numbers = pd.to_numeric(fields[header], errors="coerce").astype(float)
    if numbers.notna().sum() == fields[header].notna().sum():
        return numbers.to_numpy()
    codes = pd.factorize(fields[header])[0]
    return np.where(codes < 0, np.nan, codes + 1.0)
