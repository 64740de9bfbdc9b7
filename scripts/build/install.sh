#!/bin/sh
# install.sh install|uninstall module|all
# The Makefile runs it and sets the directories. Uninstalling removes exactly the files that
# installing copies, and then those of our own directories that are empty.
set -eu

install_file() {
  install -D -m "$3" "$1" "$DESTDIR$2"
}

uninstall_file() {
  rm -f "$DESTDIR$2"
}

file=$1_file

# tree SOURCE TARGET FIND-TEST...
tree() {
  source=$1 target=$2
  shift 2
  for path in $(cd "$source" && find . -type f "$@"); do
    $file "$source/$path" "$target/$path" 644
  done
  remove_if_empty "$target"
}

remove_if_empty() {
  [ ! -d "$DESTDIR$1" ] || find "$DESTDIR$1" -type d -empty -delete
}

for module in $MODULES; do $file "$module" "$CMODDIR/optim/${module##*/}" 644; done
remove_if_empty "$CMODDIR/optim"
tree lua/optim "$LMODDIR/optim" -name '*.lua'
[ "$2" = all ] || exit 0

for program in $PROGRAMS; do $file "$program" "$BINDIR/${program##*/}" 755; done
for page in $(find docs -name '*.1'); do $file "$page" "$MANDIR/man1/${page##*/}" 644; done
tree scripts/experiments "$DATADIR/optlua/experiments" -name '*.lua'
tree docs "$DATADIR/optlua/docs" ! -name '*.1'
remove_if_empty "$DATADIR/optlua"
