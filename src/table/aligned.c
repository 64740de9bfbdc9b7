// In a table aligned with spaces, a cell belongs to the column that it stands in.
#include "table/split.h"
#include "table/text.h"

// Walks along a record, counting characters.
typedef struct Ruler {
  const char *position;
  size_t column;
} Ruler;

static size_t advance(Ruler *ruler, const char *position) {
  for (; ruler->position < position; ruler->position++)
    ruler->column += !is_continuation_byte(*ruler->position);
  return ruler->column;
}

bool aligned_spread(const Record *model, Record *record, Cell *cells, bool whole) {
  if (record->count >= model->count || text_has(record->text, '\t') ||
      !memmem(model->text.start, model->text.length, "  ", 2))
    return false;
  Ruler ruler = {record->text.start, 0}, slots = {model->text.start, 0};
  size_t placed = 0, taken_to = 0, left = 0;
  for (size_t j = 0; j < model->count; j++) {
    left = advance(&slots, model->cells[j].text.start);
    size_t right = advance(&slots, text_end(model->cells[j].text));
    if (left < taken_to) return false;
    cells[j] = (Cell){.text = {record->text.start, 0}, .kind = CELL_MISSING};
    if (placed == record->count || advance(&ruler, record->cells[placed].text.start) >= right)
      continue;
    cells[j] = record->cells[placed++];
    taken_to = advance(&ruler, text_end(cells[j].text));
    if (taken_to <= left) return false;
  }
  if (placed < record->count || (whole && advance(&ruler, text_end(record->text)) <= left))
    return false;
  record->cells = cells;
  record->count = record->filled = model->count;
  return true;
}
