"""How the service is doing, for Prometheus."""

import asyncio
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from typing import get_args

from fastapi import APIRouter, HTTPException, Request, Response
from prometheus_client import CONTENT_TYPE_LATEST, CollectorRegistry, ProcessCollector
from prometheus_client import generate_latest as as_text
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from forebay import __version__
from forebay.console import views
from forebay.console.access import Running, is_trusted
from forebay.operator.service import Service
from forebay.records import Alarm, Priority
from forebay.storage.folder import free_bytes

router = APIRouter(tags=["state"])


def _one(name: str, says: str, value: float) -> Metric:
    return GaugeMetricFamily(f"forebay_{name}", says, value)


def _each(name: str, says: str, label: str, values: Mapping[str, float]) -> Metric:
    kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
    family = kind(f"forebay_{name}", says, labels=[label])
    for key, value in values.items():
        family.add_metric([key], value)
    return family


class _ServiceCollector(Collector):
    def __init__(self, service: Service) -> None:
        # Copied here, since the event loop may change them while a thread collects.
        self._service, self._links = service, service.all_links
        self._alarms = [e for e in service.outbound.states.values() if isinstance(e, Alarm)]
        self._unsent = {n: len(each.waiting) for n, each in service.outbound.outboxes.items()}

    def collect(self) -> Iterable[Metric]:
        service, links = self._service, self._links
        yield _each("info", "Always 1", "version", {__version__: 1})
        yield _one("ready", "Whether it has started", service.ready)
        yield _one("last_step_timestamp_seconds", "The end of the last step", service.stepped_s)
        yield from self._storage()
        up = {each.name: each.up and not each.problem for each in links}
        yield _each("link_up", "Whether a link works", "link", up)
        stored, refused = {e.name: e.readings for e in links}, {e.name: e.refused for e in links}
        yield _each("readings_total", "Readings stored", "link", stored)
        yield _each("refused_readings_total", "Readings over their limit", "link", refused)
        gauges = service.look_from_a_thread(lambda e: views.gauges_of(e, service.clock.now_s()))
        ages_s = {name: each.age_s for name, each in gauges.items() if each.age_s is not None}
        yield _each("gauge_age_seconds", "Since a gauge's last value", "gauge", ages_s)
        counts = Counter(each.priority for each in self._alarms if each.abnormal)
        abnormal = {priority: counts[priority] for priority in get_args(Priority)}
        yield _each("abnormal_alarms", "Alarms whose cause stands", "priority", abnormal)
        yield _each("unsent_messages", "Messages that wait", "contact", self._unsent)

    def _storage(self) -> Iterator[Metric]:
        service, journal = self._service, self._service.journal
        yield _one("journal_writable", "Whether the last write worked", not service.journal_fault)
        yield _one("journal_bytes", "The journal's size", journal.path.stat().st_size)
        yield _one("disk_free_bytes", "Room on the journal's disk", free_bytes(service.folder))
        if sink := service.sink:
            behind = journal.last_event - journal.cursor(sink.cursor_name)
            yield _one("influxdb_backlog_events", "Events not yet sent to InfluxDB", behind)


@router.get("/metrics", response_class=Response)
async def metrics(request: Request, service: Running) -> Response:
    """From another machine it needs a token."""
    if not is_trusted(request):
        mend = 'give a token; "forebay user token" makes one'
        raise HTTPException(401, mend, {"WWW-Authenticate": "Bearer"})
    ProcessCollector(registry=(registry := CollectorRegistry()))
    registry.register(_ServiceCollector(service))
    return Response(await asyncio.to_thread(as_text, registry), media_type=CONTENT_TYPE_LATEST)
