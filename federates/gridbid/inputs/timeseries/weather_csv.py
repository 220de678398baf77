"""Weather from plain CSV, and from the CSV that GridLAB-D's climate module reads."""

import re
from collections.abc import Sequence
from datetime import tzinfo

import numpy as np

from gridbid.arrays import FloatArray
from gridbid.inputs.source_settings import WeatherSettings
from gridbid.inputs.tables import Row, Sheet, is_number, listing, number, shown, squashed
from gridbid.inputs.timeseries import units
from gridbid.inputs.timeseries.source import Source
from gridbid.inputs.timeseries.stamps import days
from gridbid.inputs.timeseries.table import Table, data_rows, find_table
from gridbid.inputs.timeseries.timeline import Habits, Timeline
from gridbid.inputs.timeseries.wall_clock import readings, second_pass
from gridbid.inputs.timeseries.weather_file import SUN, Track, WeatherFile, in_years
from gridbid.inputs.timeseries.zones import fixed_zone

_NAMES = {
    "outdoor_c": r"(outdoor|outside|ambient|air|drybulb|hourlydrybulb)?(air)?te?mp.*"
    r"|(outdoor|outside|ambient|air|drybulb|tair|tamb|tout|t2m|t)(deg)?[cfk]?",
    "dew_c": r"(hourly)?(dewp|tempdew|dwp).*",
    "humidity": r"(hourly)?(rel(ative)?)?humid.*|(rh|rhum|relh)(2m|pct|percent)?",
    "wind_m_per_s": r"(hourly)?(wind|wspd|ws\d|ws$)(?!.*(dir|gust|chill|deg)).*",
    "dni_w_per_m2": r"dni.*|directnormal.*|solardir.*|gbn.*",
    "dhi_w_per_m2": r"dhi.*|diffuse.*|solardiff.*|gdh.*",
    "ghi_w_per_m2": r"ghi.*|global(?!.*extra).*|solarglobal.*|shortwaverad.*|gh"
    r"|(solar)?(ir)?radia(nce|tion).*|solar(wm2|wperm2)?",
}
_ABOUT_A_COLUMN = re.compile(r"source|uncert|flag|quality|unit|illum")
_CELSIUS_BY_CONVENTION = ("tempair", "tempdew")
_MISSING_CODES = (-9999, -9900, -999, -999.9, -99.9, -99, 999.9, 9999, 9999.9)
_GRIDLABD_COLUMNS = re.compile(
    r"temperature|humidity|solar\w+|wind(speed|dir)|pressure|rainfall|snowdepth|\w+skycov|global\w+"
)
_YEARLESS = re.compile(r"(\d\d?):(\d\d?):(\d\d?)(?::([0-5]?\d))?(?::([0-5]?\d))?", re.ASCII)


def read_weather_csv(sheet: Sheet, source: Source[WeatherSettings], years: range) -> WeatherFile:
    if table := _gridlabd_table(sheet):
        return _read_gridlabd(table, source, years)
    table = find_table(sheet)
    facts = _facts(table)
    timeline = Timeline(table, source, Habits(zone=_stated_offset(facts)))
    rows = [row for row in table.rows() if not timeline.is_note(row)]
    if not rows:
        raise source.error("there are no rows of weather")
    columns = _columns(table, source, rows, timeline.columns, gridlabd=False)
    times = timeline.read(rows, "start")
    lines = np.array([row.line for row in rows])
    tracks = {name: Track(times.unix_s, values, lines) for name, values in columns.items()}
    for name in ("lat", "lon"):
        for column in table.matching(rf"{name}(g|itude|gitude)?(deg)?")[:1]:
            facts.setdefault(name, table.numbers(rows[:1], column)[0])
    return WeatherFile(tracks, times.zone, facts.get("lat"), facts.get("lon"))


def _facts(table: Table) -> dict[str, float]:
    """Numbers given above the header, as `latitude: 40` or as a row of names over one of values."""
    pairs = [
        (name, cell)
        for names, cells in zip(table.titles, table.titles[1:], strict=False)
        for name, cell in zip(names.cells, cells.cells, strict=False)
    ]
    pattern = (
        r"([a-z_]+)(?: \([a-z ]+\))?\W*?[:=,; \t]\W*?([+-]?\d+(?:[.,]\d+)?)(?:°? ?([nsew])\b)?"
    )
    for note in table.notes:
        for name, value, side in re.findall(pattern, note[:500].casefold().replace("−", "-")):
            pairs.append((name, f"-{value.lstrip('+-')}" if side in ("s", "w") else value))
    facts: dict[str, float] = {}
    short = {"latitude": "lat", "latitudedeg": "lat", "longitude": "lon", "longitudedeg": "lon"}
    for name, cell in pairs:
        if is_number(cell):
            # None of these numbers has thousands.
            value = number(cell, {"," if "," in cell else "."})
            facts.setdefault(short.get(squashed(name), squashed(name)), value)
    return facts


def _stated_offset(facts: dict[str, float]) -> tzinfo | None:
    seconds = facts.get("utcoffsetseconds", 3600 * facts.get("timezone", np.nan))
    return fixed_zone(seconds) if abs(seconds) <= 14 * 3600 else None


def _columns(
    table: Table,
    source: Source[WeatherSettings],
    rows: Sequence[Row],
    taken: set[int],
    gridlabd: bool,
) -> dict[str, FloatArray]:
    found: dict[str, int] = {}
    for quantity in ("dew_c", *_NAMES):
        columns = [
            i
            for i in table.matching(_NAMES[quantity])
            if i not in taken and not _ABOUT_A_COLUMN.search(table.keys[i])
        ]
        taken = taken | set(columns)
        columns = [i for i in columns if table.keys[i] == squashed(quantity)] or columns
        if columns[1:]:
            raise source.error(
                f"each of {listing(table.names[i] for i in columns)} may be {quantity}. "
                f"Remove all but one, or give that one this name"
            )
        if columns:
            found[quantity] = columns[0]
    if "outdoor_c" not in found:
        raise source.error(
            f"none of the columns {listing(table.names)} is the outdoor temperature. "
            "Name it outdoor_c or outdoor_f in a header row"
        )
    values = {}
    for quantity, column in found.items():
        raw, name = table.numbers(rows, column), table.names[column]
        raw[np.isin(raw, _MISSING_CODES)] = np.nan
        raw = np.clip(raw, -1e9, 1e9)
        if quantity in SUN:
            raw *= 1 / units.M2_PER_FT2 if gridlabd else units.irradiance_factor(name)
        elif quantity == "wind_m_per_s":
            raw *= units.M_PER_S_PER_MPH if gridlabd else units.speed_factor(name)
        elif quantity == "humidity":
            known = raw[~np.isnan(raw)]
            raw /= 100 if known.size and np.median(known) > 1.5 else 1
        else:
            names = [name, table.names[found["outdoor_c"]]]
            raw = _celsius(raw, names, source, "F" if gridlabd else None)
        if quantity == "outdoor_c" or not np.isnan(raw).all():
            values[quantity] = raw
    if (dew_c := values.pop("dew_c", None)) is not None and "humidity" not in values:
        values["humidity"] = np.minimum(_vapour(dew_c) / _vapour(values["outdoor_c"]), 1)
    return values


def _vapour(celsius: FloatArray) -> FloatArray:
    """Proportional to the saturation pressure of water vapour (the Magnus formula)."""
    celsius = np.clip(celsius, -100, 100)
    return np.exp(17.625 * celsius / (243.04 + celsius))


def _celsius(
    values: FloatArray, names: list[str], source: Source[WeatherSettings], usual: str | None
) -> FloatArray:
    if squashed(names[0]) in _CELSIUS_BY_CONVENTION:
        usual = "C"
    named = next(filter(None, map(units.temperature_unit, names)), None)
    unit = source.settings.temperature_unit or named or usual
    if unit is None:
        raise source.error(
            f"{shown(names[0])} names no unit. Set {source.setting('temperature_unit')} to C or F"
        )
    return {"C": values, "F": (values - 32) / 1.8, "K": values - 273.15}[unit]


def _gridlabd_table(sheet: Sheet) -> Table | None:
    """Its header has no name for the first column, the time."""
    for position, header in enumerate(sheet.head):
        names = [squashed(cell) for cell in header.cells]
        if "temperature" in names and _GRIDLABD_COLUMNS.fullmatch(names[0]):
            below = sheet.head[position + 1 : position + 4]
            if any(":" in row[0] or re.match(r"\d{4}-", row[0]) for row in below):
                titles = sheet.head[:position]
                break
    else:
        return None
    return Table(
        sheet,
        ["time", *header.cells],
        titles,
        lambda: data_rows(sheet, header.line, len(header.cells) + 1, header),
    )


def _read_gridlabd(table: Table, source: Source[WeatherSettings], years: range) -> WeatherFile:
    rows = [row for row in table.rows() if any(map(is_number, row.cells))]
    if not rows:
        raise source.error("there are no rows of weather")
    columns = _columns(table, source, rows, {0}, gridlabd=True)
    facts = _facts(table)
    latitude, longitude = (
        facts[f"{name}deg"] + np.copysign(facts.get(f"{name}min", 0) / 60, facts[f"{name}deg"])
        if f"{name}deg" in facts
        else None
        for name in ("lat", "long")
    )
    lines = np.array([row.line for row in rows])
    if not _YEARLESS.fullmatch(rows[0][0]):
        times = Timeline(table, source, Habits()).read(rows, "start")
        tracks = {name: Track(times.unix_s, values, lines) for name, values in columns.items()}
        return WeatherFile(tracks, times.zone, latitude, longitude)

    zone = source.given_zone or source.local_zone
    if zone is None:
        raise source.error(
            f"its times name no time zone. Set {source.setting('timezone')}, "
            "for example to America/New_York"
        )
    month, day, hour, minute, second = np.array([_yearless(row, source) for row in rows]).T
    which, midnight_s = in_years(month, day, years)
    wall_s = midnight_s + (3600 * hour + 60 * minute + second)[which]
    before, after = readings(wall_s, zone)
    later = second_pass(wall_s, before < after)
    unix_s = before if later is None else np.where(later, after, before)
    # Clocks change on other dates than in the file's own year, so a time may be skipped or be
    # there twice. The first row counts.
    exists = np.flatnonzero(before <= after)
    kept = exists[np.unique(unix_s[exists], return_index=True)[1]]
    if twice := sorted(set(lines[which[np.setdiff1d(exists, kept)]].tolist())):
        if len(twice) > max(len(rows) // 100, 2):
            raise source.error("many times are there twice. Keep one year of one site", twice[0])
        source.note(f"rows that repeat a time are left out: line {', '.join(map(str, twice[:5]))}")
    tracks = {
        name: Track(unix_s[kept], values[which[kept]], lines[which[kept]])
        for name, values in columns.items()
    }
    return WeatherFile(tracks, zone, latitude, longitude)


def _yearless(row: Row, source: Source[WeatherSettings]) -> list[int]:
    match = _YEARLESS.fullmatch(row[0])
    parts = [int(part or 0) for part in match.groups()] if match else []
    if not parts or days(2000, *parts[:2]) is None or parts[2] > 24:
        raise source.error(f"{shown(row[0])} is not month:day:hour:minute:second", row.line)
    return parts
