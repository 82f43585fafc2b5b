/* Eigenvalues on the problem's space, or as the attempts of the loop to an accuracy. */
#include "loops/eigen/eigen.h"

#include "base/parallel.h"
#include "loops/adaptive/adapt.h"

/* An accuracy starts from at least so many nodes for each value. Fewer resolve none of the last. */
enum { NODES_PER_VALUE = 3 };

static const ndls_cause INACCURATE = {.name = "error", .limit = NDLS_ALARM_LIMIT};

typedef struct eigen_loop {
  int32_t count;
  double accuracy;
  ndls_eigensystem *latest, *reference; /* counted */
} eigen_loop;

static void drop_spectra(void *user) {
  ndls_release(((eigen_loop *)user)->latest);
  ndls_release(((eigen_loop *)user)->reference);
}

/* A step to the space of the reference need not search again. */
static ndls_status find_or_reuse(const ndls_problem *problem, const eigen_loop *loop,
                                 ndls_eigensystem **spectrum) {
  const ndls_mark mark = ndls_scratch_mark(problem->object.context);
  ndls_pencil pencil;
  *spectrum = loop->reference;
  if (!*spectrum || !ndls_spaces_match((*spectrum)->space, problem->space))
    NDLS_TRY(ndls_eigensystem_find(problem, problem->space, loop->count, loop->accuracy, &pencil,
                                   spectrum));
  ndls_retain(*spectrum);
  ndls_scratch_release(problem->object.context, mark);
  return ndls_adopt(*spectrum);
}

static ndls_status attempt_on_space(ndls_problem *problem, void *user, ndls_adapt_step *step,
                                    ndls_attempt *attempt) {
  eigen_loop *const loop = user;
  const ndls_mark mark = ndls_scratch_mark(problem->object.context);
  const double start = MPI_Wtime();
  ndls_eigensystem *spectrum = NULL, *reference = NULL;
  NDLS_TRY(find_or_reuse(problem, loop, &spectrum));
  const double found = MPI_Wtime();
  NDLS_TRY(ndls_eigensystem_verify(problem, loop->accuracy, loop->latest, spectrum, &reference,
                                   attempt));
  NDLS_TRY(ndls_problem_check_sides(problem, &problem->form, attempt->solution));
  NDLS_CHECKPOINT(problem->object.context);
  problem->report = spectrum->report;
  step->iterations = spectrum->report.iterations;
  step->solve_seconds = found - start;
  step->verify_seconds = MPI_Wtime() - found;
  NDLS_ASSIGN(loop->latest, spectrum);
  NDLS_ASSIGN(loop->reference, reference);
  ndls_scratch_release(problem->object.context, mark);
  return NDLS_OK;
}

static ndls_status make_room(ndls_problem *problem, int32_t count, bool may_refine) {
  for (;;) {
    int64_t nodes = 0;
    NDLS_TRY(ndls_count_free_nodes(problem->space, &nodes));
    NDLS_REQUIRE(problem->object.context, may_refine || nodes >= count,
                 "the space has %d free nodes, too few for %d eigenvalues: refine the mesh, raise "
                 "the degree, or ask for an accuracy",
                 (int)nodes, count);
    if (!may_refine || nodes >= (int64_t)NODES_PER_VALUE * count) return NDLS_OK;
    ndls_space *space = NULL;
    NDLS_TRY(ndls_halve_space(problem->space, &space));
    NDLS_TRY(ndls_problem_move(problem, space));
  }
}

static ndls_status find_plainly(ndls_problem *problem, eigen_loop *loop) {
  ndls_attempt attempt;
  NDLS_TRY(attempt_on_space(problem, loop, &(ndls_adapt_step){0}, &attempt));
  const ndls_eigensystem *const s = loop->latest;
  ndls_verdict *const verdict = &attempt.solution->verdict;
  int32_t k = 0;
  while (k + 1 < s->count && s->errors[k] <= INACCURATE.limit * ndls_size_of(s, k)) k++;
  ndls_drop_suspicions(verdict);
  verdict->relative_error = attempt.error.largest;
  ndls_doubt(verdict, &INACCURATE, attempt.error.largest, attempt.error.place,
             "the solution is doubtful: eigenvalue %d, with the real part %g, may be off by %.2g. "
             "Refine the mesh, raise the degree, or ask for an accuracy (--accuracy 1e-3, or "
             "ndls_run_set_accuracy)",
             k + 1, s->modes.values[k].real, s->errors[k]);
  ndls_warn_if_doubtful(attempt.solution);
  return NDLS_OK;
}

static ndls_status find_accurately(ndls_problem *problem, eigen_loop *loop, ndls_adapt *adapt) {
  const ndls_method method = problem->method;
  const ndls_discretization *const discretization = problem->discretization;
  ndls_solution *first = NULL;
  problem->method = NDLS_METHOD_GALERKIN;
  ndls_problem_discretize(problem, &ndls_galerkin);
  const ndls_status status =
      ndls_solve_accurately(problem, attempt_on_space, loop, loop->accuracy, adapt, NULL, &first);
  ndls_problem_discretize(problem, discretization);
  problem->method = method;
  NDLS_ASSERT(status != NDLS_OK || first == loop->latest->functions[0]);
  ndls_release(first);
  return status;
}

ndls_status ndls_find_eigenvalues(ndls_problem *problem, int32_t count, double accuracy,
                                  ndls_adapt *adapt, ndls_eigensystem **spectrum) {
  ndls_context *const context = problem->object.context;
  eigen_loop *loop = NULL;
  NDLS_SCRATCH(context, loop, 1);
  *loop = (eigen_loop){count, accuracy, NULL, NULL};
  NDLS_TRY(ndls_pool_defer(&context->scratch, drop_spectra, loop));
  NDLS_TRY(make_room(problem, count, accuracy > 0));
  NDLS_TRY(accuracy > 0 ? find_accurately(problem, loop, adapt) : find_plainly(problem, loop));
  NDLS_ASSIGN(loop->reference, NULL);
  *spectrum = loop->latest;
  return NDLS_OK;
}
