#include "solver/costs.h"

#include <math.h>

#include "base/blas_buffer.h"
#include "base/memory_limit.h"
#include "base/parallel.h"

/* The shares of the available memory that a factor may fill: as a first choice, where multigrid
 * would do too, and as a last resort. */
static const double SHARE_BY_CHOICE = 0.25, SHARE_IN_NEED = 0.75;

/* Nested dissection of a square and of a cube with n unknowns takes about so many products. */
static double usual_products(int32_t dimension, double n) {
  return dimension == 2 ? 40 * n * sqrt(n) : 12 * n * n;
}

/* PETSc's factorization partitions the graph, and so wins where planes cut a mesh badly. In 3D that
 * shows sooner, and most on large meshes. It also wins where the interface, which every rank
 * factorizes, takes thrice the work of a rank's own fronts and more than a trifle. */
bool ndls_prefers_fronts(const ndls_space *space, double products, double interface) {
  const double excess_2d = 3.75, excess_3d = 2, most_in_3d = 3e10, trifle = 1e9;
  const int32_t d = space->mesh->dimension;
  if (d == 1) return true; /* every cut of a line is one vertex */
  const double usual = usual_products(d, (double)space->unknowns.halo.total);
  return products <= (d == 2 ? excess_2d * usual : fmin(excess_3d * usual, most_in_3d)) &&
         pow(interface, 3) / 6 < fmax(3 * products, trifle);
}

/* That rule before there is a plan, for a square or a cube that the ranks share evenly. */
static bool expects_fronts(const ndls_space *space) {
  const double per_cut = 1.85; /* times n^(1 − 1/d): the unknowns on a rough cut across it */
  const int32_t d = space->mesh->dimension, ranks = space->object.context->rank_count;
  const double n = (double)space->unknowns.halo.total, cuts = d * (pow(ranks, 1.0 / d) - 1);
  return ndls_prefers_fronts(space, usual_products(d, n / ranks),
                             cuts * per_cut * pow(n, 1 - 1.0 / d));
}

/* A bit for each. */
static uint32_t vertices_of(const ndls_mesh *mesh, const ndls_cell_part *part) {
  uint32_t bits = 0;
  for (int32_t k = 0; k <= part->dimension; k++)
    bits |= 1U << ndls_simplex_entity(mesh->dimension, part->dimension, part->index)[k];
  return bits;
}

/* Its unknowns, if fixed values of u were spread evenly. */
static double usual_size(const ndls_space *space, const ndls_cell_part *part) {
  const ndls_nodes *const u = &space->nodes[NDLS_FIELD_U];
  const int32_t of_sigma = space->mesh->dimension * space->nodes[NDLS_FIELD_SIGMA].halo.count;
  const double fixed = 1 - (space->unknowns.halo.count - of_sigma) / fmax(1, u->halo.count);
  return part->size - fixed * u->basis.per_entity[part->dimension];
}

/* Each pair of entities of a cell spans one entity, which gets the pair's entries. */
double ndls_system_entries(const ndls_linear_system *system) {
  const ndls_matrix *const matrix = &system->matrix;
  if (matrix->values) return (double)matrix->value_first[matrix->blocks.row_count];
  const ndls_mesh *const mesh = system->space->mesh;
  double sum = 0;
  for (int32_t p = 0; p < system->part_count; p++) {
    for (int32_t q = 0; q <= p; q++) {
      const ndls_cell_part *const a = &system->parts[p], *const b = &system->parts[q];
      const int32_t e = __builtin_popcount(vertices_of(mesh, a) | vertices_of(mesh, b)) - 1;
      const int32_t count = e == mesh->dimension ? mesh->cell_count : mesh->entities[e].halo.count;
      sum += usual_size(system->space, a) * usual_size(system->space, b) * count /
             ndls_simplex_entity_count(mesh->dimension, e);
    }
  }
  return sum;
}

/* Of a system with n unknowns and this many stored entries, with the fill of nested dissection. */
static double petsc_bytes(int32_t dimension, double n, double entries) {
  const double per_entry = 16, fill_2d = 8, fill_3d = 25;
  if (dimension == 1) return per_entry * 2 * entries; /* the factor is as sparse as the matrix */
  return per_entry *
         (entries + (dimension == 2 ? fill_2d * n * log2(n) : fill_3d * pow(n, 4.0 / 3)));
}

/* On each rank. */
static double fronts_bytes(int32_t dimension, int32_t ranks, double n) {
  const double for_interface = 1 + 0.15 * (ranks - 1);
  return for_interface * (dimension == 2 ? 70 * n * log2(n) : 230 * pow(n, 4.0 / 3)) / ranks;
}

/* Of a factorization and a solve, times the number of ranks. The powers are below the 1.5 and 2 of
 * the operations, since larger dense blocks run faster. */
static double petsc_nanoseconds(int32_t dimension, int32_t ranks, double n, double entries) {
  static const struct { double scale, power; } fits[2] = {{900, 1.15}, {25, 1.7}};
  const double per_entry = 40; /* to copy the matrix and to analyse it */
  /* MUMPS gains less from more ranks than iterations do. */
  return sqrt(ranks) *
         (per_entry * entries + fits[dimension - 2].scale * pow(n, fits[dimension - 2].power));
}

/* Likewise. The factor's size sets the pace of small systems, and the products that of large ones.
 */
static double fronts_nanoseconds(int32_t dimension, int32_t ranks, double n, double entries) {
  const double for_interface = 1 + (dimension == 2 ? 0.07 : 0.2) * (ranks - 1) * (ranks - 1);
  return 2 * entries + (dimension == 2 ? 680 * n + for_interface * 2.35 * n * sqrt(n)
                                       : 1500 * n + for_interface * 0.7 * n * n);
}

typedef struct multigrid_cost {
  double nanoseconds;   /* of an iteration, for each unknown */
  double set_up, usual; /* in iterations */
} multigrid_cost;

/* At degree 1, or if A is degenerate, the iterations grow like 1/h. */
static multigrid_cost cost_of_multigrid(const ndls_space *space, double n, bool is_degenerate) {
  static const multigrid_cost by_degree[2][NDLS_MAX_DEGREE] = {
      {{50, 8, 0}, {52, 8, 11}, {68, 8, 15}, {75, 8, 24}, {78, 8, 34}, {140, 4, 28}},
      {{90, 5, 0}, {93, 5, 11}, {190, 5, 13}, {430, 2, 11}, {510, 2, 14}, {720, 3, 16}}};
  const int32_t d = space->mesh->dimension;
  multigrid_cost cost = by_degree[d - 2][space->degree - 1];
  if (space->degree == 1 || is_degenerate) cost.usual = fmax(cost.usual, pow(n, 1.0 / d));
  return cost;
}

ndls_status ndls_estimate_petsc_factor(const ndls_linear_system *system,
                                       ndls_factor_memory *memory) {
  const ndls_space *const space = system->space;
  double entries = ndls_system_entries(system);
  ndls_context *const context = space->object.context;
  /* Measured: MUMPS needs more than CHOLMOD, and PETSc and it each hold the entries and indices. */
  const double parallel_excess = 1.6, input_per_entry = 32;
  const double analysis_per_entry = context->rank_count == 1 ? 0 : 24; /* MUMPS's whole graph */
  const double for_factor = ndls_available_address_space() - ndls_blas_buffer_to_come();
  double most[2] = {entries, -fmin(ndls_available_memory(context), fmax(0, for_factor))};
  NDLS_TRY(ndls_allreduce(context, &entries, 1, MPI_DOUBLE, MPI_SUM));
  NDLS_TRY(ndls_allreduce(context, most, 2, MPI_DOUBLE, MPI_MAX));
  const double share = context->rank_count == 1 ? 1 : parallel_excess / context->rank_count;
  const double n = (double)space->unknowns.halo.total;
  *memory = (ndls_factor_memory){.needed = share * petsc_bytes(space->mesh->dimension, n, entries),
                                 .for_input = input_per_entry * most[0],
                                 .for_analysis = analysis_per_entry * entries,
                                 .available = -most[1]};
  if (!system->matrix.values) memory->needed += sizeof(double) * most[0];
  return NDLS_OK;
}

ndls_status ndls_compare_memory(ndls_context *context, double needed, ndls_factor_memory *memory) {
  double most[2] = {needed, -ndls_available_memory(context)};
  NDLS_TRY(ndls_allreduce(context, most, 2, MPI_DOUBLE, MPI_MAX));
  *memory = (ndls_factor_memory){.needed = most[0], .available = -most[1]};
  return NDLS_OK;
}

ndls_status ndls_fail_for_factor(ndls_context *context, const char *kind,
                                 const ndls_factor_memory *memory) {
  return NDLS_FAIL(context, NDLS_ERROR_MEMORY,
                   "out of memory in the %s factorization: it needs roughly %.0f MB%s, and "
                   "%.0f MB are available; the multigrid solver needs far less",
                   kind, memory->needed / 1e6, context->rank_count > 1 ? " on each rank" : "",
                   memory->available / 1e6);
}

ndls_status ndls_forecast_solvers(const ndls_linear_system *system, ndls_forecast *forecast) {
  const ndls_space *const space = system->space;
  ndls_context *const context = space->object.context;
  const int32_t d = space->mesh->dimension;
  const double n = (double)space->unknowns.halo.total;
  *forecast = (ndls_forecast){NDLS_SOLVER_DIRECT, INFINITY};
  /* On a line a factor has no fill. So the models above are for 2D and 3D. */
  if (n <= NDLS_SMALL_SYSTEM || d == 1) return NDLS_OK;
  double entries = ndls_system_entries(system);
  ndls_factor_memory memory;
  const bool by_fronts = expects_fronts(space);
  NDLS_TRY(by_fronts
               ? ndls_compare_memory(context, fronts_bytes(d, context->rank_count, n), &memory)
               : ndls_estimate_petsc_factor(system, &memory));
  NDLS_TRY(ndls_allreduce(context, &entries, 1, MPI_DOUBLE, MPI_SUM));
  int64_t vote = system->degeneracy_vote;
  NDLS_TRY(ndls_allreduce(context, &vote, 1, MPI_INT64_T, MPI_SUM));
  const multigrid_cost multigrid = cost_of_multigrid(space, n, vote > 0);
  const double cost =
      (by_fronts ? fronts_nanoseconds : petsc_nanoseconds)(d, context->rank_count, n, entries) /
      (n * multigrid.nanoseconds);
  const bool pays = cost < multigrid.set_up + multigrid.usual &&
                    memory.needed < SHARE_BY_CHOICE * memory.available;
  /* A run that is far slower than usual goes on slowing down, so its own forecast is too kind. */
  const double far_slower = 2, too_kind = 3;
  const double switch_cost = fmin(cost, fmax(cost / too_kind, far_slower * multigrid.usual));
  *forecast =
      (ndls_forecast){pays ? NDLS_SOLVER_DIRECT : NDLS_SOLVER_MULTIGRID,
                      memory.needed < SHARE_IN_NEED * memory.available ? switch_cost : INFINITY};
  return NDLS_OK;
}
