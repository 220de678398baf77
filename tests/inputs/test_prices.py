"""Price files. The operators' layouts are filled with made-up numbers."""

import random
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

from gridbid.errors import InputError
from gridbid.inputs.clock import Clock
from gridbid.inputs.prices import prices_for_run, read_prices
from gridbid.inputs.source_settings import PriceSettings
from gridbid.inputs.timeseries.source import Source
from support import shared_file

NEW_YORK, CHICAGO, PARIS = map(ZoneInfo, ["America/New_York", "America/Chicago", "Europe/Paris"])
HOUR = timedelta(hours=1)


@pytest.fixture
def settings(tmp_path):
    def write(lines, **keys):
        path = tmp_path / "prices.csv"
        path.write_text("\n".join(lines) + "\n", encoding="utf-8")
        return PriceSettings(file=path, **keys)

    return write


def read(settings, zone=None):
    return read_prices(Source(settings, zone, "prices"))


def clock(start, hours, zone=NEW_YORK):
    origin = int(datetime.fromisoformat(start).replace(tzinfo=zone).timestamp())
    return Clock(origin, zone, 60, 3600, 0, hours)


def intervals(day, zone, minutes=60):
    """The local day's intervals: start, end, and a price per MWh that no other one has."""
    first = datetime.fromisoformat(day).replace(tzinfo=zone)
    last = (first + timedelta(days=1)).astimezone(UTC)
    step = timedelta(minutes=minutes)
    starts = pd.date_range(first.astimezone(UTC), last - step, freq=step).to_pydatetime()
    return [
        (t.astimezone(zone), (t + step).astimezone(zone), 4.5 * i - 9) for i, t in enumerate(starts)
    ]


def us(time):
    return f"{time.month}/{time.day}/{time.year} {time:%I:%M:%S %p}"


def pjm(day):
    yield (
        "datetime_beginning_utc,datetime_beginning_ept,pnode_id,pnode_name,voltage,type,"
        "system_energy_price_da,total_lmp_da,congestion_price_da,row_is_current,version_nbr"
    )
    for start, _, price in day:
        times = f"{us(start.astimezone(UTC))},{us(start)}"
        yield f"{times},1,OTHER HUB,,HUB,1,77,2,True,1"
        yield f"{times},20120304,OURS,,HUB,1,500,2,False,1"
        yield f"{times},20120304,OURS,,HUB,1,{price},2,True,2"


def caiso(day):
    yield (
        "INTERVALSTARTTIME_GMT,INTERVALENDTIME_GMT,OPR_DT,OPR_HR,OPR_INTERVAL,NODE_ID,NODE,"
        "MARKET_RUN_ID,LMP_TYPE,XML_DATA_ITEM,POS,MW,GROUP"
    )
    for kind, item, add in (("MCC", "LMP_CONG_PRC", 3), ("LMP", "LMP_PRC", 0)):
        for start, end, price in random.Random(1).sample(day, len(day)):
            ends = ",".join(f"{t.astimezone(UTC):%Y-%m-%dT%H:%M:%S}-00:00" for t in (start, end))
            local = f"{start:%F},{start.hour + 1},0"
            yield f"{ends},{local},OURS,OURS,DAM,{kind},{item},1,{price + add},1"


def ercot_day_ahead(day):
    yield "DeliveryDate,HourEnding,SettlementPoint,SettlementPointPrice,DSTFlag"
    for start, _, price in random.Random(2).sample(day, len(day)):
        for node, value in (("OURS", price), ("HB_WEST", 77)):
            yield f"{start:%m/%d/%Y},{start.hour + 1:02}:00,{node}, {value},{'NY'[start.fold]}"


def ercot_real_time(day):
    yield (
        "DeliveryDate,DeliveryHour,DeliveryInterval,SettlementPointName,SettlementPointType,"
        "SettlementPointPrice,DSTFlag"
    )
    for t, _, price in day:
        yield f"{t:%m/%d/%Y},{t.hour + 1},{t.minute // 15 + 1},OURS,HU,{price},{'NY'[t.fold]}"


def nyiso(day):
    yield '"Time Stamp","Name","PTID","LBMP ($/MWHr)","Marginal Cost Losses ($/MWHr)"'
    for start, end, price in day:
        stamp = start if len(day) < 26 else end
        yield f'"{stamp:%m/%d/%Y %H:%M:%S}","CAPITL",61757,77,1.5'
        yield f'"{stamp:%m/%d/%Y %H:%M:%S}","OURS",61758,{price},1.5'


def iso_new_england(day):
    yield '"C","Day-Ahead Energy Market Hourly LMP Report"'
    yield '"C","Report generated: 03/16/2024 13:07:54 EDT"'
    yield (
        '"H","Date","Hour Ending","Location ID","Location Name","Location Type",'
        '"Locational Marginal Price","Energy Component"'
    )
    yield '"H","Date","HE","String","String","String","Number","Number"'
    for t, _, price in day:
        yield f'"D","{t:%m/%d/%Y}","{t.hour + 1:02}{"X" * t.fold}","4000","OURS","HUB",{price},1'
    yield f'"T","{len(day)} lines"'


def miso(day):
    yield from ("Day Ahead Market ExPost LMPs", f"{day[0][0]:%m/%d/%Y}", "")
    yield ",,,All Hours-Ending are Eastern Standard Time (EST)"
    yield "Node,Type,Value," + ",".join(f"HE {hour}" for hour in range(1, 25))
    for node, kind, add in (("AECI", "LMP", 1), ("OURS", "LMP", 0), ("OURS", "MCC", 2)):
        yield f"{node},Hub,{kind}," + ",".join(str(price + add) for *_, price in day)


def spp(day):
    yield "Interval,GMTIntervalEnd,Settlement Location,Pnode,LMP,MLC,MCC,MEC"
    for _, end, price in day:
        yield f"{end:%m/%d/%Y %T},{end.astimezone(UTC):%m/%d/%Y %T},OURS,P1,{price},1,2,3"


def aemo(day):
    yield "REGION,SETTLEMENTDATE,TOTALDEMAND,RRP,PERIODTYPE"
    yield from (f"OURS,{end:%Y/%m/%d %T},6000.5,{price},TRADE" for _, end, price in day)


def entsoe_old(day):
    yield '"MTU (CET/CEST)","Day-ahead Price [EUR/MWh]","Currency","BZN|OURS"'
    for t, _, price in day:
        if t.hour == 3 and len(day) == 23:
            yield f'"{t:%d.%m.%Y} 02:00 - {t:%d.%m.%Y} 03:00","",""'
        yield f'"{t:%d.%m.%Y %H:%M} - {t + HOUR:%d.%m.%Y %H:%M}","{price}","EUR"'


def entsoe_new(day):
    yield '"MTU (CET/CEST)","Area","Sequence","Day-ahead Price (EUR/MWh)","Intraday Price"'
    for *ends, price in day:
        span = " - ".join(f"{t:%d/%m/%Y %T}" + f" ({t:%Z})" * (t.hour == 2) for t in ends)
        yield f'"{span}","BZN|OURS","Without Sequence","{price}",""'


def nord_pool(day):
    yield "Delivery Start (CET);Delivery End (CET);OURS1 Price (EUR);OURS Price (EUR)"
    for start, end, price in day:
        yield f"{start:%d.%m.%Y %T};{end:%d.%m.%Y %T};77;{price}"


def nord_pool_old(day):
    yield from ("Elspot Prices in EUR/MWh", "Times are CET", ";Hours;SYS;OURS")
    for t, _, price in day:
        yield f"{t:%d.%m.%Y};{t:%H}\xa0-\xa0{t + HOUR:%H};77,5;{price}".replace(".5", ",5")


def counted_hours(day):
    yield "year,month,day,hour ending (CET),OURS (EUR/MWh),Other (EUR/MWh)"
    for i, (t, _, price) in enumerate(day):
        yield f"{t.year},{t.month},{t.day},{i + 1},{price},77"


def newest_first(day):
    yield "time (Europe/Paris),node,price (ct/kWh)"
    yield from (f"{t:%F %H:%M},OURS,{price / 10}" for t, _, price in reversed(day))


def ending_by_the_old_time(day):
    yield "interval end (EPT),node,price,unit"
    yield from (f"{t + HOUR:%F %H:%M},OURS,{price},$/MWh" for t, _, price in day)


def ending_at_24(day):
    yield from ("Report date,2024-01-05,1", "time (EPT),site,price_per_mwh")
    yield from (f"{t:%F} {t.hour + 1}:00,OURS,{price}" for t, _, price in day)


AMERICAN = ["2024-03-10", "2024-11-03", "2024-02-29", "2024-12-31"]
EUROPEAN = ["2024-03-31", "2024-10-27", "2024-02-01"]
LAYOUTS = [
    (pjm, NEW_YORK, 60, AMERICAN),
    (caiso, ZoneInfo("America/Los_Angeles"), 15, AMERICAN),
    (ercot_day_ahead, CHICAGO, 60, AMERICAN),
    (ercot_real_time, CHICAGO, 15, AMERICAN),
    (nyiso, NEW_YORK, 60, AMERICAN),
    (nyiso, NEW_YORK, 5, AMERICAN),
    (iso_new_england, NEW_YORK, 60, AMERICAN),
    (miso, ZoneInfo("Etc/GMT+5"), 60, AMERICAN),
    (spp, CHICAGO, 60, AMERICAN),
    (aemo, ZoneInfo("Australia/Brisbane"), 30, EUROPEAN),
    (entsoe_old, PARIS, 60, EUROPEAN),
    (entsoe_new, PARIS, 15, EUROPEAN),
    (nord_pool, PARIS, 15, EUROPEAN),
    (nord_pool, PARIS, 60, EUROPEAN),
    (nord_pool_old, PARIS, 60, EUROPEAN),
    (counted_hours, PARIS, 60, EUROPEAN),
    (newest_first, PARIS, 15, EUROPEAN),
    (ending_by_the_old_time, NEW_YORK, 60, AMERICAN),
    (ending_at_24, NEW_YORK, 60, AMERICAN),
]


@pytest.mark.parametrize(
    ("layout", "zone", "minutes", "date"),
    [(layout, zone, minutes, date) for layout, zone, minutes, dates in LAYOUTS for date in dates],
)
def test_each_layout_gives_each_interval_its_price(settings, layout, zone, minutes, date):
    day = intervals(date, zone, minutes)
    node = None if layout is entsoe_old else "ours"
    file = read(settings(layout(day), node=node), ZoneInfo("Asia/Tokyo"))
    assert file.start_unix_s.tolist() == [start.timestamp() for start, *_ in day]
    assert file.end_unix_s.tolist() == [end.timestamp() for _, end, _ in day]
    assert file.price_per_kwh == pytest.approx([price / 1000 for *_, price in day], abs=1e-12)


@pytest.mark.parametrize(
    ("layout", "keys", "first"),
    [
        (pjm, {"node": "20120304"}, -9),
        (pjm, {"node": "OURS", "column": "congestion_price_da"}, 2),
        (caiso, {"column": "MCC"}, -6),
        (caiso, {"column": "MW"}, -9),
        (nord_pool, {"column": "ours1"}, 77),
    ],
)
def test_settings_pick_the_node_and_the_component(settings, layout, keys, first):
    lines = layout(intervals("2024-07-01", PARIS))
    assert read(settings(lines, **keys)).price_per_kwh[0] == first / 1000


def test_a_player_file_may_count_on_from_its_first_time(settings):
    lines = ["# tariff", "2009-8-01 00:00:00 EDT, 0.05", "+30m, -0.01", "+7h, 0.2", "+1d, +0.1;"]
    file = read(settings(lines))
    start = datetime(2009, 8, 1, 4, tzinfo=UTC).timestamp()
    assert (file.start_unix_s - start).tolist() == [0, 1800, 27000, 113400]
    assert file.price_per_kwh.tolist() == [0.05, -0.01, 0.2, 0.1]
    assert file.gaps() == []


@pytest.mark.parametrize(
    "stamp",
    [
        "2024-07-13T14:00:00.000Z",
        "2024-07-13 10:00 -0400",
        "2024/7/13 10:00",
        "7/13/24 10:00 AM",
        "13.07.2024 10.00",
        "13-Jul-2024 10:00",
        "Saturday, July 13, 2024 10:00 a.m.",
        "202407131000",
        "1720879200",
        "1720879200000",
        "45486.4166667",
    ],
)
def test_a_time_may_be_spelt_in_many_ways(settings, stamp):
    lines = ["time;price_per_kwh", f"{stamp};0,1"]
    lines.append(lines[1].replace("13", "14", 1).replace("1720", "1721").replace("486", "487"))
    assert read(settings(lines), NEW_YORK).start_unix_s[0] == 1720879200


def hourly(header="time,price_per_kwh", form="%Y-%m-%d %H:%M", price=0.1, hours=range(24)):
    start = datetime(2024, 2, 1)
    return [header, *(f"{start + hour * HOUR:{form}},{price}" for hour in hours)]


SPRING = ["time,price_per_kwh", *(f"2024-03-10 {hour}:00,0.1" for hour in range(5))]
AUTUMN = [
    "time,price_per_kwh",
    *(f"2024-11-03 {h}:00,0.{i}" for i, h in enumerate((1, 3, 0, 1, 2))),
]
DAY = intervals("2024-07-01", PARIS)


@pytest.mark.parametrize(
    ("lines", "message", "remedy"),
    [
        (
            hourly(form="%d/%m/%Y %H:%M"),
            "day or the month.*prices.date_order",
            {"date_order": "day_first"},
        ),
        (hourly("time,price", price=35), "no unit.*prices.unit", {"unit": "$/MWh"}),
        (hourly(price=35), "implausible.*prices.unit", {"unit": "JPY/kWh"}),
        (hourly("date,hour,price", "%F,%H", hours=range(1, 9)), "prices.stamps", {"stamps": "end"}),
        (SPRING, ":4: 2024-03-10 02:00 does not exist.*prices.timezone", {"timezone": "UTC-5"}),
        (AUTUMN, "01:00 occurs twice", None),
        (list(pjm(DAY)), "several nodes.*prices.node.*'OTHER HUB', 'OURS'", {"node": "ours"}),
        (list(nord_pool(DAY)), "several price columns.*prices.column", {"node": "ours"}),
        ([*hourly(), "2024-02-01 03:00,0.2"], ":26: this row and line 5 give different", None),
        ([*hourly(), "2024-02-02 00:00,0,2"], ":26: 3 cells where 2", None),
        ([*hourly(), "2024-02-30 00:00,0.2"], ":26: '2024-02-30 00:00' is not a date", None),
        ([*hourly(), "2024-02-02 00:00,dear"], ":26: price_per_kwh 'dear' is not a number", None),
        (hourly(hours=[0]), "Add a second row", None),
    ],
)
def test_what_is_ambiguous_or_wrong_is_refused_with_its_remedy(settings, lines, message, remedy):
    with pytest.raises(InputError, match=message):
        read(settings(lines), NEW_YORK)
    if remedy:
        assert len(read(settings(lines, **remedy), NEW_YORK).price_per_kwh) >= 5


@pytest.mark.parametrize(
    ("lines", "keys", "message"),
    [
        (list(pjm(DAY)), {"node": "our"}, "no node 'our'.*one of 'OURS'"),
        (list(pjm(DAY)), {"node": "ours", "column": "x"}, "no price column 'x'.*total_lmp_da"),
        (list(pjm(DAY)), {"node": "ours", "unit": "kWh"}, "implausible"),
        (list(caiso(DAY)), {"column": "MCL"}, "no 'MCL' price.*'LMP', 'MCC'"),
        (hourly("time_utc,price"), {"unit": "MWh"}, "implausible"),
        (hourly(), {"node": "ours"}, "no node 'ours'"),
        (hourly(), {}, "no time zone.*prices.timezone"),
    ],
)
def test_a_setting_that_does_not_fit_the_file_is_refused(settings, lines, keys, message):
    with pytest.raises(InputError, match=message):
        read(settings(lines, **keys))


def test_rows_of_one_node_are_told_apart_by_a_second_label(settings):
    lines = list(ercot_real_time(DAY))
    lines += [line.replace("HU,", "LZEW,1") for line in lines[4:]]
    with pytest.raises(InputError, match="'OURS, HU', 'OURS, LZEW'"):
        read(settings(lines, node="OURS"))
    assert read(settings(lines, node="OURS, HU")).price_per_kwh[-1] == DAY[-1][2] / 1000


@pytest.mark.parametrize("form", ["%d/%m/%Y %H:%M", "%m/%d/%Y %H:%M"])
def test_hours_that_run_past_midnight_tell_the_day_from_the_month(settings, form):
    file = read(settings(hourly(form=form, hours=range(48))), UTC)
    assert file.start_unix_s[0] == datetime(2024, 2, 1, tzinfo=UTC).timestamp()


def test_a_short_gap_is_held_and_announced(settings):
    lines = hourly()
    lines[3:5] = ["2024-02-01 02:00,0.3", "2024-02-01 03:00,n/a"]
    run = clock("2024-02-01 00:00", 24)
    prices = prices_for_run(settings(lines), run)
    hours = prices.mean(run.unix_s(run.period_starts_s()), 3600)
    assert hours[:5].tolist() == [0.1, 0.1, 0.3, 0.3, 0.1]
    assert "gap from 2024-02-01 03:00 EST to 2024-02-01 04:00 EST" in prices.notes[-1]


def test_a_long_gap_matters_only_inside_the_run(settings):
    lines = hourly(hours=[*range(10), *range(15, 24)])
    with pytest.raises(InputError, match=r"10:00 EST to 2024-02-01 15:00 EST.*max_gap to 5h"):
        prices_for_run(settings(lines), clock("2024-02-01 00:00", 11))
    prices_for_run(settings(lines), clock("2024-02-01 00:00", 10))
    prices_for_run(settings(lines, max_gap="5h"), clock("2024-02-01 00:00", 24))


def test_daily_prices_have_a_gap_only_where_a_day_is_missing(settings):
    lines = ["date,price_per_kwh", *(f"2024-11-{day},0.1" for day in range(1, 20) if day != 9)]
    gap = [datetime(2024, 11, day, tzinfo=NEW_YORK).timestamp() for day in (9, 10)]
    assert read(settings(lines), NEW_YORK).gaps() == [tuple(gap)]


def test_a_change_of_resolution_is_no_gap(settings):
    hours = [*range(8), *np.arange(8, 16, 0.25), *range(16, 24)]
    assert read(settings(hourly(hours=hours)), UTC).gaps() == []


@pytest.mark.parametrize(("start", "hours"), [("2024-01-31 23:00", 2), ("2024-02-01 00:00", 25)])
def test_a_run_past_either_end_is_refused(settings, start, hours):
    with pytest.raises(
        InputError, match=r"does not cover.*2024-02-02 00:00 EST.*start or duration"
    ):
        prices_for_run(settings(hourly()), clock(start, hours))


def test_real_downloads_agree_with_pandas():
    path = shared_file("data/prices/pjm_rt_hrl_lmps.csv")
    table = pd.read_csv(path).query("pnode_name == 'WESTERN HUB'")
    file = read(PriceSettings(file=path, node="western hub"))
    times = pd.to_datetime(table.datetime_beginning_utc, format="%m/%d/%Y %I:%M:%S %p", utc=True)
    assert file.start_unix_s.tolist() == [time.timestamp() for time in times]
    assert file.price_per_kwh == pytest.approx(table.total_lmp_rt / 1000)

    path = shared_file("data/prices/energinet_elspotprices_decimal_comma.csv")
    table = pd.read_csv(path, sep=";", decimal=",")[::-1]
    file = read(PriceSettings(file=path, column="SpotPriceEUR"))
    times = pd.to_datetime(table.HourUTC, utc=True)
    assert file.start_unix_s.tolist() == [time.timestamp() for time in times]
    assert file.price_per_kwh == pytest.approx(table.SpotPriceEUR / 1000)

    path = shared_file("data/prices/AEP_RT_LMP_2009-08.player")
    file = read(PriceSettings(file=path))
    assert file.price_per_kwh == pytest.approx(pd.read_csv(path, header=None)[1])
    assert file.end_unix_s[-1] == datetime(2009, 8, 29, tzinfo=NEW_YORK).timestamp()
