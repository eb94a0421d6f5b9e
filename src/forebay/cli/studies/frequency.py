"""Floods by return period, and risk over a life."""

from pathlib import Path
from typing import Annotated, Literal

import numpy as np
from typer import Argument, Option

from forebay.cli.options import pairs, reading_option
from forebay.cli.study_desk import Desk, about, whole_rows
from forebay.cli.study_options import amount, number, parse_amount, parse_number, share
from forebay.errors import InputError
from forebay.formats.peaks import historical, read_peaks
from forebay.hydrology.arrays import Array
from forebay.studies import frequency as method
from forebay.studies.checks import caution
from forebay.studies.findings import Columns, Findings, Plot
from forebay.units import FLOW

Years = Annotated[
    list[str] | None, Option(metavar="N", help="A return period; may repeat. [default: 2 to 1000]")
]
Confidence = Annotated[
    float, share("That the flood lies between the limits.", usual="90 %", low=0.5, high=0.99)
]
Life = Annotated[int | None, Option(min=1, max=10_000, help="Years over which to give the risk.")]
Factors = Annotated[
    Literal["finite", "infinite"], Option(help="Gumbel's: for a record of this length, or endless.")
]


def frequency(
    desk: Desk,
    peaks: Annotated[Path, Argument(help="A peak flow for each year.")],
    distribution: Annotated[
        Literal["gumbel", "lp3", "lognormal", "log-normal", "gev"], Option(case_sensitive=False)
    ] = "gumbel",
    years: Years = None,
    confidence: Confidence = 0.9,
    life: Life = None,
    factors: Factors = "finite",
    regional_skew: Annotated[float | None, number(-3, 3, "Weighted with the station's.")] = None,
    regional_mse: Annotated[float, number(0, 10, "Its mean square error.", usual="0.302")] = 0.302,
    skew: Annotated[float | None, number(-9, 9, "Use this skew, and no other.")] = None,
    round_skew: Annotated[
        bool, Option("--round-skew", help="To a tenth, as in Bulletin 17B.")
    ] = False,
    positions: Annotated[method.Position, Option(help="Where peaks are plotted.")] = "weibull",
) -> Findings:
    """Floods by return period, from annual peaks.

    Valid for 20 years or more of an unregulated, unchanged river, and out to about twice the
    length of the record. The limits allow for sampling error, not for the choice of distribution.
    """
    chosen: method.Distribution = "lognormal" if distribution == "log-normal" else distribution
    if chosen != "lp3" and (round_skew or (regional_skew, skew) != (None, None)):
        raise InputError("a skew is for log-Pearson III; add --distribution lp3")
    table = desk.table(peaks)
    read_m3s, missing = read_peaks(table, "positive" if chosen[0] == "l" else "not negative")
    if missing:
        caution(f"{peaks} has a gap of {missing} years in all; were they years of large floods?")
    (peaks_m3s, old), periods = (
        whole_rows(table, read_m3s, historical(table).astype(float)),
        _years(years),
    )
    if old.any():
        caution(f"{old.sum():g} historical peaks are left out, since these fits cannot weigh them")
        peaks_m3s = peaks_m3s[old == 0]
    skews = method.Skew(regional_skew, regional_mse, skew, round_skew)
    with about(table):
        found = method.floods(peaks_m3s, periods, chosen, confidence, factors == "finite", skews)
    drawn = np.geomspace(
        1.02, max(periods.max(), 2 * len(peaks_m3s)) if years is None else max(periods.max(), 2), 60
    )
    curve = method.floods(peaks_m3s, drawn, chosen, confidence, factors == "finite", skews)
    ranked = method.plotting_years(len(peaks_m3s), positions), np.sort(peaks_m3s)[::-1]
    lines = {chosen: curve.flow_m3s, "lower limit": curve.low_m3s, "upper limit": curve.high_m3s}
    figures = {"distribution": chosen, "record_years": len(peaks_m3s), **found.parameters}
    return Findings(
        {**figures, "confidence_share": confidence},
        {"floods": _floods(periods, found, life)},
        {"peaks": {"years": ranked[0], "flow_m3s": ranked[1]}},
        [
            Plot(
                "years",
                "flow_m3s",
                {n: (drawn, e) for n, e in lines.items()},
                {"peaks": ranked},
                log="x",
            )
        ],
    )


def moments(
    desk: Desk,
    mean: Annotated[float, amount(FLOW, "Of the annual peaks.")],
    deviation: Annotated[float, amount(FLOW, "Their standard deviation.")],
    record: Annotated[int, Option(min=method.FEWEST_YEARS, max=10_000, help="Its years.")],
    flow: Annotated[float | None, amount(FLOW, "Give the return period of this flood.")] = None,
    years: Years = None,
    confidence: Confidence = 0.9,
    life: Life = None,
    factors: Factors = "finite",
) -> Findings:
    """Gumbel's floods, from the mean and spread of the annual peaks.

    Valid for 20 years or more, and out to about twice the length of the record.
    """
    periods, count, figures = _years(years), record if factors == "finite" else None, {}
    found = method.gumbel(mean, deviation, record, periods, confidence, count is not None)
    if flow is not None:
        rarity = max(method.gumbel_years(flow, mean, deviation, count), 1 + 1e-9)
        figures = {"return_period_years": rarity, "yearly_chance_share": 1 / rarity}
        figures |= {"risk_share": method.risk(rarity, life)} if life else {}
    plot = Plot("years", "flow_m3s", points={"gumbel": (periods, found.flow_m3s)}, log="x")
    return Findings(figures, {"floods": _floods(periods, found, life)}, plots=[plot])


def extrapolate(
    desk: Desk,
    flood: Annotated[list[str], Option(metavar="YEARS=Q", help="A known flood; give two or more.")],
    years: Years = None,
) -> Findings:
    """Other floods, from two that are known.

    Valid only if the known floods came from a Gumbel fit.
    """
    given, periods = pairs("--flood", flood, '"100=2200 m3/s"'), _years(years)
    with reading_option("--flood"):
        known = [parse_number(each, 1.001, 1e7) for each in given]
        known_m3s = [parse_amount(each, FLOW) for each in given.values()]
        found_m3s = method.extrapolated_m3s(known, known_m3s, periods)
    points = {"known": (known, known_m3s)}
    plot = Plot("years", "flow_m3s", {"gumbel": (periods, found_m3s)}, points, log="x")
    return Findings(tables={"floods": {"years": periods, "flow_m3s": found_m3s}}, plots=[plot])


def risk(
    desk: Desk,
    life: Annotated[int, Option(min=1, max=10_000, help="In years.")],
    years: Annotated[float | None, number(1.001, 1e7, "The flood's return period.")] = None,
    accepted: Annotated[float | None, share("Or the risk.", low=1e-6, high=0.999)] = None,
) -> Findings:
    """The chance of a flood within a life, or the flood to design for.

    Valid where each year is independent of the last, and the climate does not change.
    """
    if (years is None) == (accepted is None):
        raise InputError("give one of --years and --accepted")
    years, times = years or method.design_years(accepted or 0.0, life), [0, 1, 2, 3, 4, 5]
    at_most = method.chances_of_at_most(times, years, life)
    counts: Columns = {
        "times": times,
        "exactly_share": np.diff(at_most, prepend=0),
        "at_most_share": at_most,
    }
    lives = np.linspace(0, life, 50)
    plot = Plot(
        "life_years", "risk_share", {"risk": (lives, [method.risk(years, e) for e in lives])}
    )
    figures = {"return_period_years": years, "risk_share": method.risk(years, life)}
    return Findings(figures, {"exceedances": counts}, plots=[plot])


def _years(given: list[str] | None) -> Array:
    listed = " ".join(given or ["2 5 10 25 50 100 200 500 1000"])
    with reading_option("--years"):
        if ",000" in listed:
            raise InputError("write thousands with no comma")
        parts = listed.replace(",", " ").split() or [listed]
        return np.array([parse_number(each, 1.001, 1e7) for each in parts])


def _floods(years: Array, found: method.Floods, life: int | None) -> Columns:
    limits = {"flow_m3s": found.flow_m3s, "low_m3s": found.low_m3s, "high_m3s": found.high_m3s}
    risks = {"risk_share": [method.risk(each, life) for each in years]} if life else {}
    return {"years": [int(e) if e % 1 == 0 else e for e in years.tolist()], **limits, **risks}


METHODS = frequency, moments, extrapolate, risk
