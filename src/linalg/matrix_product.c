#include "linalg/matrix_product.h"

#include <cblas.h>

#include "base/sizes.h"
#include "linalg/blas.h"
#include "linalg/product_kernels.h"

static CBLAS_TRANSPOSE form_of(MatrixFactor factor) {
  return factor.transposed ? CblasTrans : CblasNoTrans;
}

const char *matrix_multiply(MatrixProduct p) {
  MatrixSizes sizes = p.sizes;
  if (p.a.stride == 0) p.a.stride = p.a.transposed ? sizes.rows : sizes.inner;
  if (p.b.stride == 0) p.b.stride = p.b.transposed ? sizes.inner : sizes.cols;
  if (p.stride == 0) p.stride = sizes.cols;
  if (smaller(smaller(sizes.rows, sizes.inner), sizes.cols) <= THIN_PRODUCT) {
    SIMD_CHOOSE(product_kernels)->multiply(&p);
    return NULL;
  }
  const char *problem = blas_try_reserve();
  if (problem) return problem;
  // Row-major A·B is column-major Bᵀ·Aᵀ.
  BLAS(dgemm, form_of(p.b), form_of(p.a), (int)sizes.cols, (int)sizes.rows, (int)sizes.inner,
       p.scale, p.b.entries, (int)p.b.stride, p.a.entries, (int)p.a.stride, p.adds, p.out,
       (int)p.stride);
  return NULL;
}
