#!/bin/sh
_=[[ # Lua skips this string, and the shell hands the file to the optlua that lies beside it.
exec "$(dirname "$(readlink -f "$0")")/optlua" -- "$0" "$@"
]] _ = nil
