// Whether the point at which a search has ended is a solution, and if not, why.
#pragma once

#include "solve/least_squares/site.h"

typedef enum Ending {
  // `site_is_settled` holds.
  ENDING_SETTLED,
  // No step makes progress.
  ENDING_STUCK,
  // A tolerance that the user named is met.
  ENDING_TOLERANCE
} Ending;

typedef struct Verdict {
  Status status;
  const char *message;
  // A visibly lower point to go on from, or NULL.
  const double *escape;
  // The parameters that the message calls flat, or NULL.
  const bool *flat;
} Verdict;

// The site must have been surveyed.
Verdict site_judge(Site *site, Ending ending);

// What the default test's verdict comes to where the named tolerances, if any, were not met.
Verdict verdict_under_tolerances(const Run *run, Verdict verdict);

// Finishes the run with the verdict.
void site_conclude(Site *site, Verdict verdict);

// For a run that a tolerance or a budget has finished: overrules it if the site shows otherwise.
void site_review(Site *site);
