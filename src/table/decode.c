// Turns the bytes of a file into lines of UTF-8.
#include <errno.h>
#include <iconv.h>
#include <stdint.h>

#include "base/sizes.h"
#include "table/reader.h"
#include "table/text.h"

static void refuse_other_formats(const Reader *reader, Text file) {
  static const char *const signatures[][2] = {
      {"PK\3\4", "a workbook or a zip archive; save the sheet as CSV"},
      {"\xD0\xCF\x11\xE0", "an Excel workbook; save the sheet as CSV"},
      {"\x1F\x8B", "compressed with gzip; unpack it first"},
      {"BZh", "compressed with bzip2; unpack it first"},
      {"\xFD\x37zXZ", "compressed with xz; unpack it first"},
      {"\x28\xB5\x2F\xFD", "compressed with zstd; unpack it first"},
      {"%PDF-", "a PDF document, not a text table"},
      {"{\\rtf", "rich text; save it as plain text"},
      {"<?xml", "XML, not a text table"},
      {"<!DOCTYPE", "a web page, not a text table"},
      {"<!doctype", "a web page, not a text table"},
      {"<html", "a web page, not a text table"}};
  for (size_t i = 0; i < sizeof signatures / sizeof *signatures; i++)
    if (text_starts(file, signatures[i][0]))
      reader_fail(reader, 0, "the file is %s", signatures[i][1]);
}

static const char *byte_order_mark(Text file) {
  if (text_starts(file, "\uFEFF")) return "UTF-8";
  if (file.length >= 4 && !memcmp(file.start, "\xFF\xFE\0\0", 4)) return "UTF-32LE";
  if (file.length >= 4 && !memcmp(file.start, "\0\0\xFE\xFF", 4)) return "UTF-32BE";
  return text_starts(file, "\xFF\xFE")   ? "UTF-16LE"
         : text_starts(file, "\xFE\xFF") ? "UTF-16BE"
                                         : NULL;
}

// Digits and separators have one zero byte each in UTF-16.
static const char *unmarked_utf16(Text file) {
  size_t pairs = smaller(file.length, 4096) / 2, high = 0, low = 0;
  for (size_t i = 0; i < pairs; i++) {
    high += !file.start[2 * i] && file.start[2 * i + 1];
    low += file.start[2 * i] && !file.start[2 * i + 1];
  }
  if (2 * low > pairs) return "UTF-16LE";
  return 2 * high > pairs ? "UTF-16BE" : NULL;
}

static bool is_utf8(Text file) {
  const unsigned char *c = (const unsigned char *)file.start, *end = c + file.length;
  for (uint64_t word = 0; c < end; c++) {
    while (end - c > 8 && !(*(uint64_t *)memcpy(&word, c, 8) & 0x8080808080808080U)) c += 8;
    if (*c < 0x80) continue;
    int tail = *c >= 0xF0 ? 3 : *c >= 0xE0 ? 2 : 1;
    if (*c < 0xC2 || *c > 0xF4 || tail >= end - c) return false;
    bool overlong = (*c == 0xE0 && c[1] < 0xA0) || (*c == 0xF0 && c[1] < 0x90);
    bool unassigned = (*c == 0xED && c[1] > 0x9F) || (*c == 0xF4 && c[1] > 0x8F);
    while (tail-- > 0)
      if (overlong || unassigned || !is_continuation_byte((char)*++c)) return false;
  }
  return true;
}

// Western text seldom has three accented letters in a row, or the pairs of UTF-8.
static bool looks_western(Text file) {
  const unsigned char *c = (const unsigned char *)file.start;
  for (size_t i = 2; i < file.length; i++)
    if (c[i - 1] >= 0x80 && c[i] >= 0x80 &&
        (c[i - 2] >= 0x80 || c[i - 1] == 0xC2 || c[i - 1] == 0xC3))
      return false;
  return true;
}

// `end` must be readable.
static size_t line_at(const char *start, const char *end) {
  size_t line = 1;
  for (const char *c = start; c < end; c++) line += *c == '\n' || (*c == '\r' && c[1] != '\n');
  return line;
}

static void close_converter(void *resource) {
  iconv_t *converter = resource;
  if (*converter) iconv_close(*converter);
}

static char *convert(const Reader *reader, const char *encoding, bool marked, char *bytes,
                     size_t *size) {
  iconv_t *converter = ARENA_ZEROED(reader->arena, iconv_t, 1);
  arena_defer(reader->arena, close_converter, converter);
  iconv_t opened = iconv_open("UTF-8", encoding);
  if ((intptr_t)opened == -1)
    reader_fail(reader, 0, "the encoding \"%s\" is unknown; `iconv --list` names the known ones",
                text_excerpt(reader->arena, text_of(encoding)));
  *converter = opened;
  size_t capacity = *size + *size / 8 + 16, left = *size, length = 0;
  for (char *text = ARENA_ARRAY(reader->arena, char, capacity);;) {
    char *out = text + length;
    size_t room = capacity - length - 1;
    // The second call writes a last letter that was held back in case an accent followed.
    bool done = iconv(opened, &bytes, &left, &out, &room) != (size_t)-1 &&
                iconv(opened, NULL, NULL, &out, &room) != (size_t)-1;
    *size = length = (size_t)(out - text);
    *out = '\0';
    if (done) return text;
    if (errno != E2BIG)
      reader_fail(reader, line_at(text, out), "this is not %s text; %s", encoding,
                  marked ? "the file is damaged"
                         : "pass encoding = \"Latin1\" to read it with some letters wrong, or the "
                           "file's own encoding");
    text = arena_grow(reader->arena, text, &capacity, capacity + 1, 1);
  }
}

// "\r\r\n" comes from writing "\r\n" in Windows' text mode.
static size_t unify_line_endings(char *text, size_t size) {
  char *out = memchr(text, '\r', size);
  if (!out) return size;
  for (const char *c = out, *end = text + size; c < end;) {
    Text rest = text_between(c, end);
    if (!text_take(&rest, "\r\n") && !text_take(&rest, "\r\r\n")) text_take(&rest, "\r");
    *out++ = '\n';
    c = memchr(rest.start, '\r', rest.length);
    if (!c) c = end;
    memmove(out, rest.start, (size_t)(c - rest.start));
    out += c - rest.start;
  }
  return (size_t)(out - text);
}

// Instruments pad lines and files with zeros, and DOS ends a file with Ctrl-Z. Any other zero byte
// shows that the file is not text.
static size_t drop_padding(const Reader *reader, char *text, size_t size) {
  while (size > 0 && (text[size - 1] == '\0' || text[size - 1] == '\x1A')) size--;
  char *out = memchr(text, '\0', size);
  if (!out) return size;
  for (const char *c = out; c < text + size; c++) {
    if (*c)
      *out++ = *c;
    else if (c[1] && c[1] != '\r' && c[1] != '\n')
      reader_fail(reader, line_at(text, out), "a zero byte: this is not a text file");
  }
  return (size_t)(out - text);
}

void decode_text(Reader *reader, char *bytes, size_t size) {
  Text file = {bytes, size};
  refuse_other_formats(reader, file);
  const char *encoding = byte_order_mark(file);
  bool marked = encoding != NULL;
  if (!encoding) encoding = reader->options->encoding;
  if (!encoding) encoding = unmarked_utf16(file);
  if (!encoding) file.length = size = drop_padding(reader, bytes, size);
  bool padded = encoding != NULL,
       ready = (!encoding || strcmp(encoding, "UTF-8") == 0) && is_utf8(file);
  if (!encoding && !ready && !looks_western(file))
    reader_warn(reader, "The file is not UTF-8 and was read as Windows-1252; if its text looks "
                        "wrong, pass its encoding, such as encoding = \"CP1251\".");
  if (!encoding) encoding = ready ? "UTF-8" : "Windows-1252";
  if (!ready) bytes = convert(reader, encoding, marked, bytes, &size);
  reader->table->encoding = encoding;
  if (padded) size = drop_padding(reader, bytes, size);
  size = unify_line_endings(bytes, size);
  if (size == 0 || bytes[size - 1] != '\n') {
    reader->open_end = bytes + size;
    bytes[size++] = '\n';
  }
  reader->text = (Text){bytes, size};
  while (text_take(&reader->text, "\uFEFF")) continue;
}
