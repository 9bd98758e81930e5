#!/usr/bin/env bash
# All the tests with the oldest libraries that pyproject.toml allows, on Python 3.11, and then with
# the newest libraries on the newest Python. It tests what is committed. Arguments go to pytest.
set -euo pipefail
cd "$(dirname "$0")/.."

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
[[ ! -d ../shared ]] || ln -s "$(realpath ../shared)" "$work/shared"
python3 -m venv "$work/tools"
"$work/tools/bin/pip" install --quiet uv
uv=("$work/tools/bin/uv" --quiet --native-tls)

try() {
  local python=$1 resolution=$2 clone=$work/$2
  shift 2
  echo "== $resolution libraries on $("$python" --version)"
  git clone --quiet . "$clone"
  (
    cd "$clone"
    "${uv[@]}" venv --python "$python" .venv
    "${uv[@]}" pip install --only-binary :all: --resolution "$resolution" -r pyproject.toml
    "${uv[@]}" pip install --editable '.[dev]'
    PATH=$PWD/.venv/bin:$PATH OPENBLAS_NUM_THREADS=1 pytest -q -n 3 --dist loadfile --no-loadscope-reorder "$@"
  )
}

try python3.11 lowest-direct "$@"
try "$(tests/newest_python.sh)" highest "$@"
