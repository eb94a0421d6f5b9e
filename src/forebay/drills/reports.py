"""The verdicts of drills, for a person, a program and a CI server."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict
from typing import Any
from xml.etree import ElementTree

from forebay import __version__
from forebay.drills.running import Result
from forebay.operator.logbook import HEADINGS
from forebay.studies.report import Report

_MARKS = {True: "ok", False: "FAILED", None: "not tested"}


def as_text(result: Result) -> Iterator[str]:
    yield f"{result.name}: {'passed' if result.passed else 'FAILED'}, in {result.took_s:.0f} s"
    for each in result.verdicts:
        yield f"  {_MARKS[each.passed]:<10}  {each.expected}\n{'':14}  {each.found}"
    yield from (f"  {each}" for each in result.notes)
    if not (result.passed or result.failures):
        yield "  Nothing was put to the test."


def as_json(results: Sequence[Result], skipped: Mapping[str, str]) -> dict[str, Any]:
    drills = [
        {"name": e.name, "passed": e.passed, "took_s": round(e.took_s, 1), "notes": e.notes}
        | {"verdicts": list(map(asdict, e.verdicts))}
        for e in results
    ]
    passed = bool(results) and all(each.passed for each in results)
    return {"passed": passed, "drills": drills, "skipped": skipped}


def as_junit(results: Sequence[Result], skipped: Mapping[str, str]) -> str:
    def add(parent: ElementTree.Element, tag: str, **given: object) -> ElementTree.Element:
        unfit = "[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]"
        fit = {key: re.sub(unfit, "?", str(value)) for key, value in given.items()}
        return ElementTree.SubElement(parent, tag, fit)

    root = ElementTree.Element("testsuites", name="forebay drill")
    suites: list[tuple[str, float, list[tuple[str, bool | None, str]]]] = []
    for each in results:
        cases = [(verdict.expected, verdict.passed, verdict.found) for verdict in each.verdicts]
        if not (each.passed or each.failures):
            cases.append(("something is put to the test", False, "nothing was"))
        suites.append((each.name, each.took_s, cases))
    suites += [(name, 0.0, [(name, None, why)]) for name, why in skipped.items()]
    for name, took_s, cases in suites:
        outcomes = [passed for _, passed, _ in cases]
        counts = {"failures": outcomes.count(False), "skipped": outcomes.count(None), "errors": 0}
        suite = add(root, "testsuite", name=name, tests=len(cases), time=f"{took_s:.1f}", **counts)
        for expected, passed, found in cases:
            case = add(suite, "testcase", classname=name, name=expected)
            if not passed:
                add(case, "skipped" if passed is None else "failure", message=found)
    ElementTree.indent(root)
    return f'<?xml version="1.0" encoding="utf-8"?>\n{ElementTree.tostring(root, "unicode")}\n'


def as_html(results: Sequence[Result], skipped: Mapping[str, str]) -> str:
    report = Report("EXERCISE: drills")
    report.paragraph(f"By Forebay {__version__}. Times are from the start of each drill.")
    rows = [(each.name, "passed" if each.passed else "FAILED") for each in results]
    report.table(["Drill", "Verdict"], [*rows, *skipped.items()], words=True)
    for result in results:
        account = result.account
        assert account
        report.heading(f"{account.title}: {'passed' if result.passed else 'FAILED'}")
        for text in filter(None, [account.about, f"Site: {account.site}.", *result.notes]):
            report.paragraph(text)
        verdicts = [(_MARKS[e.passed], e.expected, e.found) for e in result.verdicts]
        report.table(["Verdict", "Expected", "Found"], verdicts, words=True)
        for heading, traces, layout in account.plots:
            report.heading(heading, minor=True)
            report.plot(traces, layout)
        report.table(HEADINGS, account.lines, words=True, folded="What happened")
    return report.html()
