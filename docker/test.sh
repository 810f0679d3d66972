#!/usr/bin/env bash
# Build the image, run the main job in it as a non-root user, and then the test suite.
# Arguments go to pytest. BASE names another base image, and VENV another environment to
# exchange files with. Through make, write it last: make docker-test VENV=folder.
set -euo pipefail
cd "$(dirname "$0")/.."

venv=$(realpath -m "${VENV:-.venv}")
scratch=$(mktemp -d)
container=
trap '[ -z "$container" ] || buildah rm "$container" >/dev/null; rm -rf "$scratch"' EXIT

step() { printf '\n== %s\n' "$*"; }

# Each engine defines `build OPTION...` and `run IMAGE ENTRYPOINT ARGUMENT...`. An empty
# ENTRYPOINT means the image's own, and `options` holds the user, mounts and variables.
if docker info >/dev/null 2>&1; then
  build() { docker build "$@"; }
  run() { docker run --rm --shm-size 512m "${options[@]}" ${2:+--entrypoint "$2"} "$1" "${@:3}"; }
else
  # shellcheck source=docker/buildah.sh
  . docker/buildah.sh
fi

step "Build"
build -f docker/Dockerfile ${BASE:+--build-arg "BASE=$BASE"} -t fem-inpaint .
build -f docker/Dockerfile ${BASE:+--build-arg "BASE=$BASE"} -t fem-inpaint-test --target test .

step "The main job, as a user that the image does not know"
data=$scratch/data
install -d -m 777 "$data" "$data/image" "$data/host"
install -m 644 docker/check.py meshes/square.msh "$data"
options=(--user 54321:54321 --volume "$data:/data")
run fem-inpaint python check.py write image ../square.msh
run fem-inpaint python check.py read image
run fem-inpaint python check.py warm image
run fem-inpaint "" info image/adaptive.fpi

step "The same files and caches, with AVX2 hidden from the command"
without_avx2=GLIBC_TUNABLES=glibc.cpu.hwcaps=-AVX2
run fem-inpaint env $without_avx2 sh -xc 'test "$(numba-cpu)" = generic'
run fem-inpaint env $without_avx2 python check.py read image
run fem-inpaint env $without_avx2 python check.py warm image

if [ -x "$venv/bin/fem-inpaint" ]; then
  step "Files from the image decode in $venv, and the other way round"
  on_host() { (umask 022 && PATH="$venv/bin:$PATH" python docker/check.py "$@"); }
  on_host read "$data/image"
  on_host write "$data/host" ../square.msh
  run fem-inpaint python check.py read host
else
  step "Skipped: exchanging files with another DOLFINx, which needs 'make setup'"
fi

step "The test suite"
options=(--user 54321:54321)
if [ -n "${FEM_INPAINT_TEST_DATA:-}" ]; then
  options+=(--volume "$(realpath "$FEM_INPAINT_TEST_DATA"):/test-data:ro")
  options+=(--env FEM_INPAINT_TEST_DATA=/test-data)
fi
run fem-inpaint-test "" -n 2 --dist worksteal "$@"
