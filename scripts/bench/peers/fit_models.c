// NIST's models with hand-written derivatives. Each function gives one row's value and its
// derivatives `d`; inlined into a loop that wants no Jacobian, the derivatives cost nothing.
#include <math.h>
#include <string.h>

#include "fit.h"

#define INLINE static inline __attribute__((always_inline))

typedef double RowFunction(const double *x, const double *b, double *d);

// b₀·exp(−b₁x)
INLINE double decay(double x, const double *b, double *d) {
  d[0] = exp(-b[1] * x);
  d[1] = -x * b[0] * d[0];
  return b[0] * d[0];
}

// b₀·exp(−sharpness·((x − b₁)/b₂)²)
INLINE double bell(double x, double sharpness, const double *b, double *d) {
  double inverse = 1 / b[2], u = (x - b[1]) * inverse;
  d[0] = exp(-sharpness * u * u);
  d[1] = 2 * sharpness * inverse * b[0] * d[0] * u;
  d[2] = d[1] * u;
  return b[0] * d[0];
}

// b₁·cos(turn/b₀) + b₂·sin(turn/b₀)
INLINE double cycle(double turn, const double *b, double *d) {
  double inverse = 1 / b[0], angle = turn * inverse;
  d[1] = cos(angle);
  d[2] = sin(angle);
  d[0] = (b[1] * d[2] - b[2] * d[1]) * angle * inverse;
  return b[1] * d[1] + b[2] * d[2];
}

// (b₀ + b₁x + …)/(1 + …), both of the given degree.
INLINE double rational(double x, int degree, const double *b, double *d) {
  double above = b[degree], below = 0;
  for (int k = degree; k > 0; k--) {
    above = above * x + b[k - 1];
    below = (below + b[degree + k]) * x;
  }
  d[0] = 1 / (1 + below);
  double value = above * d[0];
  for (int k = 1; k <= degree; k++) {
    d[k] = d[k - 1] * x;
    d[degree + k] = -value * d[k];
  }
  return value;
}

INLINE double bennett(const double *x, const double *b, double *d) {
  double base = b[1] + *x, logarithm = log(base), power = -1 / b[2];
  d[0] = exp(power * logarithm);
  double value = b[0] * d[0];
  d[1] = value * power / base;
  d[2] = value * logarithm * power * power;
  return value;
}

INLINE double box_bod(const double *x, const double *b, double *d) {
  double rest = exp(-b[1] * *x);
  d[0] = 1 - rest;
  d[1] = b[0] * *x * rest;
  return b[0] * d[0];
}

INLINE double chwirut(const double *x, const double *b, double *d) {
  double inverse = 1 / (b[1] + b[2] * *x), value = exp(-b[0] * *x) * inverse;
  d[0] = -*x * value;
  d[1] = -value * inverse;
  d[2] = *x * d[1];
  return value;
}

INLINE double dan_wood(const double *x, const double *b, double *d) {
  d[0] = pow(*x, b[1]);
  d[1] = b[0] * d[0] * log(*x);
  return b[0] * d[0];
}

INLINE double enso(const double *x, const double *b, double *d) {
  double turn = 2 * M_PI * *x;
  double annual = cycle(turn, (double[]){12, b[1], b[2]}, d);
  d[0] = 1;
  return b[0] + annual + cycle(turn, b + 3, d + 3) + cycle(turn, b + 6, d + 6);
}

INLINE double eckerle(const double *x, const double *b, double *d) {
  double inverse = 1 / b[1], u = (*x - b[2]) * inverse;
  d[0] = inverse * exp(-0.5 * u * u);
  double value = b[0] * d[0];
  d[1] = value * inverse * (u * u - 1);
  d[2] = value * inverse * u;
  return value;
}

INLINE double gauss(const double *x, const double *b, double *d) {
  return decay(*x, b, d) + bell(*x, 1, b + 2, d + 2) + bell(*x, 1, b + 5, d + 5);
}

INLINE double hahn(const double *x, const double *b, double *d) {
  return rational(*x, 3, b, d);
}

INLINE double kirby(const double *x, const double *b, double *d) {
  return rational(*x, 2, b, d);
}

INLINE double lanczos(const double *x, const double *b, double *d) {
  return decay(*x, b, d) + decay(*x, b + 2, d + 2) + decay(*x, b + 4, d + 4);
}

INLINE double mgh09(const double *x, const double *b, double *d) {
  double inverse = 1 / (*x * (*x + b[2]) + b[3]);
  d[0] = *x * (*x + b[1]) * inverse;
  d[1] = b[0] * *x * inverse;
  d[3] = -b[0] * d[0] * inverse;
  d[2] = *x * d[3];
  return b[0] * d[0];
}

INLINE double mgh10(const double *x, const double *b, double *d) {
  double inverse = 1 / (*x + b[2]);
  d[0] = exp(b[1] * inverse);
  d[1] = b[0] * d[0] * inverse;
  d[2] = -d[1] * b[1] * inverse;
  return b[0] * d[0];
}

INLINE double mgh17(const double *x, const double *b, double *d) {
  d[0] = 1;
  d[1] = exp(-*x * b[3]);
  d[2] = exp(-*x * b[4]);
  d[3] = -*x * b[1] * d[1];
  d[4] = -*x * b[2] * d[2];
  return b[0] + b[1] * d[1] + b[2] * d[2];
}

INLINE double misra_b(const double *x, const double *b, double *d) {
  double inverse = 1 / (1 + b[1] * *x / 2);
  d[0] = 1 - inverse * inverse;
  d[1] = b[0] * *x * inverse * inverse * inverse;
  return b[0] * d[0];
}

INLINE double misra_c(const double *x, const double *b, double *d) {
  double inverse = 1 / sqrt(1 + 2 * b[1] * *x);
  d[0] = 1 - inverse;
  d[1] = b[0] * *x * inverse * inverse * inverse;
  return b[0] * d[0];
}

INLINE double misra_d(const double *x, const double *b, double *d) {
  double inverse = 1 / (1 + b[1] * *x);
  d[0] = b[1] * *x * inverse;
  d[1] = b[0] * *x * inverse * inverse;
  return b[0] * d[0];
}

INLINE double nelson(const double *x, const double *b, double *d) {
  d[0] = 1;
  d[1] = -x[0] * exp(-b[2] * x[1]);
  d[2] = -x[1] * b[1] * d[1];
  return b[0] + b[1] * d[1];
}

INLINE double peak(const double *x, const double *b, double *d) {
  d[3] = 1;
  return bell(*x, 0.5, b, d) + b[3];
}

INLINE double rat42(const double *x, const double *b, double *d) {
  double growth = exp(b[1] - b[2] * *x);
  d[0] = 1 / (1 + growth);
  d[1] = -b[0] * d[0] * d[0] * growth;
  d[2] = -*x * d[1];
  return b[0] * d[0];
}

INLINE double rat43(const double *x, const double *b, double *d) {
  double growth = exp(b[1] - b[2] * *x), logarithm = log(1 + growth), power = -1 / b[3];
  d[0] = exp(power * logarithm);
  double value = b[0] * d[0];
  d[1] = value * power * growth / (1 + growth);
  d[2] = -*x * d[1];
  d[3] = value * logarithm * power * power;
  return value;
}

INLINE double roszman(const double *x, const double *b, double *d) {
  double offset = *x - b[3], common = -M_1_PI / (offset * offset + b[2] * b[2]);
  d[0] = 1;
  d[1] = -*x;
  d[2] = common * offset;
  d[3] = common * b[2];
  return b[0] - b[1] * *x - atan(b[2] / offset) * M_1_PI;
}

typedef struct Layout {
  size_t parameters, predictors;
  bool by_columns;
} Layout;

INLINE void fill(RowFunction *row, Layout layout, FitRows rows, const double *restrict b,
                 double *restrict residuals, double *restrict jacobian) {
  for (size_t i = 0; i < rows.count; i++) {
    double d[FIT_MAX_PARAMETERS];
    double value = row(rows.x + i * layout.predictors, b, d);
    if (residuals) residuals[i] = value - rows.y[i];
    for (size_t k = 0; jacobian && k < layout.parameters; k++)
      jacobian[layout.by_columns ? k * rows.count + i : i * layout.parameters + k] = d[k];
  }
}

// One copy of the loop for each combination of outputs.
INLINE void evaluate(RowFunction *row, Layout layout, FitRows rows, const double *b,
                     double *residuals, double *jacobian) {
  if (residuals && jacobian)
    fill(row, layout, rows, b, residuals, jacobian);
  else if (jacobian)
    fill(row, layout, rows, b, NULL, jacobian);
  else
    fill(row, layout, rows, b, residuals, NULL);
}

// The problems that use a function, the function, its parameters and its predictors.
#define MODELS(X)                                                                                  \
  X("Bennett5", bennett, 3, 1)                                                                     \
  X("BoxBOD Misra1a", box_bod, 2, 1)                                                               \
  X("Chwirut1 Chwirut2", chwirut, 3, 1)                                                            \
  X("DanWood", dan_wood, 2, 1)                                                                     \
  X("ENSO", enso, 9, 1)                                                                            \
  X("Eckerle4", eckerle, 3, 1)                                                                     \
  X("Gauss1 Gauss2 Gauss3", gauss, 8, 1)                                                           \
  X("Hahn1 Thurber", hahn, 7, 1)                                                                   \
  X("Kirby2", kirby, 5, 1)                                                                         \
  X("Lanczos1 Lanczos2 Lanczos3", lanczos, 6, 1)                                                   \
  X("MGH09", mgh09, 4, 1)                                                                          \
  X("MGH10", mgh10, 3, 1)                                                                          \
  X("MGH17", mgh17, 5, 1)                                                                          \
  X("Misra1b", misra_b, 2, 1)                                                                      \
  X("Misra1c", misra_c, 2, 1)                                                                      \
  X("Misra1d", misra_d, 2, 1)                                                                      \
  X("Nelson", nelson, 3, 2)                                                                        \
  X("Peak", peak, 4, 1)                                                                            \
  X("Rat42", rat42, 3, 1)                                                                          \
  X("Rat43", rat43, 4, 1)                                                                          \
  X("Roszman1", roszman, 4, 1)

#define DEFINE_LOOPS(names, row, parameters, predictors)                                           \
  static void row##_by_rows(FitRows rows, const double *b, double *f, double *jacobian) {          \
    evaluate(row, (Layout){parameters, predictors, false}, rows, b, f, jacobian);                  \
  }                                                                                                \
  static void row##_by_columns(FitRows rows, const double *b, double *f, double *jacobian) {       \
    evaluate(row, (Layout){parameters, predictors, true}, rows, b, f, jacobian);                   \
  }
MODELS(DEFINE_LOOPS)

#define TABLE_ROW(names, row, parameters, predictors)                                              \
  {names, parameters, predictors, row##_by_rows, row##_by_columns},
static const FitModel models[] = {MODELS(TABLE_ROW)};

const FitModel *fit_model(const char *name) {
  for (size_t i = 0; i < sizeof models / sizeof *models; i++)
    if (strstr(models[i].names, name)) return &models[i];
  peer_fail("unknown model", name);
}
