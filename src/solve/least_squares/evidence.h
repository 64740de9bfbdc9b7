// What a solved fit hands to the statistics.
#pragma once

#include "solve/least_squares/loss.h"
#include "solve/least_squares/site.h"

// `plain` are the site's residuals without the loss. The site's model must have a triangular
// factor.
FitEvidence site_evidence(Site *site, Loss loss, Residuals *plain);
