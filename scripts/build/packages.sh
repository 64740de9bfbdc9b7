#!/bin/sh
# packages.sh list|check|install GROUP...
# Lists the packages of those groups in scripts/packages.txt; fails, naming any that are missing; or
# installs the missing ones.
set -eu

table=$(dirname "$0")/../packages.txt
action=$1
shift
groups=" $* "

is_present() {
  target=${1#*:}
  case $1 in
    command:cc) command -v ${CC:-cc} ;;
    command:*) command -v "$target" ;;
    pkg-config:*) pkg-config --exists "$target" ;;
    header:*) echo "#include <$target>" | ${CC:-cc} ${CPPFLAGS:-} -E - ;;
    file:*) ls -d $target ;;
    *) false ;;
  esac >/dev/null 2>&1
}

wanted() {
  while read -r group package probe; do
    case $groups in *" ${group:-#} "*) ;; *) continue ;; esac
    if [ "$action" = list ] || ! is_present "$probe" </dev/null; then echo "$package"; fi
  done <"$table" | sort -u | xargs
}

fail() {
  printf '%s\n' "$@" >&2
  exit 1
}

as_root() {
  if [ "$(id -u)" = 0 ]; then "$@"; else sudo "$@"; fi
}

install_packages() {
  command -v apt-get >/dev/null ||
    fail "There is no apt-get here. Install this system's equivalents of: $*"
  [ "$(id -u)" = 0 ] || command -v sudo >/dev/null ||
    fail "There is no sudo here. Run this as root:" "  apt-get install $*"
  echo "Installing $*"
  # One unreachable source fails the update, though the others may have all that is needed.
  as_root apt-get update -q || true
  as_root env DEBIAN_FRONTEND=noninteractive \
    apt-get install -q -y --no-install-recommends -o DPkg::Lock::Timeout=120 "$@"
}

packages=$(wanted)
[ -n "$packages" ] || exit 0
case $action in
  list) echo "$packages" ;;
  check) fail "Missing packages: $packages" \
    "'make deps' installs those for building and testing, and 'make deps-lint' and 'make deps-bench' the rest." ;;
  install) install_packages $packages ;;
  *) fail "usage: packages.sh list|check|install GROUP..." ;;
esac
