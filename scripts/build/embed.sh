#!/bin/sh
# Prints the table of src/cli/embedded.h for the Lua files given: lua/optim/a/b.lua becomes the
# module optim.a.b, and src/cli/c.lua becomes optlua.c.
set -eu

echo '#include "cli/embedded.h"'
echo 'const EmbeddedModule embedded_modules[] = {'
for file; do
  case $file in
    lua/*) path=${file#lua/} ;;
    *) path=optlua/${file##*/} ;;
  esac
  name=${path%.lua}
  echo "{\"$(echo "${name%/init}" | tr / .)\", \"@[optlua]/$path\", \"\""
  LC_ALL=C sed 's/\r$//; s/[\\"?]/\\&/g; s/.*/"&\\n"/' "$file"
  echo '},'
done
echo '{0}};'
