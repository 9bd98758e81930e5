#!/usr/bin/env bash
# The solver tests with the numpy of Raspberry Pi OS Bookworm: natively, then as aarch64 under qemu.
# Needs Debian with Python 3.11, and: apt-get install mmdebstrap qemu-user-static
# Arguments go to pytest. Set MIRROR to use another Debian mirror than the one that apt uses.
set -euo pipefail
cd "$(dirname "$0")/.."

NUMPY=1.24.2
TESTS=(-q -p no:cacheprovider --timeout 3600 tests/solvers solvers "$@")

for tool in python3.11 mmdebstrap qemu-aarch64-static; do
  command -v "$tool" >/dev/null || {
    echo "Error: $tool is missing. Run: apt-get install python3.11-venv mmdebstrap qemu-user-static" >&2
    exit 2
  }
done

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
chmod 755 "$work" # apt downloads as a user of its own
export PYTHONDONTWRITEBYTECODE=1 NUMBA_CACHE_DIR=$work/kernels

echo "== numpy $NUMPY on $(uname -m)"
python3.11 -m venv "$work/venv"
"$work/venv/bin/pip" install --quiet . "numpy==$NUMPY" CoolProp hypothesis pytest pytest-timeout
"$work/venv/bin/pip" uninstall --quiet --yes tlcrig
"$work/venv/bin/python" -m pytest "${TESTS[@]}" || failed=1

echo "== numpy $NUMPY on an emulated Cortex-A72"
# shellcheck disable=SC2016 # apt expands these, not the shell
: "${MIRROR:=$(apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' | head -n 1)}"
: "${MIRROR:?apt knows no Debian mirror. Run apt-get update, or set MIRROR.}"
root=$work/arm64
mmdebstrap --quiet --variant=extract --arch=arm64 --include=python3,libstdc++6,libgomp1 \
  bookworm "$root" "$MIRROR"
[[ -e $root/lib ]] || ln -s usr/lib "$root/lib"
"$work/venv/bin/pip" freeze >"$work/versions.txt"
"$work/venv/bin/pip" install --quiet --target "$root/opt/python" --only-binary=:all: --no-deps \
  --platform manylinux2014_aarch64 --platform manylinux_2_28_aarch64 \
  --platform manylinux_2_27_aarch64 --platform manylinux_2_26_aarch64 -r "$work/versions.txt"
PYTHONPATH=$root/opt/python qemu-aarch64-static -cpu cortex-a72 -L "$root" \
  "$root/usr/bin/python3" -m pytest "${TESTS[@]}" || failed=1
exit "${failed:-0}"
