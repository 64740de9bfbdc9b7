#include "table/aligned.h"

#include "table/text.h"

// Walks along a record, counting characters.
typedef struct Ruler {
  const char *position;
  size_t column;
} Ruler;

typedef struct Span {
  size_t left, right;
} Span;

static size_t advance(Ruler *ruler, const char *position) {
  for (; ruler->position < position; ruler->position++)
    ruler->column += !is_continuation_byte(*ruler->position);
  return ruler->column;
}

static Span measure(Ruler *ruler, const Cell *cell) {
  size_t left = advance(ruler, cell->text.start);
  return (Span){left, advance(ruler, text_end(cell->text))};
}

bool aligned_spread(const Layout *layout, Record *record, Cell *cells) {
  const Record *model = layout->model_row;
  size_t width = layout->reader->table->width, placed = 0;
  if (!dialect_is_spaces(layout->dialect) || model->count != width || record->count >= width ||
      text_has(record->text, '\t') || !memmem(model->text.start, model->text.length, "  ", 2))
    return false;
  Ruler ruler = {record->text.start, 0}, model_ruler = {model->text.start, 0};
  Span span = measure(&ruler, record->cells), slot = {0};
  size_t taken_to = 0;
  for (size_t j = 0; j < width; j++) {
    slot = measure(&model_ruler, &model->cells[j]);
    if (slot.left < taken_to) return false;
    cells[j] = (Cell){.text = {record->text.start, 0}};
    if (placed == record->count || span.left >= slot.right) continue;
    if (span.left != slot.left && span.right != slot.right) continue;
    cells[j] = record->cells[placed++];
    taken_to = span.right;
    if (placed < record->count) span = measure(&ruler, &record->cells[placed]);
  }
  // A line that stops before the last column may have been cut short.
  if (placed < record->count || advance(&ruler, text_end(record->text)) <= slot.left) return false;
  record->cells = cells;
  record->count = record->filled = width;
  return true;
}
