// What a traced function read from outside itself. If the list is complete, and each place in it
// still holds the same value, another trace on the same arguments would take the same steps.
#pragma once

#include "bind/trace/tracer.h"

typedef struct OutsideReads {
  // The handle of the list, which is a Lua table. It keeps nothing that it mentions alive.
  int list;
  int count;
  // Cleared by the first step whose outcome might depend on anything else.
  bool is_complete;
  bool expects_lua_call;
} OutsideReads;

// Begins the list for a trace of the Lua function at this stack index.
OutsideReads outside_reads_begin(Call *call, int function);

// For the hook, before each instruction and each call.
void outside_reads_note_instruction(Tracer *tracer, lua_Debug *event);
void outside_reads_note_call(Tracer *tracer, lua_Debug *event);

// Whether a complete list of `count` reads holds for a Lua function. That may be the traced one, or
// another closure of the same source. `list` and `function` are absolute stack indices.
bool outside_reads_hold(lua_State *L, int list, int count, int function);
