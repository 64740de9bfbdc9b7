// Any encoding and any line ending become UTF-8 with '\n'.
#pragma once

#include "table/reader.h"

// Sets the reader's text and the table's encoding.
void decode_text(Reader *reader, char *bytes, size_t size);
