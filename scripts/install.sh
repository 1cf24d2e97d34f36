#!/bin/sh
# Install into the environment $1 what the other arguments name: with uv where it can be had, which
# takes seconds, and with pip where not.
set -eu
environment=$1
shift
uv=$(command -v uv || echo "$environment/bin/uv")
[ -x "$uv" ] || "$environment/bin/python" -m pip install --quiet uv || true
# Unlike pip, uv leaves the bytecode to Python. Where that may not save it, each start takes seconds.
if [ -x "$uv" ] && "$uv" pip install --quiet ${PYTHONDONTWRITEBYTECODE:+--compile-bytecode} \
    --python "$environment/bin/python" "$@"; then
    exit 0
fi
# uv does not read pip's settings, so an index or a proxy of your own may work only with pip.
echo "Installing with pip, which takes some minutes." >&2
exec "$environment/bin/python" -m pip install --quiet "$@"
