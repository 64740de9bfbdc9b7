// The Lua modules inside optlua. scripts/build/embed.sh writes the table.
#pragma once

typedef struct EmbeddedModule {
  const char *name, *chunk_name, *source;
} EmbeddedModule;

// Ends with a NULL name.
extern const EmbeddedModule embedded_modules[];
