#!/bin/sh
# Fetch the programs that the tests run and that are not on the PATH: from apt, dnf or Homebrew, and what is
# still missing from conda-forge, into the folder $1. `make test` has that folder's bin on its PATH.
set -u
folder=$1

has() { command -v "$1" >/dev/null; }

missing() {
  for program in redis-server redis-sentinel nginx mosquitto openssl curl; do
    has $program || echo $program
  done
  has chromium || has chromium-browser || has google-chrome || echo chromium
}

as_root() {
  if [ "$(id -u)" = 0 ]; then "$@"; else has sudo && sudo "$@"; fi
}

from_apt() {
  fresh=$(missing)
  as_root apt-get update -qq
  # shellcheck disable=SC2086
  as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends \
    -o DPkg::Lock::Timeout=300 $fresh || return
  # Debian starts a server on installing it, but the tests start their own.
  [ -d /run/systemd/system ] || return 0
  for service in $fresh; do
    case $service in redis-* | nginx | mosquitto) as_root systemctl disable --now "$service" ;; esac
  done
}

from_dnf() {
  for package in $(missing | sed 's/^redis-.*/redis/' | uniq); do as_root dnf install -y -q "$package"; done
}

from_brew() {
  for formula in $(missing | sed 's/^redis-.*/redis/; /chromium/d' | uniq); do brew install "$formula"; done
  missing | grep -q chromium || return 0
  chrome="/Applications/Google Chrome.app/Contents/MacOS/Google Chrome"
  [ -x "$chrome" ] || brew install --cask google-chrome || return
  mkdir -p "$folder/bin"
  printf '#!/bin/sh\nexec "%s" "$@"\n' "$chrome" >"$folder/bin/google-chrome"
  chmod +x "$folder/bin/google-chrome"
}

from_conda_forge() {
  packages=$(missing | sed 's/^redis-.*/redis-server/; /chromium/d' | uniq) # it has no Chromium
  [ -n "$packages" ] || return 0
  verb=create
  [ -d "$folder/conda/conda-meta" ] && verb=install
  # shellcheck disable=SC2086
  "$1" $verb --yes --quiet --prefix "$folder/conda" --override-channels --channel conda-forge $packages || return
  mkdir -p "$folder/bin"
  for program in $(missing); do
    for found in "$folder/conda/bin/$program" "$folder/conda/sbin/$program"; do
      [ -x "$found" ] && ln -sf "$found" "$folder/bin/$program"
    done
  done
}

for tool in apt-get dnf brew micromamba mamba conda; do
  [ -n "$(missing)" ] || exit 0
  has $tool || continue
  echo "Fetching with $tool:" $(missing)
  case $tool in
    apt-get) from_apt ;;
    dnf) from_dnf ;;
    brew) from_brew ;;
    *) from_conda_forge $tool ;;
  esac
done
[ -z "$(missing)" ] && exit 0
echo "The tests need these programs, which could not be fetched; install them:" $(missing) >&2
exit 1
