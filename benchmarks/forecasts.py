"""Times a forecast and a plan, in the middle of a storm on the sample sites."""

from dataclasses import replace
from unittest import mock

from measuring import median_s

from forebay.config.loading import load_site
from forebay.config.templates import template_folder
from forebay.engine.core import Engine
from forebay.forecast import planner
from forebay.forecast.forecaster import Forecaster
from forebay.records import Reading, Tick

START_S = 1762732800.0  # 10 November 2025
RAIN_MM_H, HOURS = 7.0, 10


def in_a_storm(template):
    site_file = load_site(template_folder(template))
    site, step_s = site_file.site, site_file.site.site.step_s
    levels_m = {n: r.usual_level_m(START_S, site.site.timezone) for n, r in site.reservoirs.items()}
    engine = Engine(replace(site_file.as_input(START_S), routed_from_m=levels_m))
    for at in range(1, round(HOURS * 3600 / step_s) + 1):
        time_s, depth_mm = START_S + at * step_s, RAIN_MM_H * step_s / 3600
        for name, gauge in site.gauges.items():
            if gauge.type in ("rain-increment", "rain-total"):
                value = depth_mm * (at if gauge.type == "rain-total" else 1)
                engine.feed(Reading(name, value, time_s, time_s, unit="mm"))
        engine.feed(Tick(time_s))
    return engine.outset()


def figures():
    for template, dams in (("dam", "one dam"), ("cascade", "three dams")):
        for job, span_s in of_site(in_a_storm(template), dams):
            yield job, f"{span_s:.3f} s"


def of_site(outset, dams):
    forecaster = Forecaster(outset.site)
    with mock.patch.object(planner, "best_releases_m3s", wraps=planner.best_releases_m3s) as solve:
        forecaster.forecast(outset)
    problem = solve.call_args.args
    with mock.patch("forebay.forecast.forecaster.best_plan", return_value=None):
        yield (
            f"A 72 h forecast of {dams}, 200 members and the dry case",
            median_s(lambda: forecaster.forecast(outset)),
        )
    yield (
        "The same, with a plan and its check by routing",
        median_s(lambda: forecaster.forecast(outset)),
    )
    yield (
        f"Solving that 72-step plan for {dams}",
        median_s(lambda: planner.best_releases_m3s(*problem)),
    )
