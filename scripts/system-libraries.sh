#!/bin/sh
# Install what a napari window needs on Linux where we may, and name it where we may not.
# Given the names of other packages, it sees to those.
set -eu
[ "$(uname)" = Linux ] || exit 0

packages="xvfb xauth libgl1 libgl1-mesa-dri libglx-mesa0 libegl1 libfontconfig1 fonts-dejavu-core
libglib2.0-0 libdbus-1-3 libxkbcommon-x11-0 libxcb-cursor0 libxcb-icccm4 libxcb-image0
libxcb-keysyms1 libxcb-render-util0 libxcb-shape0 libxcb-xinerama0"
packages="${*:-$packages}"

if ! command -v dpkg-query >/dev/null; then
    echo "If something does not open, install your system's equivalents of:" $packages >&2
    exit 0
fi

missing=""
for package in $packages; do
    # Newer releases add t64 to some names.
    dpkg-query -W -f '${Status}\n' "$package" "${package}t64" 2>/dev/null | grep -q 'ok installed' ||
        missing="$missing $package"
done
[ -n "$missing" ] || exit 0

if [ "$(id -u)" = 0 ]; then
    as_root=""
elif sudo -n true 2>/dev/null; then
    as_root="sudo"
else
    echo "System libraries are missing. Run: sudo apt-get install$missing" >&2
    # A desktop can most likely do without them.
    [ -n "${DISPLAY:-}${WAYLAND_DISPLAY:-}" ] && exit 0 || exit 1
fi
$as_root apt-get update -qq
$as_root env DEBIAN_FRONTEND=noninteractive apt-get install -qq -y --no-install-recommends $missing
