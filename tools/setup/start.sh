#!/bin/sh
# Finds or installs Python, and hands over to install.py. The Makefile reads the standard output,
# so nothing else may go there.
for python in python3 python3.14 python3.13 python3.12 python3.11 python3.10; do
    if "$python" -c 'import sys; sys.exit(sys.version_info < (3, 10))' >/dev/null 2>&1; then
        exec "$python" -m tools.setup.install "$@"
    fi
done

has() { command -v "$1" >/dev/null; }
fail() {
    echo "error: $*" >&2
    exit 1
}

if version=$(python3 --version 2>&1); then
    fail "Allotrope needs Python 3.10 or later, and python3 is $version."
fi
[ "$(id -u)" = 0 ] || sudo="sudo "
missing="Python 3.10 or later is missing"
if ! has apt-get; then
    has dnf && fail "$missing. Install it with: ${sudo}dnf install python3"
    has pacman && fail "$missing. Install it with: ${sudo}pacman -S --needed python"
    has brew && fail "$missing. Install it with: brew install python"
    fail "$missing."
fi
[ -z "$sudo" ] || has sudo || fail "$missing. As root, run: apt-get install python3 python3-venv"

cache=${XDG_CACHE_HOME:-$HOME/.cache}/allotrope
mkdir -p "$cache" || exit
echo "Installing Python, which runs the build, with ${sudo}apt-get (about 40 MB)" >&2
apt="${sudo}env DEBIAN_FRONTEND=noninteractive apt-get -qq --option=DPkg::Lock::Timeout=300"
{
    $apt update
    $apt install -y --no-install-recommends python3 python3-venv && has python3
} </dev/null >"$cache/setup.log" 2>&1 ||
    fail "apt-get could not install Python:
$(tail -n 25 "$cache/setup.log")
The whole log is $cache/setup.log"
exec sh "$0" "$@"
