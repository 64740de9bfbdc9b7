#include "table/values.h"

#include <math.h>

#include "table/date.h"
#include "table/text.h"

Convention *values_start(Reader *reader) {
  const TableOptions *options = reader->options;
  double *numbers = reader->missing_numbers =
      ARENA_ARRAY(reader->arena, double, options->missing_count);
  for (size_t i = 0; i < options->missing_count; i++)
    if (!number_parse(text_of(options->missing[i]), '.', &numbers[i])) numbers[i] = NAN;
  Convention *conventions = ARENA_ARRAY(reader->arena, Convention, reader->table->width);
  for (size_t j = 0; j < reader->table->width; j++)
    conventions[j] = (Convention){.decimal = options->decimal, .order = options->date_order};
  return conventions;
}

static inline void witness(Witness *first, size_t line, Text text) {
  if (!first->line) *first = (Witness){line, text};
}

static bool read_date(Convention *convention, Text text, size_t line, double *value) {
  DateReading date;
  if (!date_parse(text, &date)) return false;
  convention->short_year |= date.short_year;
  DateOrder known = date.needs_order ? convention->order : DATE_ANY_ORDER;
  *value = date.days[known];
  if (known || !date.needs_order) return !known || date.valid >> known & 1;
  convention->needs_order = true;
  convention->year_seldom_first |= date.year_seldom_first;
  *value = date.days[__builtin_ctz(date.valid)];
  for (int order = DATE_DMY; order < DATE_ORDER_COUNT; order++) {
    if (!(date.valid >> order & 1))
      witness(&convention->impossible[order], line, text);
    else if (date.days[order] != *value)
      witness(&convention->ambiguous, line, text);
  }
  return true;
}

static inline bool read_value(const Reader *reader, Convention *convention, ColumnType type,
                              Text text, size_t line, double *value) {
  if (type == COLUMN_DATE) return read_date(convention, text, line, value);
  if (type == COLUMN_TIME) return time_parse(text, value);
  NumberForm form = number_parse(text, convention->decimal, value);
  if (form == NUMBER_INVALID) return false;
  for (size_t i = 0; i < reader->options->missing_count; i++)
    if (*value == reader->missing_numbers[i]) *value = NAN;
  if (!isnan(*value)) witness(&convention->forms[form], line, text);
  return true;
}

bool values_read(const Reader *reader, Convention *convention, ColumnType type, Text text,
                 size_t line, double *value) {
  bool marked = reader->options->missing_count > 0 && cell_is_missing(reader, text);
  if (!marked && read_value(reader, convention, type, text, line, value)) return true;
  text = text_trim(text);
  *value = NAN;
  return cell_is_missing(reader, text) || read_value(reader, convention, type, text, line, value);
}

static const Witness *either(const Witness *a, const Witness *b) {
  return a->line ? a : b;
}

// `option` gives each cell's convention.
static void reject_conflict(const Reader *reader, size_t column, const Witness *a, const Witness *b,
                            const char *what, const char *const option[2]) {
  const Witness *early = a->line < b->line ? a : b, *late = early == a ? b : a;
  reader_reject_column(reader, column, *late,
                       "has another %s than \"%s\" on line %zu; pass %s and invalid = \"missing\"",
                       what, text_excerpt(reader->arena, early->text), early->line,
                       option[early == b]);
}

// A column's own cells settle its decimal mark, or else the rest of the file does. Beside a known
// mark the other one separates thousands, but only if some number shows that the file has groups.
static char settle_decimal(const Reader *reader, size_t column, const Witness *forms,
                           const bool *in_file) {
  const Witness *point = either(&forms[NUMBER_POINT], &forms[NUMBER_COMMA_GROUPS]);
  const Witness *comma = either(&forms[NUMBER_COMMA], &forms[NUMBER_POINT_GROUPS]);
  if (point->line && comma->line)
    reject_conflict(reader, column, point, comma, "decimal mark",
                    (const char *[]){"decimal = \".\"", "decimal = \",\""});
  const Witness *doubt = either(&forms[NUMBER_MAYBE_COMMA], &forms[NUMBER_MAYBE_POINT]);
  bool own = point->line || comma->line;
  if (!own && !doubt->line) return 0;
  bool points = own ? point->line : in_file[NUMBER_POINT] || in_file[NUMBER_COMMA_GROUPS];
  bool commas = own ? comma->line : in_file[NUMBER_COMMA] || in_file[NUMBER_POINT_GROUPS];
  char mark = !points && (commas || forms[NUMBER_MAYBE_COMMA].line) ? ',' : '.';
  const Witness *groups = &forms[mark == '.' ? NUMBER_MAYBE_COMMA : NUMBER_MAYBE_POINT];
  // Semicolons come from the countries that write 987 and 1.234 for whole numbers.
  bool customary = mark == '.' && !(reader->table->delimiter == ';' && forms[NUMBER_HUNDREDS].line);
  bool known = points || commas ? points != commas : customary;
  if (known && (!groups->line || in_file[mark == '.' ? NUMBER_COMMA_GROUPS : NUMBER_POINT_GROUPS]))
    return mark;
  reader_reject_column(reader, column, *either(groups, doubt),
                       "is ambiguous; pass decimal = \"%c\" or decimal = \"%c\", whichever is the "
                       "decimal mark; the other one separates thousands",
                       mark, mark == '.' ? ',' : '.');
  return mark;
}

// The date orders that no cell in `objections` rules out, as a set of bits.
static unsigned open_orders(const Witness *objections) {
  unsigned orders = 0;
  for (int order = DATE_DMY; order < DATE_ORDER_COUNT; order++)
    if (!objections[order].line) orders |= 1U << order;
  return orders;
}

static DateOrder settle_order(const Reader *reader, size_t column, const Convention *convention,
                              unsigned file_orders) {
  unsigned orders = open_orders(convention->impossible);
  if (!orders) {
    reject_conflict(reader, column, &convention->impossible[DATE_DMY],
                    &convention->impossible[DATE_MDY], "order of day and month",
                    (const char *[]){"date_order = \"mdy\"", "date_order = \"dmy\""});
    return DATE_DMY;
  }
  if (convention->year_seldom_first && orders != 1U << DATE_YMD) orders &= ~(1U << DATE_YMD);
  if (orders & file_orders) orders &= file_orders;
  const char *choices = "";
  for (int order = DATE_DMY; order < DATE_ORDER_COUNT; order++)
    if (orders >> order & 1)
      choices = arena_format(reader->arena, "%s%sdate_order = \"%.3s\"", choices,
                             *choices ? " or " : "", &"dmymdyymd"[(size_t)3 * (order - DATE_DMY)]);
  if (__builtin_popcount(orders) > 1 && convention->ambiguous.line)
    reader_reject_column(reader, column, convention->ambiguous,
                         "is ambiguous; pass %s, for the order of day, month and year", choices);
  return (DateOrder)__builtin_ctz(orders);
}

bool values_settle(Reader *reader, Convention *conventions) {
  const TableOptions *options = reader->options;
  Table *table = reader->table;
  bool in_file[NUMBER_FORM_COUNT] = {0}, again = false;
  unsigned file_orders = ~0U;
  for (const Convention *column = conventions; column < conventions + table->width; column++) {
    for (int form = 0; form < NUMBER_FORM_COUNT; form++)
      in_file[form] |= column->forms[form].line > 0;
    file_orders &= open_orders(column->impossible);
  }
  table->decimal = options->decimal;
  table->date_order = options->date_order;
  for (size_t j = 0; j < table->width; j++) {
    Convention *column = &conventions[j];
    if (!options->decimal) {
      column->decimal = settle_decimal(reader, j, column->forms, in_file);
      again |=
          column->forms[column->decimal == ',' ? NUMBER_MAYBE_POINT : NUMBER_MAYBE_COMMA].line > 0;
    }
    if (!table->decimal) table->decimal = column->decimal;
    if (column->needs_order)
      table->date_order = column->order = settle_order(reader, j, column, file_orders);
    again |= column->order != DATE_DMY && column->ambiguous.line;
  }
  if (!table->decimal) table->decimal = '.';
  return again;
}
