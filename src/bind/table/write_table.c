#include "bind/array/array.h"
#include "bind/core/names.h"
#include "bind/core/value.h"
#include "bind/table/table.h"
#include "table/text.h"

#include <stdlib.h>

enum { PATH_ARGUMENT = 1, COLUMNS_ARGUMENT, OPTIONS_ARGUMENT };

#define WRITE_OPTIONS "names", "units", "types", "delimiter", "decimal"

// The `info` from read_table may serve as the options.
static const char *const *known_options(lua_State *L) {
  static const char *const own[] = {WRITE_OPTIONS, NULL};
  static const char *const info[] = {WRITE_OPTIONS,   "rows",       "encoding",  "date_order",
                                     "header_line",   "first_line", "last_line", "skipped",
                                     "skipped_count", "warnings",   "errors",    NULL};
  if (!lua_istable(L, OPTIONS_ARGUMENT)) return own;
  bool is_info = lua_getfield(L, OPTIONS_ARGUMENT, "skipped") != LUA_TNIL;
  lua_pop(L, 1);
  return is_info ? info : own;
}

// NULL if the option was not given.
static const char **read_strings(const Options *options, const char *name, size_t *count) {
  Call *call = options->call;
  int index = option_index(options, name);
  if (!index) return NULL;
  if (!lua_istable(call->L, index)) option_error(options, name, "a list of strings");
  size_t length = lua_rawlen(call->L, index);
  if (*count && length != *count)
    call_error(call, "option '%s' has %zu entries for %zu columns", name, length, *count);
  *count = length;
  const char **strings = ARENA_ARRAY(call->arena, const char *, length);
  const char *what = arena_format(call->arena, "each entry of option '%s'", name);
  for (size_t j = 0; j < length; j++) {
    lua_rawgeti(call->L, index, (lua_Integer)j + 1);
    strings[j] = table_check_string(call, -1, what);
    lua_pop(call->L, 1);
  }
  return strings;
}

// The columns by position, each under the name that holds the same value, and then, sorted, those
// that have only a name. With no name at all the result is NULL.
static const char **find_names(Call *call, size_t *width) {
  lua_State *L = call->L;
  size_t listed = *width, capacity = listed, named = 0;
  const char **names = ARENA_ZEROED(call->arena, const char *, capacity);
  lua_newtable(L);
  int positions = lua_gettop(L);
  for (lua_Integer j = 1; j <= (lua_Integer)listed; j++) {
    if (lua_rawgeti(L, COLUMNS_ARGUMENT, j) == LUA_TNIL) call_error(call, "column %lld is nil", j);
    if (lua_type(L, -1) == LUA_TNUMBER)
      call_error(call, "argument 'columns' must hold columns, but entry %lld is a number", j);
    lua_pushinteger(L, j);
    lua_rawset(L, positions);
  }
  for (lua_pushnil(L); lua_next(L, COLUMNS_ARGUMENT); lua_pop(L, 1)) {
    lua_Integer key = lua_isinteger(L, -2) ? lua_tointeger(L, -2) : 0;
    if (key >= 1 && key <= (lua_Integer)listed) continue;
    const char *name = table_check_string(call, -2, "a column's name");
    size_t j = lua_rawget(L, positions) == LUA_TNIL ? 0 : (size_t)lua_tointeger(L, -1);
    if (j == 0 || names[j - 1]) j = ++*width;
    names = arena_grow(call->arena, names, &capacity, *width, sizeof *names);
    names[j - 1] = name;
    named++;
  }
  qsort(names + listed, *width - listed, sizeof *names, names_compare);
  for (size_t j = 0; j < listed; j++)
    if (!names[j]) names[j] = arena_format(call->arena, "column%zu", j + 1);
  return named > 0 ? names : NULL;
}

static Text read_text(Call *call, const char *label, size_t row) {
  lua_State *L = call->L;
  if (lua_isboolean(L, -1)) return text_of(lua_toboolean(L, -1) ? "true" : "false");
  size_t length = 0;
  const char *text = lua_type(L, -1) == LUA_TSTRING ? lua_tolstring(L, -1, &length) : NULL;
  if (!text || strlen(text) != length)
    call_error(call, "%s holds text, but its entry %zu is %s", label, row + 1,
               text ? "a string with a zero byte" : value_describe(call, -1));
  return (Text){arena_copy(call->arena, text, length, 1), length};
}

// Reads the column on top of the stack, and returns its length.
static size_t read_column(Call *call, const char *label, Column *column) {
  lua_State *L = call->L;
  int index = lua_gettop(L);
  size_t rows = value_vector_length(call, index, label);
  int first = lua_istable(L, index) ? lua_rawgeti(L, index, 1) : LUA_TNUMBER;
  lua_settop(L, index);
  if (first != LUA_TSTRING && first != LUA_TBOOLEAN) {
    column->numbers = ARENA_ARRAY(call->arena, double, rows);
    value_read_vector(call, index, label, rows, column->numbers);
    return rows;
  }
  column->type = COLUMN_TEXT;
  column->texts = ARENA_ARRAY(call->arena, Text, rows);
  for (size_t i = 0; i < rows; i++) {
    lua_rawgeti(L, index, (lua_Integer)i + 1);
    column->texts[i] = read_text(call, label, i);
    lua_pop(L, 1);
  }
  return rows;
}

static void read_columns(Call *call, Table *table, size_t listed) {
  lua_State *L = call->L;
  for (size_t j = 0; j < table->width; j++) {
    Column *column = &table->columns[j];
    if (j < listed)
      lua_rawgeti(L, COLUMNS_ARGUMENT, (lua_Integer)j + 1);
    else
      lua_getfield(L, COLUMNS_ARGUMENT, column->name);
    const char *label = column->name ? arena_format(call->arena, "column '%s'", column->name)
                                     : arena_format(call->arena, "column %zu", j + 1);
    size_t rows = read_column(call, label, column);
    if (j > 0 && rows != table->rows)
      call_error(call, "%s has %zu rows, but the first has %zu", label, rows, table->rows);
    table->rows = rows;
    lua_pop(L, 1);
  }
}

static void read_matrix(Call *call, Table *table, const Array *array) {
  table->rows = array->rows;
  for (size_t j = 0; j < table->width; j++) {
    double *numbers = table->columns[j].numbers = ARENA_ARRAY(call->arena, double, array->rows);
    for (size_t i = 0; i < array->rows; i++) numbers[i] = array->data[i * array->cols + j];
  }
}

static void read_units_and_types(const Options *options, Table *table) {
  const char **units = read_strings(options, "units", &table->width);
  const char **types = read_strings(options, "types", &table->width);
  for (size_t j = 0; j < table->width; j++) {
    Column *column = &table->columns[j];
    if (units && *units[j]) column->unit = units[j];
    if (!types) continue;
    int type = 0;
    while (column_type_names[type] && strcmp(column_type_names[type], types[j]) != 0) type++;
    if (!column_type_names[type])
      option_error(options, "types", "a list of 'number', 'date', 'time' or 'text'");
    if (column->type != COLUMN_TEXT && type != COLUMN_TEXT) column->type = (ColumnType)type;
  }
  if (table_has_units(table) && !table->columns[0].name)
    call_error(options->call, "option 'units' needs columns with names");
}

static void choose_marks(const Options *options, const char *path, Table *table) {
  table_read_marks(options, &table->delimiter, &table->decimal);
  const char *extension = strrchr(path, '.');
  if (!table->decimal) table->decimal = '.';
  if (!table->delimiter && extension && text_find_folded(text_of(extension), ".tsv|.tab"))
    table->delimiter = '\t';
  if (!table->delimiter) table->delimiter = table->decimal == ',' ? ';' : ',';
}

int bind_write_table(lua_State *L) {
  lua_settop(L, OPTIONS_ARGUMENT);
  Call *call = call_begin(L, "write_table");
  const char *path = table_check_string(call, PATH_ARGUMENT, "argument 'path'");
  const Array *array = array_test(L, COLUMNS_ARGUMENT);
  if (!array && !lua_istable(L, COLUMNS_ARGUMENT))
    call_error(call, "argument 'columns' must be a table of columns or a matrix, got %s",
               value_describe(call, COLUMNS_ARGUMENT));
  Options options;
  table_read_options(&options, call, OPTIONS_ARGUMENT, known_options(L));

  size_t listed = array ? array->cols : lua_rawlen(L, COLUMNS_ARGUMENT);
  Table table = {.width = listed};
  const char **names = read_strings(&options, "names", &table.width);
  if (array)
    table.width = listed;
  else if (!names)
    names = find_names(call, &table.width);
  if (table.width < 1 || table.width > TABLE_MAX_COLUMNS)
    call_error(call, "argument 'columns' must have from 1 to %d columns, got %zu",
               TABLE_MAX_COLUMNS, table.width);
  table.columns = ARENA_ZEROED(call->arena, Column, table.width);
  for (size_t j = 0; j < table.width && names; j++) table.columns[j].name = names[j];
  if (array)
    read_matrix(call, &table, array);
  else
    read_columns(call, &table, listed);
  read_units_and_types(&options, &table);
  choose_marks(&options, path, &table);
  table_write(call->arena, path, &table);
  return 0;
}
