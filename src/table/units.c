#include "table/units.h"

#include "table/text.h"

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

UnitForm units_recognise(Text text) {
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
