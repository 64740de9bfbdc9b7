// The list is complete only if every step was one of these:
//
// - an instruction that works on registers alone;
// - a read of an upvalue, or of a field that a table really has, which goes into the list;
// - a read of an argument;
// - a plain call of a Lua function, whose steps are then watched in turn;
// - a call of a pure C function on numbers and tracing values, as all their arithmetic is.
//
// So no metamethod of a script's own has run, and none that is added later could come into play.
//
// The list holds the function, and then three places for each read:
//
//   a table     the key              the value
//   a function  an upvalue's number  the value
#include "bind/trace/outside_reads.h"

#include "bind/trace/traced.h"
#include "bind/trace/vm.h"

// A longer list takes about as long to check as a small function takes to trace.
enum { MAX_READS = 64, ENTRY_SIZE = 3, FUNCTION_PLACE = 1 };

OutsideReads outside_reads_begin(Call *call, int function) {
  lua_State *L = call->L;
  lua_newtable(L);
  lua_pushvalue(L, function);
  lua_rawseti(L, -2, FUNCTION_PLACE);
  // It is its own metatable.
  lua_pushliteral(L, "v");
  lua_setfield(L, -2, "__mode");
  lua_pushvalue(L, -1);
  lua_setmetatable(L, -2);
  OutsideReads reads = {call_keep(call, -1), 0, true, true};
  lua_pop(L, 1);
  return reads;
}

// Of the entry on top of the stack. A weak list cannot tell nil from a value that was collected.
static bool add_entry(Tracer *tracer) {
  lua_State *L = tracer->L;
  OutsideReads *reads = tracer->reads;
  if (reads->count == MAX_READS || lua_isnil(L, -1)) return false;
  call_push_kept(tracer->call, reads->list);
  for (int k = 1; k <= ENTRY_SIZE; k++) {
    lua_pushvalue(L, k - ENTRY_SIZE - 2);
    lua_rawseti(L, -2, FUNCTION_PLACE + reads->count * ENTRY_SIZE + k);
  }
  lua_pop(L, 1);
  reads->count++;
  return true;
}

// Leaves the value on top of the stack.
static bool note_upvalue(Tracer *tracer, lua_Debug *event, int number) {
  lua_getinfo(tracer->L, "f", event);
  lua_pushinteger(tracer->L, number);
  lua_getupvalue(tracer->L, -2, number);
  return add_entry(tracer);
}

static bool is_argument(Tracer *tracer, int index) {
  return traced_vector(tracer, index) ||
         (lua_istable(tracer->L, index) && tracer_owns_value(tracer, index));
}

// The key is on top of the stack.
static bool note_field(Tracer *tracer, int container) {
  lua_State *L = tracer->L;
  if (lua_type(L, -1) != LUA_TNUMBER && lua_type(L, -1) != LUA_TSTRING) return false;
  if (is_argument(tracer, container)) return true;
  if (!lua_istable(L, container)) return false;
  lua_pushvalue(L, container);
  lua_insert(L, -2);
  lua_pushvalue(L, -1);
  lua_rawget(L, container);
  return add_entry(tracer);
}

static bool note_named_field(Tracer *tracer, lua_Debug *event, int container) {
  const VmString *name = vm_field_name(event, vm_instruction(event));
  lua_pushlstring(tracer->L, name->text, vm_short_length(name));
  return note_field(tracer, container);
}

static bool is_number(const Tracer *tracer, int index) {
  return lua_type(tracer->L, index) == LUA_TNUMBER || traced_number(tracer, index) != NO_NODE;
}

static bool note_instruction(Tracer *tracer, lua_Debug *event) {
  lua_State *L = tracer->L;
  VmInstruction next = vm_instruction(event);
  switch (next.opcode) {
  case VM_GET_UPVALUE: return note_upvalue(tracer, event, next.b + 1);
  case VM_GET_UPVALUE_FIELD:
    return note_upvalue(tracer, event, next.b + 1) &&
           note_named_field(tracer, event, lua_gettop(L));
  case VM_GET_FIELD: return note_named_field(tracer, event, next.b + 1);
  case VM_GET_INDEX: lua_pushinteger(L, next.c); return note_field(tracer, next.b + 1);
  case VM_GET_TABLE: lua_pushvalue(L, next.c + 1); return note_field(tracer, next.b + 1);
  case VM_LENGTH: return is_argument(tracer, next.b + 1);
  // Two tables may get an `__eq`, and the order of two strings depends on the locale.
  case VM_EQUAL:
  case VM_LESS:
  case VM_LESS_EQUAL: return is_number(tracer, next.a + 1) || is_number(tracer, next.b + 1);
  case VM_CALL:
  case VM_TAIL_CALL:
    tracer->reads->expects_lua_call = !lua_iscfunction(L, next.a + 1);
    return lua_isfunction(L, next.a + 1);
  default: return vm_loads_computes_or_jumps(next.opcode);
  }
}

void outside_reads_note_instruction(Tracer *tracer, lua_Debug *event) {
  int top = lua_gettop(tracer->L);
  if (tracer->reads->is_complete) tracer->reads->is_complete = note_instruction(tracer, event);
  lua_settop(tracer->L, top);
}

// In a call hook the stack holds a C function's arguments.
void outside_reads_note_call(Tracer *tracer, lua_Debug *event) {
  OutsideReads *reads = tracer->reads;
  uintptr_t function = vm_c_function(event);
  reads->is_complete &=
      function ? address_set_has(tracer->pure_functions, function) : reads->expects_lua_call;
  reads->expects_lua_call = false;
  for (int index = function ? lua_gettop(tracer->L) : 0; index > 0; index--)
    reads->is_complete &= is_number(tracer, index) || traced_vector(tracer, index);
}

// Pops a value. Lua's own equality would take 1 for 1.0, and -0.0 for 0.0.
static bool pop_if_same(lua_State *L, int other) {
  bool same = lua_rawequal(L, -1, other) && !lua_isnil(L, other);
  if (same && lua_type(L, other) == LUA_TNUMBER)
    same = lua_isinteger(L, -1) == lua_isinteger(L, other) &&
           !signbit(lua_tonumber(L, -1)) == !signbit(lua_tonumber(L, other));
  lua_pop(L, 1);
  return same;
}

static bool upvalue_holds(lua_State *L, int function, int key, int value) {
  return lua_getupvalue(L, function, (int)lua_tointeger(L, key)) && pop_if_same(L, value);
}

bool outside_reads_hold(lua_State *L, int list, int count, int function) {
  int traced = lua_gettop(L) + 1, owner = traced + 1, key = traced + 2, value = traced + 3;
  bool holds = lua_rawgeti(L, list, FUNCTION_PLACE) == LUA_TFUNCTION &&
               vm_prototype(L, traced) == vm_prototype(L, function);
  bool is_another = !lua_rawequal(L, traced, function);
  for (int read = 0; holds && read < count; read++, lua_settop(L, traced)) {
    int place = FUNCTION_PLACE + read * ENTRY_SIZE, type = lua_rawgeti(L, list, place + 1);
    lua_rawgeti(L, list, place + 2);
    lua_rawgeti(L, list, place + 3);
    if (type == LUA_TTABLE) {
      lua_pushvalue(L, key);
      lua_rawget(L, owner);
      holds = pop_if_same(L, value);
    } else {
      // The traced closure may also have been called by name, so it must agree as well.
      holds = type == LUA_TFUNCTION && upvalue_holds(L, owner, key, value);
      if (holds && is_another && lua_rawequal(L, owner, traced))
        holds = upvalue_holds(L, function, key, value);
    }
  }
  lua_settop(L, traced - 1);
  return holds;
}
