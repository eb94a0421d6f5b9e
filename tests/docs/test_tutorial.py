import re
import tomllib
from pathlib import Path

import pytest
import tomli_w

from forebay.config.loading import merged
from manual import ROOT, blocks, commands
from references import columns

pytestmark = pytest.mark.slow


def paste(block, site):
    document = tomllib.loads(site.read_text())
    for section, name, keys in re.findall(r"\[(\w+)\.(\S+)\] +# in place of (.+)", block):
        for key in keys.split(", "):
            del document[section][name][key]
    site.write_text(tomli_w.dumps(merged(document, tomllib.loads(block))))


def test_the_tutorial_ends_in_a_site_that_passes_its_drills(forebay, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    said = ""
    for language, block in blocks(ROOT / "docs" / "tutorial.md"):
        if language == "toml":
            assert [each for each in re.findall(r"^\w.+", block, re.M) if each not in said] == []
            paste(block, Path("site.toml"))
            continue
        for program, *arguments in commands(block):
            if program == "cd":
                monkeypatch.chdir(*arguments)
            else:
                status, out, err = forebay(*arguments)
                assert status == 0, out + err
                said += out + err
    assert "2 of 2 passed" in said
    assert "too little freeboard" not in said
    assert columns(Path("rule-curve.csv").read_text())["level_m"].min() > 402
    inflow_m3s = float(re.search(r"as built +(\d+)", said)[1])
    low_m3s, high_m3s = map(float, re.search(r"\n +100 +\S+ +(\S+) +(\S+)\n", said).groups())
    assert low_m3s < inflow_m3s < high_m3s
    assert abs(inflow_m3s - 1050) < 50
