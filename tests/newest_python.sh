#!/usr/bin/env bash
# Print the newest Python that pyenv or the PATH offers. It gets newer libraries than 3.11 does.
set -euo pipefail

if version=$(pyenv latest 3 2>/dev/null); then
  echo "$(pyenv prefix "$version")/bin/python3"
else
  compgen -c python3 | grep -E '^python3(\.[0-9]+)?$' | sort -V | tail -n 1
fi
