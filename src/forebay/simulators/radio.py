"""The senders on MQTT: gauges, the PLC and a weather service."""

import asyncio
import json
import random
from collections import defaultdict
from collections.abc import Callable, Mapping
from contextlib import suppress

import aiomqtt

from forebay.errors import LinkError
from forebay.records import iso_time
from forebay.simulators.cables import garbled
from forebay.simulators.instruments import Bucket, Instrument
from forebay.simulators.messages import payload_of, topic_of
from forebay.simulators.valley import Valley

_BOUNCE_S = 0.01


class Radio:
    def __init__(
        self, valley: Valley, instruments: Mapping[str, Instrument], prefix: str, retains: bool
    ) -> None:
        """Where it `retains`, a reader that comes late still learns how the gates stand."""
        self._valley, self._instruments, self._prefix = valley, instruments, prefix
        self._retains, self._chance = retains, random.Random(valley.setting.seed)
        senders: dict[str, list[str]] = {}
        for name, each in instruments.items():
            if (gauge := each.gauge).topic:
                key = repr((gauge.topic, gauge.device, gauge.payload, gauge.match))
                senders.setdefault(key, []).append(name)
        self.senders = list(senders.values())  # the gauges that share each message
        self.keeping: list[str] = []
        self.garbling: dict[str, list[float]] = defaultdict(list)
        self.published = 0
        self.sent: list[tuple[str, float]] = []  # each reading that went whole, with its stamp
        self._kept: list[tuple[list[str], float, str]] = []
        self._counts: dict[str, int] = defaultdict(int)
        self._told: dict[str, list[float]] = {}
        self.client: aiomqtt.Client | None = None

    def speaks_on_change(self, names: list[str]) -> bool:
        gauges = [self._instruments[each].gauge for each in names]
        kinds = ("gate-position", "contact", "load")
        return all(each.type in kinds and not each.interval_s for each in gauges)

    async def report(self, names: list[str], only_a_change: bool = False) -> None:
        instruments = [self._instruments[each] for each in names]
        if any(each.mute for each in instruments):
            return
        first, time_s = instruments[0], self._valley.time_s + sum(instruments[0].skews_s)
        tips = isinstance(first, Bucket) and first.gauge.type == "rain-tips" and len(names) == 1
        bounced = isinstance(first, Bucket) and tips and first.bounces > 0
        numbers = [each() for each in instruments]
        if (tips and not numbers[0]) or (only_a_change and numbers == self._told.get(names[0])):
            return
        self._told[names[0]] = numbers
        await self._say(names, numbers, time_s)
        if isinstance(first, Bucket) and bounced:
            await self._say(names, [first.on_the_wire(first.bucket_mm)], time_s + _BOUNCE_S)

    async def _say(self, names: list[str], numbers: list[float], time_s: float) -> None:
        gauges = [self._instruments[each].gauge for each in names]
        payload = payload_of(
            list(zip(gauges, numbers, strict=True)), time_s, self._counts[names[0]]
        )
        self._counts[names[0]] += 1
        if set(names) & set(self.keeping):
            self._kept.append((names, time_s, payload))
        else:
            await self._send(names, time_s, payload)

    async def send_what_was_kept(self) -> None:
        kept, self._kept = self._kept, []
        for names, time_s, payload in kept:
            if set(names) & set(self.keeping):
                self._kept.append((names, time_s, payload))
            else:
                await self._send(names, time_s, payload)

    async def _send(self, names: list[str], time_s: float, payload: str) -> None:
        shares = [share for name in names for share in self.garbling.get(name, ())]
        if (data := garbled(payload.encode(), shares, self._chance)) == payload.encode():
            self.sent += [(name, time_s) for name in names]
        topic = topic_of(self._instruments[names[0]].gauge)
        await self._publish(topic, data, self.speaks_on_change(names))

    async def foretell(self, source: str) -> None:
        valley, outlook = self._valley, self._valley.setting.rain_forecast
        first_s = valley.time_s // 3600 * 3600
        ends_s = [first_s + 3600 * hour for hour in range(1, round(outlook.ahead_s / 3600) + 1)]
        depths_mm = (valley.rain_between_mm(each - 3600, each) * outlook.gives for each in ends_s)
        body = {"issued": iso_time(valley.time_s), "time": list(map(iso_time, ends_s))}
        text = json.dumps(body | {"rain_mm": [round(each, 2) for each in depths_mm]})
        await self._publish(f"forecasts/{source}", text.encode(), True)

    async def _publish(self, topic: str, data: bytes, stands: bool) -> None:
        assert self.client
        try:
            await self.client.publish(self._prefix + topic, data, 1, stands and self._retains)
        except aiomqtt.MqttError as error:
            raise LinkError(f"the twin has lost its broker: {error}") from None
        self.published += 1

    async def listen(self, ears: Mapping[str, Callable[[bytes], None]]) -> asyncio.Task[None]:
        """`ears` are by their whole topics."""
        client = self.client
        assert client

        async def pass_on() -> None:
            with suppress(aiomqtt.MqttError):  # the next report says so
                async for message in client.messages:
                    if not message.retain:
                        ears[message.topic.value](message.payload)

        if ears:
            await client.subscribe([(each, 1) for each in ears])
        return asyncio.create_task(pass_on())
