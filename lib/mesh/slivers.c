/* Cells that are valid, but so flat that a solver may fail on them. */
#include <inttypes.h>

#include "base/parallel.h"
#include "mesh/geometry.h"
#include "mesh/mesh.h"

/* Second derivatives across a cell grow as its fullness to the power -2, so that below this they
 * cost most digits of a double. */
static const double LEAST_FULLNESS = 1e-5;

/* On a line it is the share of the whole that counts: the rounding of J's matrix grows as that
 * share to the power -4. */
static const double LEAST_SHARE_OF_LINE = 1e-4;

typedef struct sliver {
  double fullness, centre[3];
  int64_t origin; /* or -1 */
} sliver;

static bool is_flatter(const sliver *a, const sliver *b) {
  return a->fullness != b->fullness ? a->fullness < b->fullness
                                    : ndls_point_precedes(3, a->centre, b->centre);
}

/* A cell's fullness is its measure over that of a cube on its longest edge, once the stretch that
 * all cells share is undone. That of an interval is its share of the line. */
static sliver find_flattest(const ndls_mesh *mesh) {
  const int32_t d = mesh->dimension;
  const ndls_symmetric metric = ndls_cofactors(d, mesh->proportions.stretch);
  sliver flattest = {.fullness = INFINITY};
  for (int32_t c = 0; c < mesh->cell_count; c++) {
    sliver own = {
        .fullness = ndls_mesh_cell_measure(mesh, c) /
                    (d > 1 ? pow(ndls_cell_diameter_in(mesh, c, metric), d) : mesh->measure),
        .origin = mesh->cell_origins ? mesh->cell_origins[c] : -1};
    ndls_cell_centre(d, mesh->coordinates, ndls_mesh_cell(mesh, c), own.centre);
    if (is_flatter(&own, &flattest)) flattest = own;
  }
  return flattest;
}

ndls_status ndls_blame_flat_cell(const ndls_mesh *mesh, ndls_status status) {
  ndls_context *const context = ndls_context_of(mesh);
  sliver flattest = find_flattest(mesh);
  ndls_inbox all;
  NDLS_TRY(ndls_allgather(context, 1, &flattest, sizeof flattest, &all));
  const sliver *const of_ranks = all.records;
  for (int32_t r = 0; r < all.count; r++) {
    if (is_flatter(&of_ranks[r], &flattest)) flattest = of_ranks[r];
  }
  if (flattest.fullness >= (mesh->dimension > 1 ? LEAST_FULLNESS : LEAST_SHARE_OF_LINE))
    return status;
  ndls_text number = {""};
  if (flattest.origin >= 0)
    ndls_print_text(number.text, sizeof number.text, " %" PRId64, flattest.origin);
  if (mesh->dimension == 1) {
    return ndls_agree(
        context, NDLS_FAIL(context, status,
                           "%s. The cell%s at %s is only %.0e of the domain, which may be too "
                           "short for least squares: use longer cells of a higher degree, or "
                           "Galerkin's method (--method galerkin)",
                           context->message, number.text, ndls_point_text(1, flattest.centre).text,
                           flattest.fullness));
  }
  return ndls_agree(
      context, NDLS_FAIL(context, status,
                         "%s. The cell%s at %s is nearly flat, with %.0e of the %s on its longest "
                         "edge: remove such slivers from the mesh",
                         context->message, number.text,
                         ndls_point_text(mesh->dimension, flattest.centre).text, flattest.fullness,
                         mesh->dimension == 2 ? "area of a square" : "volume of a cube"));
}
