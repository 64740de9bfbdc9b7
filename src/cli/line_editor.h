#pragma once

#include <lua.h>

// line_editor(history_path or nil, complete) returns read_line(prompt), which returns the line, or
// false after Ctrl-C, or nil at the end of the input. complete(text before the cursor) returns the
// text to insert, and optionally a listing to show.
int line_editor_open(lua_State *L);
