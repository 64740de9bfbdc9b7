#include "linalg/matrix_product.h"

#include <cblas.h>

#include "base/sizes.h"
#include "linalg/blas.h"
#include "linalg/product_kernels.h"

// OpenBLAS first copies both factors, which for a product with a side this short takes about as
// long as the multiplications.
enum { THIN = 64 };

static CBLAS_TRANSPOSE form_of(MatrixFactor factor) {
  return factor.transposed ? CblasTrans : CblasNoTrans;
}

void matrix_multiply(Arena *arena, MatrixProduct p) {
  MatrixSizes sizes = p.sizes;
  if (p.a.stride == 0) p.a.stride = p.a.transposed ? sizes.rows : sizes.inner;
  if (p.b.stride == 0) p.b.stride = p.b.transposed ? sizes.inner : sizes.cols;
  if (p.stride == 0) p.stride = sizes.cols;
  if (smaller(smaller(sizes.rows, sizes.inner), sizes.cols) <= THIN) {
    SIMD_CHOOSE(product_kernels)->multiply(&p);
    return;
  }
  blas_reserve(arena);
  // Row-major A·B is column-major Bᵀ·Aᵀ.
  BLAS(dgemm, form_of(p.b), form_of(p.a), (int)sizes.cols, (int)sizes.rows, (int)sizes.inner,
       p.scale, p.b.entries, (int)p.b.stride, p.a.entries, (int)p.a.stride, p.adds, p.out,
       (int)p.stride);
}
