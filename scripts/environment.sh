# shellcheck shell=bash
# Sourced by the scripts beside it. `enter run` or `enter test` sets up what is missing under .venv/
# and exports the environment. Python code and data stay in the checkout; only msg/ and src/ are built.

root=$(CDPATH='' cd -P -- "$(dirname -- "$(readlink -f -- "${BASH_SOURCE[0]}")")/.." && pwd)
distro=${AMENT_PREFIX_PATH:+${ROS_DISTRO:-}}
home=$root/.venv/${distro:-wheels}
venv=$home/python
prefix=$home/install

say() { printf 'zono_diffusion: %s\n' "$*" >&2; }
die() { say "$@"; exit 1; }

# quietly COMMAND...: show the output only if the command fails.
quietly() {
    "$@" >"$home/setup.log" 2>&1 </dev/null && return
    tail -n 60 "$home/setup.log" >&2
    say "the whole output is in $home/setup.log"
    return 1
}

# A step is done when its stamp holds the checksums of its inputs. The stamp is written last.
checksums() { (cd "$root" && pwd && cksum "$@"); }
is_done() { [[ -f $venv/$1.done && $(<"$venv/$1.done") == "$2" ]]; }
mark_done() { printf '%s\n' "$2" >"$venv/$1.done"; }

prepend() {
    [[ ${!1:-}: == "$2":* ]] || export "$1=$2${!1:+:${!1}}"
}

find_python() {
    local python problem closest=''
    for python in python3 python3.12 python3.11 python3.13 python3.14 python3.10 /usr/bin/python3; do
        problem=$("$python" "$root/scripts/check_python.py" "$distro" 2>/dev/null) && {
            echo "$python"
            return
        }
        closest+=${problem:+$'\n'"  $python: $problem"}
    done
    die "found no usable Python 3.10 to 3.14.${closest:- Try: sudo apt install python3-dev python3-venv}"
}

create_venv() {
    local python
    # A virtual environment survives neither a move nor an interrupted installation.
    is_done venv "$root" && [[ -x $venv/bin/python && ! -e $venv/installing ]] && return
    rm -rf "$venv" "$home/build" "$prefix"
    python=$(find_python)
    say "creating $venv"
    quietly "$python" -m venv ${distro:+--system-site-packages} "$venv"
    mark_done venv "$root"
}

# install_packages STEP FILE...: install the requirements files, unless that is done.
install_packages() {
    local step=$1 inputs file pins=$root/requirements/pins.txt options=()
    shift
    inputs=$(checksums requirements/pins.txt "$@")
    is_done "$step" "$inputs" && return
    say "installing $* (needs the network, about a minute)"
    for file; do options+=(--requirement "$root/$file"); done
    if [[ $distro ]]; then
        # A sourced ROS was compiled against its own NumPy, which therefore has to stay.
        pins=$home/pins.txt
        "$venv/bin/python" -c 'import numpy; print("numpy==" + numpy.__version__)' >"$pins"
    elif [[ -d $venv/lib/python3.10 ]]; then
        # Many of the pinned libraries have left Python 3.10 behind.
        grep '^ros-' "$pins" >"$home/pins.txt"
        pins=$home/pins.txt
    fi
    touch "$venv/installing"
    if ! quietly "$venv/bin/python" -m pip install --constraint "$pins" "${options[@]}"; then
        rm "$venv/installing"
        die "could not install the packages. For what needs no ROS, see docs/install.md."
    fi
    [[ $distro ]] || "$venv/bin/python" "$root/scripts/repair_wheels.py"
    rm "$venv/installing"
    mark_done "$step" "$inputs"
}

build() {
    local interface kernels
    interface=$(cd "$root" && checksums CMakeLists.txt package.xml scripts/program.in msg/*)
    kernels=$(cd "$root" && find src -name '*.[ch]pp' -exec cksum {} + | LC_ALL=C sort)
    interface+=$(<"$venv/run.done")
    is_done interface "$interface" && is_done kernels "$kernels" && [[ -d $prefix ]] && return
    rm -f "$venv/kernels.done"
    if is_done interface "$interface" && [[ -d $home/build ]]; then
        say "building src/"
    else
        say "building msg/ and src/"
        rm -rf "$venv/interface.done" "$home/build"
        quietly cmake -S "$root" -B "$home/build" -G Ninja -DIN_PLACE=ON -DBUILD_TESTING=OFF \
            -DCMAKE_BUILD_TYPE=Release -DCMAKE_INSTALL_PREFIX="$prefix" \
            -DPython3_EXECUTABLE="$venv/bin/python"
    fi
    quietly cmake --build "$home/build"
    mark_done interface "$interface"
    # Installing replaces files and never writes into them, so running processes keep the old code.
    quietly cmake --install "$home/build"
    # The generated folder is only a part of the package; the checkout holds its __init__.py.
    rm -f "$prefix"/lib/python3*/*-packages/zono_diffusion/__init__.py
    mark_done kernels "$kernels"
}

# File by file, because `ros2 launch` does not look into a linked folder.
link_data() {
    local file link
    for file in "$root"/{config,launch,rviz}/*; do
        link=$prefix/share/zono_diffusion/${file#"$root"/}
        if [[ -f $file && ! -L $link ]]; then
            mkdir -p "${link%/*}"
            ln -s "$file" "$link"
        fi
    done
}

set_up() {
    # Leave at once on Ctrl-C, so that it is not taken for an ordinary failure of pip.
    trap 'exit 130' INT TERM HUP
    flock --wait 2 9 || { say "waiting for another set-up to finish"; flock 9; }
    create_venv
    if [[ $distro ]]; then
        install_packages run requirements/run.txt
    else
        install_packages run requirements/run.txt requirements/ros.txt
    fi
    [[ $1 == run ]] || install_packages test requirements/test.txt
    build
    link_data
}

enter() {
    local packages
    [[ $(uname) == Linux ]] || die "these scripts need Linux. See docs/install.md for pip."
    [[ $root != *[:\;]* ]] || die "ROS cannot work in a path with ':' or ';' in it: $root"
    command -v "${CXX:-c++}" >/dev/null || [[ -f $venv/kernels.done ]] ||
        die "found no C++ compiler. Try: sudo apt install g++"
    prepend PATH "$venv/bin"
    if [[ ! $distro ]]; then
        prepend AMENT_PREFIX_PATH "$venv"
        prepend CMAKE_PREFIX_PATH "$venv"
        export ROS_AUTOMATIC_DISCOVERY_RANGE=${ROS_AUTOMATIC_DISCOVERY_RANGE:-LOCALHOST}
        # The wheels add their libraries to the search path unless this says that it was done.
        unset _ROS_WHEELS_BOOTSTRAP_COMPLETE
    fi
    mkdir -p "$home"
    (set_up "$1") 9>"$home/lock" >&2

    prepend PATH "$prefix/bin"
    prepend AMENT_PREFIX_PATH "$prefix"
    prepend LD_LIBRARY_PATH "$prefix/lib"
    for packages in "$prefix"/lib/python3*/*-packages; do prepend PYTHONPATH "$packages"; done
    prepend PYTHONPATH "$root"
    # The matrices are tiny, and every node is a process: more threads only compete.
    export OPENBLAS_NUM_THREADS=${OPENBLAS_NUM_THREADS:-1}
}
