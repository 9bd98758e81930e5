#!/bin/sh
# tlcrig as the service runs it: with its user, its data folder and its compiled kernels.
set -eu
if [ "$(id -u)" != 0 ]; then
  echo "Error: only root can act as the service. Run: sudo tlcrig-box $*" >&2
  exit 2
fi
set -a
# shellcheck source=/dev/null
. /etc/default/tlcrig
cd "$TLCRIG_DATA" # lgpio makes a file in the working directory
exec runuser -u tlcrig -- /opt/tlcrig/bin/tlcrig "$@"
