#include "table/text.h"

enum { EXCERPT_BYTES = 40 };

// Blocks of a fixed length are counted in vector registers.
size_t text_count(Text text, char c) {
  enum { BLOCK = 128 };
  size_t count = 0, i = 0;
  for (unsigned char found = 0; i + BLOCK <= text.length; i += BLOCK, count += found, found = 0)
    for (size_t k = 0; k < BLOCK; k++) found += text.start[i + k] == c;
  for (; i < text.length; i++) count += text.start[i] == c;
  return count;
}

bool text_has_any(Text text, const char *set) {
  for (; *set; set++)
    if (text_has(text, *set)) return true;
  return false;
}

// The length of the invisible character that `text` starts or ends with, or 0.
static size_t padding_length(Text text, bool at_end) {
  static const char *const paddings[] = {" ",      "\t",     "\u00A0", "\u2009", "\u202F", "\u200B",
                                         "\u200E", "\u200F", "\u3000", "\uFEFF", "\f"};
  if (text.length == 0 || (signed char)text.start[at_end ? text.length - 1 : 0] > ' ') return 0;
  for (size_t i = 0; i < sizeof paddings / sizeof *paddings; i++) {
    size_t length = strlen(paddings[i]);
    if (length <= text.length &&
        memcmp(at_end ? text_end(text) - length : text.start, paddings[i], length) == 0)
      return length;
  }
  return 0;
}

Text text_trim(Text text) {
  for (size_t length; (length = padding_length(text, false)) > 0;)
    text = (Text){text.start + length, text.length - length};
  for (size_t length; (length = padding_length(text, true)) > 0;) text.length -= length;
  return text;
}

int text_find(Text text, const char *words) {
  for (int place = 1;; place++) {
    const char *end = strchrnul(words, '|');
    if (text_equal(text, text_between(words, end))) return place;
    if (!*end) return 0;
    words = end + 1;
  }
}

int text_find_folded(Text text, const char *words) {
  char folded[32];
  if (text.length > sizeof folded) return 0;
  for (size_t i = 0; i < text.length; i++)
    folded[i] = (char)(is_letter(text.start[i]) ? text.start[i] | 0x20 : text.start[i]);
  return text_find((Text){folded, text.length}, words);
}

const char *text_excerpt(Arena *arena, Text text) {
  size_t length = text.length;
  if (length > EXCERPT_BYTES) {
    length = EXCERPT_BYTES;
    while (length > 0 && is_continuation_byte(text.start[length])) length--;
  }
  char *copy =
      arena_format(arena, "%.*s%s", (int)length, text.start, length < text.length ? "..." : "");
  for (char *c = copy; *c; c++)
    if ((unsigned char)*c < ' ') *c = ' ';
  return copy;
}
