#!/bin/sh
# Makes sure that there is a python3. tools/setup/install.py installs everything else.
command -v python3 >/dev/null && exit 0
if ! command -v apt-get >/dev/null; then
    echo "error: Python 3.10 or later is missing" >&2
    exit 1
fi
[ "$(id -u)" = 0 ] || as_root=sudo
echo "Installing with ${as_root:+sudo }apt-get: python3 and python3-venv, which run the build" >&2
$as_root apt-get -qq update
$as_root env DEBIAN_FRONTEND=noninteractive apt-get -qq install -y python3 python3-venv
