#!/usr/bin/env bash
# Runs the demo outside the checkout: from the wheel, then from a git URL of the last commit.
set -euo pipefail
checkout=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

demo_from() {
    rm -rf venv
    "${PYTHON:-python3}" -m venv venv
    venv/bin/pip install --quiet "$1"
    venv/bin/forebay demo --headless --json
}

"${PYTHON:-python3}" -m venv builder
builder/bin/pip wheel --quiet --no-deps --wheel-dir wheels "$checkout"
demo_from wheels/forebay-*.whl
demo_from "git+file://$checkout"
