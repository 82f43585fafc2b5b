/* Each step costs two solves, so it goes far: it cuts each cell as often as its share of the error
 * asks for. */
#include "loops/adaptive/plan.h"

#include <math.h>
#include <nondivls/refine.h>

#include "base/parallel.h"
#include "loops/adaptive/degree.h"
#include "loops/adaptive/excess.h"
#include "loops/adaptive/orders.h"

/* A step aims at this share of the accuracy, so that it does not just miss: up to 2D, and in 3D,
 * where a larger mesh costs more than one more step. Whole cells are bisected to lower the error by
 * no more than this factor, beyond which the present ones are no guide. */
static const double MARGIN[2] = {0.6, 0.9}, LONGEST_STRIDE = 16;
/* After a step that fell short of its aim, the next aims lower by as much, up to this factor. */
static const double MOST_SHORTFALL = 2;
/* A thin cell is halved once in a step. A longer stride would only refine the ripples that its
 * error sends into its neighbours. */
static const double THIN_STRIDE = 3;
/* Factors by which bisection lets the cells grow in a step. Up to the first, it costs nothing
 * beside the next solves. The second is never exceeded. */
static const double FREE_GROWTH = 1.3, MOST_GROWTH = 5;
/* The ratio of one slab's thickness to the next, at first. */
static const double STEEPEST_RATIO = 0.2;
/* In a slab of the ratio σ, the error of a layer is about this share of its height times r^(k + 1),
 * with r = (1 − √σ) / (1 + √σ). */
static const double SLAB_ERROR = 0.3;
/* Where two sides meet at an angle θ from the flat, their layers differ from a flat side's by about
 * θ / 12. A corner at which that is under half the accuracy needs no grading. */
static const double ANGLE_PER_ACCURACY = 6, FLATTEST = 1e-3, STEEPEST = 0.3;
/* The order that grading counts on, up to 2D and in 3D, where too much of it costs more. At a side
 * there it goes by the decay. */
static const double SINGULAR_ORDER[2] = {0.6, 0.9};
/* A higher degree is cheaper than slabs that are more even than this, if they are most of the
 * cells. */
static const double COSTLY_RATIO = 0.3;
/* Where most cells are yet to come as slabs, a higher degree must leave room for this many times
 * the present ones. */
static const double ROOM_FOR_SLABS = 8;
/* The gap to a curved side, over the innermost slab, times the square of the degree. From about
 * twice that on, Galerkin's method is unstable. */
static const double WIDEST_GAP = 2.25;
/* The share of the stride that the shortest step leaves undone. */
static const double ALL_BUT_WORST = 0.99;
enum { MOST_BISECTIONS = 6, ATTEMPTS = 8 };

static double cell_unknowns(int32_t d, int32_t k) {
  double u = 1;
  for (int32_t i = 1; i <= d; i++) u = u * (k + i) / i;
  return u + d * u * k / (k + d);
}

/* Of a verification, per cell of the mesh, with a factor 2 to spare. The matrix takes 4 bytes for
 * each entry of a cell's matrix, and vectors and multigrid about as much again. */
static double bytes_per_cell(int32_t d, int32_t degree) {
  const double size = cell_unknowns(d, (int32_t)fmin(fmax(3, degree + 1), NDLS_MAX_DEGREE));
  return 2 * (1000 + 8 * size * size) * (degree == NDLS_MAX_DEGREE ? 1 << d : 1);
}

bool ndls_goal_allows(const ndls_refinement_goal *goal, const ndls_space *space, double growth) {
  if (goal->max_unknowns > 0)
    return growth * (double)ndls_space_unknown_count(space) <= (double)goal->max_unknowns;
  return growth * (double)ndls_mesh_cell_count(space->mesh) *
             bytes_per_cell(space->mesh->dimension, space->degree) <=
         goal->bytes;
}

static void release_grading(void *planner) { ndls_release(((ndls_planner *)planner)->grading); }

ndls_status ndls_planner_create(ndls_context *context, ndls_refinement_goal goal,
                                ndls_planner **planner) {
  NDLS_SCRATCH(context, *planner, 1);
  (*planner)->goal = goal;
  return ndls_pool_defer(&context->scratch, release_grading, *planner);
}

static ndls_status begin_grading(ndls_planner *planner, ndls_mesh *mesh) {
  const double angle = fmin(STEEPEST, fmax(FLATTEST, ANGLE_PER_ACCURACY * planner->goal.accuracy));
  const ndls_grading_shape shape = {ndls_rounding_map(mesh->dimension, mesh->proportions.stretch),
                                    angle, STEEPEST_RATIO, 0};
  ndls_grading *grading = NULL;
  NDLS_TRY(ndls_grading_create(mesh, shape, &grading));
  NDLS_ASSIGN(planner->grading, grading);
  return NDLS_OK;
}

typedef struct step_plan {
  const ndls_refinement_goal *goal;
  const ndls_verification *error;
  int32_t degree;
  ndls_cutting cutting;
  ndls_diagnosis diagnosis; /* with the excess over the accuracy */
  double *excess;           /* over what bisection aims at in this step */
  int32_t *doses;
  double growth; /* of the number of cells by bisection, without what conformity adds */
} step_plan;

/* Brings each excess down to `tolerated`, if errors go as h^order. */
static ndls_status count_bisections(step_plan *p, double order, double tolerated) {
  const ndls_mesh *const mesh = p->diagnosis.mesh;
  double cells = 0;
  for (int32_t cell = 0; cell < mesh->cell_count; cell++) {
    const double needed = p->diagnosis.remedies[cell].kind == NDLS_BISECT
                              ? mesh->dimension * log2(p->excess[cell] / tolerated) / order
                              : 0;
    p->doses[cell] = needed > 0 ? (int32_t)fmin(ceil(needed), MOST_BISECTIONS) : 0;
    cells += 1 << p->doses[cell];
  }
  NDLS_TRY(ndls_allreduce(mesh->object.context, &cells, 1, MPI_DOUBLE, MPI_SUM));
  p->growth = cells / (double)ndls_mesh_cell_count(mesh);
  return NDLS_OK;
}

/* The boldest plan that is free, or else the one for a smooth u. Indicators tell less than a traced
 * error, and in 3D the closure makes no plan free. */
static ndls_status choose_bisections(step_plan *p) {
  enum { OF_INDICATORS = 0, OF_TRACED = 2, OF_SMOOTH = 4 };
  const double singular = 0.7, smooth = p->degree + 1;
  const double plans[][2] = {
      {singular, 0.25}, {singular, 0.5}, {singular, 1}, {1.5, 1}, {smooth, 1}};
  const int32_t first = p->cutting == NDLS_BY_SPLITTING  ? OF_SMOOTH
                        : ndls_error_is_traced(p->error) ? OF_TRACED
                                                         : OF_INDICATORS;
  for (int32_t i = first; i <= OF_SMOOTH; i++) {
    NDLS_TRY(count_bisections(p, plans[i][0], plans[i][1]));
    if (p->growth <= FREE_GROWTH) break;
  }
  return NDLS_OK;
}

/* Of a step that goes this share of the way. */
static void count_halvings(const step_plan *p, double share) {
  const ndls_diagnosis *const g = &p->diagnosis;
  for (int32_t cell = 0; cell < g->mesh->cell_count; cell++) {
    if (!ndls_grades(&g->remedies[cell])) continue;
    const bool is_solid = g->mesh->dimension == 3;
    const double order = is_solid && g->remedies[cell].kind == NDLS_GRADE_SIDE
                             ? ndls_exponent_of(g->roughness[cell].decay, p->degree + 1)
                             : SINGULAR_ORDER[is_solid];
    const double needed = log2(g->excess[cell]) / order;
    p->doses[cell] = (int32_t)round(share * fmin(ceil(needed), g->remedies[cell].most_halvings));
  }
}

static ndls_status choose_ratio(const step_plan *p, double share, double *ratio) {
  const ndls_diagnosis *const g = &p->diagnosis;
  double found[2] = {1, 0}; /* the excess across slabs, and whether there is a layer */
  for (int32_t cell = 0; cell < g->mesh->cell_count; cell++) {
    if (g->remedies[cell].kind == NDLS_EVEN_SLABS) found[0] = fmax(found[0], p->excess[cell]);
    if (g->remedies[cell].kind == NDLS_GRADE_SIDE) found[1] = 1;
  }
  NDLS_TRY(ndls_allreduce(g->mesh->object.context, found, 2, MPI_DOUBLE, MPI_MAX));
  const double root = 1.0 / (p->degree + 1);
  double rate = (1 - sqrt(*ratio)) / (1 + sqrt(*ratio)) * pow(found[0], -share * root);
  if (found[1] > 0 && p->error->local_errors)
    rate = fmin(rate, pow(MARGIN[0] * p->goal->accuracy / SLAB_ERROR, root));
  *ratio = fmin(NDLS_MILDEST_RATIO, pow((1 - rate) / (1 + rate), 2));
  return NDLS_OK;
}

/* A side that is yet to be graded gets some twenty slabs for each of its facets. */
static ndls_status foresee_slabs(const step_plan *p, bool *has_layers, bool *are_costly) {
  enum { PER_FACET = 20 };
  const ndls_diagnosis *const g = &p->diagnosis;
  double ratio = g->grading->shape.ratio, coming = 0;
  NDLS_TRY(choose_ratio(p, 1, &ratio));
  for (int32_t cell = 0; cell < g->mesh->cell_count; cell++)
    coming += g->remedies[cell].kind == NDLS_GRADE_SIDE ? PER_FACET : 0;
  NDLS_TRY(ndls_allreduce(g->mesh->object.context, &coming, 1, MPI_DOUBLE, MPI_SUM));
  const double cells = (double)ndls_mesh_cell_count(g->mesh),
               base = (double)ndls_mesh_cell_count(g->grading->base);
  *has_layers = coming > cells;
  *are_costly = ratio > COSTLY_RATIO && cells + coming > 2 * base;
  return NDLS_OK;
}

static ndls_status rebalance(const step_plan *p, ndls_mesh *mesh, ndls_mesh **balanced) {
  NDLS_TRY(ndls_mesh_rebalance(mesh, p->goal->max_imbalance, balanced));
  return ndls_adopt(*balanced);
}

static ndls_status build_space(const step_plan *p, double share, ndls_grading **grading,
                               ndls_space **space) {
  ndls_mesh *mesh = NULL;
  count_halvings(p, share);
  NDLS_TRY(ndls_apply_remedies(&p->diagnosis, p->doses, p->cutting, grading));
  NDLS_TRY(choose_ratio(p, share, &(*grading)->shape.ratio));
  NDLS_TRY(rebalance(p, (*grading)->base, &mesh));
  NDLS_TRY(ndls_grading_move(grading, mesh));
  NDLS_TRY(ndls_grading_build(grading, &mesh));
  if (mesh != (*grading)->base) NDLS_TRY(rebalance(p, mesh, &mesh));
  NDLS_TRY(ndls_space_create(mesh, p->degree, space));
  NDLS_TRY(ndls_adopt(*space));
  return ndls_fit_space(p->goal->conditions, *space, space);
}

/* Shorter and shorter steps, down to one that just bisects the worst cells alone. */
static ndls_status refine(ndls_planner *planner, step_plan *p, const ndls_space *old, double stride,
                          ndls_space **space) {
  ndls_context *const context = old->object.context;
  double share = 1;
  for (int32_t attempt = 0; attempt < ATTEMPTS; attempt++) {
    const bool is_last = attempt + 1 == ATTEMPTS;
    const double spared = is_last ? ALL_BUT_WORST : (double)attempt / (ATTEMPTS - 1);
    if (is_last) NDLS_SCRATCH(context, p->diagnosis.remedies, old->mesh->cell_count);
    NDLS_TRY(attempt == 0 ? choose_bisections(p)
                          : count_bisections(p, p->degree + 1, pow(stride, spared)));
    if (!ndls_goal_allows(p->goal, old, p->growth) || (p->growth > MOST_GROWTH && !is_last))
      continue;
    const ndls_mark mark = ndls_scratch_mark(context);
    ndls_grading *grading = NULL;
    uint64_t checksums[2] = {0};
    NDLS_TRY(build_space(p, share, &grading, space));
    NDLS_TRY(ndls_mesh_checksum(old->mesh, &checksums[0]));
    NDLS_TRY(ndls_mesh_checksum((*space)->mesh, &checksums[1]));
    if (ndls_goal_allows(p->goal, *space, 1) && checksums[0] != checksums[1]) {
      NDLS_ASSIGN(planner->grading, grading);
      return NDLS_OK;
    }
    ndls_scratch_release(context, mark);
    share /= 2;
  }
  *space = NULL;
  return NDLS_OK;
}

static ndls_status diagnose(const ndls_planner *planner, const ndls_solution *solution,
                            double reduction, step_plan *p) {
  ndls_mesh *const mesh = solution->space->mesh;
  const ndls_solution *const better = p->error->reference;
  double *excess = NULL;
  ndls_roughness *roughness = NULL;
  NDLS_TRY(ndls_find_excess(solution, p->error, reduction, &excess));
  NDLS_TRY(ndls_find_roughness(better->space->mesh == mesh ? better : solution, &roughness));
  p->diagnosis = (ndls_diagnosis){
      mesh,
      planner->grading,
      mesh->dimension > 1 && ndls_error_is_traced(p->error) && !p->error->forbids_slabs,
      p->error->is_unresolved,
      excess,
      roughness,
      NULL};
  if (p->cutting != NDLS_BY_SLICING) return ndls_find_remedies(&p->diagnosis);
  NDLS_SCRATCH(mesh->object.context, p->diagnosis.remedies, mesh->cell_count);
  return NDLS_OK;
}

/* The multigrid of least squares needs the shapes that bisection keeps. */
static ndls_cutting choose_cutting(const ndls_planner *planner, const ndls_solution *solution) {
  const ndls_mesh *const mesh = solution->space->mesh;
  if (solution->has_thin_cells && mesh == planner->grading->base) return NDLS_BY_SLICING;
  return mesh->dimension == 3 && solution->method == NDLS_METHOD_GALERKIN ? NDLS_BY_SPLITTING
                                                                          : NDLS_BY_BISECTION;
}

ndls_status ndls_plan_space(ndls_planner *planner, const ndls_solution *solution,
                            const ndls_verification *error, ndls_space **space) {
  ndls_mesh *const mesh = solution->space->mesh;
  const double shortfall =
      planner->aim > 0 ? fmin(MOST_SHORTFALL, fmax(1, error->largest / planner->aim)) : 1;
  const double aim = MARGIN[mesh->dimension == 3] * planner->goal.accuracy / shortfall;
  const double reduction = error->largest / aim;
  planner->aim = 0;
  if (!planner->grading) NDLS_TRY(begin_grading(planner, mesh));
  planner->grading->shape.widest_gap = WIDEST_GAP / pow(fmax(3, solution->space->degree), 2);
  step_plan p = {&planner->goal, error, solution->space->degree,
                 .cutting = choose_cutting(planner, solution)};
  bool raises = false, has_layers = false, are_costly = false;
  NDLS_TRY(diagnose(planner, solution, reduction, &p));
  const double stride =
      fmin(p.cutting == NDLS_BY_SLICING ? THIN_STRIDE : LONGEST_STRIDE, reduction);
  NDLS_TRY(ndls_find_excess(solution, error, stride, &p.excess));
  NDLS_TRY(foresee_slabs(&p, &has_layers, &are_costly));
  NDLS_TRY(ndls_wants_higher_degree(solution, error, &p.diagnosis, are_costly, &raises));
  *space = error->reference->space;
  if (raises && ndls_goal_allows(p.goal, *space, has_layers ? ROOM_FOR_SLABS : 1)) return NDLS_OK;
  NDLS_SCRATCH(mesh->object.context, p.doses, mesh->cell_count);
  if (stride == reduction) planner->aim = aim;
  return refine(planner, &p, solution->space, stride, space);
}
