// A Lua host for what the ordinary interpreter cannot stage. `host N script` runs the script in N
// Lua states at once, one to a thread, and fails if any raises an error or leaves memory behind.
// The script can call `pcall_short_of_memory(allowed, refused, f)`.
#include <lauxlib.h>
#include <lualib.h>
#include <pthread.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>

enum { MAX_STATES = 8 };

typedef struct Host {
  const char *script;
  size_t bytes_in_use;
  // This many more requests succeed, and then this many fail.
  lua_Integer allowed, refused;
  bool failed;
} Host;

static void *allocate(void *context, void *block, size_t old_size, size_t size) {
  Host *host = context;
  if (!block) old_size = 0;
  if (size > old_size && host->allowed-- <= 0 && host->refused-- > 0) return NULL;
  host->bytes_in_use += size - old_size;
  if (size > 0) return realloc(block, size);
  free(block);
  return NULL;
}

// Returns whether any request was refused, and then what pcall would.
static int pcall_short_of_memory(lua_State *L) {
  void *context = NULL;
  lua_getallocf(L, &context);
  Host *host = context;
  lua_settop(L, 3);
  host->allowed = luaL_checkinteger(L, 1);
  host->refused = luaL_checkinteger(L, 2);
  bool succeeded = lua_pcall(L, 0, 1, 0) == LUA_OK;
  host->refused = 0;
  lua_pushboolean(L, host->allowed < 0);
  lua_pushboolean(L, succeeded);
  lua_rotate(L, -3, 2);
  return 3;
}

static void *run_script(void *context) {
  Host *host = context;
  lua_State *L = lua_newstate(allocate, host);
  luaL_openlibs(L);
  lua_register(L, "pcall_short_of_memory", pcall_short_of_memory);
  host->failed = luaL_dofile(L, host->script);
  if (host->failed) fprintf(stderr, "%s\n", lua_tostring(L, -1));
  lua_close(L);
  if (host->bytes_in_use != 0) {
    fprintf(stderr, "%zu bytes were never freed\n", host->bytes_in_use);
    host->failed = true;
  }
  return NULL;
}

int main(int argc, char **argv) {
  long count = argc == 3 ? strtol(argv[1], NULL, 10) : 0;
  if (count < 1 || count > MAX_STATES) {
    fputs("usage: host STATES SCRIPT\n", stderr);
    return EXIT_FAILURE;
  }
  Host hosts[MAX_STATES];
  pthread_t threads[MAX_STATES];
  for (long i = 0; i < count; i++) {
    hosts[i] = (Host){.script = argv[2]};
    if (pthread_create(&threads[i], NULL, run_script, &hosts[i]) != 0) abort();
  }
  bool failed = false;
  for (long i = 0; i < count; i++) failed |= pthread_join(threads[i], NULL) != 0 || hosts[i].failed;
  return failed ? EXIT_FAILURE : EXIT_SUCCESS;
}
