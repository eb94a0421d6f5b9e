"""Real loggers' files, against values that were worked out from them apart from Forebay."""

from datetime import date, time

import openpyxl
import pytest

from forebay.config.loading import load_site
from references import CFS, FT, columns, field_sample
from sites import BOX, HEAD


@pytest.fixture
def read(forebay):
    def series(path, name, *options):
        status, out, _ = forebay("read", path, *options)
        found = columns(out)
        assert status == 0
        return {key: each[found["series"] == name] for key, each in found.items()}

    return series


def test_toa5(read):
    february, march, daily = (
        read(
            field_sample(f"toa5/saeon_{name}.dat"),
            "Rain_mm_Tot",
            "--timezone",
            "Africa/Johannesburg",
        )
        for name in ("hourly_2022-02", "hourly_2022-03", "daily_2022-02")
    )
    assert [len(each["value"]) for each in (february, march, daily)] == [677, 624, 28]
    assert (february["value"].sum(), march["value"].sum()) == pytest.approx((220.474, 51.562))
    assert february["time"][february["value"].argmax()] == "2022-01-28T20:00:00Z"
    assert (daily["value"][daily["time"] == "2022-01-28T22:00:00Z"], daily["unit"][0]) == (
        98.6,
        "mm",
    )


@pytest.mark.parametrize("kind", ["rain-tips", "rain-total"])
def test_hobo(read, forebay, tmp_path, kind):
    path = field_sample("hobo/nps_pendant_event_2020.csv")
    events = read(path, "Event")
    assert list(events["time"][[1, 792]]) == ["2019-04-10T10:26:57Z", "2020-04-12T09:01:04Z"]
    assert (len(events["value"]), events["value"][-1]) == (794, 792)
    (tmp_path / "site.toml").write_text(
        f'{HEAD}[gauges.event]\ntype = "{kind}"\nunit = "tips"\nbucket = "1 mm"'
    )
    assert "792.00 mm of rain" in forebay("replay", tmp_path, path).out


def test_usgs_rdb(read, tmp_path):
    stage, flow = (
        read(field_sample("rdb/usgs_03290500_instant.rdb"), n) for n in ("02_00065", "06_00060")
    )
    assert [each[0] for each in stage.values()] == [
        "2013-06-25T04:00:00Z",
        "02_00065",
        9.74,
        "ft",
        "provisional",
    ]
    assert (len(flow["value"]), stage["value"].max(), flow["value"].max()) == (759, 14.86, 21000)
    daily = read(field_sample("rdb/usgs_02177000_daily.rdb"), "01_00060_00003")
    assert (list(daily["value"][::30]), list(daily["quality"][::30])) == (
        [191, 365],
        ["approved", "provisional"],
    )
    rating = field_sample("rdb/usgs_01594440_rating.rdb")
    (tmp_path / "site.toml").write_text(
        f'{HEAD}[gauges.g]\ntype = "level"\nunit = "ft"\nrating = "{rating}"'
    )
    flows_cfs = [
        load_site(tmp_path).site.gauges["g"].steady_m3s(ft * FT, 0) / CFS for ft in (2.99, 8, 27.9)
    ]
    assert flows_cfs == pytest.approx([30, 863.6, 31100], abs=0.05)
    assert len(read(rating, "stage")["value"]) == 11


@pytest.mark.parametrize(
    ("name", "series", "count", "last"),
    [
        ("nws_mixed_AE.txt", "TCAW4.HGIRG", 4, ("2021-09-20T00:00:00Z", 0.73, "ft")),
        ("nws_mixed_AE.txt", "KLYW4.PCIRG", 1, ("2021-09-20T00:00:00Z", 2.2, "in")),
        ("nws_mixed_AE.txt", "MFBW4.HGIR2", 4, ("2021-09-20T00:00:00Z", 5.88, "ft")),
        ("nws_RR3GJT.txt", "GJUC2.PPDR", 1, ("2022-02-24T07:00:00Z", 0.21, "in")),
        ("nws_RR2LAC.txt", "MWSC1.PCIRP", 1, ("2021-09-19T23:51:59Z", 0, "in")),
        ("nws_RRSCHS.txt", "SIHS1.HMIRR", 5, ("2022-06-10T14:54:00Z", 0.7, "ft")),
        ("usace_cwms.shef", "KEYO2.HPHP", 168, ("2025-11-14T13:00:00Z", 724.44, "ft")),
    ],
)
def test_shef(read, name, series, count, last):
    found = read(field_sample(f"shef/{name}"), series)
    assert (len(found["time"]), tuple(found[k][-1] for k in ("time", "value", "unit"))) == (
        count,
        last,
    )


def test_a_shef_value_that_is_no_number_is_reported(forebay):
    status, out, err = forebay("read", field_sample("shef/nws_RRSRAH.txt"))
    assert (status, out) == (2, "")
    assert "line 5" in err
    assert "00nan" in err


def test_shef_s_hundredths_missing_values_and_metric_units(read, tmp_path):
    (path := tmp_path / "a").write_text(
        ".A ABCD1 20220101 Z DH12/PP 25/HG M/DUS/HP 30.48\n.E ABCD1 20220101 DH24/QT/DIH1/1//3\n"
    )
    assert [read(path, f"ABCD1.{code}")["value"][0] for code in ("PPDR", "HPIR")] == pytest.approx(
        [0.25, 100]
    )
    assert read(path, "ABCD1.HGIR")["quality"][0] == "missing"
    assert list(read(path, "ABCD1.QTIR")["time"]) == [
        "2022-01-02T00:00:00Z",
        "2022-01-02T02:00:00Z",
    ]


def test_a_shef_message_begun_in_lower_case_is_read_and_so_is_the_next(read, tmp_path):
    (path := tmp_path / "a").write_text(
        ".a ABCD1 20220101 Z DH12/HG 2.5\n.A ABCD1 20220101 Z DH13/HG 2.6\n"
    )
    assert list(read(path, "ABCD1.HGIR")["value"]) == [2.5, 2.6]


def test_a_plain_record_with_no_units(read):
    found = read(
        field_sample("level/ioos_water_level_first2000.csv"), "sea_surface_height_above_sea_level"
    )
    assert (len(found["value"]), found["value"].min(), found["value"].max()) == (
        2000,
        -0.6767,
        4.1544,
    )


@pytest.mark.parametrize(
    "text",
    [
        "Date,Hour,Minute,q_cfs\n2026-01-05,0,60,7\n2026-01-06,0,0,8",
        "time,q_cfs\n2026010501,7\n2026010600,8",
        "Date,Time,AM/PM,q_cfs\n2026-01-05,1:00,AM,7\n2026-01-06,12:00,AM,8",
        "Time (UTC \u2212 5.5),q_cfs\n2026-01-04 19:30,7\n2026-01-05 18:30,8",
        "Date,Hour,q_cfs\n2026-01-05,1,7\n2026-01-05,24,8",
        "Date,Time,q_cfs\n05Jan2026,0100,7\n05Jan2026,2400,8",
        "Date;Time (h);q_cfs\n05.01.2026;1,0;7\n06.01.2026;0;8",
        '"TOA5","x"\n"TIMESTAMP","q_cfs"\n"TS","cfs"\n"",""\n'
        '"2026-01-05 01:00:00",7\n"2026-01-06 00:00:00",8',
    ],
)
def test_the_hour_is_found_however_it_is_written(read, tmp_path, text):
    (tmp_path / "a").write_text(text)
    assert list(read(tmp_path / "a", "q_cfs")["time"]) == [
        "2026-01-05T01:00:00Z",
        "2026-01-06T00:00:00Z",
    ]


def test_a_workbook_serves_every_command_and_the_site_file(read, forebay, tmp_path):
    book = openpyxl.Workbook()
    for row in (
        ["Pool record"],
        [],
        ["Date", "Time", "Level (m)"],
        [date(2026, 1, 5), time(1, 30), 104.125],
    ):
        book.active.append(row)
    book.save(path := tmp_path / "book.xlsx")
    assert [each[0] for each in read(path, "Level (m)").values()][:3] == [
        "2026-01-05T01:30:00Z",
        "Level (m)",
        104.125,
    ]
    for row in (["Level", "Storage (m3)"], [100, 0], [120, 20e6]):
        (book["Curve"] if "Curve" in book else book.create_sheet("Curve")).append(row)
    book.save(path)
    assert 'name one, like "book.xlsx#Sheet"' in forebay("read", path).err
    table = '{ file = "book.xlsx#Curve" }'
    site = BOX.replace('[["level_m", "storage_m3"], [100, 0], [120, 20e6]]', table)
    (tmp_path / "site.toml").write_text(site)
    assert 'unit = { "Level" = "UNIT" }' in forebay("check", tmp_path).err
    (tmp_path / "site.toml").write_text(site.replace('#Curve"', '#Curve", unit = { Level = "m" }'))
    assert load_site(tmp_path).site.reservoirs["box"].storage.top_m == 120


SAVED = {
    "marked": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "Windows": lambda text: text.replace("\n", "\r\n").encode("cp1252"),
    "old Mac": lambda text: text.replace("\n", "\r").encode(),
    "semicolons": lambda text: text.replace(",", ";").replace(".", ",").encode(),
    "titled": lambda text: ("Staumauer Süd\n\n" + text).encode(),
}


@pytest.mark.parametrize("way", SAVED)
def test_files_give_the_same_result_however_they_were_saved(forebay, tmp_path, way):
    files = {
        "t.csv": "Level (m),Storage (m³),Outflow (m³/s)\n100,0,0\n120,20000000,300.5\n",
        "r.csv": "time,inflow (m³/s)\n2026-01-05 01:00,10.5\n"
        "2026-01-05 02:00,80.25\n2026-01-05 03:00,3\n",
        "site.toml": BOX.replace("Test", "Süd").replace(
            '[["level_m", "storage_m3"], [100, 0], [120, 20e6]]', '"t.csv"'
        ),
    }
    results = []
    for save in (str.encode, SAVED[way]):
        for name, text in files.items():
            is_a_table_s = name == "site.toml" and way in ("semicolons", "titled")
            (tmp_path / name).write_bytes(text.encode() if is_a_table_s else save(text))
        routed = forebay("route", tmp_path / "t.csv", tmp_path / "r.csv", "--start-level", "105 m")
        results.append([routed, forebay("replay", tmp_path, tmp_path / "r.csv", "--json")])
    assert results[0] == results[1]
    assert [each.status for each in results[0]] == [0, 0]


GAUGES = (
    HEAD
    + """[gauges]
pool = { type = "level", unit = "m" }
tips = { type = "rain-tips", bucket = "1 mm" }
total = { type = "rain-total", unit = "mm" }
"""
)


@pytest.fixture
def imported(forebay, tmp_path):
    def run(text, *options):
        (tmp_path / "site.toml").write_text(GAUGES)
        (tmp_path / "a.csv").write_text(text)
        return forebay("import", tmp_path, tmp_path / "a.csv", *options)

    return run


@pytest.mark.parametrize(
    ("head", "options"),
    [
        ('"TOA5","s"\n"TIMESTAMP","Pool"\n"TS","feet"\n"","Smp"', []),
        ("time,pool", ["--unit", "pool=ft"]),
        ("time,Level_ft_Avg", ["--column", "Level_ft_Avg=pool"]),
    ],
)
def test_a_file_s_own_unit_outranks_the_gauge_s(imported, forebay, tmp_path, head, options):
    imported(f"{head}\n2026-06-01 10:00,10\n", *options)
    assert list(columns(forebay("export", tmp_path).out)["value"]) == [3.048]


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("time,pool\n2026-06-01,1", ["--unit", "pol=ft"], 'no file has a column "pol"'),
        ("time,pool\n26-06-13,1\n26-06-14,1", [], "write years in full"),
        ("time,pool\n2026-06-01,1\n2026-06-02,1\n2026-06-01,2\n2026-06-02,2", [], "each station"),
    ],
)
def test_what_would_be_misread_is_refused(imported, text, options, cause):
    assert cause in imported(text, *options).err


def test_each_day_gets_its_own_rain_after_a_backfill(imported, forebay, tmp_path):
    imported("time,total\n2026-06-01 00:00,10\n2026-06-05 00:00,40")
    imported("time,total\n2026-06-02 00:00,10\n2026-06-03 00:00,40")
    imported("time,tips\n" + "2026-06-01 10:00,1\n" * 3)
    days = columns(forebay("export", tmp_path, "--daily", "00:00").out)
    rows = zip(days["from"], days["gauge"], days["rain_mm"], strict=True)
    wet = {(day[:10], gauge): rain_mm for day, gauge, rain_mm in rows if rain_mm}
    assert wet == {("2026-06-01", "tips"): 3, ("2026-06-02", "total"): 30}
