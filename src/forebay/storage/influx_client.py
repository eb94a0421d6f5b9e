"""One write to InfluxDB 1.x, 2.x or 3.x, and what it answered."""

import base64
import logging
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

_TIMEOUT_MS = 30_000


@dataclass(frozen=True)
class InfluxTarget:
    """A database for 1.x, or else a bucket."""

    url: str
    database: str | None = None
    retention_policy: str | None = None
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    bucket: str | None = None
    org: str | None = None
    token: str | None = field(default=None, repr=False)

    @property
    def name(self) -> str:
        parts = (self.url, self.org, self.bucket, self.database, self.retention_policy)
        return "/".join(filter(None, parts))


class Answer(NamedTuple):
    status: int
    reason: str = ""
    retry_after_s: float = 0.0


def preload() -> None:
    """The library takes most of a second to import, which is best spent off the event loop."""
    import influxdb_client.client.influxdb_client_async  # noqa: F401


class InfluxClient:
    def __init__(self, target: InfluxTarget) -> None:
        self._target = target

    async def __aenter__(self) -> Self:
        from influxdb_client.client.influxdb_client_async import InfluxDBClientAsync

        logging.getLogger("influxdb_client").setLevel(logging.CRITICAL)
        target = self._target
        self._client = InfluxDBClientAsync(
            target.url,
            token=target.token,
            org=target.org or "-",  # 3.x and 1.8 ignore it
            timeout=_TIMEOUT_MS,
            allow_redirects=False,
        )
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._client.close()

    async def write(self, lines: list[str]) -> Answer:
        """Raises ConnectionError where there was no answer."""
        target, body = self._target, "\n".join(lines).encode()
        if target.bucket:
            return await self._answer(self._client.write_api().write(target.bucket, record=body))
        where = [("db", target.database), ("rp", target.retention_policy)]
        return await self._answer(self._post("/write", [each for each in where if each[1]], body))

    async def create_database(self) -> Answer:
        """Only 1.x. It does nothing to a database that exists."""
        quoted = (self._target.database or "").replace("\\", "\\\\").replace('"', '\\"')
        return await self._answer(self._post("/query", [("q", f'CREATE DATABASE "{quoted}"')], b""))

    def _post(self, path: str, query: list[Any], body: bytes) -> Any:
        headers = {"Content-Type": "text/plain; charset=utf-8"}
        if self._target.username:
            pair = f"{self._target.username}:{self._target.password or ''}"
            headers["Authorization"] = "Basic " + base64.b64encode(pair.encode()).decode()
        return self._client.api_client.call_api(
            path, "POST", query_params=query, header_params=headers, body=body
        )

    async def _answer(self, request: Any) -> Answer:
        from aiohttp import ClientError
        from influxdb_client.rest import ApiException

        try:
            await request
        except ApiException as error:
            said = error.body.decode(errors="replace") if isinstance(error.body, bytes) else None
            reason = " ".join((said or str(error.body or error.reason)).split())
            for secret in filter(None, (self._target.password, self._target.token)):
                reason = reason.replace(secret, "...")
            wait = str(error.retry_after or "")
            return Answer(error.status or 0, reason[:300], float(wait) if wait.isdecimal() else 0.0)
        except (ClientError, TimeoutError) as error:
            cause = getattr(error, "os_error", None) or type(error).__name__
            raise ConnectionError(f"no answer ({cause})") from None
        return Answer(204)
