"""Calibration and hindcasts through their commands, on real rivers and made-up ones."""

import json
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from forebay.config.calibrations import read_calibration
from forebay.forecast.calibration import calibrate
from forebay.forecast.forecaster import Forecaster
from forebay.forecast.hindcast import hindcast
from forebay.forecast.outset import WhatIf
from forebay.forecast.parameter_search import search
from forebay.formats.hourly import HourlyRecord
from forebay.hydrology import potential_evaporation
from forebay.hydrology.gr4h import Gr4h
from forebay.records import iso_time
from references import columns, data_folder
from sites import HEAD, START_S, Bench, site_file

SPLITS = {
    "sieve-fornacina": ("830 km2", "1992-07-01", "1994-07-01"),
    "hupsel-brook": ("6.5 km2", "2011-04-01", "2012-05-01"),
}
LEADS_H = [1, 3, 6, 12, 24]


@pytest.mark.parametrize(
    "river", [pytest.param("sieve-fornacina", marks=pytest.mark.long), "hupsel-brook"]
)
def test_later_years_against_the_baselines(forebay, tmp_path, river):
    (area, start, end), folder = SPLITS[river], data_folder(river)
    record, model, out = folder / "hourly.csv", tmp_path / "model.toml", tmp_path / "cast.csv"
    assert (
        forebay(
            "calibrate", record, "--area", area, "--from", start, "--to", end, "--out", model
        ).status
        == 0
    )
    measured, baselines = (
        columns(record.read_text()),
        columns((folder / "baselines.csv").read_text()),
    )
    hours = {f"{time}Z": at for at, time in enumerate(measured["time"])}
    for rain, baseline in (("observed", "gr4h_updated"), ("none", "persistence")):
        said = forebay(
            "hindcast",
            record,
            "--model",
            model,
            "--from",
            end,
            "--rain",
            rain,
            "--out",
            out,
            "--json",
        )
        cast = columns(out.read_text())
        due = np.array([hours[each] for each in cast["issued"]]) + cast["lead_h"].astype(int)
        observed = np.append(measured["flow_m3s"], [np.nan] * 24)[due]
        cast = {
            key: each[~np.isnan(observed)] for key, each in (cast | {"observed": observed}).items()
        }
        misses = cast["flow_m3s"] - cast["observed"]
        rmse_m3s = [np.sqrt(np.mean(misses[cast["lead_h"] == each] ** 2)) for each in LEADS_H]
        ratios = rmse_m3s / baselines[f"{baseline}_test_rmse_m3s"]
        assert ratios.max() < 1
        assert np.exp(np.log(ratios).mean()) <= 0.85
        inside = (cast["low_m3s"] <= cast["observed"]) & (cast["observed"] <= cast["high_m3s"])
        assert 0.72 <= inside.mean() <= 0.88
        for flows_m3s in (cast["flow_m3s"], cast["observed"]):
            assert inside[flows_m3s >= np.quantile(flows_m3s, 0.9)].mean() >= 0.65
        printed = [each["persistence_rmse_m3s"] for each in json.loads(said.out)["leads"]]
        assert_allclose(printed, baselines["persistence_test_rmse_m3s"], rtol=0.002)


TRUE = np.array([[180.0, -0.3, 35.0, 2.5]])
HOURS, FITTED = 4000, 3000


@pytest.fixture(scope="module")
def brook():
    """36 km2 in the south, with showers, a daily melt that GR4H knows nothing of, and gaps."""
    chance, times_s = np.random.default_rng(1), START_S + 3600.0 * np.arange(1, HOURS + 1)
    showers = np.convolve(chance.random(HOURS) < 0.02, np.ones(6), "same")
    rain_mm = (showers * chance.exponential(2.0, HOURS)).round(1)
    pet_mm = potential_evaporation.hourly_mm(potential_evaporation.monthly_mm_d(700, -45), times_s)
    flow_m3s = 10 * Gr4h(TRUE).simulate(rain_mm, pet_mm)[:, 0] + 0.15 * (
        1 + np.sin(times_s * np.pi / 43200)
    )
    flow_m3s *= chance.normal(1, 0.005, HOURS)
    flow_m3s[1500:1600] = rain_mm[2000:2030] = np.nan
    return HourlyRecord(times_s, rain_mm, flow_m3s, np.full(HOURS, np.nan))


@pytest.fixture(scope="module")
def model(brook):
    return calibrate(brook, 36e6, brook.times_s[800], brook.times_s[FITTED], 700.0)[0]


def test_the_search_finds_the_parameters_that_made_a_record(brook):
    rain_mm, pet_mm = np.nan_to_num(brook.rain_mm), np.full(HOURS, 0.08)
    flow_mm = Gr4h(TRUE).simulate(rain_mm, pet_mm)[:, 0]
    assert_allclose(search(rain_mm, pet_mm, flow_mm, lambda done: None)[0], TRUE[0], rtol=0.001)


def test_the_seasons_are_found_and_the_model_file_holds_it_all(model):
    assert np.argmax(model.evaporation_mm_d) in (0, 11)
    assert read_calibration("m", model.as_toml()).model_dump() == model.model_dump()


@pytest.mark.parametrize("blind", [False, True])
def test_changing_later_flows_changes_no_earlier_forecast(brook, model, blind):
    later = np.arange(HOURS) > 3500
    other = replace(brook, flow_m3s=np.where(later, 3 * brook.flow_m3s, brook.flow_m3s))
    other = replace(other, rain_mm=other.rain_mm + 5 * later * blind)
    one, two = (
        hindcast(each, model, brook.times_s[3400], LEADS_H, blind) for each in (brook, other)
    )
    for key in ("flow_m3s", "low_m3s", "high_m3s"):
        assert np.array_equal(getattr(one, key)[:, :101], getattr(two, key)[:, :101])
        assert (getattr(one, key)[:, 101] != getattr(two, key)[:, 101]).all()


@pytest.mark.parametrize("fault", ["silent", "zero", "spike"])
def test_a_failed_gauge_widens_the_band_and_poisons_nothing(brook, model, fault):
    peak = FITTED + int(brook.flow_m3s[FITTED:-200].argmax())
    flow_m3s, hours = brook.flow_m3s.copy(), 1 if fault == "spike" else 4
    flow_m3s[peak : peak + hours] = {"silent": np.nan, "zero": 0.0, "spike": 9000.0}[fault]
    sound, failed = (
        hindcast(each, model, brook.times_s[peak], [3], False)
        for each in (brook, replace(brook, flow_m3s=flow_m3s))
    )
    during, long_after = np.s_[0, :hours], np.s_[0, hours + 25 :]
    assert (failed.low_m3s[during] < sound.flow_m3s[during]).all()
    assert (sound.flow_m3s[during] < failed.high_m3s[during]).all()
    assert_allclose(failed.flow_m3s[long_after], sound.flow_m3s[long_after], rtol=1e-9)
    assert np.diff([(each.high_m3s - each.low_m3s)[0, hours - 1] for each in (sound, failed)]) > 0


def test_the_live_service_forecasts_as_the_hindcast_does(brook, model):
    text = HEAD + (
        'step = "1 h"\n[gauges]\n'
        'rain = { type = "rain-increment", unit = "mm", interval = "1 h" }\n'
        'flow = { type = "flow", unit = "m3/s" }\n[catchments.brook]\narea = "36 km2"\n'
        'rain = ["rain"]\nflow_gauge = "flow"\nmodel = "m"\nwetness = "50 %"\n'
    )
    bench, last = Bench(site_file(text, {"m": model.as_toml()})), int(brook.rain_mm[:400].argmax())
    for rain_mm, flow_m3s in zip(
        brook.rain_mm[: last + 1].tolist(), brook.flow_m3s.tolist(), strict=False
    ):
        bench.step(rain=rain_mm, flow=flow_m3s)
    to_come = 3600.0 * np.arange(25), np.cumsum([0, *brook.rain_mm[last + 1 : last + 25]])
    outset = bench.engine.outset()
    live = Forecaster(outset.site).forecast(outset, WhatIf(rain_mm=to_come)).series[0]
    cast = hindcast(brook.between(0, outset.time_s + 9e4), model, outset.time_s, LEADS_H, False)
    assert_allclose(np.take(live.median, LEADS_H), cast.flow_m3s[:, 0], rtol=1e-3)
    assert_allclose(np.take(live.high, LEADS_H), cast.high_m3s[:, 0], rtol=0.01)
    assert_allclose(np.take(live.low, LEADS_H), cast.low_m3s[:, 0], rtol=0.01)


@pytest.fixture
def written(brook, tmp_path):
    def write(heading="time,rain_mm,flow_m3s", every=1, hours=1700):
        rows = zip(map(iso_time, brook.times_s), brook.rain_mm, brook.flow_m3s, strict=True)
        lines = [
            ",".join(map(str, row)).replace("nan", "-9999") for row in list(rows)[:hours:every]
        ]
        (tmp_path / "<b>.csv").write_text("\n".join([heading, *lines]))
        return tmp_path / "<b>.csv"

    return write


def test_calibrate_writes_a_model_and_a_report(forebay, written, tmp_path):
    said = forebay(
        "calibrate",
        written(),
        "--area",
        "36 km2",
        "--latitude",
        "-45",
        "--out",
        tmp_path / "m.json",
    )
    assert 'model = "m.json"' in said.out
    assert "100 impossible values" in said.err
    assert json.loads((tmp_path / "m.json").read_text())["area_km2"] == 36
    assert "<h1>Calibration of &lt;b&gt;.csv</h1>" in (tmp_path / "m.html").read_text()
    assert "flatter" in forebay("hindcast", written(), "--model", tmp_path / "m.json").err


@pytest.mark.parametrize(
    ("record", "options", "complaint"),
    [
        ({"every": 24}, [], "has a row every 1 d"),
        ({"hours": 900}, [], "at least 720 are needed"),
        ({"heading": "time,rain,flow_m3s"}, [], '--unit "rain=UNIT"'),
        ({}, ["--area", "36 ha"], "check --area"),
        ({}, ["--from", "2030-01-01"], "runs from 2026-01-05"),
    ],
)
def test_what_cannot_be_calibrated_is_refused(
    forebay, written, tmp_path, record, options, complaint
):
    said = forebay(
        "calibrate", written(**record), "--area", "36 km2", "--out", tmp_path / "m", *options
    )
    assert (said.status, complaint in said.err) == (2, True)
    assert len(list(tmp_path.iterdir())) == 1


def test_a_damaged_or_later_model_is_refused(forebay, written, model, tmp_path):
    for old, new, complaint in (
        ("format = 1", "format = 2", "upgrade"),
        ("trend =", "x =", "centre.x"),
    ):
        (tmp_path / "m").write_text(model.as_toml().replace(old, new))
        assert complaint in forebay("hindcast", written(), "--model", tmp_path / "m").err
