/* What a binary has built in: all of release 1, and the constants and members added since.
 * Compiling this is the test. */
// NOLINTNEXTLINE(bugprone-suspicious-include)
#include "../../../release_1/frozen/programs/layout.c"

_Static_assert(NDLS_VERSION_MINOR >= 1, "the version has gone back");

CONSTANT(NDLS_ALL_FACETS + 1, 0);
CONSTANT(NDLS_ERROR_CANCELLED, 12);
CONSTANT(NDLS_ADAPT_ACCURACY, 7);
CONSTANT(NDLS_ADAPT_STALLED, 8);
CONSTANT(NDLS_TERM_CONDITIONS, 64);
CONSTANT(NDLS_NORM_SIGMA_MAX, 5);

CONSTANT(NDLS_CONDITION_DIRICHLET, 0);
CONSTANT(NDLS_CONDITION_NEUMANN, 1);
CONSTANT(NDLS_CONDITION_ROBIN, 2);
CONSTANT(NDLS_CONDITION_OBLIQUE, 3);
CONSTANT(NDLS_CONDITION_FREE, 4);

CONSTANT(NDLS_STAGE_INSPECTION, 0);
CONSTANT(NDLS_STAGE_ASSEMBLY, 1);
CONSTANT(NDLS_STAGE_SETUP, 2);
CONSTANT(NDLS_STAGE_SOLVE, 3);
CONSTANT(NDLS_STAGE_ESTIMATE, 4);

CONSTANT(NDLS_WEIGHTS_AUTO, 0);
CONSTANT(NDLS_WEIGHTS_NONE, 1);

MEMBER(ndls_adapt_step, degree, int32_t *, 72);
MEMBER(ndls_adapt_step, relative_error, double *, 80);
MEMBER(ndls_adapt_step, verify_seconds, double *, 88);
MEMBER(ndls_adapt_step, time_steps, int32_t *, 96);

MEMBER(ndls_points, normal, const double *(*)[3], 88);
MEMBER(ndls_points, iterate, const ndls_state **, 112);
MEMBER(ndls_points, mesh, const ndls_mesh **, 120);

MEMBER(ndls_boundary_terms, g, double **, 0);
MEMBER(ndls_boundary_terms, alpha, double **, 8);
MEMBER(ndls_boundary_terms, beta, double *(*)[3], 16);

MEMBER(ndls_progress, stage, ndls_stage *, 0);
MEMBER(ndls_progress, name, const char **, 8);
MEMBER(ndls_progress, fraction, double *, 16);
MEMBER(ndls_progress, iteration, int32_t *, 24);

MEMBER(ndls_time_step, index, int32_t *, 0);
MEMBER(ndls_time_step, count, int32_t *, 4);
MEMBER(ndls_time_step, iterations, int32_t *, 8);
MEMBER(ndls_time_step, nonlinear_steps, int32_t *, 12);
MEMBER(ndls_time_step, assembly_seconds, double *, 16);
MEMBER(ndls_time_step, setup_seconds, double *, 24);
MEMBER(ndls_time_step, solve_seconds, double *, 32);
MEMBER(ndls_time_step, estimate_seconds, double *, 40);
