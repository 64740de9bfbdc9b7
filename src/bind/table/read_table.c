#include <math.h>

#include "base/pages.h"
#include "bind/array/array.h"
#include "bind/core/value.h"
#include "bind/table/table.h"
#include "table/number.h"
#include "table/text.h"

// The stack holds a table of the vectors that the reader fills, by the address of their entries.
enum { PATH_ARGUMENT = 1, OPTIONS_ARGUMENT, VECTORS };

static const char *const known_options[] = {
    "delimiter", "decimal", "date_order", "encoding", "comment", "header",   "units", "skip",
    "last_line", "missing", "text",       "invalid",  "fill",    "next_day", NULL};
static const char *const date_orders[] = {"dmy", "mdy", "ymd", NULL};
static const char *const invalid_choices[] = {"error", "missing", "skip", "defer", NULL};

static size_t read_line_count(const Options *options, const char *name, double least) {
  double count = option_count(options, name, 0);
  if (option_index(options, name) && count < least) option_error(options, name, "a line number");
  return (size_t)fmin(count, 1e15);
}

static Choice read_choice(const Options *options, const char *name) {
  if (!option_index(options, name)) return CHOICE_DETECT;
  return option_flag(options, name, false) ? CHOICE_YES : CHOICE_NO;
}

static void read_header(const Options *options, TableOptions *out) {
  int index = option_index(options, "header"), type = index ? lua_type(options->call->L, index) : 0;
  if (type == LUA_TNUMBER)
    out->header_line = read_line_count(options, "header", 1);
  else if (index && type != LUA_TBOOLEAN)
    option_error(options, "header", "true, false or a line number");
  else
    out->header = read_choice(options, "header");
  if (out->header_line && out->header_line <= out->skip)
    option_error(options, "header", "a line after those that 'skip' leaves out");
}

static const char *read_comment(const Options *options) {
  int index = option_index(options, "comment");
  if (!index) return NULL;
  if (!lua_toboolean(options->call->L, index)) return "";
  const char *marker = table_check_string(options->call, index, "option 'comment'");
  if (is_digit(*marker) || is_one_of(*marker, " \t\"+.,") || text_has_any(text_of(marker), "\r\n"))
    option_error(options, "comment", "a marker that no cell starts with, such as '#'");
  return marker;
}

// An option that is one string or number, or a list of them. Pushes it as a list.
static size_t push_as_list(const Options *options, const char *name) {
  lua_State *L = options->call->L;
  int index = option_index(options, name);
  lua_newtable(L);
  if (!index) return 0;
  bool is_list = lua_istable(L, index);
  size_t count = is_list ? lua_rawlen(L, index) : 1;
  for (lua_Integer i = 1; i <= (lua_Integer)count; i++) {
    if (is_list)
      lua_rawgeti(L, index, i);
    else
      lua_pushvalue(L, index);
    if (!lua_isstring(L, -1)) option_error(options, name, "a string, a number or a list of them");
    lua_rawseti(L, -2, i);
  }
  return count;
}

static void read_missing(const Options *options, TableOptions *out) {
  Call *call = options->call;
  out->missing_count = push_as_list(options, "missing");
  const char **markers = ARENA_ARRAY(call->arena, const char *, out->missing_count);
  for (size_t i = 0; i < out->missing_count; i++) {
    if (lua_rawgeti(call->L, -1, (lua_Integer)i + 1) == LUA_TNUMBER) {
      char buffer[NUMBER_TEXT_SIZE];
      Text text = number_format(lua_tonumber(call->L, -1), '.', buffer);
      markers[i] = arena_format(call->arena, "%.*s", (int)text.length, text.start);
    } else {
      markers[i] = table_check_string(call, -1, "option 'missing'");
    }
    lua_pop(call->L, 1);
  }
  out->missing = markers;
}

static void read_text_columns(const Options *options, TableOptions *out) {
  Call *call = options->call;
  out->text_count = push_as_list(options, "text");
  ColumnChoice *choices = ARENA_ZEROED(call->arena, ColumnChoice, out->text_count);
  for (size_t i = 0; i < out->text_count; i++) {
    if (lua_rawgeti(call->L, -1, (lua_Integer)i + 1) == LUA_TSTRING)
      choices[i].name = table_check_string(call, -1, "option 'text'");
    else if (lua_tointeger(call->L, -1) > 0)
      choices[i].position = (size_t)lua_tointeger(call->L, -1);
    else
      option_error(options, "text", "names of columns, or their positions from 1");
    lua_pop(call->L, 1);
  }
  out->text = choices;
}

static double *new_vector(void *call, size_t count) {
  lua_State *L = ((Call *)call)->L;
  double *numbers = array_push_vector(L, count);
  lua_rawsetp(L, VECTORS, numbers);
  return pages_prefer_huge(numbers, count * sizeof *numbers);
}

static TableOptions read_options(Call *call, int index) {
  Options options;
  table_read_options(&options, call, index, known_options);
  TableOptions out = {
      .date_order = (DateOrder)(option_choice(&options, "date_order", date_orders, -1) + 1),
      .comment = read_comment(&options),
      .units = read_choice(&options, "units"),
      .skip = read_line_count(&options, "skip", 0),
      .last_line = read_line_count(&options, "last_line", 1),
      .fill = option_flag(&options, "fill", false),
      .next_day = option_flag(&options, "next_day", false),
      .invalid = (InvalidCells)option_choice(&options, "invalid", invalid_choices, INVALID_ERROR),
      .poll = call_poll_interrupt,
      .allocate_numbers = new_vector,
      .context = call};
  table_read_marks(&options, &out.delimiter, &out.decimal);
  int encoding = option_index(&options, "encoding");
  if (encoding) out.encoding = table_check_string(call, encoding, "option 'encoding'");
  // iconv takes "" from the locale, and "//IGNORE" would drop bytes.
  if (encoding && (!*out.encoding || strchr(out.encoding, '/')))
    option_error(&options, "encoding", "the name of an encoding");
  read_header(&options, &out);
  read_missing(&options, &out);
  read_text_columns(&options, &out);
  return out;
}

static void push_text(lua_State *L, Text text) {
  lua_pushlstring(L, text.start, text.length);
}

// No script has seen the vector yet, so it may still be shortened, if that wastes little.
static void push_numbers(lua_State *L, const double *numbers, size_t rows) {
  lua_rawgetp(L, VECTORS, numbers);
  Array *vector = array_test(L, -1);
  if (vector->rows - rows <= rows / 8) {
    vector->rows = rows;
    return;
  }
  lua_pop(L, 1);
  memcpy(array_push_vector(L, rows), numbers, rows * sizeof *numbers);
}

static void push_columns(lua_State *L, const Table *table) {
  lua_createtable(L, (int)table->width, (int)table->width);
  for (size_t j = 0; j < table->width; j++) {
    const Column *column = &table->columns[j];
    if (column->type == COLUMN_TEXT) {
      lua_createtable(L, (int)fmin((double)table->rows, 1e9), 0);
      for (size_t i = 0; i < table->rows; i++) {
        push_text(L, column->texts[i]);
        lua_rawseti(L, -2, (lua_Integer)i + 1);
      }
    } else {
      push_numbers(L, column->numbers, table->rows);
    }
    lua_pushvalue(L, -1);
    lua_setfield(L, -3, column->name);
    lua_rawseti(L, -2, (lua_Integer)j + 1);
  }
}

static const char *name_of(const Table *table, size_t j) {
  return table->columns[j].name;
}

static const char *type_of(const Table *table, size_t j) {
  return column_type_names[table->columns[j].type];
}

static const char *unit_of(const Table *table, size_t j) {
  return table->columns[j].unit ? table->columns[j].unit : "";
}

static const char *warning_of(const Table *table, size_t i) {
  return table->warnings[i];
}

static void set_list(lua_State *L, const char *key, const Table *table, size_t count,
                     const char *(*entry)(const Table *, size_t)) {
  lua_createtable(L, (int)count, 0);
  for (size_t i = 0; i < count; i++) {
    lua_pushstring(L, entry(table, i));
    lua_rawseti(L, -2, (lua_Integer)i + 1);
  }
  lua_setfield(L, -2, key);
}

static void set_skipped(lua_State *L, const Table *table) {
  lua_newtable(L);
  for (size_t i = 0; i < table->skipped_count; i++) {
    lua_createtable(L, 0, 3);
    field_set_count(L, "line", table->skipped[i].line);
    field_set_string(L, "reason", table->skipped[i].reason);
    push_text(L, table->skipped[i].text);
    lua_setfield(L, -2, "text");
    lua_rawseti(L, -2, (lua_Integer)i + 1);
  }
  lua_setfield(L, -2, "skipped");
  field_set_count(L, "skipped_count", table->skipped_total);
}

static void push_info(lua_State *L, const Table *table) {
  lua_newtable(L);
  field_set_count(L, "rows", table->rows);
  set_list(L, "names", table, table->width, name_of);
  set_list(L, "types", table, table->width, type_of);
  if (table_has_units(table)) set_list(L, "units", table, table->width, unit_of);
  field_set_string(L, "encoding", table->encoding);
  if (table->delimiter) field_set_string(L, "delimiter", (char[]){table->delimiter, '\0'});
  field_set_string(L, "decimal", (char[]){table->decimal, '\0'});
  if (table->date_order) field_set_string(L, "date_order", date_orders[table->date_order - 1]);
  if (table->header_line) field_set_count(L, "header_line", table->header_line);
  field_set_count(L, "first_line", table->first_line);
  field_set_count(L, "last_line", table->last_line);
  lua_newtable(L);
  for (size_t j = 0; j < table->width; j++) {
    lua_pushstring(L, table->columns[j].error);
    lua_rawseti(L, -2, (lua_Integer)j + 1);
  }
  lua_setfield(L, -2, "errors");
  set_skipped(L, table);
  set_list(L, "warnings", table, table->warning_count, warning_of);
}

int bind_read_table(lua_State *L) {
  lua_settop(L, OPTIONS_ARGUMENT);
  lua_newtable(L);
  Call *call = call_begin(L, "read_table");
  const char *path = table_check_string(call, PATH_ARGUMENT, "argument 'path'");
  TableOptions options = read_options(call, OPTIONS_ARGUMENT);
  const Table *table = table_read(call->arena, path, &options);
  push_columns(L, table);
  push_info(L, table);
  return 2;
}
