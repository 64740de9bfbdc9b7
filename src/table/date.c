#include "table/date.h"

#include <math.h>
#include <stdio.h>
#include <time.h>

#include "table/text.h"

enum { DAY_SECONDS = 86400, FIRST_SHORT_YEAR = 69 };

// A number with its count of digits, or a month's name, which has none.
typedef struct Field {
  int value, digits;
} Field;

static bool take_number(Text *text, int most_digits, Field *field) {
  const char *c = text->start, *end = text_end(*text);
  int value = 0;
  while (c < end && is_digit(*c) && c - text->start < most_digits)
    value = 10 * value + (*c++ - '0');
  *field = (Field){value, (int)(c - text->start)};
  *text = text_between(c, end);
  return field->digits > 0;
}

static bool take_two_digits(Text *text, int largest, Field *field) {
  return take_number(text, 2, field) && field->digits == 2 && field->value <= largest;
}

static Text take_all(Text *text, const char *set) {
  const char *start = text->start;
  for (; text->length > 0 && is_one_of(*text->start, set); text->length--) text->start++;
  return text_between(start, text->start);
}

static int take_word(Text *text, const char *words) {
  Text word = {text->start, 0};
  while (word.length < text->length && is_letter(word.start[word.length])) word.length++;
  int place = word.length > 0 ? text_find_folded(word, words) : 0;
  if (place) *text = text_between(text_end(word), text_end(*text));
  return place;
}

static double take_fraction(Text *text) {
  if (text->length < 2 || !is_one_of(text->start[0], ".,") || !is_digit(text->start[1])) return 0;
  *text = text_between(text->start + 1, text_end(*text));
  Field field;
  take_number(text, 9, &field);
  take_all(text, "0123456789");
  double scale = 1;
  while (field.digits-- > 0) scale *= 10;
  return field.value / scale;
}

static bool take_half_day(Text *text, int *hour) {
  take_all(text, " ");
  text_take(text, "\u202F");
  bool morning = take_word(text, "am") || text_take(text, "a.m.");
  if (!morning && !take_word(text, "pm") && !text_take(text, "p.m.")) return true;
  if (*hour > 12) return false;
  *hour = *hour % 12 + (morning ? 0 : 12);
  return true;
}

// h:mm, h:mm:ss or h:mm:ss.f; alone, a stopwatch's m:ss.f too, and hours beyond a day.
static bool take_clock(Text *text, bool alone, double *seconds) {
  Field hour, minute, second = {0};
  if (!take_number(text, alone ? 5 : 2, &hour) || !text_take(text, ":") ||
      !take_two_digits(text, 59, &minute))
    return false;
  if (text_take(text, ":")) {
    if (!take_two_digits(text, 60, &second)) return false;
  } else if (text->length > 0 && is_one_of(*text->start, ".,")) {
    *seconds = 60.0 * hour.value + minute.value + take_fraction(text);
    return alone;
  }
  double fraction = take_fraction(text);
  if (!take_half_day(text, &hour.value)) return false;
  *seconds = 3600.0 * hour.value + 60 * minute.value + second.value + fraction;
  return alone || hour.value < 24 || *seconds == DAY_SECONDS;
}

static bool take_zone(Text *text, double *seconds) {
  take_all(text, " ");
  take_word(text, "z|utc|gmt");
  bool east = text_take(text, "+");
  if (!east && !text_take(text, "-") && !text_take(text, "\u2212")) return true;
  Field hours, minutes = {0};
  if (!take_number(text, 2, &hours) || hours.value > 14) return false;
  if ((text_take(text, ":") || (text->length > 0 && is_digit(*text->start))) &&
      !take_two_digits(text, 59, &minutes))
    return false;
  *seconds += (east ? -60 : 60) * (60 * hours.value + minutes.value);
  take_all(text, " ");
  take_word(text, "utc");
  return true;
}

bool time_parse(Text text, double *days) {
  double seconds = 0;
  if (!take_clock(&text, true, &seconds) || text.length > 0) return false;
  *days = seconds / DAY_SECONDS;
  return true;
}

// What follows a date: nothing, or a time with an optional zone.
static bool parse_time_of_day(Text text, double *seconds) {
  *seconds = 0;
  if (text.length == 0) return true;
  take_all(&text, " ,T_");
  return take_clock(&text, false, seconds) && take_zone(&text, seconds) && text.length == 0;
}

static bool civil_days(Field year, Field month, Field day, double *days) {
  static const int before[] = {0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334, 365};
  if ((year.digits != 2 && year.digits != 4) || month.digits > 2 || day.digits < 1 ||
      day.digits > 2)
    return false;
  int y = year.value, m = month.value;
  if (year.digits == 2) y += y < FIRST_SHORT_YEAR ? 2000 : 1900;
  bool leap = y % 4 == 0 && (y % 100 != 0 || y % 400 == 0);
  if (y < 1 || m < 1 || m > 12 || day.value < 1 ||
      day.value > before[m] - before[m - 1] + (leap && m == 2))
    return false;
  int past = y - 1, leap_days = past / 4 - past / 100 + past / 400 + (leap && m > 2);
  *days = 365 * past + leap_days + before[m - 1] + day.value - 719163;
  return true;
}

static bool take_field(Text *text, Field *field) {
  if (take_number(text, 4, field)) {
    take_word(text, "st|nd|rd|th");
    return true;
  }
  int place = take_word(text, "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec|"
                              "january|february|march|april|may|june|july|august|september|"
                              "october|november|december");
  *field = (Field){place ? (place - 1) % 12 + 1 : 9, 0};
  return place || take_word(text, "sept");
}

// Reads the fields in the order that is `known`, or else in each.
static bool read_fields(DateReading *reading, const Field f[3], DateOrder known, double seconds) {
  static const int places[DATE_ORDER_COUNT][3] = {
      [DATE_DMY] = {2, 1, 0}, [DATE_MDY] = {2, 0, 1}, [DATE_YMD] = {0, 1, 2}};
  for (int order = DATE_DMY; order < DATE_ORDER_COUNT; order++) {
    const int *place = places[order];
    if ((known && order != (int)known) ||
        !civil_days(f[place[0]], f[place[1]], f[place[2]], &reading->days[order]))
      continue;
    reading->days[order] += seconds / DAY_SECONDS;
    reading->valid |= 1U << order;
  }
  reading->days[DATE_ANY_ORDER] = reading->days[known];
  reading->needs_order = !known;
  reading->short_year = known != DATE_YMD && f[2].digits == 2;
  return reading->valid != 0;
}

bool date_parse(Text text, DateReading *reading) {
  *reading = (DateReading){0};
  const char *c = text.start;
  char expanded[DATE_TEXT_SIZE];
  if (text.length < 6) return false;
  // 20240131T120000Z gets the separators that it leaves out.
  if (text.length >= 15 && text.length < sizeof expanded - 4 && c[8] == 'T' &&
      strspn(c, "0123456789") == 8)
    text =
        (Text){expanded, (size_t)snprintf(expanded, sizeof expanded, "%.4s-%.2s-%.5s:%.2s:%.*s", c,
                                          c + 4, c + 6, c + 11, (int)text.length - 13, c + 13)};
  if (take_word(&text, "mon|tue|wed|thu|fri|sat|sun|"
                       "monday|tuesday|wednesday|thursday|friday|saturday|sunday"))
    take_all(&text, " ,.");
  Field f[3];
  if (!take_field(&text, &f[0])) return false;
  Text first = take_all(&text, " ,./-");
  if (!take_field(&text, &f[1])) return false;
  bool year_first = f[0].digits == 4, named = f[0].digits == 0 || f[1].digits == 0;
  // 2024-01, 01/2024 or Jan 2024: the first of the month.
  if (text.length == 0)
    return f[!year_first].digits == 4 &&
           (named || (f[year_first].digits == 2 && text_find(first, "-|/"))) &&
           read_fields(reading, (Field[]){f[!year_first], f[year_first], {1, 1}}, DATE_YMD, 0);
  Text second = take_all(&text, " ,./-");
  double seconds = 0;
  if (!take_number(&text, 4, &f[2]) || !parse_time_of_day(text, &seconds)) return false;
  if (!named && (!text_equal(first, second) || !text_find(first, "-|/|.|. "))) return false;
  reading->year_seldom_first = *first.start != '-';
  DateOrder known = year_first    ? DATE_YMD
                    : !named      ? DATE_ANY_ORDER
                    : f[0].digits ? DATE_DMY
                                  : DATE_MDY;
  return read_fields(reading, f, known, seconds);
}

Text date_format(double days, ColumnType type, char buffer[DATE_TEXT_SIZE]) {
  if (!(fabs(days) < 3e6)) return text_of("");
  double whole = type == COLUMN_TIME ? 0 : floor(days);
  int length = 0;
  if (type == COLUMN_DATE) {
    struct tm civil;
    gmtime_r(&(time_t){(time_t)whole * DAY_SECONDS}, &civil);
    length = snprintf(buffer, DATE_TEXT_SIZE, "%04d-%02d-%02d", civil.tm_year + 1900,
                      civil.tm_mon + 1, civil.tm_mday);
  }
  if (type == COLUMN_TIME || days > whole) {
    long long micro = llround((days - whole) * DAY_SECONDS * 1e6), second = micro / 1000000;
    length += snprintf(buffer + length, (size_t)(DATE_TEXT_SIZE - length),
                       "%s%02lld:%02lld:%02lld.%06lld", length ? "T" : "", second / 3600,
                       second / 60 % 60, second % 60, micro % 1000000);
    while (buffer[length - 1] == '0') length--;
    if (buffer[length - 1] == '.') length--;
  }
  Text text = {buffer, (size_t)length};
  DateReading again;
  bool read = type == COLUMN_TIME ? time_parse(text, again.days) : date_parse(text, &again);
  return read && again.days[DATE_ANY_ORDER] == days ? text : text_of("");
}
