import subprocess
import sys
import zipfile

from hatchling.builders.wheel import WheelBuilder

from manual import ROOT


def test_the_wheel_holds_every_file_of_the_package_and_works_without_the_checkout(tmp_path):
    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(tmp_path / "packages")
        held = set(archive.namelist())
    files = (e for e in (ROOT / "src").rglob("*") if e.is_file() and e.suffix != ".pyc")
    assert {each.relative_to(ROOT / "src").as_posix() for each in files} - held == set()

    def run(*arguments):
        done = subprocess.run(
            [sys.executable, *arguments], cwd=tmp_path / "packages", capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    assert str(tmp_path) in run("-c", "import forebay; print(forebay.__file__)")
    assert "Wrote 7" in run("-m", "forebay", "dashboards", ROOT / "deploy/site", "--out", "grafana")
