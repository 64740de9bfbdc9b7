#include "bind/trace/vm.h"

enum { IMMEDIATE_BIAS = 127, INTEGER_TAG = LUA_TNUMBER, FLOAT_TAG = LUA_TNUMBER | 1 << 4 };

// Lua's TValue, and the starts of its Proto and LClosure.
typedef struct VmValue {
  union {
    lua_Integer integer;
    lua_Number number;
    const void *pointer;
  };
  uint8_t tag;
} VmValue;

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

bool vm_compared_number(lua_State *L, lua_Debug *event, VmInstruction instruction, double *number) {
  if (instruction.opcode == VM_EQUAL_INTEGER) {
    *number = instruction.b - IMMEDIATE_BIAS;
    return true;
  }
  lua_getinfo(L, "f", event);
  const VmClosure *closure = lua_topointer(L, -1);
  VmValue constant = closure->prototype->constants[instruction.b];
  lua_pop(L, 1);
  *number = constant.tag == INTEGER_TAG ? (double)constant.integer : constant.number;
  return constant.tag == INTEGER_TAG || constant.tag == FLOAT_TAG;
}
