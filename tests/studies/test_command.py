"""What every study shares: its refusals, its outputs, and lines that can be pasted."""

import tomllib

import numpy as np
import pytest

from forebay.cli.study import Studies
from forebay.config.loading import merged
from references import CFS, columns
from sites import sample

PEAKS = [412, 230, 655, 380, 298, 510, 720, 345, 266, 590, 455, 905]
MONTHS = [f"2021-{month:02}" for month in range(1, 13)]
STAGES = np.linspace(1, 4, 12)
WAVE = [5, 20, 50, 50, 32, 22, 15, 10, 7, 5, 5, 5]
# A sound table of twelve rows, with its flows last, and the options to read it with.
TABLES = {
    "frequency": ({"year": range(2000, 2012), "peak_m3s": PEAKS}, {"distribution": "lp3"}),
    "rating": ({"stage_m": STAGES, "flow_m3s": 9 * (STAGES - 0.5) ** 2}, {}),
    "storage firm-yield": ({"month": MONTHS, "inflow_m3s": PEAKS}, {}),
    "reach": ({"time_h": range(12), "inflow_m3s": WAVE, "outflow_m3s": np.roll(WAVE, 1)}, {}),
    "unit-hydrograph": (
        {"time_h": range(12), "rain_mm": np.eye(12)[1] * 60, "flow_m3s": WAVE},
        {"area": "20 km2"},
    ),
}


def spoilt(study, words, value):
    *others, (name, flows) = TABLES[words][0].items()
    return study.file(**dict(others), **{name: [*flows[:5], value, *flows[6:]]})


@pytest.mark.parametrize("words", TABLES)
def test_a_short_record_a_negative_flow_and_a_gap_are_each_named(study, words):
    table, options = TABLES[words]
    short = study.file(**{name: each[:3] for name, each in table.items()})
    assert "too short" in study.refusal(words, short, **options)
    refusal = study.refusal(words, spoilt(study, words, -4), **options)
    assert "line 7" in refusal
    assert "negative" in refusal
    for gap in ("", "NaN", "-9999"):
        _, out, err = study.run(words, spoilt(study, words, gap), **options)
        assert "gap" in err
        assert "line 7" in err
        assert "nan" not in out.lower()


@pytest.mark.parametrize("words", ["frequency", "rating"])
def test_a_zero_flow_has_no_logarithm(study, words):
    refusal = study.refusal(words, spoilt(study, words, 0), **TABLES[words][1])
    assert "line 7" in refusal
    assert "is zero" in refusal


def test_a_missing_month_or_year_is_a_gap(study):
    record = study.file(month=[*MONTHS[:5], *MONTHS[6:], "2022-01"], inflow_m3s=PEAKS)
    assert "line 7: follows a gap" in study.refusal("storage firm-yield", record)
    peaks = study.file(year=[1990, *range(2001, 2012)], peak_m3s=PEAKS)
    assert "a gap of 10 years" in study("frequency", peaks)["warnings"][0]


def test_every_method_says_where_it_is_valid(forebay):
    studies = Studies()
    names = studies.list_commands(None)
    assert len(names) == 15
    for name in names:
        assert forebay("study", name, "--help").status == 0
        command = studies.get_command(None, name)
        for method in getattr(command, "commands", {name: command}).values():
            assert method.help.split("\n\n")[1].startswith("Valid"), method.name


def test_a_report_is_drawn_and_a_table_written(study, browser):
    peaks = study.file(peak_m3s=PEAKS).rename(study.folder / "<b>peaks.csv")
    report, table = study.folder / "report.html", study.folder / "floods.csv"
    found = study("frequency", peaks, report=report, out=table, units="us")
    flows_cfs = [row["flow_m3s"] / CFS for row in found["floods"]]
    assert columns(table.read_text())["flow_cfs"] == pytest.approx(flows_cfs)
    page = browser.new_page()
    page.goto(report.as_uri())
    assert page.locator(".plot .point").count() == 12
    assert "<b>peaks.csv" in (text := page.inner_text("body"))
    assert "12 years is a short record" in text
    assert peaks.name in study.refusal("frequency", peaks, out=peaks)


def test_the_lines_that_are_printed_can_be_pasted(study):
    dam, hours = sample(), np.arange(12)
    catchment, reservoir = ("catchments", "upper-valley"), ("reservoirs", "alder")
    river = {"area": "830 km2", "length": "60 km", "duration": "1 h"}
    months = {"temperature (degC)": 10 + hours, "humidity (%)": [60] * 12, "wind (m/s)": [2] * 12}
    survey = study.file(level_m=[380, 400, 414], area_ha=[0, 360, 790])
    storm = study.file(time_h=6 * hours, rain_mm=np.eye(12)[1] * 60, flow_m3s=WAVE)
    valley = study.file(distance_m=[0, 900], bed_m=[379, 378], width_m=[40] * 2, side_slope=[2] * 2)
    crests = study.file(upstream_m=STAGES, downstream_m=STAGES**0.5, travel_h=9 - STAGES)
    ogee = {"flow": "900 m3/s", "width": "30 m", "crest": "408 m"}
    for words, files, options, place in (
        ("rating", [study.file(**TABLES["rating"][0])], {"segments": 2}, ("gauges", "town-bridge")),
        ("unit-hydrograph", [storm], {"area": "830 km2"}, catchment),
        (
            "unit-hydrograph snyder",
            [],
            river | {"centroid": "30 km", "ct": 1, "cp": 0.6},
            catchment,
        ),
        ("unit-hydrograph triangular", [], river | {"slope": 0.01}, catchment),
        (
            "unit-hydrograph recession",
            [study.file(time_d=hours, flow_m3s=20 - hours)],
            {"tail": "2 d"},
            catchment,
        ),
        ("reach stages", [crests], {"gauge": "pool"}, ("control_points", "far")),
        (
            "reach backwater",
            [valley],
            {"flow": ["50 m3/s", "900 m3/s"], "manning_n": 0.03},
            reservoir,
        ),
        ("storage contours", [survey], {}, reservoir),
        ("storage evaporation", [study.file(month=hours + 1, **months)], {}, reservoir),
        ("silting", [survey], {"full": "407 m", "area": "830 km2", "years": 2}, reservoir),
        ("spillway ogee", [], ogee, (*reservoir, "outlets", "saddle")),
    ):
        lines = tomllib.loads(study(words, *files, **options)["site_lines"])
        gone = dict.fromkeys(lines, "(none)")
        for key in reversed(place):
            lines, gone = {key: lines}, {key: gone}
        assert dam.edited(merged(merged(dam.document, gone), lines)).site != dam.site, words
