"""Made-up files in the forms that vendors and statistical offices export."""

import datetime as dt
import shlex

import numpy as np
import pandas as pd
import pytest

from seqmon.errors import DataError

DAYS = [dt.date(2024, 1, 29) + dt.timedelta(day) for day in range(6)]
DATES = [day.isoformat() for day in DAYS]
VALUES = [103.5, 119.25, 116.0, 100.5, 140.0, 88.5]


def table(header, row, times=DAYS, newest_first=False):
    rows = [row.format(t=time, x=value) for time, value in zip(times, VALUES, strict=False)]
    return "\n".join([*filter(None, [header]), *rows[:: -1 if newest_first else 1]]) + "\n"


DAILY = {
    "last update": ("LAST UPDATE,geo,TIME_PERIOD,OBS_VALUE", "17/01/24 11:00:00,AA,{t},{x}"),
    "constant date": ("Date,Day of sale,x", "2024-03-01,{t},{x}"),
    "vintage": ("realtime_start,observed,value", "2024-03-01,{t},{x}"),
    "update beside parts": ("Updated,Year,Month,Day,x", "2024-03-01,{t.year},{t.month},{t.day},{x}"),
    "codes beside the value": ("REF_DATE,GEO,UOM_ID,COORDINATE,VALUE,SYMBOL,DECIMALS", "{t},Canada,17,1.1,{x},,1"),
    "ddmmyyyy": ("Data;Moeda;Venda", "{t:%d%m%Y};USD;{x}"),
    "ddmmyyyy, zero lost": ("Date,x", "{t.day}{t:%m%Y},{x}"),
    "mmddyyyy, no header": ("", "{t:%m%d%Y},{x}"),
    "parts in German": ("Tag;Monat;Jahr;Wert", "{t.day};{t.month};{t.year};{x}"),
    "parts, no header": ("", "{t:%Y %m %d} {x}"),
    "day of year": ("YEAR,DOY,x", "{t:%Y,%j},{x}"),
    "taiwan": ('"日期","成交股數","收盤價",', '"113/{t:%m/%d}","1,234,000","{x}",'),
    "taiwan in words": ("日期,x", "民國113年{t:%m月%d日},{x}"),
    "taiwan, packed": ("Date,ClosingPrice,Change", "113{t:%m%d},{x},0.5"),
    "london": ("Date,x", "{t}T00:00:00Z,{x}"),
    "prose comments": ("# Readings, by day\n# moved in 2020, see the notes.", "{t},{x}"),
    "bare comments": ("#Made by us, with care, today\nDate,x", "{t},{x}"),
    "percent comments": ("% Made up, for a test\n% Date x", "{t} {x}"),
    "title, no header": ("Station data, daily", "{t},a,b,c,{x}"),
    "numbered names": ("date,1. open,4a. close (USD)", "{t},1.5,{x}"),
    **{
        close: (f"Date;A;{close}", "{t};1.5;{x}")
        for close in ("Schlusskurs", "Clôture", "Último", "Fechamento", "Zamknięcie", "Kapanış", "Закрытие", "종가")
    },
}


@pytest.mark.parametrize("newest_first", [False, True])
@pytest.mark.parametrize(("header", "row"), DAILY.values(), ids=DAILY)
def test_daily_forms(read, header, row, newest_first):
    read(table(header, row, newest_first=newest_first))
    assert (read.times, read.values, read.warnings) == (DATES, VALUES, [])
    assert (read(layout=read.layout).times, read.values) == (DATES, VALUES)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("", "{t:%Y%m%d %H%M%S}000,{x}"),
        ("", "{t:%Y%m%d %H%M%S} 0000000;{x}"),
        ("time,x", "{t:%Y%m%d%H%M%S}000,{x}"),
        ("time,x", "{t:%Y%m%d%H%M%S%f},{x}"),
        ("time,x", "{t:%Y%m%d-%H:%M:%S}.000,{x}"),
        ("time,x", "{t:%Y.%m.%dD%H:%M:%S},{x}"),
        ("time,x", "{t:%d/%b/%Y:%H:%M:%S},{x}"),
        ("DATE,TIME_M,x", "{t:%Y%m%d},{t.hour}0000000,{x}"),
        ("MESS_DATUM;TT;eor", "{t:%Y%m%d%H};{x};eor"),
        ("date,hour,x", "{t:%Y-%m-%d},{t.hour},{x}"),
        ("year,month,day,hour,x", "{t:%Y,%m,%d,%H},{x}"),
        ("", "{t:%Y,%m,%d,%H},{x}"),
        ("date,stamp,x", "{t:%Y-%m-%d},{t},{x}"),
    ],
)
def test_compact_and_split_stamps(read, header, row):
    hours = [dt.datetime(2024, 1, 29, 7) + dt.timedelta(hours=5 * step) for step in (0, 1, 2, 3, 5, 6)]
    read(table(header, row, hours, newest_first=True))
    assert (read.times, read.values) == ([hour.isoformat() for hour in hours], VALUES)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("YEAR,WEEK,x", "{t.year},{t.week},{x}"),
        ("KW;Meldejahr;x", "{t.week};{t.year};{x}"),
        ("week,x", "{t.year}{t.week:02},{x}"),
        ("year_week,x", "{t.year}-{t.week:02},{x}"),
        ("period,x", "{t.year} W{t.week},{x}"),
        ("", "{t.year},{t.week},{x}"),
    ],
)
def test_weeks(read, header, row):
    mondays = [dt.date(2020, 12, 14) + dt.timedelta(7 * week) for week in range(6)]
    read(table(header, row, [day.isocalendar() for day in mondays], newest_first=True))
    assert (read.times, read.values) == ([day.isoformat() for day in mondays], VALUES)


def test_a_week_53_that_iso_lacks_keeps_its_place(read):
    layout = read("year,week,x\n2014,51,1\n2014,52,2\n").layout
    weeks = "year,week,x\n2014,52,2\n2014,53,3\n2015,1,4\n"
    assert read(weeks).times == ["2014-12-22", "2014-12-29", "2015-01-05"]
    assert (read(layout=layout).values, read.warnings) == ([2, 3, 4], [])


@pytest.mark.parametrize(
    ("content", "times"),
    [
        ("year,quarter,x\n2023,4,1\n2024,1,2\n", ["2023-10-01", "2024-01-01"]),
        ("year,week,x\n2024.0,1.0,1\n2024.0,,5\n2024.0,2.0,2\n", ["2024-01-01", "2024-01-08"]),
        ("series_id,year,period,value\nA,2023,M12,1\nA,2024,M01,2\n", ["2023-12-01", "2024-01-01"]),
        ("Zeit;Label;x\n2023;Dezember;1\n2024;Januar;2\n", ["2023-12-01", "2024-01-01"]),
        ("Perioden;x\n2023KW04;1\n2024KW01;2\n", ["2023-10-01", "2024-01-01"]),
        ("x,period\n1,2024-01-01/2024-01-07\n2,2024-01-08/2024-01-14\n", ["2024-01-01", "2024-01-08"]),
        ("Date,x\n99/12/31,1\n100/01/03,2\n", ["2010-12-31", "2011-01-03"]),
        ("Date,x\n2024-03-29T00:00:00Z,1\n2024-04-02T00:00:00+01:00,2\n", ["2024-03-29", "2024-04-02"]),
    ],
)
def test_other_calendars(read, content, times):
    assert read(content).times == times


@pytest.mark.parametrize("zone", ["US/Eastern", "Europe/London", "Asia/Kolkata", "America/Sao_Paulo", "Japan"])
def test_zone_names_agree_with_pandas(read, zone):
    local = pd.date_range("2017-01-01 09:30", periods=150, freq="5D")
    read("time,x\n" + "".join(f"{time:%Y%m%d %H:%M:%S} {zone},1\n" for time in local))
    assert np.array_equal(read.rows.times, local.tz_localize(zone).as_unit("us").asi8)


def test_of_stacked_periods_the_finest_are_read_unless_others_are_asked_for(read):
    rows = ["2022,1", "2023,2", "2022 Q4,3", "2023 Q1,4", "2022 DEC,5", "2023 JAN,6", "2023 FEB,7"]
    content = "Title,Made up\nRelease date,15-02-2024\n" + "\n".join(rows) + "\n"
    assert (read(content).times, read.values) == (["2022-12-01", "2023-01-01", "2023-02-01"], [5, 6, 7])
    assert any("months are read" in note for note in read.notes)
    assert read(layout=read.layout).values == [5, 6, 7]
    assert (read(date_format="quarters").values, read(date_format="years").values) == ([3, 4], [1, 2])


def test_a_name_from_any_row_of_the_header_finds_its_column(read):
    header = 'Description,"Yield, at 2 years","Yield, at 10 years"\nUnit:,Percent,Percent\nTime Period,Y02,Y10'
    read.write(table(header, "{t},1.5,{x}"))
    for name in ("Y10", "Yield, at 10 years", "3"):
        assert read(column=name).values == VALUES
    with pytest.raises(DataError, match=r"several columns 'Percent'.*'Y02', 'Y10'"):
        read(column="Percent")


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Price,Close,Close,High,High,Volume,Volume\nTicker,A,B,A,B,A,B\nDate,,,,,,", "{t},1.5,{x},2.5,3.5,10,20"),
        ("Ticker,A,A,B,B\nPrice,Close,Volume,Close,Volume\nDate,,,,", "{t},1.5,10,{x},20"),
        (",Adj Close,,Close,\nDate,A,B,A,B", "{t},1.5,{x},2.5,3.5"),
        ("Date,Close_A,Close_B,Volume_A,Volume_B", "{t},1.5,{x},10,20"),
        ("Index,A.Open,A.Close,B.Open,B.Close", "{t},2.5,1.5,3.5,{x}"),
        ("Date,price of A,B", "{t},1.5,{x}"),
    ],
)
def test_each_column_takes_each_tickers_close(read, header, row):
    read.write(table(header, row))
    with read.panel() as panel:
        (block,) = panel.blocks()
    assert [rows.values[:, 0].tolist() for rows in block.values()] == [[1.5] * 6, VALUES]


@pytest.mark.parametrize("written", ["%d%m%Y", "%Y%m%d", "%Y%m%d%H%M"])
def test_digits_that_spell_dates_in_order_need_no_name(read, written):
    days = pd.date_range("2024-01-20", periods=20)
    read("Moeda,Pregao,x\n" + "".join(f"USD,{day:{written}},{day.day}.5\n" for day in days[::-1]))
    assert read.times == days.strftime("%Y-%m-%d").tolist()


@pytest.mark.parametrize(
    ("encoding", "header"),
    [
        ("cp932", "日付,始値,終値"),
        ("gbk", "日期,开盘价,收盘价"),
        ("cp950", "日期,開盤價,收盤價"),
        ("cp949", "일자,시가,종가"),
        ("cp1251", "Дата,Открытие,Закрытие"),
    ],
)
def test_the_headings_tell_the_code_page(read, encoding, header):
    assert read(table(header, "{t},1.5,{x}").encode(encoding)).layout.columns == (header.split(",")[-1],)


def test_three_decimals_are_decimals_where_volumes_are_not_grouped(read):
    assert read("<DATE>\t<CLOSE>\t<TICKVOL>\n2024.01.02\t17.007\t4700\n").values == [17.007]
    with pytest.raises(DataError, match="--decimal"):
        read("Date\tClose\tCode\n2024.01.02\t17.007\t4700\n")


def long_table(header, row, keys, by_time=False, stagger=0, step=60):
    rows = [
        (
            dt.datetime(2024, 1, 1) + dt.timedelta(seconds=step * at + stagger * number),
            key,
            100 * number + at * at % 7 + 0.5,
        )
        for number, key in enumerate(keys)
        for at in range(12)
    ]
    return header + "\n" + "".join(row.format(t=t, k=k, x=x) + "\n" for t, k, x in (sorted(rows) if by_time else rows))


@pytest.mark.parametrize(
    ("content", "options", "by", "count"),
    [
        (long_table("Series;Time;Value", "{k};{t};{x}", "ab"), {}, "Series", 2),
        (long_table("Time;Queue name;Value", "{t};{k};{x}", "xyz", by_time=True), {}, "Queue name", 3),
        (long_table("Time;Queue;Value", "{t};{k};{x}", "xy", stagger=7), {}, "Queue", 2),
        (long_table("Time;host;Value", "{t};{k};{x}", "xy", by_time=True, stagger=7), {}, "host", 2),
        (long_table("store,time,x", "{k},{t},{x}", [11, 12]), {"column": "x"}, "store", 2),
        (long_table("Type,Area,YEAR,WEEK,x", "States,{k},{t:%G,%V},{x}", "xy", step=604_800), {}, "Area", 2),
        (long_table("Entity,Year,x", "{k},{t:%Y},{x}", "xy", step=31_700_000), {}, "Entity", 2),
        (long_table("geo,sex,date,x", "{k},{t},{x}", ["X,F", "X,M", "Y,F", "Y,M"], step=86_400), {}, "geo,sex", 4),
        (long_table("symbol,x", "{k},{x}", "xy"), {}, "symbol", 2),
    ],
)
def test_several_series_are_refused_with_the_by_that_works(read, content, options, by, count):
    with pytest.raises(DataError, match=f"--by {shlex.quote(by)},"):
        read(content, **options)
    with read.panel(by=by, **options) as panel:
        (block,) = panel.blocks()
    assert [len(rows) for rows in block.values()] == [12] * count
    assert len(read(time_column="none", column=panel.layout.columns[0]).values) == 12 * count


def test_labels_that_are_no_keys(read):
    rng = np.random.default_rng(1)
    seconds = np.sort(rng.integers(0, 300, 400)) + 1_600_000_000
    labels = rng.choice(["buy,a,100", "sell,a,200", "buy,b,200", "sell,b,100"], 400)
    ticks = "".join(
        f"{second},{label},{at}.5\n" for at, (second, label) in enumerate(zip(seconds, labels, strict=True))
    )
    assert len(read("time,side,host,size,price\n" + ticks).values) == 400
    renamed = table("Date,Symbol,Close", "{t},OLD,{x}").replace("OLD", "NEW", 3)
    assert read(renamed).values == VALUES


def test_the_lack_of_times_is_told(read):
    read("a\n1\n2\n")
    assert ("found no times" in read.notes[0], read.warnings) == (True, [])
    read("Month,x\nfirst,1.5\nsecond,2.5\n")
    assert "column 'Month' was not read as times" in read.warnings[0]
    for options in ({"time_column": "nonsense"}, {"date_format": "%d/%m/%Y"}):
        with pytest.raises(DataError, match="give --time-column one of: 'a'"):
            read("a\n1\n2\n", **options)
    with pytest.raises(DataError, match="--date-format %d%m%Y or --date-format %m%d%Y"):
        read("Date,x\n01022024,1\n01032024,2\n")
