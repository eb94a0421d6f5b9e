"""Break the code that moves gates in small ways, with mutmut, and list what no test notices.

    python tests/mutants/run.py [MODULE ...]

A module is named like `interlocks` or `rules.moves`, and a package like `commands`.
"""

import json
import os
import shutil
import signal
import subprocess
import sys
import tomllib
from collections import Counter
from contextlib import chdir
from pathlib import Path

import tomli_w
from mutmut.mutation.diff_apply import get_diff_for_mutant

ROOT = Path(__file__).resolve().parents[2]
SOURCE = Path("src/forebay")
ACCEPTED = Path(__file__).with_name("accepted.toml")
REASONS = ("equivalent: ", "tie: ", "wording: ")

# The modules of each group, and the tests that are near them.
GROUPS = {
    "commands": (
        ["engine/commands/*.py", "engine/voting.py"],
        ["tests/engine/commands", "tests/engine/test_vote.py"],
    ),
    "rules": (["rules/*.py"], ["tests/rules"]),
}
LEFT_OUT = ("__init__.py", "wording.py")
# A survivor runs every test that reaches its function, so these would take hours.
SLOW = [
    "tests/engine/commands/test_no_unbidden_move.py",
    "tests/rules/test_generated_floods.py",
    "tests/rules/test_references.py",
    "tests/rules/test_gates.py::test_no_setting_parts_neighbours",
    "tests/rules/test_polder.py::test_the_sarai_flood",
    "tests/rules/test_polder.py::test_a_tide_locked_sluice",
    "tests/rules/test_rules.py::test_a_falling_pool_keeps_its_surcharge",
    "tests/rules/test_rules.py::test_surcharge_takes_a_recession",
    "tests/rules/test_rules.py::test_the_conventional_policy",
    "tests/rules/test_rules.py::test_the_pool_falls_no_faster",
    "tests/rules/test_rules.py::test_the_release_never_passes",
]
KILLED = {1, 36, -signal.SIGXCPU, -signal.SIGVTALRM}  # a test failed, or ran out of time
SURVIVED = {0, 33}  # every test passed, or none reaches it


def name_of(path):
    return ".".join(path.relative_to(SOURCE).with_suffix("").parts)


def modules_in(patterns, wanted):
    found = (path.relative_to(ROOT) for each in patterns for path in (ROOT / SOURCE).glob(each))
    return sorted(
        path
        for path in found
        if path.name not in LEFT_OUT
        and (not wanted or any(f".{each}." in f".{name_of(path)}." for each in wanted))
    )


def prepare(folder, modules, tests):
    """A new copy of the project, so that no result is left from an earlier run."""
    shutil.rmtree(folder, ignore_errors=True)
    for each in ("src", "tests"):
        shutil.copytree(ROOT / each, folder / each, ignore=shutil.ignore_patterns("__pycache__"))
    mutmut = {
        "source_paths": [str(SOURCE)],
        "only_mutate": list(map(str, modules)),
        # Strings are wording, and a value that is dropped or made None is mypy's to find.
        "disable_mutation_types": ["string", "argument", "assignment"],
        "pytest_add_cli_args_test_selection": [*tests, *(f"--deselect={each}" for each in SLOW)],
        "pytest_add_cli_args": [
            "--tb=no",
            "--assert=plain",
            "-p",
            "no:cacheprovider",
            "-p",
            "hurry",
        ],
        "use_git_change_detection": False,
    }
    pytest = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["pytest"]["ini_options"]
    pytest = {key: pytest[key] for key in ("markers", "pythonpath", "filterwarnings")}
    pytest["pythonpath"].append("tests/mutants")
    pytest["addopts"] = (
        "--import-mode=importlib --disable-plugin-autoload -m 'not long and not slow'"
    )
    settings = {"tool": {"mutmut": mutmut, "pytest": {"ini_options": pytest}}}
    (folder / "pyproject.toml").write_text(tomli_w.dumps(settings))


def mutate(folder):
    workers = os.environ.get("FOREBAY_WORKERS", str(os.cpu_count()))
    command = [sys.executable, "-m", "mutmut", "run", "--max-children", workers]
    with (folder / "mutmut.log").open("w") as log:
        if subprocess.run(command, cwd=folder, stdout=log, stderr=log).returncode:
            sys.exit(f"mutmut failed; see {log.name}")


def change_of(folder, mutant):
    """The function and its changed line, which stay the same when other lines are edited."""
    *parts, function = mutant.split(".")
    module = SOURCE.parent.joinpath(*parts).with_suffix(".py")
    with chdir(folder):
        diff = get_diff_for_mutant(mutant, path=module).splitlines()[2:]
    function = function.partition("__mutmut_")[0][2:].replace("ǁ", ".")
    line = " ".join(each[1:].strip() for each in diff if each.startswith("+"))
    return f"{name_of(module)}.{function}", line


def judge(folder, module, accepted):
    """Prints its counts and its new survivors. False if there are any, or some were not run."""
    name, counts, survivors = name_of(module), Counter(), []
    results = json.loads((folder / "mutants" / f"{module}.meta").read_text())
    for mutant, code in results["exit_code_by_key"].items():
        if code in SURVIVED:
            survivors.append(change := change_of(folder, mutant))
            counts["accepted" if change in accepted else "survived"] += 1
        else:
            counts["killed" if code in KILLED else "not run"] += 1
    said = ", ".join(f"{counts[e]} {e}" for e in ("killed", "accepted", "survived", "not run"))
    print(f"{name}: {counts.total()} mutants, {said}", flush=True)
    for function, line in survivors:
        if (function, line) not in accepted:
            print(f"  survived in {function}: {line}")
    for function, line in accepted:
        if function.startswith(f"{name}.") and (function, line) not in survivors:
            print(f"  no longer needs accepting in {function}: {line}")
    return not (counts["survived"] or counts["not run"])


def read_accepted():
    accepted = []
    for function, lines in tomllib.loads(ACCEPTED.read_text(encoding="utf-8")).items():
        for line, reason in lines.items():
            if not reason.startswith(REASONS):
                sys.exit(f"{ACCEPTED.name}: in {function}, begin each reason with one of {REASONS}")
            accepted.append((function, line))
    return accepted


def main(wanted):
    accepted, passed = read_accepted(), []
    for each in wanted:
        if not any(modules_in(patterns, [each]) for patterns, _ in GROUPS.values()):
            sys.exit(f"{each} is not among the modules that are mutated")
    for group, (patterns, tests) in GROUPS.items():
        if modules := modules_in(patterns, wanted):
            prepare(folder := ROOT / "build" / "mutants" / group, modules, tests)
            mutate(folder)
            passed += [judge(folder, module, accepted) for module in modules]
    return 0 if all(passed) else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
