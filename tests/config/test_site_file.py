import copy
import json
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from forebay.config.advisories import advisories
from forebay.config.faults import SiteError
from forebay.config.loading import load_site
from forebay.errors import InputError
from plant import AUTOMATIC, GATED
from sites import BOX, HEAD, SLOPE, Bench, sample, site_file

TELEMETRY = """
[site]
name = "Upper valley"
timezone = "Europe/Zurich"
[mqtt]
url = "mqtt://127.0.0.1:1883"
[influxdb]
url = "http://127.0.0.1:8086"
database = "forebay"
[gauges.hill]
type = "rain-total"
unit = "mm"
wraps_at = "100 mm"
topic = "field/hill/rain"
"""
DAM = sample()


def faults(tmp_path, text):
    (tmp_path / "site.toml").write_text(text)
    with pytest.raises(InputError) as refusal:
        load_site(tmp_path)
    return str(refusal.value).replace(f"{tmp_path}/", "").splitlines()


def test_telemetry_alone_is_a_whole_site():
    loaded = site_file(TELEMETRY)
    assert loaded.site.gauges["hill"].wraps_at_mm == 100
    assert advisories(loaded) == []


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("level_gauge", "level_guage", 'not a known key; did you mean "level_gauge"?'),
        ('"gate-position"', '"gate-positon"', 'did you mean "gate-position"?'),
        ("[120, 20e6]", "[110, 5], [120, 4]", "row 4: storage does not rise"),
        ('top = "118 m"', 'top = "109 m"', "list zones from the bottom up"),
        ('top = "118 m"', 'top = "130 m"', "outside the storage table"),
        ('level_gauge = "pool"', 'level_gauge = "pol"', 'no "pol" in [gauges]; did you mean'),
        ('level_gauge = "pool"', 'level_gauge = "inflow"', "is a flow gauge"),
        ('["least"]', '["leest"]', 'has no rule "leest"'),
        ('"10 h"', "10", 'has no unit; write it like "10 s"'),
        ('"60 m3/s"', '"60 m"', "not a unit of flow"),
        ("[reservoirs.box]", '[reservoirs.box]\nto = "box"', "would flow in a loop, box -> box"),
        ('"10 h"', "10 h", "is not valid TOML"),
    ],
)
def test_each_fault_is_one_message(tmp_path, old, new, complaint):
    found = faults(tmp_path, BOX.replace(old, new, 1))
    assert complaint in found[0]
    assert len(found) == 1 or "positon" in new


def test_every_fault_is_listed_at_once_with_its_line(tmp_path):
    text = (
        HEAD + 'timezone = "Mars"\n[gauges.a]\ntype = "level"\nunitt = "m"\n'
        '[reaches.x]\nmethod = "lag"\nlag = "1 h"\nto = "y"\n'
        '[reaches.y]\nmethod = "lag"\nlag = "1 h"\nto = "x"\n'
    )
    assert [each.split(": ")[:2] for each in faults(tmp_path, text)] == [
        ["site.toml, line 3", "site.timezone"],
        ["site.toml, line 6", "gauges.a.unitt"],
        ["site.toml, line 10", "reaches.x.to"],
    ]


def test_a_unit_hydrograph_in_the_wrong_unit_is_refused(tmp_path):
    (found,) = faults(tmp_path, SLOPE.replace("m3/s/mm", "m3/s/cm"))
    assert "hold 0.1 times their unit depth" in found


def test_deep_nesting_is_refused(tmp_path):
    assert "nested over 20 deep" in faults(tmp_path, "a = " + "[" * 5000 + "]" * 5000)[0]


def test_rain_that_could_be_counted_twice_gets_a_warning():
    text = TELEMETRY.replace("rain-total", "rain-increment").replace('wraps_at = "100 mm"', "")
    (warning,) = advisories(site_file(text))
    assert "count its rain twice" in warning
    assert advisories(site_file(text + 'duplicates_by = "sequence"')) == []


def test_automatic_mode_on_one_level_gauge_gets_a_warning():
    def warned(text):
        return [each for each in advisories(site_file(text)) if "is the only one" in each]

    two = AUTOMATIC.replace('level_gauge = "pool"', 'level_gauge = ["pool", "radar"]')
    two = two.replace("[gauges]\n", '[gauges]\nradar = { type = "level", unit = "m" }\n')
    (warning,) = warned(AUTOMATIC)
    assert "reservoirs.box.level_gauge" in warning
    assert warned(GATED) == warned(two) == []


def test_a_crest_length_with_no_crest_gets_a_warning():
    text = GATED.replace("[reservoirs.box]\n", '[reservoirs.box]\ncrest_length = "80 m"\n')
    assert any("the dam has no crest" in each for each in advisories(site_file(text)))


def test_secrets_come_from_the_environment_or_a_file(tmp_path, monkeypatch):
    monkeypatch.setenv("TEST_PASSWORD", "one")
    (tmp_path / "token").write_text("two\n")
    text = TELEMETRY.replace("[mqtt]", '[mqtt]\npassword = { env = "TEST_PASSWORD" }')
    site = site_file(text.replace("[influxdb]", '[influxdb]\ntoken = { file = "token" }')).site
    assert site.mqtt.password.reveal(tmp_path) == "one"
    assert site.influxdb.token.reveal(tmp_path) == "two"


def test_a_secret_in_the_file_is_never_repeated(tmp_path):
    loaded = site_file(TELEMETRY.replace("[mqtt]", '[mqtt]\npassword = "hunter2"'))
    (warning,) = advisories(loaded)
    in_address = faults(tmp_path, TELEMETRY.replace("mqtt://", "mqtt://me:hunter2@"))
    assert "hunter2" not in json.dumps([repr(loaded.as_input(0)), repr(loaded.site), warning])
    assert "hunter2" not in in_address[0]


def places(node, path=()):
    if isinstance(node, dict | list):
        for key in node if isinstance(node, dict) else range(len(node)):
            yield (*path, key)
            yield from places(node[key], (*path, key))


EVERYTHING = site_file(
    (Path(__file__).parent / "everything.toml").read_text(),
    {"own.py": "class Own:\n def __init__(s, flow): pass\n def bounds(s, now): return 1, None"},
)
SITES = [DAM, sample("cascade"), sample("polder"), EVERYTHING]
WRONG = [-1, 0, 1e308, True, "", "x", "0 m", "1e300 m", "0 s", "0 m3/s", "0 %", [], [[]], {}, [{}]]


def run_or_refuse(loaded, place, value):
    """The first fault, or else how many events two steps gave."""
    node = document = copy.deepcopy(loaded.document)
    for key in place[:-1]:
        node = node[key]
    node[place[-1]] = value
    try:
        bench = Bench(loaded.edited(document))
    except SiteError as error:
        return error.faults[0].message
    levels = {"pool": 25 if loaded is DAM else 92, "inside": 69, "birch-pool": 245}
    for _ in range(2):
        bench.step(**dict.fromkeys(bench.engine.site.gauges, 0.5) | levels)
    return len(bench.events)


@settings(max_examples=150)
@given(
    st.sampled_from([(at, place) for at, s in enumerate(SITES) for place in places(s.document)]),
    st.sampled_from(WRONG),
)
def test_any_wrong_value_gives_a_site_that_runs_or_a_message(where, value):
    assert run_or_refuse(SITES[where[0]], where[1], value)


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ('at = "town"', 'at = "spring"', '"spring" is not downstream'),
        ('ignores = ["station"]', 'ignores = ["gates"]', "which the rules set"),
        ('rations = { low = "80 %" }', 'rations = { lo = "80 %" }', 'did you mean "low"'),
        ('top = "94 m"', 'top = "194 m"', "outside the storage table"),
        (', until = "90 m"', "", "give both or neither"),
        ('[["1 m", "30 %"]]', '[["2 m", "30 %"]]', "must run upward"),
        ("out_of_service = [2]", "out_of_service = [3]", "numbers from 1 to 2"),
        ('stop = "85 m"', 'stop = "89 m"', "must start above its stop"),
        ('design_head = "9 m"', "coefficient = 3.9", "if it is for feet, write 2.153"),
        ('over = "6 h", ', "", "over is for a rain gauge"),
        ("own.py:Own", "own.py:Owl", 'did you mean "Own"'),
        ("{ flow = 1 }", "{ flo = 1 }", "check its settings"),
        ('from = "2020-01-01"', 'from = "03/04/2020"', "day first or month first"),
    ],
)
def test_a_fault_in_a_manual_s_rules_is_named(old, new, complaint):
    with pytest.raises(SiteError) as refusal:
        site_file(EVERYTHING.text.replace(old, new), EVERYTHING.files)
    assert complaint in refusal.value.faults[0].message
