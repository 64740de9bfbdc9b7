// A plain Weiszfeld loop in the plane, from the weighted mean, with no checks.
// Usage: weiszfeld DATA ANSWER TOLERANCE
#include <math.h>
#include <stdlib.h>

#include "peer.h"

static void solve(const PeerInput *input, double *answer) {
  const double *anchors = input->arrays[0].data, *weights = input->arrays[1].data;
  size_t count = input->arrays[1].rows;
  double tolerance = strtod(input->arguments[0], NULL), x = 0, y = 0, total = 0;
  for (size_t i = 0; i < count; i++) {
    x += weights[i] * anchors[2 * i];
    y += weights[i] * anchors[2 * i + 1];
    total += weights[i];
  }
  x /= total;
  y /= total;
  for (double step = INFINITY; step > tolerance * hypot(x, y);) {
    double pull_x = 0, pull_y = 0, sum = 0;
    for (size_t i = 0; i < count; i++) {
      double dx = anchors[2 * i] - x, dy = anchors[2 * i + 1] - y;
      double q = weights[i] / sqrt(dx * dx + dy * dy);
      pull_x += q * dx;
      pull_y += q * dy;
      sum += q;
    }
    x += pull_x / sum;
    y += pull_y / sum;
    step = hypot(pull_x, pull_y) / sum;
  }
  answer[0] = x;
  answer[1] = y;
}

int main(int argc, char **argv) {
  PeerInput input = peer_read(argc, argv, 1);
  peer_measure(&input, 2, solve);
}
