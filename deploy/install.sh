#!/usr/bin/env bash
# Installs or upgrades shadeball as a systemd service on 64-bit Raspberry Pi OS or Debian, 12 or later.
# Each version gets an environment of its own and is tried before the service is switched to it, so a failed
# upgrade changes nothing. The configuration and the data are never written.
set -euo pipefail
umask 022

usage() {
  cat <<'END'
usage: sudo bash install.sh [--root DIR] SOURCE

  SOURCE      a wheel, a checkout, or a git URL such as https://example.org/shadeball.git@v0.1.0
  --root DIR  a trial: install under DIR, and leave this machine's users, packages and services alone
END
}

say() { echo "install.sh: $*" >&2; }
fail() { say "$@"; exit 1; }
wrong_call() { say "$@"; usage >&2; exit 2; }

read_arguments() {
  root='' source=''
  while [ $# -gt 0 ]; do
    case $1 in
      -h | --help) usage; exit ;;
      --root)
        [ -d "${2:-}" ] || wrong_call "--root needs a folder that exists."
        root=$(realpath "$2") root=${root%/}
        shift ;;
      -*) wrong_call "$1 is not an option." ;;
      *) [ -z "$source" ] || wrong_call "give one source, not both $source and $1."; source=$1 ;;
    esac
    shift
  done
  case $source in
    '') wrong_call "say what to install." ;;
    git+*) ;;
    *://*.whl) ;;
    *://*) source=git+$source ;;
    *.whl) [ -f "$source" ] || wrong_call "$source does not exist." ;;
    git@*:*) source=git+ssh://${source/://} ;;
    *) [ -f "$source/pyproject.toml" ] || wrong_call "$source is no wheel, checkout or git URL." ;;
  esac
  home=$root/opt/shadeball config=$root/etc/shadeball/shadeball.toml
}

check_machine() {
  [ "$(id -u)" = 0 ] || fail "this needs root. Run it with sudo."
  [ -n "$root" ] || [ -d /run/systemd/system ] || fail "systemd is not running here. Use pip or Docker instead."
  # Not uname: a 32-bit Pi OS often runs a 64-bit kernel.
  [ "$(getconf LONG_BIT)" = 64 ] ||
    fail "this system is 32-bit, for which numpy and pandas publish no wheels. Install the 64-bit Raspberry Pi OS."
}

install_packages() {
  local missing=()
  /usr/bin/python3 -c 'import ensurepip' 2>/dev/null || missing+=(python3-venv)
  [[ $source != git+* ]] || command -v git >/dev/null || missing+=(git)
  if [ ${#missing[@]} -gt 0 ]; then
    [ -z "$root" ] || fail "install ${missing[*]} first."
    apt-get update
    apt-get install --yes --no-install-recommends "${missing[@]}"
  fi
  /usr/bin/python3 -c 'import sys; sys.exit(sys.version_info < (3, 11))' ||
    fail "$(/usr/bin/python3 --version) is too old. shadeball needs 3.11, as in Debian and Raspberry Pi OS 12."
}

discard_release() {
  rm -rf "$release"
  say "nothing was changed."
}

build_release() {
  mkdir -p "$home/releases"
  release=$(mktemp -d "$home/releases/$(date -u +%Y%m%dT%H%M%SZ)-XXX")
  trap discard_release EXIT
  chmod 755 "$release"
  /usr/bin/python3 -m venv "$release"
  if [ -d "$source" ]; then # built from a copy, or pip would leave root's files in the checkout
    mkdir "$release/source"
    tar -C "$source" --anchored --exclude='./.*' --exclude=./build --exclude=./data --exclude='./*.egg-info' -c . |
      tar -C "$release/source" -x
    source=$release/source
  fi
  local extras=()
  [ ! -f "$root/etc/shadeball/requirements.txt" ] || extras=(--requirement "$root/etc/shadeball/requirements.txt")
  "$release/bin/pip" install --quiet --disable-pip-version-check --no-cache-dir --prefer-binary --use-pep517 \
    "$source" "${extras[@]}"
  rm -rf "$release/source"
  "$release/bin/shadeball" deploy "$release/deploy" >/dev/null
  # `models` reads the whole configuration, and opens neither the archive nor the port.
  [ ! -f "$config" ] || "$release/bin/shadeball" models --config "$config" >/dev/null ||
    fail "the new version does not start with $config. Mend that, and run this again."
  sync --file-system "$release" # a power cut must not leave the service pointing at empty files
  trap - EXIT
}

# link TARGET NAME, with no moment at which NAME is missing
link() {
  ln -sfn "$1" "$2.new"
  mv -T "$2.new" "$2"
}

switch_to_release() {
  local files=$release/deploy
  install -D -m 644 "$files/systemd/shadeball.service" "$root/etc/systemd/system/shadeball.service"
  install -D -m 644 "$files/systemd/sysusers.conf" "$root/etc/sysusers.d/shadeball.conf"
  install -D -m 644 "$files/systemd/tmpfiles.conf" "$root/etc/tmpfiles.d/shadeball.conf"
  install -D -m 644 "$files/udev/99-shadeball.rules" "$root/etc/udev/rules.d/99-shadeball.rules"
  systemd-sysusers ${root:+"--root=$root"} shadeball.conf
  systemd-tmpfiles ${root:+"--root=$root"} --create shadeball.conf

  upgrade=false
  if [ -L "$home/current" ]; then
    upgrade=true
    link "$(readlink "$home/current")" "$home/previous"
  fi
  link "releases/${release##*/}" "$home/current"
  mkdir -p "$root/usr/local/bin"
  link "$home/current/bin/shadeball" "$root/usr/local/bin/shadeball"
}

restart_service() {
  { udevadm control --reload && udevadm trigger --subsystem-match=tty; } || say "udev reads its rule at the next boot."
  systemctl daemon-reload
  systemctl try-restart shadeball ||
    fail "the service did not start: see journalctl -u shadeball. The version before is $home/previous."
}

remove_old_releases() {
  local old
  for old in "$home"/releases/*; do
    [ "$old" -ef "$home/current" ] || [ "$old" -ef "$home/previous" ] || rm -rf "$old"
  done
}

tell_next_steps() {
  echo "$("$release/bin/shadeball" --version) is installed. Its data are in $root/var/lib/shadeball."
  [ -f "$config" ] || echo "Next: sudo shadeball init --config $config"
  if ! $upgrade || [ ! -f "$config" ]; then
    echo "Check: sudo -u shadeball shadeball doctor --config $config"
    echo "Start: sudo systemctl enable --now shadeball"
  fi
}

read_arguments "$@"
check_machine
install_packages
build_release
switch_to_release
[ -n "$root" ] || restart_service
remove_old_releases
tell_next_steps
