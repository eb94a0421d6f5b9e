"""Runs every built-in drill again and again, twice as many at once as there are cores.

It fails unless every verdict, to the last figure, is that of the first run.
"""

import json
import os
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor


def run(_):
    command = [sys.executable, "-m", "forebay", "drill", "--json"]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    if not done.stdout:
        sys.exit(done.stderr)
    drills = json.loads(re.sub(r"127\.0\.0\.1:\d+|forebay-\w+", "", done.stdout))["drills"]
    verdicts = [(each["name"], *said.values()) for each in drills for said in each["verdicts"]]
    return verdicts, sum(each["took_s"] for each in drills), done.returncode


def main(runs=20):
    first, alone_s, status = run(None)
    print(f"alone: {len(first)} verdicts in {alone_s:.0f} s, exit status {status}", flush=True)
    with ThreadPoolExecutor(2 * os.cpu_count()) as pool:
        for number, (verdicts, took_s, _) in enumerate(pool.map(run, range(int(runs))), start=1):
            differ = [each for each in verdicts if each not in first]
            status |= verdicts != first
            print(f"run {number}: {took_s:.0f} s, {differ or 'the same'}", flush=True)
    return status


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
