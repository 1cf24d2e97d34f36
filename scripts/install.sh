#!/bin/sh
# Install into the environment $1 what the other arguments name: with uv where it can be had, which
# takes seconds, and with pip where not.
set -eu
environment=$1
shift
uv=$(command -v uv || echo "$environment/bin/uv")
[ -x "$uv" ] || "$environment/bin/python" -m pip install --quiet uv || true
if [ -x "$uv" ] && "$uv" pip install --quiet --python "$environment/bin/python" "$@"; then
    exit 0
fi
# uv does not read pip's settings, so an index or a proxy of your own may work only with pip.
echo "Installing with pip, which takes some minutes." >&2
exec "$environment/bin/python" -m pip install --quiet "$@"
