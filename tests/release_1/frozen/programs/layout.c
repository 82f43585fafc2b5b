/* What a binary has built in: the values of constants, and the types and places of members.
 * Compiling this is the test. */
#include <nondivls/nondivls.h>
#include <stddef.h>

#define CONSTANT(name, value) _Static_assert((name) == (value), #name " has changed")

/* `pointer` is the type of the member's address. The offsets are those with 64-bit pointers. */
// NOLINTBEGIN(bugprone-macro-parentheses)
#define MEMBER(type, name, pointer, offset)                                                        \
  _Static_assert(_Generic(&((type *)NULL)->name, pointer : 1, default : 0) &&                      \
                     (sizeof(void *) != 8 || offsetof(type, name) == (offset)),                    \
                 #type "." #name " has changed")
// NOLINTEND(bugprone-macro-parentheses)

CONSTANT(NDLS_VERSION_MAJOR, 1);
_Static_assert(NDLS_VERSION_MINOR >= 0 && NDLS_VERSION_PATCH + 1 > 0, "a version has three parts");
_Static_assert(NDLS_MAX_DEGREE >= 6, "a degree is lost");

CONSTANT(NDLS_ADAPT_UNFINISHED, 0);
CONSTANT(NDLS_ADAPT_TOLERANCE, 1);
CONSTANT(NDLS_ADAPT_UNKNOWNS, 2);
CONSTANT(NDLS_ADAPT_STEPS, 3);
CONSTANT(NDLS_ADAPT_MONITOR, 4);
CONSTANT(NDLS_ADAPT_PRECISION, 5);
CONSTANT(NDLS_ADAPT_UNMARKED, 6);

CONSTANT(NDLS_OK, 0);
CONSTANT(NDLS_ERROR_ARGUMENT, 1);
CONSTANT(NDLS_ERROR_MEMORY, 2);
CONSTANT(NDLS_ERROR_FILE, 3);
CONSTANT(NDLS_ERROR_FORMAT, 4);
CONSTANT(NDLS_ERROR_MESH, 5);
CONSTANT(NDLS_ERROR_CALLBACK, 6);
CONSTANT(NDLS_ERROR_VALUE, 7);
CONSTANT(NDLS_ERROR_SINGULAR, 8);
CONSTANT(NDLS_ERROR_CONVERGENCE, 9);
CONSTANT(NDLS_ERROR_LIMIT, 10);
CONSTANT(NDLS_ERROR_DEPENDENCY, 11);

CONSTANT(NDLS_SCHEME_BACKWARD_EULER, 1);
CONSTANT(NDLS_SCHEME_BDF2, 2);

CONSTANT(NDLS_HJB_MAX, 0);
CONSTANT(NDLS_HJB_MIN, 1);

CONSTANT(NDLS_ENTITY_CELL, 0);
CONSTANT(NDLS_ENTITY_FACET, 1);

CONSTANT(NDLS_NONLINEAR_UNFINISHED, 0);
CONSTANT(NDLS_NONLINEAR_TOLERANCE, 1);
CONSTANT(NDLS_NONLINEAR_SETTLED, 2);
CONSTANT(NDLS_NONLINEAR_PRECISION, 3);
CONSTANT(NDLS_NONLINEAR_MONITOR, 4);

CONSTANT(NDLS_SCALING_NORMALIZED, 0);
CONSTANT(NDLS_SCALING_NONE, 1);
CONSTANT(NDLS_SCALING_CUSTOM, 2);

CONSTANT(NDLS_FUNCTIONAL_STANDARD, 0);
CONSTANT(NDLS_FUNCTIONAL_INVERSE_H, 1);
CONSTANT(NDLS_FUNCTIONAL_COEFFICIENT, 2);

CONSTANT(NDLS_SOLVER_AUTO, 0);
CONSTANT(NDLS_SOLVER_MULTIGRID, 1);
CONSTANT(NDLS_SOLVER_GAMG, 2);
CONSTANT(NDLS_SOLVER_DIRECT, 3);
CONSTANT(NDLS_SOLVER_CUSTOM, 4);

CONSTANT(NDLS_TERM_A, 1);
CONSTANT(NDLS_TERM_B, 2);
CONSTANT(NDLS_TERM_C, 4);
CONSTANT(NDLS_TERM_GAMMA, 8);
CONSTANT(NDLS_TERM_F, 16);
CONSTANT(NDLS_TERM_G, 32);
CONSTANT(NDLS_TERM_ALL, 65535);

CONSTANT(NDLS_NORM_U, 0);
CONSTANT(NDLS_NORM_MAX, 1);
CONSTANT(NDLS_NORM_GRAD_U, 2);
CONSTANT(NDLS_NORM_SIGMA, 3);
CONSTANT(NDLS_NORM_H_HESSIAN, 4);

CONSTANT(NDLS_FIELD_U, 0);
CONSTANT(NDLS_FIELD_SIGMA, 1);

MEMBER(ndls_adapt_step, index, int32_t *, 0);
MEMBER(ndls_adapt_step, iterations, int32_t *, 4);
MEMBER(ndls_adapt_step, nonlinear_steps, int32_t *, 8);
MEMBER(ndls_adapt_step, vertices, int64_t *, 16);
MEMBER(ndls_adapt_step, cells, int64_t *, 24);
MEMBER(ndls_adapt_step, unknowns, int64_t *, 32);
MEMBER(ndls_adapt_step, estimator, double *, 40);
MEMBER(ndls_adapt_step, refine_seconds, double *, 48);
MEMBER(ndls_adapt_step, transfer_seconds, double *, 56);
MEMBER(ndls_adapt_step, solve_seconds, double *, 64);

MEMBER(ndls_state, u, const double **, 0);
MEMBER(ndls_state, sigma, const double *(*)[3], 8);
MEMBER(ndls_state, grad_sigma, const double *(*)[3][3], 32);

MEMBER(ndls_points, count, int32_t *, 0);
MEMBER(ndls_points, dimension, int32_t *, 4);
MEMBER(ndls_points, x, const double *(*)[3], 8);
MEMBER(ndls_points, tag, const int32_t **, 32);
MEMBER(ndls_points, cell, const int32_t **, 40);
MEMBER(ndls_points, h, const double **, 48);
MEMBER(ndls_points, time, double *, 56);
MEMBER(ndls_points, derivatives, int32_t *, 64);
MEMBER(ndls_points, input_count, int32_t *, 68);
MEMBER(ndls_points, inputs, const ndls_state *const **, 72);
MEMBER(ndls_points, context, ndls_context **, 80);

MEMBER(ndls_terms, A, double *(*)[3][3], 0);
MEMBER(ndls_terms, b, double *(*)[3], 72);
MEMBER(ndls_terms, c, double **, 96);
MEMBER(ndls_terms, f, double **, 104);
MEMBER(ndls_terms, gamma, double **, 112);

MEMBER(ndls_values, u, double **, 0);
MEMBER(ndls_values, gradient, double *(*)[3], 8);
MEMBER(ndls_values, hessian, double *(*)[3][3], 32);

MEMBER(ndls_density, f, double **, 0);
MEMBER(ndls_density, df_du, double **, 8);
MEMBER(ndls_density, df_dsigma, double *(*)[3], 16);

MEMBER(ndls_nonlinear_step, index, int32_t *, 0);
MEMBER(ndls_nonlinear_step, iterations, int32_t *, 4);
MEMBER(ndls_nonlinear_step, update, double *, 8);
MEMBER(ndls_nonlinear_step, length, double *, 16);
MEMBER(ndls_nonlinear_step, estimator, double *, 24);

MEMBER(ndls_report, solver, ndls_solver *, 0);
MEMBER(ndls_report, iterations, int32_t *, 4);
MEMBER(ndls_report, algebraic_error, double *, 8);
MEMBER(ndls_report, reused_matrix, bool *, 16);
MEMBER(ndls_report, reused_preconditioner, bool *, 17);
MEMBER(ndls_report, assembly_seconds, double *, 24);
MEMBER(ndls_report, setup_seconds, double *, 32);
MEMBER(ndls_report, solve_seconds, double *, 40);
MEMBER(ndls_report, estimate_seconds, double *, 48);

MEMBER(ndls_ellipticity, min_eigenvalue, double *, 0);
MEMBER(ndls_ellipticity, min_point, double (*)[3], 8);
MEMBER(ndls_ellipticity, cordes, double *, 32);
MEMBER(ndls_ellipticity, cordes_point, double (*)[3], 40);
MEMBER(ndls_ellipticity, degenerate_measure, double *, 64);
MEMBER(ndls_ellipticity, indefinite_measure, double *, 72);
