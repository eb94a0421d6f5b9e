"""What the benchmarks share. Each has `figures()`, which yields a job and what was measured."""

import statistics
import subprocess
import sys
import time


def median_s(work, runs=5):
    spans_s = []
    for _ in range(runs):
        began_s = time.perf_counter()
        work()
        spans_s.append(time.perf_counter() - began_s)
    return statistics.median(spans_s)


def run_command(*arguments):
    """Seconds by the wall clock, and the most memory in MB, of one `forebay` command."""
    # A child's peak would start from its parent's size, so a small parent is put between.
    waiter = (
        "import os, subprocess, sys, time; began_s = time.perf_counter(); "
        "child = subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL); "
        "_, status, usage = os.wait4(child.pid, 0); "
        "print(status, time.perf_counter() - began_s, usage.ru_maxrss / 1024)"
    )
    command = [sys.executable, "-c", waiter, sys.executable, "-m", "forebay", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    status, span_s, memory_mb = map(float, done.stdout.split())
    if status:
        sys.exit(f"forebay {arguments[0]} failed: {done.stderr}")
    return span_s, memory_mb
