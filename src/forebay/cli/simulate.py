"""forebay simulate"""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from forebay.cli.options import OtherBroker, Real, SitePath, pairs, reading_option, require_unused
from forebay.errors import InputError, suggest

if TYPE_CHECKING:
    from forebay.drills.scenario import Drill
    from forebay.simulators.wiring import Wiring

_TELL_EVERY_S = 10.0  # of real time


def simulate(
    site: SitePath,
    scenario: Annotated[str, Argument(metavar="SCENARIO", help="A file, or a built-in drill.")],
    speed: Annotated[float, Option(min=0.01, max=10_000, help="Times real time.")] = 1.0,
    out: Annotated[
        Path | None,
        Option(
            metavar="DIR", help='A new folder, for a site that "forebay run" can read these by.'
        ),
    ] = None,
    place: Annotated[
        list[str] | None,
        Option(metavar="PORT=WHERE", help="Answer on this serial device, or socket://HOST:PORT."),
    ] = None,
    tcp: Annotated[bool, Option("--tcp", help="Use TCP ports in place of ptys.")] = False,
    listen: Annotated[
        str, Option(metavar="ADDRESS", help="This machine's own, for TCP ports and the broker.")
    ] = "127.0.0.1",
    mqtt: OtherBroker = None,
    prefix: Annotated[
        str | None, Option(help="Put before each topic. [default: none on the built-in broker]")
    ] = None,
    real: Real = None,
    crew: Annotated[
        bool, Option(help="Move gates that have no actuator as Forebay advises.")
    ] = True,
) -> None:
    """Run a site's instruments alone, for another process or machine to read."""
    import asyncio
    from contextlib import suppress
    from tempfile import TemporaryDirectory

    from forebay.config.links import check_broker_url, check_own_topic, check_port_url
    from forebay.drills.running import with_real
    from forebay.drills.scenario import load_drill
    from forebay.simulators.wiring import Wiring

    require_unused("--out", out)
    drill, places = load_drill(scenario, site), pairs("--place", place, "dam-bus=/dev/ttyUSB2")
    wired = [n for n, each in drill.site_file.site.ports.items() if hasattr(each, "baud")]
    with reading_option("--place"):
        for name, where in places.items():
            if name not in wired:
                raise InputError(f'the site has no serial port "{name}"; {suggest(name, wired)}')
            check_port_url(where)
    with reading_option("--mqtt"):
        broker_url = check_broker_url(mqtt) if mqtt else None
    with reading_option("--prefix"):
        check_own_topic(f"{prefix}a")
    with reading_option("--real"):
        wiring = Wiring(speed, broker_url, prefix, tcp, listen, places)
        wiring = with_real(wiring, drill.site_file, real or ())
        if speed != 1 and wiring.real - {"mqtt"}:
            raise InputError("real hardware keeps real time; leave out --speed")
    with TemporaryDirectory(prefix="forebay-") as folder, suppress(KeyboardInterrupt):
        asyncio.run(_simulate(drill, wiring, out or Path(folder), crew))


async def _simulate(drill: "Drill", wiring: "Wiring", folder: Path, crew: bool) -> None:
    import asyncio
    import signal
    import threading
    import time
    from contextlib import suppress

    from forebay.clock import ScaledClock
    from forebay.drills import bench
    from forebay.drills.running import cautions
    from forebay.drivers.protocol import together
    from forebay.simulators.twin import Twin

    loop, began_s, speed = (
        asyncio.get_running_loop(),
        float(round(time.time())),
        wiring.speed or 1.0,
    )
    # In real time the date is today's, so that a real logger's clock agrees.
    clock = ScaledClock(
        start_s := began_s if speed == 1 else drill.scenario.start_s, began_s, speed
    )
    stop = asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        with suppress(NotImplementedError):  # Windows has only Ctrl-C, which needs no handler
            loop.add_signal_handler(number, stop.set)

    def say(text: str) -> None:
        print(text, flush=True)

    def obey(line: str) -> None:
        try:
            say(bench.obey(twin, drill.site_file, line))
        except InputError as error:
            print(error, file=sys.stderr, flush=True)

    def read_lines() -> None:
        # Not sys.stdin, whose lock this thread would still hold when Python exits.
        with suppress(OSError, RuntimeError), open(0, errors="replace", closefd=False) as typed:
            while line := typed.readline(2000):
                loop.call_soon_threadsafe(obey, line)

    async def play() -> None:
        while (now_s := clock.now_s()) < (end_s := start_s + drill.scenario.lasts_s):
            await twin.run_until(min(now_s + _TELL_EVERY_S * speed, end_s))
            say(next(bench.status(twin)))
        say("The scenario is over.")

    async def wait_for_a_signal() -> None:
        await stop.wait()

    async with Twin(drill.site_file, drill.scenario, wiring, clock, start_s) as twin:
        twin.crew_follows_advice = crew
        await twin.advance_to(clock.now_s())
        for name, url in twin.urls.items():
            say(f"ports.{name}: {url}")
        assert twin.site_file.site.mqtt
        say(f"mqtt: {twin.site_file.site.mqtt.url}" + f", under {twin.prefix}" * bool(twin.prefix))
        for line in [*cautions(wiring), *twin.notes]:
            say(line)
        say(f"To read them: forebay run {bench.write_site(twin, folder, began_s).parent}")
        say(bench.HELP)
        if hasattr(signal, "SIGTTIN"):  # or a job in the background would be stopped for reading
            signal.signal(signal.SIGTTIN, signal.SIG_IGN)
        threading.Thread(target=read_lines, daemon=True).start()
        await together(play(), wait_for_a_signal())
