#!/usr/bin/env bash
# Runs tests with the lowest versions that pyproject.toml allows, in an environment of their own that has no
# torch. Arguments go to pytest, in place of the folders below.
set -euo pipefail
cd "$(dirname "$0")/.."
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

"${PYTHON:-python3}" -m venv "$work/venv"
"$work/venv/bin/python" - >"$work/constraints.txt" <<'PYTHON'
import pathlib, tomllib

project = tomllib.loads(pathlib.Path("pyproject.toml").read_text())["project"]
floors = dict(line.split(">=") for line in project["dependencies"] + project["optional-dependencies"]["multiagent"])
pins = dict(line.lower().split("==") for line in pathlib.Path("requirements.txt").read_text().splitlines()[1:])
del pins["llvmlite"], pins["pydantic_core"]  # numba and pydantic choose these
print(*(f"{name}=={version}" for name, version in (pins | floors).items()), sep="\n")
PYTHON
"$work/venv/bin/pip" install -q -c "$work/constraints.txt" -e '.[multiagent]' pytest pytest-xdist hypothesis

# Between them, these reach every package that has a floor.
[ $# -gt 0 ] || set -- tests/{common,model,inputs,envs,baselines/optima,benchmark,planning,compatibility} \
  tests/cli/test_{evaluate,simulate,init}.py
NUMBA_CACHE_DIR="$work/numba" "$work/venv/bin/pytest" -q -n 2 --dist loadfile -p without_extras "$@"
