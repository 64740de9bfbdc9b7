#pragma once

#include "table/layout.h"

// Fills the table's columns from the first row on, and lists the lines that it passes over.
void rows_read(const Layout *layout);
