// Usage: fit_LIBRARY DATA ANSWER TOLERANCE cholesky|qr MODEL...
#include "fit.h"

#include <stdlib.h>
#include <string.h>

enum { FIRST_MODEL = 2, ARRAYS_PER_MODEL = 3 };

static size_t row_count(PeerArray array) {
  return array.cols > 0 ? array.rows : 1;
}

static FitBatch batch_of(const PeerInput *input, size_t index) {
  const PeerArray *arrays = input->arrays + ARRAYS_PER_MODEL * index;
  return (FitBatch){.model = fit_model(input->arguments[FIRST_MODEL + index]),
                    .rows = arrays[0].rows,
                    .fits = row_count(arrays[1]) * row_count(arrays[2]),
                    .fits_per_set = row_count(arrays[2]),
                    .x = arrays[0].data,
                    .sets = arrays[1].data,
                    .tolerance = strtod(input->arguments[0], NULL),
                    .cholesky = strcmp(input->arguments[1], "cholesky") == 0,
                    .threads = input->threads};
}

static void solve(const PeerInput *input, double *answer) {
  for (size_t index = 0; index < input->argument_count - FIRST_MODEL; index++) {
    FitBatch batch = batch_of(input, index);
    size_t n = batch.model->parameters;
    const double *starts = input->arrays[ARRAYS_PER_MODEL * index + 2].data;
    for (size_t fit = 0; fit < batch.fits; fit++)
      memcpy(answer + fit * n, starts + fit % batch.fits_per_set * n, n * sizeof *answer);
    fit_batch(&batch, answer);
    answer += batch.fits * n;
  }
}

int main(int argc, char **argv) {
  PeerInput input = peer_read(argc, argv, FIRST_MODEL + 1);
  size_t models = input.argument_count - FIRST_MODEL, length = 0;
  if (input.array_count != ARRAYS_PER_MODEL * models) peer_fail("wrong number of arrays", argv[1]);
  for (size_t index = 0; index < models; index++) {
    FitBatch batch = batch_of(&input, index);
    length += batch.fits * batch.model->parameters;
  }
  peer_measure(&input, length, solve);
}
