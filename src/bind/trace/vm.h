// All that the engine assumes about the private structures and the bytecode of Lua 5.4. The tracer
// needs the instruction that is about to run, for which Lua has no interface. vm_check.c tests each
// of these assumptions before any is used.
#pragma once

#include <lua.h>
#include <stdbool.h>
#include <stdint.h>

_Static_assert(LUA_VERSION_NUM == 504, "the tracer reads Lua 5.4's bytecode");

typedef enum VmOpcode {
  VM_GET_UPVALUE = 9,
  VM_SET_UPVALUE = 10,
  VM_GET_UPVALUE_FIELD = 11,
  VM_GET_TABLE = 12,
  VM_GET_INDEX = 13,
  VM_GET_FIELD = 14,
  VM_SET_UPVALUE_FIELD = 15,
  VM_SET_TABLE = 16,
  VM_SET_INDEX = 17,
  VM_SET_FIELD = 18,
  VM_ADD_INTEGER = 21,
  VM_NOT = 51,
  VM_LENGTH = 52,
  VM_JUMP = 56,
  VM_EQUAL = 57,
  VM_LESS = 58,
  VM_LESS_EQUAL = 59,
  VM_EQUAL_CONSTANT = 60,
  VM_EQUAL_INTEGER = 61,
  VM_CALL = 68,
  VM_TAIL_CALL = 69,
  VM_BEGIN_NUMERIC_FOR = 74,
  VM_BEGIN_GENERIC_FOR = 75,
  VM_OPCODE_LIMIT = 128,
} VmOpcode;

// Whether it loads a register or a constant, is arithmetic, or is a jump, a comparison, a call, a
// return or a numeric loop. Each of these kinds has consecutive opcodes.
static inline bool vm_loads_computes_or_jumps(int opcode) {
  return opcode < VM_GET_UPVALUE || (opcode >= VM_ADD_INTEGER && opcode <= VM_NOT) ||
         (opcode >= VM_JUMP && opcode <= VM_BEGIN_NUMERIC_FOR);
}

// The kind that the allocator is told when an upvalue is made.
enum { VM_UPVALUE_KIND = LUA_NUMTYPES };

// Inside a hook, register r is at stack index r + 1.
typedef struct VmInstruction {
  int opcode, a, b, c;
  // For a store: c is a constant, not a register.
  bool k;
} VmInstruction;

enum {
  VM_IMMEDIATE_BIAS = 127,
  VM_INTEGER_TAG = LUA_TNUMBER,
  VM_FLOAT_TAG = LUA_TNUMBER | 1 << 4,
  VM_LUA_CLOSURE_TAG = LUA_TFUNCTION | 1 << 6,
};

// Lua's TValue and TString, and the starts of its Proto and LClosure.
typedef struct VmValue {
  union {
    lua_Integer integer;
    lua_Number number;
    const void *pointer;
  };
  uint8_t tag;
} VmValue;

typedef struct VmString {
  const void *next;
  uint8_t bytes[4];
  unsigned hash;
  size_t length;
  char text[];
} VmString;

typedef struct VmPrototype {
  const void *next;
  uint8_t bytes[5];
  int counts_and_lines[9];
  const VmValue *constants;
} VmPrototype;

typedef struct VmClosure {
  const void *next;
  uint8_t bytes[3];
  const void *gray_list;
  const VmPrototype *prototype;
} VmClosure;

// What all closures of one function in the source share; NULL for any other value.
static inline const VmPrototype *vm_prototype(lua_State *L, int index) {
  if (!lua_isfunction(L, index) || lua_iscfunction(L, index)) return NULL;
  return ((const VmClosure *)lua_topointer(L, index))->prototype;
}

// The start of Lua's CallInfo.
typedef struct VmFrame {
  const VmValue *function;
  const void *top, *previous, *next;
  const uint32_t *next_instruction;
} VmFrame;

static inline const VmFrame *vm_frame(const lua_Debug *event) {
  return (const VmFrame *)event->i_ci;
}

// In a call hook: the address that lua_topointer gives for the function, or 0 for a Lua function.
static inline uintptr_t vm_c_function(const lua_Debug *event) {
  const VmValue *function = vm_frame(event)->function;
  return function->tag == VM_LUA_CLOSURE_TAG ? 0 : (uintptr_t)function->pointer;
}

// Only in a count hook.
static inline VmInstruction vm_instruction(const lua_Debug *event) {
  uint32_t word = vm_frame(event)->next_instruction[-1];
  return (VmInstruction){.opcode = (int)(word & 0x7F),
                         .a = (int)(word >> 7 & 0xFF),
                         .k = word >> 15 & 1,
                         .b = (int)(word >> 16 & 0xFF),
                         .c = (int)(word >> 24)};
}

static inline const VmValue *vm_constant(const lua_Debug *event, int number) {
  const VmClosure *closure = vm_frame(event)->function->pointer;
  return &closure->prototype->constants[number];
}

// The key of VM_GET_FIELD or VM_GET_UPVALUE_FIELD, which is a short string.
static inline const VmString *vm_field_name(const lua_Debug *event, VmInstruction instruction) {
  return vm_constant(event, instruction.c)->pointer;
}

static inline size_t vm_short_length(const VmString *string) {
  return string->bytes[3];
}

// The number that VM_EQUAL_CONSTANT or VM_EQUAL_INTEGER compares with; false if it is no number.
static inline bool vm_compared_number(const lua_Debug *event, VmInstruction instruction,
                                      double *number) {
  if (instruction.opcode == VM_EQUAL_INTEGER) {
    *number = instruction.b - VM_IMMEDIATE_BIAS;
    return true;
  }
  const VmValue *constant = vm_constant(event, instruction.b);
  *number = constant->tag == VM_INTEGER_TAG ? (double)constant->integer : constant->number;
  return constant->tag == VM_INTEGER_TAG || constant->tag == VM_FLOAT_TAG;
}

typedef struct VmLayout {
  // NULL if this Lua is as described here; otherwise the part of it that is not.
  const char *difference;
  // Where a lua_State holds the number of instructions left until its next count event.
  size_t countdown_offset;
} VmLayout;

// The outcome of the check, which the first call runs.
const VmLayout *vm_layout(void);

static inline int *vm_countdown(lua_State *L) {
  return (int *)((char *)L + vm_layout()->countdown_offset);
}
