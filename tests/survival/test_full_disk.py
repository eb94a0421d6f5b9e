import json
import resource
import subprocess
import time
from contextlib import suppress

import httpx
import pytest

from field import Radio, audited, told, values
from forebay.storage.people import People
from plant import CALM, GATED
from servers import Forebay, wait_for

PASSWORD = "a long password"


class Disk:
    """A small tmpfs where one may be mounted. Elsewhere, a limit on the size of files."""

    def __init__(self, folder):
        folder.mkdir()
        mount = ["mount", "-t", "tmpfs", "-o", "size=128m", "tmpfs", folder]
        self.folder = folder
        self.is_real = subprocess.run(mount, capture_output=True, check=False).returncode == 0

    def fill(self, service):
        if not self.is_real:
            resource.prlimit(service.process.pid, resource.RLIMIT_FSIZE, (1, -1))
            return
        with suppress(OSError), (self.folder / "junk").open("ab", buffering=0) as junk:
            while junk.write(bytes(2**20)):
                pass

    def empty(self, service):
        (self.folder / "junk").unlink(missing_ok=True)
        resource.prlimit(service.process.pid, resource.RLIMIT_FSIZE, (-1, -1))


@pytest.fixture
def disk(tmp_path):
    yield (disk := Disk(tmp_path / "data"))
    if disk.is_real:
        subprocess.run(["umount", "--lazy", disk.folder], check=True)


def test_alarms_and_stop_go_on_and_nothing_is_lost(tmp_path, disk, mosquitto, recipients):
    text = GATED.replace('clearance = "2 min"', 'clearance = "1 s"')
    for name in CALM:
        text = text.replace(f"\n{name} = {{ type", f'\n{name} = {{ topic = "{name}", type')
    (tmp_path / "site.toml").write_text(f'{text}[mqtt]\nurl = "{mosquitto.url}"\n')
    People(disk.folder).add("ann", "operator", PASSWORD)
    service = Forebay(tmp_path)
    service.environment = dict.fromkeys(["DUTY", "DEPUTY"], recipients.start().hook_url)

    def orders():
        return [(each.topic, json.loads(each.payload)["action"]) for each in radio.heard]

    def until_told(words, level_m):
        # The second session hears only what is sent once it has begun.
        radio.read("pool", level_m)
        sent_m.append(level_m)
        time.sleep(0.1)
        return told(recipients, words)

    api = httpx.Client(
        base_url=f"http://127.0.0.1:{service.port}/api/",
        headers={"X-Requested-With": "a test"},
        trust_env=False,
    )
    with Radio(mosquitto, "set/1", "set/2") as radio, service, api:
        for name, value in CALM.items():
            radio.read(name, value)
        wait_for(lambda: values(disk.folder, "load") and (disk.folder / "reserve").exists())
        sent_m = values(disk.folder, "pool")

        disk.fill(service)
        wait_for(lambda: until_told("journal is not working", 110.0))
        assert service.health()[0] == 503
        wait_for(lambda: until_told("118.50 m", 118.5))
        api.post("login", json={"name": "ann", "password": PASSWORD}).raise_for_status()
        assert api.post("notes", json={"text": "On shift"}).status_code == 503
        radio.heard.clear()
        api.post("reservoirs/box/stop", json={}).raise_for_status()
        wait_for(lambda: {("set/1", "stop"), ("set/2", "stop")} <= set(orders()))

        if disk.is_real:  # and the power fails, while it is still full
            service.kill()
            service.start()
            assert "under 100 MB free" in str(service.health()[1]["problems"])
            wait_for(lambda: 118.5 in values(disk.folder, "pool"))
            disk.fill(service)
            wait_for(lambda: until_told("", 118.6) and service.health()[0] == 503)

        disk.empty(service)
        wait_for(lambda: service.health()[0] == 200)
        wait_for(lambda: len(values(disk.folder, "pool")) >= len(sent_m))
        assert service.stop() == 0
    assert values(disk.folder, "pool") == sent_m
    audited(disk.folder)
