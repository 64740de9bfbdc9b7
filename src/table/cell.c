#include "table/cell.h"

#include "table/date.h"
#include "table/number.h"
#include "table/text.h"

bool cell_is_missing(const Reader *reader, Text text) {
  for (size_t i = 0; i < reader->options->missing_count; i++) {
    Text marker = text_of(reader->options->missing[i]);
    // A quoted cell still has its quotes doubled.
    if (text_equal(text, marker) ||
        (text_has(marker, '"') &&
         text_equal(cell_content(reader->arena, &(Cell){.text = text, .quoted = true}), marker)))
      return true;
  }
  // "Na" is sodium.
  return text.length == 0 || text_find(text, "NA|na|-|--|---|\u2013|\u2014|?|.|\\N") ||
         text_find_folded(text, "nan|-nan|+nan|n/a|#n/a|#na|#nv|#n/d|n.a.|<na>|nat|null|none|"
                                "-nan(ind)|1.#qnan|-1.#qnan|1.#ind|-1.#ind");
}

CellKind cell_kind(const Reader *reader, Text text) {
  double value = 0;
  DateReading date;
  if (number_parse(text, 0, &value)) return CELL_NUMBER;
  if (cell_is_missing(reader, text)) return CELL_MISSING;
  if (date_parse(text, &date)) return CELL_DATE;
  return time_parse(text, &value) ? CELL_TIME : CELL_TEXT;
}

bool cell_starts_with_sheet_error(Text text) {
  if (!text_take(&text, "#")) return false;
  size_t length = 0;
  while (length < text.length && !is_one_of(text.start[length], " \t,;|\n")) length++;
  return text_find_folded((Text){text.start, length},
                          "n/a|nv|n/d|div/0!|value!|ref!|name?|num!|null!|wert!|zahl!|bezug!");
}

bool cell_is_failed_number(Text text) {
  // A spreadsheet's mark of text.
  if (text_starts(text, "'")) return false;
  // Full-width digits are U+FF10 to U+FF19.
  bool wide =
      text_starts(text, "\xEF\xBC") && text.length > 2 && is_digit((char)(text.start[2] - 0x60));
  if (wide || cell_starts_with_sheet_error(text) ||
      text_find_folded(text, "err|error|over|overflow|overload|overrange|ovf|ovld|underflow|"
                             "fail|failed|invalid|bad|timeout|n.d.|<lod|<loq"))
    return true;
  size_t digits = 0, letters = 0;
  for (size_t i = 0; i < text.length; i++) {
    char c = text.start[i];
    bool exponent = i > 0 && is_digit(text.start[i - 1]) && is_one_of(c, "eEdD");
    digits += is_digit(c);
    letters += is_letter(c) && !exponent;
  }
  // 2theta is a name, but 1.5mV a measurement.
  bool has_fraction = text_has(text, '.') && !text_has(text, ' ') && is_digit(text.start[0]);
  if (digits == 0 || letters > (has_fraction ? 3 : 1)) return false;
  // x1 and T25 are names, but l.5 is a slip.
  return !is_letter(text.start[0]) || text_has_any(text, ".,");
}

bool cell_is_quantity(Text text) {
  return text_find(text, "T") ||
         text_find_folded(text, "time|date|day|year|step|index|count|value|signal|error|sigma|"
                                "temp|temperature|pressure|voltage|current|freq|frequency|"
                                "wavelength|intensity|energy|angle|position|distance|length|"
                                "depth|height|mass|weight|force|speed|dose|conc|rate");
}

bool cell_is_section_mark(Text text) {
  size_t sign = strspn(text.start, "[<>$*");
  return sign > 0 && sign + 3 < text.length &&
         text_find_folded((Text){text.start + sign, 3}, "dat|beg|end|eof");
}

bool cell_is_summary_label(Text text) {
  while (text.length > 0 && is_one_of(text.start[text.length - 1], ":.")) text.length--;
  return text_find_folded(text, "total|totals|grand total|sum|summe|gesamt|mean|average|avg|"
                                "mittelwert|median|min|max|minimum|maximum|count|sd|std|stdev|"
                                "stddev|std dev|standard deviation|variance");
}

bool cell_is_formula(Text text) {
  while (text_take(&text, "'")) continue;
  while (text_take(&text, " ")) continue;
  return text.length > 0 && is_one_of(text.start[0], "=+-@\t\r\n") && !text_find(text, "-");
}

Text cell_content(Arena *arena, const Cell *cell) {
  Text text = cell->text;
  if (text_starts(text, "'") && cell_is_formula(text))
    text = text_between(text.start + 1, text_end(text));
  if (!cell->quoted || !text_has(text, '"')) return text;
  char *copy = ARENA_ARRAY(arena, char, text.length), *out = copy;
  for (const char *c = text.start; c < text_end(text); c += *c == '"' ? 2 : 1) *out++ = *c;
  return text_between(copy, out);
}

// Symbols that are more often names, such as t, y and x, are left out.
static bool is_symbol(Text text) {
  return text_find(text, "m|g|s|A|K|V|W|J|N|C|F|H|T|S|L|l|M|Hz|Pa|eV|mol|Ohm|ohm|\u03A9|\u2126|"
                         "bar|rad|Wh|Ah|Bq|Gy|Sv|cal|Da|B|lx|cd|Torr|sec|Volt");
}

static UnitForm single_unit(Text text) {
  static const char *const prefixes[] = {"",  "k", "M", "G", "h", "d",      "c",
                                         "m", "u", "n", "p", "f", "\u00B5", "\u03BC"};
  if (text_starts(text, "\u00B0") || text_starts(text, "\u00BA")) return UNIT_SYMBOL;
  for (size_t i = 0; i < sizeof prefixes / sizeof *prefixes; i++) {
    Text symbol = text;
    if (text_take(&symbol, prefixes[i]) && is_symbol(symbol)) return UNIT_SYMBOL;
  }
  bool is_word =
      text_find(text, "h|d|\u00C5|\u2030|$|\u20AC|\u00A3") ||
      text_find_folded(text,
                       "hour|day|minute|second|year|arbitrary|relative|cells|count|percent|"
                       "%|%rh|min|mins|hr|hrs|yr|days|hours|minutes|seconds|secs|years|deg|degc|"
                       "degf|degree|degrees|celsius|kelvin|volt|volts|amps|amperes|watts|ohms|"
                       "meter|meters|metre|metres|grams|counts|cts|cps|au|arb|unit|units|"
                       "unitless|dimensionless|ppm|ppb|rpm|db|dbm|psi|atm|mmhg|in|ft|lb|lbs|mph|"
                       "od|rfu|px|usd|eur|gbp|utc|yyyy|yy|dd|hh|ss|persons|people");
  return is_word ? UNIT_WORD : UNIT_NONE;
}

UnitForm cell_unit_form(Text text) {
  if (text.length == 0) return UNIT_NONE;
  if (is_one_of(text.start[0], "([") && is_one_of(text_end(text)[-1], ")]")) return UNIT_SYMBOL;
  if (text_find_folded(text, "-|a.u.|a. u.|arb. u.|arb.u.")) return UNIT_SYMBOL;
  UnitForm form = UNIT_NONE;
  for (const char *c = text.start, *end = text_end(text); c < end; c++) {
    const char *start = c;
    while (c < end && !is_digit(*c) && !is_one_of(*c, " /*^.-:()")) c++;
    Text part = text_between(start, c);
    if (part.length > 2 && text_find(text_between(c - 2, c), "\u00B2|\u00B3")) part.length -= 2;
    if (part.length > 0 && !(form = single_unit(part))) return UNIT_NONE;
    // T1 and V2 are names, unlike m2.
    if (part.length == 1 && c < end && is_digit(*c) && *start != 'm') return UNIT_NONE;
  }
  return form;
}
