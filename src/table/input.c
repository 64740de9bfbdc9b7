#include "table/input.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>
#include <sys/stat.h>

#include "base/memory.h"
#include "base/sizes.h"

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

static size_t expected_size(FILE *file) {
  struct stat status;
  bool known = fstat(fileno(file), &status) == 0 && S_ISREG(status.st_mode);
  return known ? (size_t)status.st_size : FIRST_STREAM_BYTES;
}

static char *new_buffer(const Reader *reader, size_t size) {
  memory_require(reader->arena, (double)size, reader->name, "split the file");
  return ARENA_ARRAY(reader->arena, char, size);
}

char *input_load(const Reader *reader, const char *path, size_t *size) {
  FILE *file = open_file(reader, path);
  size_t capacity = expected_size(file) + 2, unbroken = 0;
  char *bytes = new_buffer(reader, capacity);
  clearerr(file);
  for (*size = 0; !feof(file);) {
    if (*size + 1 == capacity) bytes = memcpy(new_buffer(reader, capacity *= 2), bytes, *size);
    size_t room = capacity - *size - 1;
    char *block = bytes + *size;
    size_t count = fread(block, 1, smaller(room, BLOCK_BYTES), file);
    int error = errno;
    reader_poll(reader);
    if (ferror(file)) reader_fail(reader, 0, "cannot read it: %s", strerror(error));
    *size += count;
    // Stops at an endless stream with no lines. A character takes at most four bytes.
    unbroken = memchr(block, '\n', count) || memchr(block, '\r', count) ? 0 : unbroken + count;
    if (unbroken / 4 > TABLE_MAX_LINE_BYTES) reader_fail_long_line(reader, 0);
  }
  return bytes;
}
