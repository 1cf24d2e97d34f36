#!/bin/sh
# Check that `pip install ".[qt]"` needs no compiler, on each system and version of Python.
# An installer takes the newest version even if that has no wheel, so the versions are chosen
# freely first, and only then required to have wheels.
set -eu
uv=${UV:-uv}
pins=$(mktemp)
trap 'rm -f "$pins"' EXIT
export MACOSX_DEPLOYMENT_TARGET="${MACOSX_DEPLOYMENT_TARGET:-14.0}"
status=0
for system in x86_64-pc-windows-msvc x86_64-manylinux_2_34 aarch64-manylinux_2_39 \
    x86_64-apple-darwin aarch64-apple-darwin; do
    for python in 3.11 3.12 3.13 3.14; do
        set -- pip compile --quiet --python-platform "$system" --python-version "$python"
        if [ "$system $python" = "x86_64-apple-darwin 3.14" ]; then
            echo "$system $python: not supported, as Numba and onnxruntime have no wheels"
        elif "$uv" "$@" --extra qt pyproject.toml >"$pins" &&
            "$uv" "$@" --only-binary :all: "$pins" >/dev/null; then
            echo "$system $python: all wheels"
        else
            echo "$system $python: FAILED"
            status=1
        fi
    done
done
exit $status
