// Holds vm.h against the Lua that is running, by watching a known chunk run in a state of its own.
// That state lives in one buffer, and no pointer is followed unless it leads into the buffer, so a
// wrong assumption cannot crash.
#include <lauxlib.h>
#include <pthread.h>
#include <stdalign.h>
#include <string.h>

#include "bind/trace/vm.h"

// About a third of the buffer is used.
enum { HEAP_BYTES = 32 * 1024, ANY = -1 };

static const char chunk[] = "local record, last = {}, 0\n"
                            "return function(t, key, f)\n"
                            "  record.x = key; last = key\n"
                            "  t[key] = f; t[1] = true; t.x = key\n"
                            "  local v = t[key]\n"
                            "  if key == f or key == -3 or key == 0.5 or key == 1000 then end\n"
                            "  f(key)\n"
                            "  for _ = key, 1 do end\n"
                            "  for _ in f do end\n"
                            "  v = last; v = record.x; v = t[3]; v = t.x\n"
                            "  v = key + 1; v = not key; v = #t\n"
                            "  v = key < key; v = key <= key; goto ending; ::ending::\n"
                            "  return f()\n"
                            "end";

typedef struct ExpectedInstruction {
  int opcode, a, b, c, k;
  // What it compares with, or 0.
  double number;
} ExpectedInstruction;

// What that function must run, in order, among other instructions.
static const ExpectedInstruction expected[] = {
    {VM_SET_UPVALUE_FIELD, 0, ANY, 1, false, 0},
    {VM_SET_UPVALUE, ANY, 1, ANY, ANY, 0},
    {VM_SET_TABLE, 0, 1, 2, false, 0},
    {VM_SET_INDEX, 0, 1, ANY, true, 0},
    {VM_SET_FIELD, 0, ANY, 1, false, 0},
    {VM_GET_TABLE, 3, 0, 1, ANY, 0},
    {VM_EQUAL, 1, 2, ANY, ANY, 0},
    {VM_EQUAL_INTEGER, 1, ANY, ANY, ANY, -3},
    {VM_EQUAL_CONSTANT, 1, ANY, ANY, ANY, 0.5},
    {VM_EQUAL_CONSTANT, 1, ANY, ANY, ANY, 1000},
    {VM_CALL, 4, 2, ANY, ANY, 0},
    {VM_BEGIN_NUMERIC_FOR, 4, ANY, ANY, ANY, 0},
    {VM_BEGIN_GENERIC_FOR, 4, ANY, ANY, ANY, 0},
    {VM_GET_UPVALUE, 3, 1, ANY, ANY, 0},
    {VM_GET_UPVALUE_FIELD, 3, 0, ANY, ANY, 0},
    {VM_GET_INDEX, 3, 0, 3, ANY, 0},
    {VM_GET_FIELD, 3, 0, ANY, ANY, 0},
    {VM_ADD_INTEGER, 3, 1, ANY, ANY, 0},
    {VM_NOT, 3, 1, ANY, ANY, 0},
    {VM_LENGTH, 3, 0, ANY, ANY, 0},
    {VM_LESS, 1, 1, ANY, ANY, 0},
    {VM_LESS_EQUAL, 1, 1, ANY, ANY, 0},
    {VM_JUMP, ANY, ANY, ANY, ANY, 0},
    {VM_TAIL_CALL, 4, 1, ANY, ANY, 0},
};

enum { EXPECTED_COUNT = sizeof expected / sizeof *expected };

typedef struct VmProbe {
  alignas(max_align_t) char heap[HEAP_BYTES];
  size_t used;
  // The last block of each kind that the tracer follows.
  const char *table, *upvalue, *userdata_end;
  size_t matched;
} VmProbe;

static VmLayout layout;

static void require(bool holds, const char *part) {
  if (!holds && !layout.difference) layout.difference = part;
}

static void *allocate(void *context, void *block, size_t old_size, size_t size) {
  VmProbe *probe = context;
  if (size == 0 || size > HEAP_BYTES - probe->used) return NULL;
  char *fresh = probe->heap + probe->used;
  probe->used += (size + alignof(max_align_t) - 1) & ~(alignof(max_align_t) - 1);
  if (block) return memcpy(fresh, block, old_size < size ? old_size : size);
  if (old_size == LUA_TTABLE) probe->table = fresh;
  if (old_size == VM_UPVALUE_KIND) probe->upvalue = fresh;
  if (old_size == LUA_TUSERDATA) probe->userdata_end = fresh + size;
  return fresh;
}

static VmProbe *probe_of(lua_State *L) {
  void *probe = NULL;
  lua_getallocf(L, &probe);
  return probe;
}

static bool is_inside(const VmProbe *probe, uintptr_t address, size_t size, size_t alignment) {
  return address - (uintptr_t)probe->heap <= HEAP_BYTES - size && address % alignment == 0;
}

// Whether entry `index` of the array at `pointer` can be read.
#define READABLE(probe, pointer, index, Type)                                                      \
  is_inside(probe, (uintptr_t)(pointer) + (index) * sizeof(Type), sizeof(Type), alignof(Type))

static bool frame_holds_function(lua_State *L, lua_Debug *event) {
  const VmProbe *probe = probe_of(L);
  const VmFrame *frame = vm_frame(event);
  lua_getinfo(L, "f", event);
  return READABLE(probe, frame, 0, VmFrame) && READABLE(probe, frame->function, 0, VmValue) &&
         frame->function->pointer == lua_topointer(L, -1) &&
         (vm_c_function(event) != 0) == lua_iscfunction(L, -1);
}

static bool has_constant(const VmProbe *probe, const lua_Debug *event, int number) {
  const VmClosure *closure = vm_frame(event)->function->pointer;
  return READABLE(probe, closure->prototype, 0, VmPrototype) &&
         READABLE(probe, closure->prototype->constants, number, VmValue);
}

static bool compares_with(const VmProbe *probe, const lua_Debug *event, VmInstruction next,
                          double number) {
  double found = 0;
  return has_constant(probe, event, next.opcode == VM_EQUAL_CONSTANT ? next.b : 0) &&
         vm_compared_number(event, next, &found) && found == number;
}

static bool reads_field_x(const VmProbe *probe, const lua_Debug *event, VmInstruction next) {
  if (!has_constant(probe, event, next.c)) return false;
  const VmString *name = vm_field_name(event, next);
  return is_inside(probe, (uintptr_t)name, sizeof *name + 1, alignof(VmString)) &&
         vm_short_length(name) == 1 && name->text[0] == 'x';
}

static bool matches(int wanted, int found) {
  return wanted == ANY || wanted == found;
}

static void check_event(lua_State *L, lua_Debug *event) {
  VmProbe *probe = probe_of(L);
  require(frame_holds_function(L, event), "call frames");
  if (layout.difference || event->event != LUA_HOOKCOUNT || probe->matched == EXPECTED_COUNT)
    return;
  require(READABLE(probe, vm_frame(event)->next_instruction, -1, uint32_t), "call frames");
  if (layout.difference) return;
  VmInstruction next = vm_instruction(event);
  const ExpectedInstruction *wanted = &expected[probe->matched];
  if (next.opcode != wanted->opcode || !matches(wanted->a, next.a) || !matches(wanted->b, next.b) ||
      !matches(wanted->c, next.c) || !matches(wanted->k, next.k))
    return;
  probe->matched++;
  require(wanted->number == 0 || compares_with(probe, event, next, wanted->number), "constants");
  if (next.opcode == VM_GET_FIELD || next.opcode == VM_GET_UPVALUE_FIELD)
    require(reads_field_x(probe, event, next), "constants");
}

static int do_nothing(lua_State *L) {
  (void)L;
  return 0;
}

// Its place differs between releases of 5.4, but it always follows the count that was asked for.
static void find_countdown(lua_State *L) {
  enum { COUNT = 0x5EED1234 };
  lua_sethook(L, check_event, LUA_MASKCOUNT, COUNT);
  const char *found = memmem(L, (size_t)(probe_of(L)->heap + HEAP_BYTES - (char *)L),
                             (const int[]){COUNT, COUNT}, 2 * sizeof(int));
  if (found) layout.countdown_offset = (size_t)(found - (char *)L) + sizeof(int);
  lua_call(L, 0, 1);
  require(found && *(const int *)(found + sizeof(int)) < COUNT, "hook counters");
}

static int run_checks(lua_State *L) {
  VmProbe *probe = probe_of(L);
  if (luaL_loadstring(L, chunk) != LUA_OK) return lua_error(L);
  find_countdown(L);
  require(lua_upvalueid(L, -1, 2) == probe->upvalue, "allocations");
  const char *userdata = lua_newuserdatauv(L, sizeof(double), 1);
  require(userdata + sizeof(double) == probe->userdata_end, "allocations");
  lua_pop(L, 1);
  lua_newtable(L);
  require(lua_topointer(L, -1) == probe->table, "allocations");
  lua_pushinteger(L, 7);
  lua_pushcfunction(L, do_nothing);
  lua_sethook(L, check_event, LUA_MASKCALL | LUA_MASKCOUNT, 1);
  lua_call(L, 3, 0);
  require(probe->matched == EXPECTED_COUNT, "instructions");
  return 0;
}

static void check_layout(void) {
  VmProbe probe = {0};
  // It needs no closing, as it owns nothing outside the buffer.
  lua_State *L = lua_newstate(allocate, &probe);
  if (L) lua_pushcfunction(L, run_checks);
  require(L && lua_pcall(L, 0, 0, 0) == LUA_OK, "allocations");
}

const VmLayout *vm_layout(void) {
  static pthread_once_t once = PTHREAD_ONCE_INIT;
  pthread_once(&once, check_layout);
  return &layout;
}
