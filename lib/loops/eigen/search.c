/* A shift finds the eigenvalues in a disc around it, but those of least real part are wanted. They
 * lie in a parabola, (Im λ)² ≤ b·A⁻¹b Re (λ − λ₁). So the shift moves so far to the left that a
 * disc holds the parabola's tip and little else. The search then starts again and again, without
 * what it has found, until that disc is empty. This also brings out each copy of a multiple
 * eigenvalue. */
#include <float.h>
#include <math.h>
#include <string.h>

#include "base/parallel.h"
#include "loops/eigen/ritz.h"

/* The values get the square of this. The second serves where the first is not reached. */
static const double TOLERANCE = 1e-10, LAST_RESORT = 1e-2;
/* The search goes beyond the last real part by these shares of its distance from the first, and of
 * the pencil's rate. So it can end in a gap, and another space finds the same values. */
static const double MARGIN = 0.05, LEAST_MARGIN = 1e-2;
/* Values within this share of the rate from the first, as in deep wells, are resolved by
 * themselves. Each step there damps the others by this over LEAST_MARGIN. */
static const double CLUSTER = 1e-4;
enum { CLUSTER_STEPS = 4 };
/* The condition of the first eigenvalue from which on the vectors are scaled. */
static const double ILL_CONDITIONED = 1e3;
/* The square of a scale must be a number. */
static const double LEAST_SCALE = 1e-150;
/* A space with no more nodes than this, or than so many for each value, is taken whole. */
enum { FEW_NODES = 80, NODES_PER_VALUE = 6 };
/* The search gives up at so many values, and so many more for each that is wanted. */
enum { MOST_VALUES = 150, MOST_PER_VALUE = 6 };

typedef struct search {
  ndls_pencil *pencil;
  double first; /* the eigenvalue */
  int32_t count;
  int64_t free_nodes;
  bool is_incomplete;
} search;

/* Under a drift toward a Dirichlet side, all functions grow as the first does, and the left ones
 * the other way. Divided by the first, they have a good condition. */
static ndls_status find_scales(const ndls_pencil *p, const ndls_modes *first, double *scales[2]) {
  const ndls_nodes *const nodes = ndls_nodes_of(p->mass);
  const double *const u = first->vectors[NDLS_RIGHT];
  double condition = 0; /* max |u| is 1, and so is vᵀM u */
  NDLS_TRY(ndls_pencil_mass(p, NDLS_LEFT, first->vectors[NDLS_LEFT], p->work));
  for (int32_t node = 0; node < p->halo->owned; node++) condition += fabs(p->work[node]);
  NDLS_TRY(ndls_allreduce(p->context, &condition, 1, MPI_DOUBLE, MPI_SUM));
  for (int32_t hand = 0; hand < 2; hand++) NDLS_SCRATCH(p->context, scales[hand], p->halo->count);
  for (int64_t cell = 0; cell < p->space->mesh->cell_count; cell++) {
    const int32_t *const own = nodes->of_cell + cell * nodes->basis.size;
    double size = condition > ILL_CONDITIONED ? LEAST_SCALE : 1;
    for (int32_t i = 0; i < nodes->basis.size; i++) size = fmax(size, fabs(u[own[i]]));
    for (int32_t i = 0; i < nodes->basis.size; i++)
      scales[NDLS_RIGHT][own[i]] = fmax(scales[NDLS_RIGHT][own[i]], size);
  }
  NDLS_TRY(ndls_halo_combine(p->halo, scales[NDLS_RIGHT], MPI_DOUBLE, MPI_MAX));
  for (int32_t node = 0; node < p->halo->count; node++)
    scales[NDLS_LEFT][node] = 1 / scales[NDLS_RIGHT][node];
  return NDLS_OK;
}

static ndls_status take_whole_space(const search *s, ndls_subspace *found) {
  const ndls_pencil *const p = s->pencil;
  int64_t own = 0, k = 0;
  for (int32_t node = 0; node < p->halo->owned; node++) own += p->space->fixed_tags[node] < 0;
  NDLS_TRY(ndls_prefix_sum(p->context, own, &k, NULL));
  found->count = (int32_t)s->free_nodes;
  NDLS_SCRATCH(p->context, found->values, found->count);
  NDLS_SCRATCH(p->context, found->vectors, s->free_nodes * p->halo->count);
  for (int32_t node = 0; node < p->halo->owned; node++) {
    if (p->space->fixed_tags[node] < 0)
      ndls_column(p->halo, found->vectors, k++)[node] = found->scales[node];
  }
  for (k = 0; k < found->count; k++)
    NDLS_TRY(ndls_halo_update(p->halo, ndls_column(p->halo, found->vectors, k), sizeof(double)));
  return NDLS_OK;
}

static int32_t count_up_to(const ndls_subspace *found, double real) {
  int32_t count = 0;
  for (int32_t k = 0; k < found->count; k++) count += found->values[k].real <= real;
  return count;
}

/* How far beyond the first the real parts are searched, if these values are all there are. */
static double find_reach(const search *s, const ndls_subspace *found) {
  double last = INFINITY;
  for (int32_t k = 0; k < found->count; k++) {
    const double real = found->values[k].real;
    if (real < last && count_up_to(found, real) >= s->count) last = real;
  }
  return (1 + MARGIN) * fmax(0, last - s->first) + LEAST_MARGIN * s->pencil->rate;
}

/* The largest imaginary part within the reach. An A that varies and an oblique side drift too. They
 * get a sector of 45°, and twice the parabola that the values so far suggest. An interval has real
 * values alone. */
static double find_height(const search *s, const ndls_subspace *found, double reach) {
  const ndls_pencil *const p = s->pencil;
  if (p->space->mesh->dimension == 1 && !p->space->mesh->periodic) return 0;
  double height = fmax(reach, fmin(sqrt(p->drift * reach), p->frequency));
  for (int32_t k = 0; k < found->count; k++) {
    const ndls_eigenvalue value = found->values[k];
    height = fmax(height, value.imaginary * sqrt(reach / fmax(reach, (value.real - s->first) / 2)));
  }
  return height;
}

/* The disc through the corner at this height then ends at twice the reach. */
static bool move_for(const search *s, double reach, double height) {
  const double distance = height / reach * height / 2;
  if (height <= 2 * reach || s->first - s->pencil->shift > distance / 2) return false;
  ndls_pencil_move(s->pencil, s->first - distance);
  return true;
}

/* Adds at least one value, unless the search has to give up. */
static ndls_status extend(search *s, int32_t wanted, ndls_subspace *found) {
  const int32_t before = found->count;
  const int64_t room =
      (int64_t)fmin((double)s->free_nodes / 2, MOST_VALUES + MOST_PER_VALUE * s->count) - before;
  if (room > 0)
    NDLS_TRY(
        ndls_extend_subspace(s->pencil, (int32_t)fmin(wanted, (double)room), TOLERANCE, found));
  s->is_incomplete |= found->count == before;
  return NDLS_OK;
}

static ndls_status fill_up(const search *s, int32_t count, ndls_subspace *found) {
  if (found->count < count)
    NDLS_TRY(ndls_extend_subspace(s->pencil, count - found->count, LAST_RESORT, found));
  if (found->count >= count) return NDLS_OK;
  return NDLS_FAIL(s->pencil->context, NDLS_ERROR_CONVERGENCE,
                   "the iteration has found only %d of %d eigenvalues", found->count, count);
}

static ndls_status search_right(search *s, ndls_subspace *found) {
  for (int32_t wanted = s->count + 1, passes = 0; !s->is_incomplete; passes++) {
    const int32_t before = found->count;
    NDLS_TRY(extend(s, wanted, found));
    wanted = found->count < s->count ? s->count - found->count : 1 + passes * found->count / 4;
    if (found->count < s->count) continue;
    const double reach = find_reach(s, found), height = find_height(s, found, reach);
    const double shift = s->pencil->shift, radius = hypot(s->first + reach - shift, height);
    bool is_empty = true;
    for (int32_t k = before; k < found->count; k++)
      is_empty &= hypot(found->values[k].real - shift, found->values[k].imaginary) > radius;
    if (is_empty) break;
    (void)move_for(s, reach, height);
  }
  return fill_up(s, s->count, found);
}

/* The values are known by now, and so is the shift that suits them. */
static ndls_status search_left(search *s, const ndls_modes *modes, double cut, double near,
                               ndls_subspace *found) {
  double height = 0;
  for (int32_t k = 0; k < modes->count; k++) height = fmax(height, modes->values[k].imaginary);
  if (s->pencil->shift != near) ndls_pencil_move(s->pencil, near);
  (void)move_for(s, cut - s->first, height);
  for (int32_t before = -1, passes = 0; found->count > before; passes++) {
    const int32_t missing = modes->count - count_up_to(found, cut);
    if (missing <= 0) break;
    before = found->count;
    NDLS_TRY(extend(s, missing + passes * found->count / 4, found));
  }
  return fill_up(s, modes->count, found);
}

/* The penalty on a curved side may have values far to the left, which stand for none of the
 * equation's. Only a whole space shows them. */
static void drop_strays(const search *s, int32_t needed, ndls_subspace *found) {
  while (found->count - ndls_width_of(found->values[0]) >= needed &&
         found->values[0].real < s->first - fabs(s->first) - s->pencil->rate) {
    const int32_t width = ndls_width_of(found->values[0]);
    found->values += width;
    found->vectors = ndls_column(s->pencil->halo, found->vectors, width);
    found->count -= width;
  }
}

/* The modes end at the widest gap within the reach, whose middle is the cut. */
static double cut_at_gap(const search *s, const ndls_subspace *right, ndls_modes *modes) {
  const double end = s->first + find_reach(s, right);
  double widest = -INFINITY, cut = end;
  for (int32_t k = s->count - 1; k < right->count; k++) {
    const double own = right->values[k].real;
    const double next = k + 1 < right->count ? fmin(end, right->values[k + 1].real) : end;
    if (right->values[k].imaginary > 0 || next - own <= widest) continue;
    widest = next - own;
    cut = (own + next) / 2;
    modes->count = k + 1;
  }
  return cut;
}

static ndls_status resolve(const search *s, const ndls_modes *modes) {
  ndls_pencil *const p = s->pencil;
  const double distance = CLUSTER * p->rate;
  int32_t close = 0;
  while (close < modes->count &&
         hypot(modes->values[close].real - s->first, modes->values[close].imaginary) < distance)
    close++;
  if (close > 1) ndls_pencil_move(p, s->first - distance);
  for (int32_t k = 0; close > 1 && k < 2 * close * CLUSTER_STEPS; k++) {
    double *const x = ndls_column(p->halo, modes->vectors[k % 2], k / 2 % close);
    NDLS_TRY(ndls_pencil_invert(p, k % 2, x));
    for (int32_t node = 0; node < p->halo->count; node++) x[node] *= distance;
  }
  NDLS_TRY(ndls_resolve_modes(p, 0, close, modes));
  NDLS_TRY(ndls_resolve_modes(p, close, modes->count - close, modes));
  return ndls_settle_multiples(p, modes);
}

/* The iteration for the first value knows a 0 to be exact, and gives a tiny one more digits. */
static void adopt_first(const ndls_pencil *p, const ndls_modes *first, ndls_modes *modes) {
  const double value = first->values[0].real, distance = CLUSTER * p->rate;
  modes->rounding = first->rounding;
  modes->is_out_of_range = first->is_out_of_range;
  modes->residual = DBL_EPSILON * p->rate;
  if (first->residual > TOLERANCE * distance || modes->values[0].imaginary != 0 ||
      fabs(modes->values[0].real - value) >= distance)
    return;
  modes->values[0].real = value;
  modes->residual = first->residual;
  for (int32_t hand = 0; hand < 2 && modes->values[1].real - value >= distance; hand++)
    memcpy(modes->vectors[hand], first->vectors[hand], p->halo->count * sizeof(double));
}

ndls_status ndls_find_modes(ndls_pencil *p, const ndls_modes *first, int32_t count,
                            ndls_modes *modes) {
  search s = {p, first->values[0].real, count, .is_incomplete = false};
  double *scales[2] = {NULL};
  NDLS_TRY(ndls_count_free_nodes(p->space, &s.free_nodes));
  NDLS_TRY(find_scales(p, first, scales));
  /* Nearer to the first value, its rounding would drown the others. */
  if (s.first - p->shift < p->rate / 2) ndls_pencil_move(p, s.first - p->rate);
  const double near = p->shift;
  const bool is_small =
      s.free_nodes <= FEW_NODES || s.free_nodes <= (int64_t)NODES_PER_VALUE * count;
  ndls_subspace right = {NDLS_RIGHT, scales[NDLS_RIGHT], .count = 0};
  ndls_subspace left = {NDLS_LEFT, scales[NDLS_LEFT], .count = 0};
  NDLS_TRY(is_small ? take_whole_space(&s, &right) : search_right(&s, &right));
  NDLS_TRY(ndls_resolve_subspace(p, &right));
  if (is_small) drop_strays(&s, count, &right);
  *modes = (ndls_modes){right.count, right.values, .vectors[NDLS_RIGHT] = right.vectors};
  const double cut = cut_at_gap(&s, &right, modes);
  NDLS_TRY(is_small ? take_whole_space(&s, &left) : search_left(&s, modes, cut, near, &left));
  NDLS_TRY(ndls_resolve_subspace(p, &left));
  if (is_small) drop_strays(&s, modes->count, &left);
  modes->vectors[NDLS_LEFT] = left.vectors;
  modes->is_incomplete = s.is_incomplete || count_up_to(&left, cut) != modes->count;
  NDLS_TRY(resolve(&s, modes));
  adopt_first(p, first, modes);
  return NDLS_OK;
}
