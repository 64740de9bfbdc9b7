// Characters and words, without <ctype.h>, whose answers depend on the locale.
#pragma once

#include <string.h>

#include "table/table.h"

static inline bool is_digit(char c) {
  return (unsigned char)(c - '0') < 10;
}

static inline bool is_letter(char c) {
  return (unsigned char)((c | 0x20) - 'a') < 26;
}

static inline bool is_blank(char c) {
  return c == ' ' || c == '\t';
}

static inline bool is_continuation_byte(char c) {
  return (c & 0xC0) == 0x80;
}

static inline bool is_one_of(char c, const char *set) {
  while (*set && *set != c) set++;
  return *set != '\0';
}

static inline Text text_between(const char *start, const char *end) {
  return (Text){start, (size_t)(end - start)};
}

static inline Text text_of(const char *string) {
  return (Text){string, strlen(string)};
}

static inline const char *text_end(Text text) {
  return text.start + text.length;
}

static inline bool text_has(Text text, char c) {
  return memchr(text.start, c, text.length) != NULL;
}

static inline bool text_equal(Text a, Text b) {
  return a.length == b.length && memcmp(a.start, b.start, a.length) == 0;
}

static inline bool text_starts(Text text, const char *prefix) {
  size_t length = strlen(prefix);
  return text.length >= length && memcmp(text.start, prefix, length) == 0;
}

// Removes `prefix` from the front of `text`, if it is there.
static inline bool text_take(Text *text, const char *prefix) {
  if (!text_starts(*text, prefix)) return false;
  *text = text_between(text->start + strlen(prefix), text_end(*text));
  return true;
}

size_t text_count(Text text, char c);

bool text_has_any(Text text, const char *set);
// Without the spaces, tabs, no-break spaces and zero-width marks at either end.
Text text_trim(Text text);
// The place from 1 of `text` among `words`, which are separated by '|'; 0 if it is not there.
int text_find(Text text, const char *words);
// The same for text in any case, among lower-case words.
int text_find_folded(Text text, const char *words);
// A short, printable copy for a message.
const char *text_excerpt(Arena *arena, Text text);
