/* Whether a solve can fit, known before its mesh or its space is made. */
#include <nondivls/problem.h>

#include "base/memory_limit.h"
#include "mesh/mesh.h"

/* By dimension and degree: 60% of the peak that was measured with the leanest method and solver, so
 * that nothing is refused that might fit. */
static const double BYTES_PER_CELL[3][NDLS_MAX_DEGREE] = {{200, 250, 350, 450, 550, 650},
                                                          {500, 950, 1600, 2600, 4700, 6800},
                                                          {230, 1050, 2800, 6500, 14000, 32000}};

static ndls_status check_size(ndls_context *context, int32_t dimension, int64_t cell_count,
                              int32_t degree) {
  NDLS_TRY(ndls_require_dimension(context, dimension));
  NDLS_REQUIRE(context, degree >= 1 && degree <= NDLS_MAX_DEGREE,
               "the degree must be from 1 to %d, not %d", NDLS_MAX_DEGREE, degree);
  NDLS_REQUIRE(context, cell_count >= 0, "the number of cells is negative");
  const double share = (double)cell_count / context->rank_count;
  NDLS_TRY(ndls_require_cell_count(context, share));
  return ndls_require_memory(context, "a solve on", (double)cell_count,
                             BYTES_PER_CELL[dimension - 1][degree - 1] * share);
}

ndls_status ndls_problem_check_size(ndls_context *context, int32_t dimension, int64_t cell_count,
                                    int32_t degree) {
  NDLS_COLLECTIVE(context, check_size(context, dimension, cell_count, degree));
}
