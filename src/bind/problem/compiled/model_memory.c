#include "bind/problem/compiled/model_memory.h"

#include <string.h>

#include "bind/trace/vm.h"

// A larger model takes much longer to fit than to trace. The storage has room for its copy.
enum { MAX_NODES = 192, STORAGE_BYTES = 16 * 1024, SIGNATURE_BYTES = 1024 };

// All that a model can learn from its arguments: their shapes, and the fixed parameters.
typedef struct Signature {
  // More than there is room for, if it is cut short.
  size_t length;
  char bytes[SIGNATURE_BYTES];
} Signature;

// A userdata in the registry, whose user value is the list of reads.
typedef struct ModelMemory {
  // The source of the last model, and how many fits in a row have had to trace it.
  const VmPrototype *prototype;
  size_t traces;
  // NULL while nothing is kept.
  const Branches *branches;
  int read_count;
  Signature signature;
  char storage[STORAGE_BYTES];
} ModelMemory;

static const char memory_key;

static inline void append(Signature *signature, const void *bytes, size_t count) {
  if (signature->length + count <= SIGNATURE_BYTES)
    memcpy(signature->bytes + signature->length, bytes, count);
  signature->length += count;
}

// NOLINTNEXTLINE(misc-no-recursion): at most SHAPE_MAX_DEPTH deep.
static void append_shape(Signature *signature, const Shape *shape) {
  size_t name_bytes = shape->name ? strlen(shape->name) + 1 : 0;
  size_t form[] = {shape->kind, shape->count, shape->length, (size_t)shape->position, name_bytes};
  append(signature, form, sizeof form);
  if (shape->name) append(signature, shape->name, name_bytes);
  for (size_t i = 0; shape_is_table(shape) && i < shape->length; i++)
    append_shape(signature, &shape->parts[i]);
}

static bool sign(Signature *signature, const UserProblem *problem) {
  const Shape *shape = &problem->shape;
  signature->length = 0;
  append_shape(signature, &problem->data->predictors);
  append_shape(signature, shape);
  for (size_t entry = 0; shape->fixed && entry < shape->count; entry++) {
    append(signature, &shape->fixed[entry], sizeof(bool));
    if (shape->fixed[entry]) append(signature, &shape->start[entry], sizeof(double));
  }
  return signature->length <= SIGNATURE_BYTES;
}

static bool has_signature(const UserProblem *problem, const Signature *kept) {
  Signature own;
  return sign(&own, problem) && own.length == kept->length &&
         memcmp(own.bytes, kept->bytes, own.length) == 0;
}

static ModelMemory *push_memory(lua_State *L) {
  if (lua_rawgetp(L, LUA_REGISTRYINDEX, &memory_key) != LUA_TNIL) return lua_touserdata(L, -1);
  ModelMemory *memory = lua_newuserdatauv(L, sizeof *memory, 1);
  memset(memory, 0, offsetof(ModelMemory, signature));
  lua_replace(L, -2);
  lua_pushvalue(L, -1);
  lua_rawsetp(L, LUA_REGISTRYINDEX, &memory_key);
  return memory;
}

Branches *model_memory_recall(const UserProblem *problem, Arena *arena, OutsideReads **reads) {
  lua_State *L = problem->call->L;
  *reads = NULL;
  // A debugger should see the model run.
  if (lua_gethook(L) || problem->data->labels || vm_layout()->difference) return NULL;
  int top = lua_gettop(L), function = top + 1, list = top + 3;
  call_push_kept(problem->call, problem->function);
  const VmPrototype *prototype = vm_prototype(L, function);
  ModelMemory *memory = push_memory(L);
  lua_getiuservalue(L, -1, 1);
  if (prototype != memory->prototype) memory->traces = 0;
  memory->prototype = prototype;
  Branches *recalled = NULL;
  if (prototype && memory->branches && outside_reads_hold(L, list, memory->read_count, function) &&
      has_signature(problem, &memory->signature)) {
    recalled = branches_copy(memory->branches, arena);
    memory->traces = 0;
  } else if (prototype && ++memory->traces > 1 && (memory->traces & (memory->traces - 1)) == 0) {
    // Listing the reads slows a trace, so only the 2nd, 4th, 8th and so on does it.
    *reads = ARENA_ARRAY(arena, OutsideReads, 1);
    **reads = outside_reads_begin(problem->call, function);
  }
  lua_settop(L, top);
  return recalled;
}

void model_memory_keep(const UserProblem *problem, const Branches *branches,
                       const OutsideReads *reads) {
  lua_State *L = problem->call->L;
  ModelMemory *memory = push_memory(L);
  memory->branches = NULL;
  if (branches->formula->graph->count <= MAX_NODES && sign(&memory->signature, problem)) {
    Arena storage = {.next = memory->storage, .end = memory->storage + sizeof memory->storage};
    memory->branches = branches_copy(branches, &storage);
    memory->read_count = reads->count;
    call_push_kept(problem->call, reads->list);
    lua_setiuservalue(L, -2, 1);
  }
  lua_pop(L, 1);
}
