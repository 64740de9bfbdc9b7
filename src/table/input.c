// Loads a file or a stream whole.

#include <errno.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>

#include "base/memory.h"
#include "base/sizes.h"
#include "table/reader.h"

enum { BLOCK_BYTES = 1 << 20, FIRST_STREAM_BYTES = 1 << 14 };

static void close_file(void *resource) {
  FILE **file = resource;
  if (*file) fclose(*file);
}

static FILE *open_file(const Reader *reader, const char *path) {
  if (strcmp(path, "-") == 0) return stdin;
  FILE **file = ARENA_ZEROED(reader->arena, FILE *, 1);
  arena_defer(reader->arena, close_file, file);
  *file = fopen(path, "rbe");
  if (!*file) reader_fail(reader, 0, "cannot open it: %s", strerror(errno));
  return *file;
}

// A stream may never end. Its outgrown buffers stay, and its numbers will need room too.
static char *grow_buffer(const Reader *reader, const char *bytes, size_t size, size_t capacity) {
  if (!memory_fits(4.0 * (double)capacity))
    reader_fail(reader, 0,
                "it has not ended after %zu MB, and more would not fit in memory; the whole "
                "table is read before it is used, so cut it short, as with `head`",
                size / 1000000);
  return memcpy(ARENA_ARRAY(reader->arena, char, capacity), bytes, size);
}

Table *table_read(Arena *arena, const char *path, const TableOptions *options) {
  const Reader *reader = &(Reader){
      .arena = arena, .name = strcmp(path, "-") ? path : "standard input", .options = options};
  FILE *file = open_file(reader, path);
  struct stat status;
  bool has_size = fstat(fileno(file), &status) == 0 && S_ISREG(status.st_mode);
  size_t capacity = (has_size ? (size_t)status.st_size : FIRST_STREAM_BYTES) + 2, size = 0,
         unbroken = 0;
  memory_require(reader->arena, (double)capacity, reader->name, "split the file");
  char *bytes = ARENA_ARRAY(reader->arena, char, capacity);
  clearerr(file);
  while (!feof(file)) {
    if (size + 1 == capacity) bytes = grow_buffer(reader, bytes, size, capacity *= 2);
    size_t room = capacity - size - 1;
    char *block = bytes + size;
    size_t count = fread(block, 1, smaller(room, BLOCK_BYTES), file);
    int error = errno;
    reader_poll(reader);
    if (ferror(file)) reader_fail(reader, 0, "cannot read it: %s", strerror(error));
    size += count;
    // Stops at an endless stream with no lines. A character takes at most four bytes.
    unbroken = memchr(block, '\n', count) || memchr(block, '\r', count) ? 0 : unbroken + count;
    if (unbroken / 4 > TABLE_MAX_LINE_BYTES) reader_fail_long_line(reader, 0);
  }
  return table_parse(arena, reader->name, bytes, size, options);
}
