# What test.sh builds and runs with where there is no Docker engine. It needs no image registry.

for tool in buildah mmdebstrap; do
  if ! command -v "$tool" >/dev/null; then
    echo "No Docker engine answers and $tool is missing:" \
      "start Docker, or run 'apt install buildah mmdebstrap'." >&2
    exit 1
  fi
done

export BUILDAH_ISOLATION=${BUILDAH_ISOLATION:-chroot}
# vfs works on every file system, but copies the whole image for each layer.
buildah info >/dev/null 2>&1 || export STORAGE_DRIVER=vfs

if [ -z "${BASE:-}" ]; then
  BASE=localhost/fem-inpaint-base
  if ! buildah inspect --type image "$BASE" >/dev/null 2>&1; then
    step "Make a Debian 13 base image"
    mmdebstrap --variant=minbase trixie "$scratch/base.tar"
    container=$(buildah from scratch)
    buildah add --quiet "$container" "$scratch/base.tar" /
    # Behind a proxy that inspects TLS, pip needs the authorities that this machine has added.
    authorities=/usr/local/share/ca-certificates
    [ ! -d $authorities ] || buildah add --quiet "$container" $authorities $authorities
    buildah commit --quiet --rm "$container" "$BASE"
    container=
  fi
fi

build() { buildah bud --layers --pull-never "$@"; }

run() {
  local entrypoint=("$2")
  if [ -z "$2" ]; then # `buildah run` ignores an image's entry point.
    read -ra entrypoint <<<"$(buildah inspect --type image \
      --format '{{range .OCIv1.Config.Entrypoint}}{{.}} {{end}}' "$1")"
  fi
  container=$(buildah from --pull-never "$1")
  buildah run "${options[@]}" "$container" -- "${entrypoint[@]}" "${@:3}"
  buildah rm "$container" >/dev/null
  container=
}
