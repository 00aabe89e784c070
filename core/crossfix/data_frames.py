"""DataFrames, in and out. Any kind that narwhals knows may come in."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from crossfix.errors import CrossfixError, InputError


def columns_of(table: Any) -> dict[str, Any] | None:
    """A DataFrame's columns, with None or NaN for what is missing. None if `table` is no DataFrame."""
    if isinstance(table, list | tuple):
        return None
    import narwhals

    frame = narwhals.from_native(table, eager_only=True, pass_through=True)
    if not isinstance(frame, narwhals.DataFrame):
        return None
    columns: dict[str, Any] = {}
    for series in frame.iter_columns():
        kind = series.dtype
        if isinstance(kind, narwhals.Datetime):
            if kind.time_zone is None:
                raise InputError(
                    f"{series.name}: these times have no zone; give them one, as with tz_localize"
                )
            columns[series.name] = series.dt.timestamp("us").cast(narwhals.Float64).to_numpy() / 1e6
        elif kind.is_float():
            columns[series.name] = series.to_numpy()
        else:
            missing = series.is_null().to_numpy()
            columns[series.name] = np.where(missing, np.array(None), np.array(series.to_list(), dtype=object))
    return columns


def data_frame(columns: Mapping[str, list[Any]]) -> Any:
    """Track rows as a pandas DataFrame. An ellipse and a covariance become several columns."""
    try:
        import pandas
    except ImportError as error:
        raise CrossfixError("to_pandas needs pandas; install it with: pip install pandas") from error
    flat: dict[str, Any] = {
        name: values for name, values in columns.items() if name not in ("position_covariance_m2", "ellipse")
    }
    flat["time"] = pandas.to_datetime(
        np.round(np.multiply(flat["time"], 1e6)).astype(np.int64), unit="us", utc=True
    )
    for name in ("semi_major_m", "semi_minor_m", "azimuth_deg"):
        flat[name] = [ellipse[name] for ellipse in columns["ellipse"]]
    axes = "enu" if "vz_mps" in flat else "en"
    covariance = np.reshape(columns["position_covariance_m2"], (-1, len(axes), len(axes)))
    for i, j in zip(*np.triu_indices(len(axes)), strict=True):
        flat[f"covariance_{axes[i]}{axes[j]}_m2"] = covariance[:, i, j]
    return pandas.DataFrame(flat)
