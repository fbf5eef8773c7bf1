#!/bin/sh
# Runs Windows's Python under Wine with the arguments given, after setting it up in .wine/. Needs micromamba.
set -eu
root="$(cd "$(dirname "$0")/.." && pwd)"
home="$root/.wine"
python="$home/python"

export WINEPREFIX="${WINEPREFIX:-$home/prefix}" WINEDEBUG=-all LC_ALL=C.UTF-8
# No downloads and no debugger, and the C runtime that came with Python, which NumPy needs.
export WINEDLLOVERRIDES="mscoree,mshtml=;winedbg.exe=;ucrtbase=n,b"
export WINEPATH="Z:$python;Z:$python/Library/bin"
# Wine drops variables that begin with QT_, and passes these on in their place.
export WINEQT_QPA_PLATFORM=offscreen WINEQT_QPA_FONTDIR=Z:/usr/share/fonts/truetype/dejavu
export NUMBA_CACHE_DIR="Z:$home/numba"
unset DISPLAY WAYLAND_DISPLAY PYTHONPATH

install_python() {
  command -v micromamba >/dev/null || { echo "Install micromamba, which fetches Windows's Python." >&2; exit 1; }
  # Python 3.12 needs calls that Wine 8 lacks.
  micromamba create --quiet --yes --root-prefix "$home/downloads" --prefix "$python" --platform win-64 \
    --override-channels --channel conda-forge python=3.11 pip
  # pydantic needs this one function, which Wine 8 has under another name.
  printf 'LIBRARY bcryptprimitives.dll\nEXPORTS\nProcessPrng = advapi32.SystemFunction036\n' >"$home/forward.def"
  x86_64-w64-mingw32-as -o "$home/empty.o" /dev/null
  x86_64-w64-mingw32-ld --shared --entry 0 -o "$python/bcryptprimitives.dll" "$home/empty.o" "$home/forward.def"
}

install_packages() {
  rm -rf "$home/packages" "$home/installed"
  # pip reads markers for this machine, so two that Windows needs are named. Later Qt needs the system's ICU.
  "${PYTHON:-python3}" -m pip install --quiet --no-compile --cache-dir "$home/downloads/pip" --target "$home/packages" \
    --platform win_amd64 --python-version 3.11 --only-binary=:all: "$root[dev]" colorama tzdata 'PyQt6==6.8.*'
  # The working tree comes first, so that it is what runs.
  printf 'Z:%s\n' "$root" "$home/packages" >"$python/Lib/site-packages/wakewatch.pth"
}

if [ -z "${WAKEWATCH_ISOLATED:-}" ]; then
  sh "$root/scripts/system_packages.sh" wine
  [ -e "$python/bcryptprimitives.dll" ] || install_python
  if ! cmp -s "$root/pyproject.toml" "$home/installed"; then
    install_packages
    cp "$root/pyproject.toml" "$home/installed"
  fi
  cp "$root/scripts/wine_sitecustomize.py" "$python/Lib/site-packages/sitecustomize.py"
  # A network of its own: if liblsl could not open its settings, it would send multicast.
  WAKEWATCH_ISOLATED=1 exec unshare --map-root-user --net sh "$0" "$@"
fi

ip link set lo up
# Wine's server makes the sockets, so one that runs already would make them outside this network.
timeout 10 wineserver --wait || { echo "Wine is already running in $WINEPREFIX." >&2; exit 1; }
trap 'wineserver --kill || true' EXIT
trap 'exit 130' INT TERM
[ -d "$WINEPREFIX" ] || wine winecfg -v win10
# Python under Wine needs pipes for its standard streams. The status is carried out of the pipeline on descriptor 3.
{ status=$({ { : | wine "$python/python.exe" "$@" 2>&1 3>&- 4>&- && echo 0 >&3 || echo $? >&3; } | cat >&4; } 3>&1); } 4>&1
exit "$status"
