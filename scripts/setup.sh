# Sourced by the other scripts. Makes .venv and checks the system libraries that Qt needs.
set -euo pipefail
root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
venv=$root/.venv
# Without cached bytecode, each process that a test starts compiles napari and SciPy anew.
unset PYTHONDONTWRITEBYTECODE

debian_packages=(
  xvfb xauth libgl1-mesa-dri libglx-mesa0 libgl1 libegl1 libxkbcommon-x11-0 libxcb-cursor0
  libxcb-icccm4 libxcb-image0 libxcb-keysyms1 libxcb-randr0 libxcb-render-util0 libxcb-xinerama0
  libxcb-shape0 libdbus-1-3 libfontconfig1 libglib2.0-bin fonts-dejavu-core
)

has_screen() { [[ $(uname) != Linux || -n ${DISPLAY:-}${WAYLAND_DISPLAY:-} ]]; }

# napari needs OpenGL, which Qt's offscreen platform lacks.
on_virtual_screen() {
  if command -v xvfb-run >/dev/null; then
    env -u WAYLAND_DISPLAY QT_QPA_PLATFORM=xcb xvfb-run -a -s "-screen 0 1600x1000x24" "$@"
  elif has_screen; then
    "$@"
  else
    echo "There is no screen and no xvfb-run. Install Xvfb, then try again." >&2
    return 1
  fi
}

install_system_libraries() {
  [[ $(uname) == Linux ]] || return 0
  if ! command -v dpkg-query >/dev/null; then
    command -v xvfb-run >/dev/null ||
      echo "If Qt does not start, install your system's names for: ${debian_packages[*]}" >&2
    return 0
  fi
  local package missing=()
  for package in "${debian_packages[@]}"; do
    [[ $(dpkg-query -W -f '${Status}' "$package" 2>/dev/null) == *"ok installed"* ]] ||
      missing+=("$package")
  done
  ((${#missing[@]})) || return 0
  if ((EUID == 0)); then
    echo "Installing ${missing[*]}" >&2
    apt-get update -qq >&2
    DEBIAN_FRONTEND=noninteractive apt-get install -y -qq "${missing[@]}" >/dev/null
  else
    echo "Qt may need system libraries. Run: sudo apt-get install ${missing[*]}" >&2
  fi
}

make_venv() {
  [[ ! -x $venv/bin/pip ]] || return 0
  local python
  for python in python3 python3.13 python3.12 python3.11 python ""; do
    [[ -n $python ]] || { echo "Python 3.11 or newer is needed." >&2; return 1; }
    "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && break
  done
  # Debian ships venv apart from Python.
  if ! "$python" -c 'import ensurepip' 2>/dev/null && ((EUID == 0)); then
    apt-get update -qq >&2 && apt-get install -y -qq python3-venv >/dev/null
  fi
  "$python" -m venv "$venv"
}

# Sets `uv`, which makes the other environments and downloads a Python if it finds none.
install_uv() {
  make_venv
  "$venv/bin/pip" install --quiet --disable-pip-version-check uv >&2
  uv=("$venv/bin/uv" --quiet)
  # It cannot see past pyenv's shims.
  local folder
  for folder in "${PYENV_ROOT:-$HOME/.pyenv}"/versions/3.*/bin; do PATH=$PATH:$folder; done
}

# install_package EXTRAS: does nothing if pyproject.toml is as it was last time.
install_package() {
  local stamp=$venv/installed-$1.toml
  cmp -s "$root/pyproject.toml" "$stamp" && return 0
  make_venv
  echo "Installing into $venv; the first time takes a few minutes." >&2
  "$venv/bin/pip" install --quiet --disable-pip-version-check --editable "$root[$1]" >&2
  cp "$root/pyproject.toml" "$stamp"
}

install_system_libraries
