"""Run seeded drills, and judge each by the invariants. See docs/drills.md."""

import argparse
import copy
import gc
import logging
import secrets
import sys
import time
import traceback
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from pathlib import Path

from drawing import Case
from history import run_case
from invariants import INVARIANTS, Finding, judge
from step_table import step_table


def without_faults(case):
    sound = copy.copy(case)
    sound.faults = []
    return sound


def findings_of(history):
    return list(judge(history, cache(lambda: run_case(without_faults(history.case)))))


def _failure_lines(case, findings):
    failed = (each for each in findings if each.outcome == "failed")
    return [f"seed {case.seed} {each.invariant}: {each.text} [{case}]" for each in failed]


def failures_of(seed):
    """A line for each invariant that this seed breaks."""
    case = Case(seed)
    return _failure_lines(case, findings_of(run_case(case)))


def _draw(seed, faultless):
    return without_faults(Case(seed)) if faultless else Case(seed)


def _try(seed, faultless):
    case, began_s = _draw(seed, faultless), time.process_time()
    try:
        findings = findings_of(run_case(case))
    except Exception as error:  # one crash must not hide the other seeds
        place = traceback.extract_tb(error.__traceback__)[-1]
        text = f"{error!r} at {Path(place.filename).name}:{place.lineno}"
        findings = [Finding("crash", "failed", text)]
    return case, findings, time.process_time() - began_s


def _prepare():
    gc.set_threshold(10_000, 10, 50)  # as the command does
    logging.basicConfig(level=logging.ERROR)


def _print_counts(findings):
    counts = Counter((each.invariant, each.outcome) for each in findings)
    print(f"{'invariant':<14} tested failed exempt")
    for name in INVARIANTS:
        passed, failed, exempt = (counts[name, each] for each in ("passed", "failed", "exempt"))
        print(f"{name:<14} {passed + failed:6} {failed:6} {exempt:6}")
    exemptions = Counter(each for each in findings if each.outcome == "exempt")
    for each, count in sorted(exemptions.items()):
        print(f"{count:4} exempt from {each.invariant}: {each.text}")


def _run_all(seeds, processes, faultless):
    findings, failed, cpu_s = [], [], 0.0
    with ProcessPoolExecutor(processes, initializer=_prepare) as workers:
        for case, found, took_s in workers.map(partial(_try, faultless=faultless), seeds):
            findings, cpu_s = findings + found, cpu_s + took_s
            if lines := _failure_lines(case, found):
                failed.append(str(case.seed))
                print(*lines, sep="\n", flush=True)
    _print_counts(findings)
    print(f"{len(failed)} of {len(seeds)} drills failed; {cpu_s / len(seeds):.1f} s of CPU each")
    if failed:
        print("To repeat those: --seeds", *failed)
    return bool(failed)


def _show(case):
    _prepare()
    history = run_case(case)
    print(*step_table(history), sep="\n")
    findings = findings_of(history)
    for each in findings:
        print(each.invariant, each.outcome, each.text)
    return any(each.outcome == "failed" for each in findings)


def _positive(text):
    if (number := int(text)) < 1:
        raise argparse.ArgumentTypeError("must be 1 or more")
    return number


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("--first", type=int, help="the first seed; a fresh one by default")
    add("--count", type=_positive, default=300)
    add("--seeds", type=int, nargs="+", help="just these")
    add("--processes", type=_positive, default=1)
    add("--no-faults", action="store_true", help="the same sites and storms, with nothing broken")
    add("--show", type=int, metavar="SEED", help="print this seed step by step")
    add("--write", nargs=2, metavar=("SEED", "DIR"), help="write its site and scenario as TOML")
    given = parser.parse_args(arguments)
    if given.write:
        print(_draw(int(given.write[0]), given.no_faults).write(Path(given.write[1])))
        return 0
    if given.show is not None:
        return int(_show(_draw(given.show, given.no_faults)))
    first = secrets.randbelow(10**6) if given.first is None else given.first
    if not given.seeds:
        print(f"To repeat: --first {first} --count {given.count}", flush=True)
    seeds = given.seeds or range(first, first + given.count)
    return int(_run_all(seeds, given.processes, given.no_faults))


if __name__ == "__main__":
    sys.exit(main())
