/* The $Nodes section, and the way from a node's number to its index. */
#include <inttypes.h>
#include <math.h>

#include "io/gmsh/file.h"

/* Numbers below the table's size, as Gmsh gives them, keep their order and never collide. */
static uint64_t find_slot(const ndls_gmsh_nodes *nodes, int64_t number) {
  const uint64_t mask = (UINT64_C(1) << nodes->table_bits) - 1;
  const uint64_t stride = ((uint64_t)number * UINT64_C(0x9E3779B97F4A7C15)) >> 32 | 1;
  uint64_t slot = (uint64_t)number & mask;
  while (nodes->table[slot] && nodes->numbers[nodes->table[slot] - 1] != number) {
    slot = (slot + stride) & mask;
  }
  return slot;
}

int32_t ndls_gmsh_find_node(const ndls_gmsh_nodes *nodes, int64_t number) {
  return nodes->table[find_slot(nodes, number)] - 1;
}

static ndls_status allocate_nodes(ndls_context *context, int32_t count, ndls_gmsh_nodes *nodes) {
  while (INT64_C(1) << nodes->table_bits <= 2 * (int64_t)count) nodes->table_bits++;
  NDLS_SCRATCH(context, nodes->x, count);
  NDLS_SCRATCH(context, nodes->numbers, count);
  NDLS_SCRATCH(context, nodes->table, INT64_C(1) << nodes->table_bits);
  return NDLS_OK;
}

static ndls_status parse_number(ndls_gmsh_input *in, ndls_gmsh_nodes *nodes) {
  int64_t number = 0;
  NDLS_TRY(ndls_gmsh_size(in, "the number of a node", &number));
  int32_t *const entry = &nodes->table[find_slot(nodes, number)];
  NDLS_GMSH_REQUIRE(in, *entry == 0, "node %" PRId64 " is defined twice", number);
  nodes->numbers[nodes->count] = number;
  *entry = ++nodes->count;
  return NDLS_OK;
}

static ndls_status parse_coordinates(ndls_gmsh_input *in, ndls_gmsh_nodes *nodes, int32_t node) {
  for (int i = 0; i < 3; i++) {
    NDLS_TRY(ndls_gmsh_real(in, "a coordinate", &nodes->x[node][i]));
    if (isfinite(nodes->x[node][i])) continue;
    return NDLS_GMSH_FAIL(in, NDLS_ERROR_MESH,
                          "node %" PRId64 " has a coordinate that is not finite",
                          nodes->numbers[node]);
  }
  return NDLS_OK;
}

static ndls_status skip_parameters(ndls_gmsh_input *in, int32_t count) {
  double ignored = 0;
  for (int32_t i = 0; i < count; i++) NDLS_TRY(ndls_gmsh_real(in, "a parameter", &ignored));
  return NDLS_OK;
}

static ndls_status parse_version_2(ndls_gmsh_input *in, bool parametric, ndls_gmsh_nodes *nodes) {
  int32_t count = 0;
  NDLS_TRY(ndls_gmsh_text_count(in, "the number of nodes", 4, &count));
  NDLS_TRY(allocate_nodes(in->context, count, nodes));
  for (int32_t node = 0; node < count; node++) {
    ndls_gmsh_begin_record(in);
    NDLS_TRY(parse_number(in, nodes));
    NDLS_TRY(parse_coordinates(in, nodes, node));
    if (parametric) {
      int32_t dimension = 0, entity = 0;
      NDLS_TRY(ndls_gmsh_int(in, "the dimension of an entity", &dimension));
      NDLS_TRY(ndls_gmsh_int(in, "the tag of an entity", &entity));
      NDLS_TRY(skip_parameters(in, dimension < 3 ? dimension : 0));
    }
    NDLS_TRY(ndls_gmsh_end_record(in));
  }
  return NDLS_OK;
}

static ndls_status parse_block(ndls_gmsh_input *in, int32_t total, ndls_gmsh_nodes *nodes) {
  int32_t dimension = 0, entity = 0, parametric = 0, count = 0;
  NDLS_TRY(ndls_gmsh_int(in, "the dimension of an entity", &dimension));
  NDLS_TRY(ndls_gmsh_int(in, "the tag of an entity", &entity));
  NDLS_TRY(ndls_gmsh_int(in, "0 or 1, for parametric nodes", &parametric));
  NDLS_TRY(ndls_gmsh_count(in, "the number of nodes in a block", 4, &count));
  const int32_t first = nodes->count;
  NDLS_GMSH_REQUIRE(in, count <= total - first, "there are more nodes than the %d announced",
                    total);
  for (int32_t i = 0; i < count; i++) NDLS_TRY(parse_number(in, nodes));
  for (int32_t i = 0; i < count; i++) {
    ndls_gmsh_begin_record(in);
    NDLS_TRY(parse_coordinates(in, nodes, first + i));
    NDLS_TRY(skip_parameters(in, parametric ? dimension : 0));
    NDLS_TRY(ndls_gmsh_end_record(in));
  }
  return NDLS_OK;
}

static ndls_status parse_version_4(ndls_gmsh_input *in, ndls_gmsh_nodes *nodes) {
  int32_t blocks = 0, total = 0;
  NDLS_TRY(ndls_gmsh_blocks(in, "the number of nodes", 4, &blocks, &total));
  NDLS_TRY(allocate_nodes(in->context, total, nodes));
  for (int32_t b = 0; b < blocks; b++) NDLS_TRY(parse_block(in, total, nodes));
  NDLS_GMSH_REQUIRE(in, nodes->count == total, "there are %d nodes, not the %d announced",
                    nodes->count, total);
  return NDLS_OK;
}

ndls_status ndls_gmsh_parse_nodes(ndls_gmsh_file *file, bool parametric) {
  NDLS_GMSH_REQUIRE(&file->in, !file->nodes.table, "there is a second section of nodes");
  return file->version == 2 ? parse_version_2(&file->in, parametric, &file->nodes)
                            : parse_version_4(&file->in, &file->nodes);
}
