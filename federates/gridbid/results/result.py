"""Reading a run back."""

import io
import os
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from gridbid.errors import InputError
from gridbid.results.folder import read_summary
from gridbid.results.recorder import finished_lines, journal_batches, last_period_unix_s


class Result:
    """A run's folder. Tables are read when first asked for, and hold no warm-up."""

    def __init__(self, folder: str | os.PathLike[str], feeder: str | None = None) -> None:
        """Of a run with several feeders, `feeder` picks one, such as "feeder2"."""
        self.folder = Path(folder).absolute()
        self.summary: dict[str, Any] = read_summary(self.folder)
        self._feeder = feeder

    def __repr__(self) -> str:
        return f"<gridbid result, {self.summary['status']}: {self.folder}>"

    @cached_property
    def periods(self) -> pd.DataFrame:
        if self._feeder:
            return self.table("feeders")
        text = b"\n".join(finished_lines(self.folder)) or b"time"
        frame = pd.read_csv(io.BytesIO(text), float_precision="round_trip")
        times = pd.to_datetime(frame.pop("time"), utc=True, format="ISO8601").dt.as_unit("us")
        frame = frame.astype(float)
        frame.insert(0, "time", times.dt.tz_convert(self.summary["timezone"]))
        return frame

    @cached_property
    def houses(self) -> pd.DataFrame:
        return self.table("houses")

    @property
    def tables(self) -> list[str]:
        """The names that `table` takes."""
        files = (*self.folder.glob("*.parquet"), *self.folder.glob("*.arrows"))
        return sorted({path.stem for path in files})

    def table(self, name: str, **only: Sequence[Any]) -> pd.DataFrame:
        """`<name>.parquet`. Keywords keep some rows: `table("houses", house=["house_7"])`."""
        if name not in self.tables:
            if last_period_unix_s(self.folder) < 0:
                return pd.DataFrame({"time": self.periods["time"]})
            known = ", ".join(self.tables)
            raise InputError(f"{self.folder}: there is no table {name!r}. There are: {known}.")
        wanted = {**only, "feeder": [self._feeder]} if self._feeder else only
        path = self.folder / f"{name}.parquet"
        if path.exists():
            batches = pq.ParquetFile(path, pre_buffer=False).iter_batches(use_threads=False)
        else:
            batches = journal_batches(path.with_suffix(".arrows"), last_period_unix_s(self.folder))
        kept = []
        for batch in batches:
            for column, values in wanted.items():
                choices = _choices(values, batch.schema.field(column).type)
                batch = batch.filter(pc.is_in(batch[column], choices))
            kept.append(batch)
        frame: pd.DataFrame = pa.Table.from_batches(kept).to_pandas() if kept else pd.DataFrame()
        return frame.drop(columns="feeder") if self._feeder else frame


def _choices(values: Sequence[Any], kind: Any) -> Any:
    if not pa.types.is_timestamp(kind):
        return pa.array(list(values), kind)
    # Importing pandapower sets PYARROW_IGNORE_TIMEZONE, and pyarrow then reads local time as UTC.
    moments = pd.to_datetime(list(values), utc=True).tz_localize(None)
    return pa.array(moments.to_numpy()).cast(kind)
