// From a path to the reader's text.
#pragma once

#include "table/reader.h"

// All the bytes of a file, with room for one more.
char *input_load(const Reader *reader, const char *path, size_t *size);
// Sets the reader's text and the table's encoding.
void input_decode(Reader *reader, char *bytes, size_t size);
