// At a kink f can rise along every profile and still fall in between, so a bundle method decides.
#pragma once

#include "solve/optimality/probe.h"

// Returns whether x is on a kink that leaves nothing else to examine.
bool examine_kink(Probes *probes);
// A strict minimum below x on a kink between curved faces, or NULL. It lasts as long as the run.
const double *minimum_on_kink(const Candidate *at, double noise);
