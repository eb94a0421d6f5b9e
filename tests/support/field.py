"""Gauges on a real broker, and what a service in another process has made of them."""

import json
import threading
import time
from contextlib import closing

from paho.mqtt.client import CallbackAPIVersion, Client

from forebay.operator.audit import audit
from forebay.operator.recorder import stored_measurements
from forebay.storage.journal import Journal
from servers import PATIENCE_S, wait_for
from sites import HEAD


def river(mosquitto, recipients=None, more=""):
    """A stage with an alarm at 4 m, and a rain gauge. Each is on the topic of its name."""
    text = f"""{HEAD}step = "1 s"
[mqtt]
url = "{mosquitto.url}"
[gauges.stage]
type = "level"
unit = "m"
topic = "stage"
[gauges.hill]
type = "rain-increment"
unit = "mm"
topic = "hill"
duplicates_by = "time"
[alarms.stage.high]
above = "4 m"
priority = "high"
"""
    if recipients:
        text += (
            f'[contacts.duty]\nwebhook = "{recipients.hook_url}"\n[callout]\ncontacts = ["duty"]\n'
        )
    return text + more


class Radio:
    """It keeps what it hears on the topics that it listens to."""

    def __init__(self, mosquitto, *topics, user=None):
        self.heard, self._client = [], Client(CallbackAPIVersion.VERSION2)
        self._client.on_message = lambda _, __, message: self.heard.append(message)
        self._client.username_pw_set(user)
        self._client.reconnect_delay_set(0.05, 0.2)
        self._client.max_inflight_messages_set(1000)
        self._client.connect("127.0.0.1", mosquitto.port)
        self._client.loop_start()
        subscribed = threading.Event()
        self._client.on_subscribe = lambda *_: subscribed.set()
        for topic in topics:
            self._client.subscribe(topic, 1)
            assert subscribed.wait(PATIENCE_S)
            subscribed.clear()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._client.disconnect()
        self._client.loop_stop()

    def post(self, topic, payload, qos=1):
        return self._client.publish(topic, payload, qos)

    def send(self, topic, payload):
        """Returns once the broker has accepted it."""
        wait_for(self._client.is_connected)
        (sent := self.post(topic, payload)).wait_for_publish(PATIENCE_S)
        assert sent.is_published()

    def read(self, gauge, value, time_s=None):
        self.send(gauge, json.dumps({"time": round(time_s or time.time(), 3), "value": value}))


class Drizzle(threading.Thread):
    """For as long as its `with` block, it calls `send` with 0, 1, 2 and so on."""

    def __init__(self, send, apart_s):
        super().__init__(daemon=True)
        self._send, self._apart_s, self._done = send, apart_s, threading.Event()
        self.sent, self._error = 0, None

    def run(self):
        try:
            while not self._done.wait(self._apart_s):
                self._send(self.sent)
                self.sent += 1
        except BaseException as error:
            self._error = error

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self._done.set()
        self.join()
        if self._error:
            raise self._error

    def go_on(self, count=20):
        until = self.sent + count
        wait_for(lambda: self.sent >= until)


def stored(folder, gauge=None):
    with closing(Journal(folder, write=False)) as journal:
        return [each for each in stored_measurements(journal) if gauge in (None, each.gauge)]


def values(folder, gauge):
    return [each.value for each in stored(folder, gauge)]


def audited(folder):
    with closing(Journal(folder, write=False)) as journal:
        found = audit(journal, "", lambda _: None)
    assert found.passed, found
    assert not found.set_aside
    return found


def told(recipients, words):
    return [each for each in recipients.posts if words in f"{each['title']} {each['text']}"]
