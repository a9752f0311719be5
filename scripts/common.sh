# Sourced by the other scripts: installs what is missing on Debian 12, and builds.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
build=${FDGFDM_BUILD_DIR:-$root/build}

build_packages=(gnuradio cmake make g++ libfftw3-dev pybind11-dev python3-dev python3-numpy
    python3-scipy python3-matplotlib python3-rich python3-h5py python3-jsonschema python3-pip
    python3-charset-normalizer python3-threadpoolctl python3-tomlkit python3-zmq libopenblas0
    libuhd-dev libboost-dev libzmq3-dev)

# Elsewhere, and in a conda environment, nothing is installed: CMake lists what is missing.
uses_debian_packages() {
    [ -z "${CONDA_PREFIX:-}" ] && grep -qsx 'VERSION_CODENAME=bookworm' /etc/os-release
}

install_packages() {
    uses_debian_packages || return 0
    local missing=() as_root=() package
    for package in "$@"; do
        if [ "$(dpkg-query -W -f='${db:Status-Status}' "$package" 2>/dev/null)" != installed ]; then
            missing+=("$package")
        fi
    done
    [ ${#missing[@]} -gt 0 ] || return 0

    echo "Installing these Debian packages: ${missing[*]}"
    if [ "$(id -u)" -ne 0 ]; then
        command -v sudo >/dev/null || {
            echo "That needs root, and there is no sudo. As root, run:" >&2
            echo "  apt-get install --no-install-recommends ${missing[*]}" >&2
            exit 1
        }
        as_root=(sudo)
    fi
    "${as_root[@]}" apt-get update -qq
    "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive \
        apt-get install -y -qq --no-install-recommends "${missing[@]}" >/dev/null
}

build_module() {
    command -v cmake >/dev/null || {
        echo "fdgfdm needs CMake 3.18 or later, and a C++17 compiler." >&2
        exit 1
    }
    echo "Building in $build"
    mkdir -p "$build"
    cmake -S "$root" -B "$build" >"$build/build.log"
    cmake --build "$build" --parallel "$(getconf _NPROCESSORS_ONLN)" >>"$build/build.log"
}

# The interpreter that the build chose: the one that has GNU Radio.
gnuradio_python() {
    sed -n '1s/^#!//p' "$build/bin/fdgfdm"
}
