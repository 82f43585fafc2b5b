/* The $Elements section. */
#include <inttypes.h>

#include "io/gmsh/file.h"

typedef enum shape {
  UNKNOWN,
  POINT,
  LINE,
  TRIANGLE,
  TETRAHEDRON,
  QUADRILATERAL,
  HEXAHEDRON,
  PRISM,
  PYRAMID
} shape;

static const struct {
  int32_t dimension;
  const char *refused_as;
} shapes[] = {[POINT] = {0, NULL},
              [LINE] = {1, NULL},
              [TRIANGLE] = {2, NULL},
              [TETRAHEDRON] = {3, NULL},
              [QUADRILATERAL] = {2, "quadrilaterals"},
              [HEXAHEDRON] = {3, "hexahedra"},
              [PRISM] = {3, "prisms"},
              [PYRAMID] = {3, "pyramids"}};

typedef struct element_type {
  shape shape;
  int32_t nodes; /* the corners come first */
  int32_t order; /* of triangles and tetrahedra; else 0 */
} element_type;

enum { MOST_NODES = 286 };

/* By Gmsh's number: simplices up to order 10, complete or not, and other shapes up to order 3. */
static const element_type types[] = {[15] = {POINT, 1, 0},
                                     [1] = {LINE, 2, 0},
                                     [8] = {LINE, 3, 0},
                                     [26] = {LINE, 4, 0},
                                     [27] = {LINE, 5, 0},
                                     [28] = {LINE, 6, 0},
                                     [62] = {LINE, 7, 0},
                                     [63] = {LINE, 8, 0},
                                     [64] = {LINE, 9, 0},
                                     [65] = {LINE, 10, 0},
                                     [66] = {LINE, 11, 0},
                                     [2] = {TRIANGLE, 3, 1},
                                     [9] = {TRIANGLE, 6, 2},
                                     [20] = {TRIANGLE, 9, 3},
                                     [21] = {TRIANGLE, 10, 3},
                                     [22] = {TRIANGLE, 12, 4},
                                     [23] = {TRIANGLE, 15, 4},
                                     [24] = {TRIANGLE, 15, 5},
                                     [25] = {TRIANGLE, 21, 5},
                                     [42] = {TRIANGLE, 28, 6},
                                     [43] = {TRIANGLE, 36, 7},
                                     [44] = {TRIANGLE, 45, 8},
                                     [45] = {TRIANGLE, 55, 9},
                                     [46] = {TRIANGLE, 66, 10},
                                     [52] = {TRIANGLE, 18, 6},
                                     [53] = {TRIANGLE, 21, 7},
                                     [54] = {TRIANGLE, 24, 8},
                                     [55] = {TRIANGLE, 27, 9},
                                     [56] = {TRIANGLE, 30, 10},
                                     [4] = {TETRAHEDRON, 4, 1},
                                     [11] = {TETRAHEDRON, 10, 2},
                                     [29] = {TETRAHEDRON, 20, 3},
                                     [30] = {TETRAHEDRON, 35, 4},
                                     [31] = {TETRAHEDRON, 56, 5},
                                     [32] = {TETRAHEDRON, 22, 4},
                                     [33] = {TETRAHEDRON, 28, 5},
                                     [71] = {TETRAHEDRON, 84, 6},
                                     [72] = {TETRAHEDRON, 120, 7},
                                     [73] = {TETRAHEDRON, 165, 8},
                                     [74] = {TETRAHEDRON, 220, 9},
                                     [75] = {TETRAHEDRON, 286, 10},
                                     [79] = {TETRAHEDRON, 34, 6},
                                     [80] = {TETRAHEDRON, 40, 7},
                                     [81] = {TETRAHEDRON, 46, 8},
                                     [82] = {TETRAHEDRON, 52, 9},
                                     [83] = {TETRAHEDRON, 58, 10},
                                     [137] = {TETRAHEDRON, 16, 3},
                                     [3] = {QUADRILATERAL, 4, 0},
                                     [10] = {QUADRILATERAL, 9, 0},
                                     [16] = {QUADRILATERAL, 8, 0},
                                     [36] = {QUADRILATERAL, 16, 0},
                                     [39] = {QUADRILATERAL, 12, 0},
                                     [5] = {HEXAHEDRON, 8, 0},
                                     [12] = {HEXAHEDRON, 27, 0},
                                     [17] = {HEXAHEDRON, 20, 0},
                                     [92] = {HEXAHEDRON, 64, 0},
                                     [6] = {PRISM, 6, 0},
                                     [13] = {PRISM, 18, 0},
                                     [18] = {PRISM, 15, 0},
                                     [90] = {PRISM, 40, 0},
                                     [7] = {PYRAMID, 5, 0},
                                     [14] = {PYRAMID, 14, 0},
                                     [19] = {PYRAMID, 13, 0},
                                     [118] = {PYRAMID, 30, 0}};

/* An element up to its nodes. */
typedef struct element_head {
  element_type type;
  int64_t number;
  int32_t owner;
  const char *place;
} element_head;

static ndls_status parse_type(ndls_gmsh_input *in, element_type *type) {
  int32_t number = 0;
  NDLS_TRY(ndls_gmsh_int(in, "the type of an element", &number));
  NDLS_GMSH_REQUIRE(in, (size_t)number < sizeof types / sizeof *types && types[number].nodes > 0,
                    "elements of type %d are not supported, only triangles and tetrahedra", number);
  *type = types[number];
  return NDLS_OK;
}

static ndls_status parse_number(ndls_gmsh_input *in, element_head *head) {
  ndls_gmsh_begin_record(in);
  head->place = in->at;
  return ndls_gmsh_size(in, "the number of an element", &head->number);
}

static ndls_status keep_all_nodes(ndls_gmsh_file *file, const element_head *head,
                                  const int32_t *nodes, ndls_gmsh_simplices *list) {
  const int32_t count = head->type.nodes;
  if (list->count == 0) {
    list->order = head->type.order;
    list->node_count = count;
    NDLS_SCRATCH(file->in.context, list->nodes, (int64_t)file->element_count * count);
  }
  NDLS_GMSH_REQUIRE(&file->in, list->order == head->type.order && list->node_count == count,
                    "element %" PRId64
                    " has %d nodes and order %d, unlike the first of its shape: a curved boundary "
                    "needs elements of one type",
                    head->number, count, head->type.order);
  for (int32_t i = 0; i < count; i++) list->nodes[(int64_t)list->count * count + i] = nodes[i];
  return NDLS_OK;
}

/* Each list has room for all elements. What stays untouched takes no memory. */
static ndls_status keep_simplex(ndls_gmsh_file *file, const element_head *head,
                                const int32_t *nodes) {
  const int32_t dimension = shapes[head->type.shape].dimension, width = dimension + 1;
  ndls_gmsh_simplices *const list = &file->simplices[dimension];
  if (list->count == 0) {
    ndls_context *const context = file->in.context;
    NDLS_SCRATCH(context, list->corners, (int64_t)file->element_count * width);
    NDLS_SCRATCH(context, list->owners, file->element_count);
    NDLS_SCRATCH(context, list->numbers, file->element_count);
    NDLS_SCRATCH(context, list->offsets, file->element_count);
  }
  if (file->keeps_all_nodes && dimension > 1) NDLS_TRY(keep_all_nodes(file, head, nodes, list));
  const int32_t added = list->count++;
  for (int32_t v = 0; v < width; v++) list->corners[added * width + v] = nodes[v];
  list->owners[added] = head->owner;
  list->numbers[added] = head->number;
  list->offsets[added] = head->place - file->in.start;
  list->high_order_count += head->type.nodes > width;
  return NDLS_OK;
}

/* Reads the element's nodes, which end its record. */
static ndls_status finish_element(ndls_gmsh_file *file, const element_head *head) {
  ndls_gmsh_input *const in = &file->in;
  int32_t nodes[MOST_NODES];
  nodes[0] = nodes[1] = nodes[2] = nodes[3] = 0; /* clearing all would slow every element */
  for (int32_t i = 0; i < head->type.nodes; i++) {
    int64_t number = 0;
    NDLS_TRY(ndls_gmsh_size(in, "the number of a node", &number));
    const int32_t node = ndls_gmsh_find_node(&file->nodes, number);
    if (node < 0) {
      return NDLS_GMSH_FAIL(in, NDLS_ERROR_MESH,
                            "element %" PRId64 " has node %" PRId64 ", which is not in the file",
                            head->number, number);
    }
    nodes[i] = node;
  }
  NDLS_TRY(ndls_gmsh_end_record(in));
  const char *const refused_as = shapes[head->type.shape].refused_as;
  const int32_t dimension = shapes[head->type.shape].dimension;
  if (!refused_as) return keep_simplex(file, head, nodes);
  if (dimension > file->refused.dimension) {
    file->refused.shape = refused_as;
    file->refused.place = head->place;
    file->refused.dimension = dimension;
  }
  return NDLS_OK;
}

/* The tags of version 2 are the physical one, the entity, and a count of partitions that follow. */
static ndls_status parse_tags(ndls_gmsh_file *file, int32_t count, element_head *head) {
  enum { FIRST_PARTITION = 3 };
  ndls_gmsh_input *const in = &file->in;
  NDLS_GMSH_REQUIRE(in, count >= 0, "element %" PRId64 " has %d tags", head->number, count);
  head->owner = 0;
  if (count > 0) NDLS_TRY(ndls_gmsh_parse_tag(in, &head->owner));
  bool lists_partitions = false;
  for (int32_t i = 1, tag = 0; i < count; i++) {
    NDLS_TRY(ndls_gmsh_int(in, "a tag", &tag));
    if (lists_partitions) ndls_gmsh_note_partition(file, shapes[head->type.shape].dimension, tag);
    if (i == FIRST_PARTITION - 1) lists_partitions = tag == count - FIRST_PARTITION;
  }
  return NDLS_OK;
}

static ndls_status parse_line_2(ndls_gmsh_file *file) {
  ndls_gmsh_input *const in = &file->in;
  element_head head = {0};
  int32_t tags = 0;
  NDLS_TRY(parse_number(in, &head));
  NDLS_TRY(parse_type(in, &head.type));
  NDLS_TRY(ndls_gmsh_int(in, "the number of tags", &tags));
  NDLS_TRY(parse_tags(file, tags, &head));
  return finish_element(file, &head);
}

/* A block of a binary file of version 2, or of any file of version 4. */
static ndls_status parse_block(ndls_gmsh_file *file, int32_t *left) {
  ndls_gmsh_input *const in = &file->in;
  element_head head = {0};
  int32_t dimension = 0, entity = 0, count = 0, tags = 0;
  if (file->version == 4) {
    NDLS_TRY(ndls_gmsh_int(in, "the dimension of an entity", &dimension));
    NDLS_TRY(ndls_gmsh_int(in, "the tag of an entity", &entity));
    head.owner = ndls_gmsh_find_entity(&file->entities, dimension, entity);
  }
  NDLS_TRY(parse_type(in, &head.type));
  NDLS_TRY(ndls_gmsh_count(in, "the number of elements in a block", 2, &count));
  NDLS_GMSH_REQUIRE(in, count <= *left, "there are more elements than the %d announced",
                    file->element_count);
  *left -= count;
  if (file->version == 4 && head.owner >= 0 && count > 0) {
    const ndls_gmsh_entity *const owner = &file->entities.items[head.owner];
    if (owner->whole >= 0) file->geometry.items[owner->whole].has_elements = true;
    ndls_gmsh_note_partition(file, owner->dimension, owner->partition);
  }
  if (file->version == 2) NDLS_TRY(ndls_gmsh_int(in, "the number of tags", &tags));
  for (int32_t i = 0; i < count; i++) {
    NDLS_TRY(parse_number(in, &head));
    if (file->version == 2) NDLS_TRY(parse_tags(file, tags, &head));
    NDLS_TRY(finish_element(file, &head));
  }
  return NDLS_OK;
}

static ndls_status parse_version_2(ndls_gmsh_file *file) {
  NDLS_TRY(ndls_gmsh_text_count(&file->in, "the number of elements", 4, &file->element_count));
  int32_t left = file->element_count;
  if (file->in.binary) {
    while (left > 0) NDLS_TRY(parse_block(file, &left));
  } else {
    for (; left > 0; left--) NDLS_TRY(parse_line_2(file));
  }
  return NDLS_OK;
}

static ndls_status parse_version_4(ndls_gmsh_file *file) {
  int32_t blocks = 0;
  NDLS_TRY(ndls_gmsh_blocks(&file->in, "the number of elements", 2, &blocks, &file->element_count));
  int32_t left = file->element_count;
  for (int32_t b = 0; b < blocks; b++) NDLS_TRY(parse_block(file, &left));
  NDLS_GMSH_REQUIRE(&file->in, left == 0, "there are %d elements, not the %d announced",
                    file->element_count - left, file->element_count);
  return NDLS_OK;
}

ndls_status ndls_gmsh_parse_elements(ndls_gmsh_file *file) {
  NDLS_GMSH_REQUIRE(&file->in, file->nodes.table, "the nodes must come before $Elements");
  NDLS_GMSH_REQUIRE(&file->in, !file->has_elements, "there is a second section of elements");
  file->has_elements = true;
  return file->version == 2 ? parse_version_2(file) : parse_version_4(file);
}
