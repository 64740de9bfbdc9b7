#pragma once

#include "table/table.h"

// A word, such as "day" or "count", may as well be a name.
typedef enum UnitForm { UNIT_NONE, UNIT_WORD, UNIT_SYMBOL } UnitForm;

// How `text` reads as a unit of measurement: mV, kg/m^3, (s), counts.
UnitForm units_recognise(Text text);
