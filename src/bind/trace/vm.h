// A look at the instruction that Lua's virtual machine is about to run. Lua has no interface for
// this, so these two files hold all that the engine assumes about the insides of Lua 5.4.
#pragma once

#include <lua.h>
#include <stdbool.h>
#include <stdint.h>

_Static_assert(LUA_VERSION_NUM == 504, "the tracer reads Lua 5.4's bytecode");

typedef enum VmOpcode {
  VM_SET_UPVALUE = 10,
  VM_GET_TABLE = 12,
  VM_SET_UPVALUE_FIELD = 15,
  VM_SET_TABLE = 16,
  VM_SET_INDEX = 17,
  VM_SET_FIELD = 18,
  VM_EQUAL = 57,
  VM_EQUAL_CONSTANT = 60,
  VM_EQUAL_INTEGER = 61,
  VM_CALL = 68,
  VM_TAIL_CALL = 69,
  VM_BEGIN_GENERIC_FOR = 75,
} VmOpcode;

// The kind that the allocator is told when an upvalue is made.
enum { VM_UPVALUE_KIND = LUA_NUMTYPES };

// Inside a hook, register r is at stack index r + 1.
typedef struct VmInstruction {
  int opcode, a, b, c;
  // For a store: c is a constant, not a register.
  bool k;
} VmInstruction;

// The start of Lua's CallInfo.
typedef struct VmFrame {
  const void *function, *top, *previous, *next;
  const uint32_t *next_instruction;
} VmFrame;

// Only in a count hook.
static inline VmInstruction vm_instruction(const lua_Debug *event) {
  uint32_t word = ((const VmFrame *)event->i_ci)->next_instruction[-1];
  return (VmInstruction){.opcode = (int)(word & 0x7F),
                         .a = (int)(word >> 7 & 0xFF),
                         .k = word >> 15 & 1,
                         .b = (int)(word >> 16 & 0xFF),
                         .c = (int)(word >> 24)};
}

// The number that VM_EQUAL_CONSTANT or VM_EQUAL_INTEGER compares with; false if it is no number.
bool vm_compared_number(lua_State *L, lua_Debug *event, VmInstruction instruction, double *number);
