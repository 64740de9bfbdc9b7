#pragma once

#include "table/table.h"

// Whether `text` reads as a unit of measurement: mV, kg/m^3, (s), counts.
bool units_recognise(Text text);
