#!/usr/bin/env bash
# Builds the sdist and from it the wheel, installs that without extras, and uses it as a stranger would.
# Then it puts an editable install in its place.
# With an argument, such as git+file:///path/to/storegym, installs that instead.
set -euo pipefail
root=$(cd "$(dirname "$0")/.." && pwd)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
cd "$work"

if [ $# -eq 0 ]; then
  "$root/.venv/bin/python" -m build --outdir dist "$root" >build.log 2>&1 || { cat build.log; exit 1; }
  set -- dist/*.whl
fi
"$root/.venv/bin/python" -m venv clean
clean/bin/pip install -q --no-compile -c "$root/requirements.txt" "$1"

# A user's own folders of these names must not shadow ours.
for folder in envs agents baselines; do
  mkdir -p "project/$folder"
  echo 'raise SystemExit("imported the wrong package")' >"project/$folder/__init__.py"
done
cd project
python=../clean/bin/python

$python -m storegym evaluate gb-net-zero --episodes 50 --json >scores.json
$python - <<'PYTHON'
import importlib.util, json, pathlib, subprocess, sys

assert importlib.util.find_spec("torch") is None
results = json.loads(pathlib.Path("scores.json").read_text())["results"]
assert {"learned", "learned-recharge", "learned-ppo", "value"} <= results.keys(), list(results)
assert results["learned"]["eens"]["mean"] < results["ggddf-ggcdf"]["eens"]["mean"]

train = subprocess.run(["../clean/bin/storegym", "train", "theorem5", "--algo", "ppo"], capture_output=True, text=True)
assert train.returncode == 2 and "pip install 'storegym[train]'" in train.stderr, train.stderr
PYTHON

# Every tracked file of the package must have been installed, templates and settings included.
installed=$($python -c 'import storegym; print(storegym.__path__[0])')
(cd "$root" && find agents baselines benchmark cli common configs envs inputs model planning -type f -not -path '*/__pycache__/*') |
  while read -r file; do test -f "$installed/$file" || { echo "not installed: $file"; exit 1; }; done
echo "The installed package works."

# pip leaves the compiled code of those runs behind. It must not hide an editable install.
../clean/bin/pip install -q --no-deps -e "$root"
test -d "$installed"
$python -m storegym list >/dev/null

cat >typed.py <<'PYTHON'
from typing import assert_type

import storegym

assert_type(storegym.evaluate("theorem5", "none"), storegym.Result)
PYTHON
"$root/.venv/bin/pyright" --pythonpath "$python" typed.py
echo "An editable install over it works, and a type checker can follow it."
