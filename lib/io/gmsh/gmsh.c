/* From the content of a Gmsh file to a mesh. */
#include "io/gmsh/gmsh.h"

#include <inttypes.h>
#include <math.h>

#include "base/parallel.h"
#include "base/runtime.h"
#include "io/gmsh/high_order.h"
#include "mesh/table.h"

/* Whether the cells lie in a plane across `axis`, to within the digits that other programs
 * keep. Gives the node that lies farthest from that of the first node. */
static bool lies_across(const ndls_gmsh_file *file, int32_t dimension, int axis,
                        int32_t *farthest) {
  const ndls_gmsh_simplices *const cells = &file->simplices[dimension];
  double(*const x)[3] = file->nodes.x;
  const double *const first = x[ *farthest = cells->corners[0]];
  const int a = (axis + 1) % 3, b = (axis + 2) % 3;
  double width = 0;
  for (int32_t i = 0; i < (dimension + 1) * cells->count; i++) {
    const int32_t node = cells->corners[i];
    width = fmax(width, fabs(x[node][a] - first[a]) + fabs(x[node][b] - first[b]));
    if (fabs(x[node][axis] - first[axis]) > fabs(x[*farthest][axis] - first[axis]))
      *farthest = node;
  }
  return fabs(x[*farthest][axis] - first[axis]) <= 1e-7 * width + 1e-14 * fabs(first[axis]);
}

/* Takes lines along one axis for a mesh in 1D. Others are the outline of a missing surface. */
static bool lay_straight(ndls_gmsh_file *file) {
  if (file->simplices[1].count == 0 || ndls_gmsh_omits(file, 2) || ndls_gmsh_omits(file, 3))
    return false;
  int32_t ignored = 0;
  for (int axis = 0; axis < 3; axis++) {
    if (!lies_across(file, 1, (axis + 1) % 3, &ignored) ||
        !lies_across(file, 1, (axis + 2) % 3, &ignored))
      continue;
    for (int32_t n = 0; n < file->nodes.count; n++) file->nodes.x[n][0] = file->nodes.x[n][axis];
    if (axis > 0) {
      ndls_warn(file->in.context, "%s lies along %c: in coefficients and results, that is called x",
                file->in.path, "xyz"[axis]);
    }
    return true;
  }
  return false;
}

static ndls_status find_dimension(ndls_gmsh_file *file, int32_t *dimension) {
  ndls_gmsh_input *const in = &file->in;
  if (file->refused.shape) {
    in->last = file->refused.place;
    const bool mixed = file->simplices[file->refused.dimension].count > 0;
    return NDLS_GMSH_FAIL(in, NDLS_ERROR_FORMAT,
                          "the mesh has %s%s; only triangles and tetrahedra are supported, so mesh "
                          "without recombining",
                          mixed ? "mixed cells, among them " : "", file->refused.shape);
  }
  *dimension = file->simplices[3].count > 0 ? 3 : file->simplices[2].count > 0 ? 2 : 1;
  if (*dimension > 1 || lay_straight(file)) return NDLS_OK;
  return NDLS_FAIL(
      in->context, NDLS_ERROR_FORMAT,
      "%s has %s, and no triangles or tetrahedra: mesh with -2 or -3, and if there are "
      "physical groups, put the surfaces or volumes in one too. A mesh in 1D needs lines along one "
      "axis, in a geometry without surfaces",
      in->path, file->simplices[1].count > 0 ? "only lines" : "no lines");
}

/* Drops the coordinate `axis`, and says so, since callbacks will know the others by new names. */
static void lay_flat(ndls_gmsh_file *file, int axis) {
  for (int32_t n = 0; n < file->nodes.count; n++) {
    for (int i = axis; i < 2; i++) file->nodes.x[n][i] = file->nodes.x[n][i + 1];
  }
  ndls_warn(file->in.context, "%s lies in a plane %s: in coefficients and results, %s",
            file->in.path, axis == 0 ? "x = constant" : "y = constant",
            axis == 0 ? "its y is called x, and its z is called y" : "its z is called y");
}

static ndls_status require_plane(ndls_gmsh_file *file) {
  int32_t farthest = 0, ignored = 0;
  if (lies_across(file, 2, 2, &farthest)) return NDLS_OK;
  for (int axis = 0; axis < 2; axis++) {
    if (!lies_across(file, 2, axis, &ignored)) continue;
    if (ndls_gmsh_omits(file, 3)) {
      return NDLS_FAIL(
          file->in.context, NDLS_ERROR_FORMAT,
          "%s has only one side of a solid, and no tetrahedra: mesh with -3 and put the "
          "volume in a physical group",
          file->in.path);
    }
    lay_flat(file, axis);
    return NDLS_OK;
  }
  const int32_t first = file->simplices[2].corners[0];
  return NDLS_FAIL(
      file->in.context, NDLS_ERROR_FORMAT,
      "%s is a surface curved or tilted in 3D: node %" PRId64 " has z = %.9g, and node %" PRId64
      " has z = %.9g. Triangles must lie in a plane where x, y or z is constant; for a "
      "solid, mesh with -3 and put the volume in a physical group",
      file->in.path, file->nodes.numbers[first], file->nodes.x[first][2],
      file->nodes.numbers[farthest], file->nodes.x[farthest][2]);
}

static ndls_status read_file(ndls_context *context, const char *path, bool curved,
                             ndls_gmsh_file *file, int32_t *dimension) {
  const locale_t host = uselocale(ndls_c_locale());
  const ndls_status status = ndls_gmsh_parse(context, path, curved, file);
  uselocale(host);
  NDLS_TRY(status);
  NDLS_TRY(ndls_gmsh_require_whole(file));
  NDLS_TRY(find_dimension(file, dimension));
  if (*dimension == 2) NDLS_TRY(require_plane(file));
  ndls_gmsh_warn_of_omissions(file, *dimension);
  ndls_gmsh_simplices *const cells = &file->simplices[*dimension];
  if (!file->in.binary) ndls_gmsh_find_lines(&file->in, cells->count, cells->offsets);
  ndls_gmsh_close(&file->in);
  return NDLS_OK;
}

static void sort_corners(const int32_t *corners, int32_t width, int64_t *sorted) {
  for (int32_t v = 0; v < width; v++) {
    int32_t place = v;
    for (; place > 0 && sorted[place - 1] > corners[v]; place--) sorted[place] = sorted[place - 1];
    sorted[place] = corners[v];
  }
}

/* Version 2 repeats a cell for each of its groups. Sets originals[c] to the first cell with the
 * corners of c. A repeat within one group stays its own original, for the builder to refuse. */
static ndls_status find_originals(ndls_context *context, const ndls_gmsh_simplices *cells,
                                  int32_t width, int32_t *originals) {
  const ndls_mark mark = ndls_scratch_mark(context);
  int64_t *keys = NULL;
  int32_t *repeats = NULL; /* the next cell with the same corners, or 0 */
  ndls_table table;
  NDLS_SCRATCH(context, keys, (int64_t)cells->count * width);
  NDLS_SCRATCH(context, repeats, cells->count);
  for (int32_t i = 0; i < cells->count * width; i += width)
    sort_corners(cells->corners + i, width, keys + i);
  NDLS_TRY(ndls_table_create(context, cells->count, keys, width, width, &table));
  for (int32_t c = 0; c < cells->count; c++) {
    originals[c] = ndls_table_find(&table, keys + c * width);
    for (int32_t other = originals[c]; other != c && originals[c] != c; other = repeats[other]) {
      if (cells->owners[other] == cells->owners[c]) originals[c] = c;
      if (repeats[other] == 0) repeats[other] = c;
    }
  }
  ndls_scratch_release(context, mark);
  return NDLS_OK;
}

/* Tags the cells of version 2, and drops their repeats. */
static ndls_status tag_repeated_cells(ndls_context *context, ndls_gmsh_simplices *cells,
                                      int32_t width, ndls_mesh_builder *builder) {
  const int32_t count = cells->count;
  int32_t alike = 0;
  while (alike < count && cells->owners[alike] == cells->owners[0]) alike++;
  if (alike == count) return ndls_mesh_builder_tag_cells(builder, count, NULL, cells->owners);
  int32_t *targets = NULL;
  NDLS_SCRATCH(context, targets, count);
  NDLS_TRY(find_originals(context, cells, width, targets));
  cells->count = 0;
  for (int32_t c = 0; c < count; c++) {
    if (targets[c] != c) {
      targets[c] = targets[targets[c]];
      continue;
    }
    const int32_t kept = targets[c] = cells->count++;
    for (int32_t v = 0; v < width; v++)
      cells->corners[kept * width + v] = cells->corners[c * width + v];
    for (int64_t i = 0, n = cells->node_count; i < n; i++)
      cells->nodes[kept * n + i] = cells->nodes[c * n + i];
    cells->numbers[kept] = cells->numbers[c];
    cells->offsets[kept] = cells->offsets[c];
  }
  return ndls_mesh_builder_tag_cells(builder, count, targets, cells->owners);
}

/* In version 4 the simplices of one entity come together, and are in all its groups. */
static ndls_status tag_by_entity(const ndls_gmsh_file *file, int32_t dimension, ndls_entity kind,
                                 ndls_mesh_builder *builder) {
  const ndls_gmsh_simplices *const list = &file->simplices[dimension];
  const ndls_mark mark = ndls_scratch_mark(file->in.context);
  int32_t *indices = NULL, *tags = NULL;
  NDLS_SCRATCH(file->in.context, indices, list->count);
  NDLS_SCRATCH(file->in.context, tags, list->count);
  for (int32_t first = 0, end = 0; first < list->count; first = end) {
    for (; end < list->count && list->owners[end] == list->owners[first]; end++)
      indices[end - first] = end;
    if (list->owners[first] < 0) continue;
    const ndls_gmsh_entity *const entity = &file->entities.items[list->owners[first]];
    const int32_t count = end - first, *const corners = &list->corners[first * (dimension + 1)];
    for (int32_t t = 0; t < entity->tag_count; t++) {
      for (int32_t i = 0; i < count; i++) tags[i] = entity->tags[t];
      NDLS_TRY(kind == NDLS_ENTITY_CELL
                   ? ndls_mesh_builder_tag_cells(builder, count, indices, tags)
                   : ndls_mesh_builder_tag_facets(builder, count, corners, tags));
    }
  }
  ndls_scratch_release(file->in.context, mark);
  return NDLS_OK;
}

static ndls_status add_groups(ndls_gmsh_file *file, int32_t dimension, ndls_mesh_builder *builder) {
  if (file->version == 4) {
    NDLS_TRY(tag_by_entity(file, dimension, NDLS_ENTITY_CELL, builder));
    NDLS_TRY(tag_by_entity(file, dimension - 1, NDLS_ENTITY_FACET, builder));
  } else {
    const ndls_gmsh_simplices *const facets = &file->simplices[dimension - 1];
    NDLS_TRY(
        tag_repeated_cells(file->in.context, &file->simplices[dimension], dimension + 1, builder));
    NDLS_TRY(ndls_mesh_builder_tag_facets(builder, facets->count, facets->corners, facets->owners));
  }
  for (int32_t n = 0; n < file->name_count; n++) {
    const ndls_gmsh_name *const name = &file->names[n];
    const bool of_cells = name->dimension == dimension;
    if ((!of_cells && name->dimension != dimension - 1) || name->tag == 0 || !*name->text) continue;
    NDLS_TRY(ndls_mesh_builder_name_group(builder, of_cells ? NDLS_ENTITY_CELL : NDLS_ENTITY_FACET,
                                          name->tag, name->text));
  }
  return NDLS_OK;
}

/* Moves the file's arrays into the builder, but for the numbers that messages need. */
static ndls_status fill_builder(ndls_gmsh_file *file, int32_t dimension,
                                ndls_mesh_builder *builder) {
  NDLS_TRY(add_groups(file, dimension, builder));
  double *const x = (double *)file->nodes.x;
  for (int32_t n = 0; n < file->nodes.count; n++) {
    for (int32_t i = 0; i < dimension; i++) x[n * dimension + i] = x[n * 3 + i];
  }
  const ndls_gmsh_simplices *const cells = &file->simplices[dimension];
  NDLS_TRY(ndls_mesh_builder_set_vertices(builder, file->nodes.count, x, NULL));
  NDLS_TRY(ndls_mesh_builder_set_cells(builder, cells->count, cells->corners));
  const void *const spent[] = {x, file->nodes.table, cells->corners, cells->owners};
  for (size_t i = 0; i < sizeof spent / sizeof *spent; i++) {
    ndls_pool_free(&file->in.context->scratch, spent[i]);
  }
  return NDLS_OK;
}

ndls_status ndls_gmsh_read(ndls_context *context, const char *path, bool curved, ndls_mesh **mesh) {
  ndls_gmsh_file file = {0};
  int32_t dimension = 2;
  if (context->rank == 0) NDLS_TRY(read_file(context, path, curved, &file, &dimension));
  NDLS_TRY(ndls_broadcast(context, &dimension, sizeof dimension));
  ndls_mesh_builder *builder = NULL;
  NDLS_TRY(ndls_mesh_builder_create(context, dimension, &builder));
  NDLS_TRY(ndls_adopt(builder));
  if (context->rank == 0) NDLS_TRY(fill_builder(&file, dimension, builder));

  const ndls_gmsh_simplices *const cells = &file.simplices[dimension];
  const bool can_curve = dimension > 1; /* the nodes inside a line say nothing of its ends */
  const ndls_mesh_source source = {.path = path,
                                   .node_numbers = file.nodes.numbers,
                                   .element_numbers = cells->numbers,
                                   .element_lines = file.in.binary ? NULL : cells->offsets,
                                   .finish = curved && can_curve ? ndls_gmsh_curve : NULL,
                                   .user = cells};
  NDLS_TRY(ndls_mesh_build(builder, &source, mesh));
  if (!can_curve) return NDLS_OK;
  if (curved && cells->high_order_count == 0) {
    ndls_warn(context,
              "%s has no cells of high order, so its boundary stays straight: mesh with -order 3, "
              "say, or give the shape by a level set",
              path);
  } else if (!curved && cells->high_order_count > 0) {
    ndls_warn(context,
              "%s has cells of high order: only their corners are used, so their sides are "
              "straight. For a curved boundary, use --curved or ndls_mesh_read_curved()",
              path);
  }
  return NDLS_OK;
}
