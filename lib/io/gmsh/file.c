/* The sections of a Gmsh file, but for the nodes and the elements. */
#include "io/gmsh/file.h"

#include <stdlib.h>
#include <string.h>

static ndls_status parse_byte_order(ndls_gmsh_input *in) {
  int32_t one = 0;
  NDLS_TRY(ndls_gmsh_int(in, "the mark of the byte order", &one));
  NDLS_GMSH_REQUIRE(in, one == 1 || one == 1 << 24,
                    "the mark of the byte order is damaged: was this binary file saved as text?");
  in->swapped = one != 1;
  return NDLS_OK;
}

static ndls_status parse_format(ndls_gmsh_file *file) {
  ndls_gmsh_input *const in = &file->in;
  double version = 0;
  int32_t binary = 0, size = 0;
  in->binary = in->swapped = false;
  NDLS_TRY(ndls_gmsh_real(in, "the version", &version));
  NDLS_GMSH_REQUIRE(in, (version >= 2 && version <= 2.2) || version == 4.1,
                    "version %g of Gmsh's format is not supported: convert the file to 4.1 or 2.2, "
                    "as with `gmsh FILE -save -format msh41 -o NEW.msh`",
                    version);
  const int32_t major = version == 4.1 ? 4 : 2;
  NDLS_GMSH_REQUIRE(in, !file->version || file->version == major, "the file has two versions");
  file->version = major;
  NDLS_TRY(ndls_gmsh_int(in, "the file type", &binary));
  NDLS_GMSH_REQUIRE(in, binary == 0 || binary == 1, "the file type is %d, not 0 or 1", binary);
  NDLS_TRY(ndls_gmsh_int(in, "the data size", &size));
  NDLS_GMSH_REQUIRE(in, !binary || size == 8 || (size == 4 && major == 4),
                    "a data size of %d is not supported", size);
  NDLS_TRY(ndls_gmsh_end_line(in));
  in->size_bytes = major == 4 ? size : 4; /* in version 2 the size is that of a double */
  in->binary = binary;
  return binary ? parse_byte_order(in) : NDLS_OK;
}

ndls_status ndls_gmsh_parse_tag(ndls_gmsh_input *in, int32_t *tag) {
  NDLS_TRY(ndls_gmsh_int(in, "a physical tag", tag));
  NDLS_GMSH_REQUIRE(in, *tag != INT32_MIN, "the physical tag %d is out of range", *tag);
  *tag = abs(*tag);
  return NDLS_OK;
}

static ndls_status parse_name(ndls_gmsh_input *in, ndls_gmsh_name *name) {
  const char *text = NULL;
  size_t length = 0;
  ndls_gmsh_begin_record(in);
  NDLS_TRY(ndls_gmsh_int(in, "the dimension of a group", &name->dimension));
  NDLS_TRY(ndls_gmsh_parse_tag(in, &name->tag));
  NDLS_TRY(ndls_gmsh_quoted(in, &text, &length));
  NDLS_SCRATCH(in->context, name->text, (int64_t)length + 1);
  memcpy(name->text, text, length);
  return ndls_gmsh_end_record(in);
}

/* They are text in a binary file too. */
static ndls_status parse_names(ndls_gmsh_file *file) {
  ndls_gmsh_input *const in = &file->in;
  const bool binary = in->binary;
  int32_t count = 0;
  in->binary = false;
  NDLS_TRY(ndls_gmsh_text_count(in, "the number of names", 3, &count));
  ndls_gmsh_name *const earlier = file->names;
  NDLS_SCRATCH(in->context, file->names, (int64_t)file->name_count + count);
  for (int32_t i = 0; i < file->name_count; i++) file->names[i] = earlier[i];
  for (int32_t i = 0; i < count; i++) NDLS_TRY(parse_name(in, &file->names[file->name_count++]));
  in->binary = binary;
  return NDLS_OK;
}

/* Passes a list of `*count` entities, with so many tags each. */
static ndls_status skip_entities(ndls_gmsh_input *in, const char *what, int tags, int32_t *count) {
  int32_t ignored = 0;
  NDLS_TRY(ndls_gmsh_count(in, what, tags, count));
  for (int32_t i = 0; i < tags * *count; i++) NDLS_TRY(ndls_gmsh_int(in, "a tag", &ignored));
  return NDLS_OK;
}

/* Newer versions of Gmsh list the entities of all pieces in each, so only elements tell its own. */
static ndls_status parse_partitions(ndls_gmsh_file *file, ndls_gmsh_entity *entity) {
  int32_t count = 0;
  NDLS_TRY(ndls_gmsh_count(&file->in, "the number of partitions", 1, &count));
  for (int32_t i = 0; i < count; i++) {
    NDLS_TRY(ndls_gmsh_int(&file->in, "a partition", &entity->partition));
    ndls_gmsh_note_partition(file, 0, entity->partition);
  }
  return NDLS_OK;
}

static ndls_status parse_bounds(ndls_gmsh_input *in, ndls_gmsh_entity *entity) {
  double bounds[6] = {0};
  for (int i = 0; i < (entity->dimension == 0 ? 3 : 6); i++) {
    NDLS_TRY(ndls_gmsh_real(in, "a coordinate of an entity", &bounds[i]));
  }
  entity->has_extent = bounds[0] < bounds[3] || bounds[1] < bounds[4] || bounds[2] < bounds[5];
  return NDLS_OK;
}

static ndls_status parse_entity(ndls_gmsh_file *file, bool partitioned, ndls_gmsh_entity *entity) {
  ndls_gmsh_input *const in = &file->in;
  int32_t parent_dimension = entity->dimension, parent = 0, count = 0;
  NDLS_TRY(ndls_gmsh_int(in, "the tag of an entity", &entity->number));
  if (partitioned) {
    NDLS_TRY(ndls_gmsh_int(in, "the dimension of a parent", &parent_dimension));
    NDLS_TRY(ndls_gmsh_int(in, "the tag of a parent", &parent));
    NDLS_TRY(parse_partitions(file, entity));
    entity->whole = parent_dimension == entity->dimension
                        ? ndls_gmsh_find_entity(&file->geometry, parent_dimension, parent)
                        : -1;
  }
  NDLS_TRY(parse_bounds(in, entity));
  int32_t *tags = NULL;
  NDLS_TRY(ndls_gmsh_count(in, "the number of physical tags", 1, &entity->tag_count));
  if (entity->tag_count > 0) {
    NDLS_SCRATCH(in->context, tags, entity->tag_count);
    for (int32_t i = 0; i < entity->tag_count; i++) NDLS_TRY(ndls_gmsh_parse_tag(in, &tags[i]));
  }
  entity->tags = tags;
  /* An interface between partitions has the tags of the cells around it. */
  if (parent_dimension != entity->dimension) entity->tag_count = 0;
  return entity->dimension > 0 ? skip_entities(in, "the number of bounding entities", 1, &count)
                               : NDLS_OK;
}

static int compare_entities(const void *first, const void *second) {
  const ndls_gmsh_entity *const a = first, *const b = second;
  if (a->dimension != b->dimension) return a->dimension - b->dimension;
  return (a->number > b->number) - (a->number < b->number);
}

int32_t ndls_gmsh_find_entity(const ndls_gmsh_entities *entities, int32_t dimension,
                              int32_t number) {
  if (entities->count == 0) return -1;
  const ndls_gmsh_entity key = {.dimension = dimension, .number = number};
  const ndls_gmsh_entity *const found =
      bsearch(&key, entities->items, (size_t)entities->count, sizeof key, compare_entities);
  return found ? (int32_t)(found - entities->items) : -1;
}

/* The elements of a partitioned mesh belong to its own entities, which replace the geometry's. */
static ndls_status parse_entities(ndls_gmsh_file *file, bool partitioned) {
  ndls_gmsh_input *const in = &file->in;
  NDLS_GMSH_REQUIRE(in, !file->has_elements, "the entities must come before $Elements");
  int32_t ghosts = 0, counts[4];
  if (partitioned) {
    NDLS_TRY(ndls_gmsh_size(in, "the number of partitions", &file->partition_count));
    NDLS_TRY(skip_entities(in, "the number of ghost entities", 2, &ghosts));
  }
  /* A file has ghost cells only if there are other partitions for them to come from. */
  if (ghosts > 0) ndls_gmsh_note_partition(file, 0, -1);
  for (int d = 0; d < 4; d++)
    NDLS_TRY(ndls_gmsh_count(in, "the number of entities", 5, &counts[d]));
  file->entities.count = counts[0] + counts[1] + counts[2] + counts[3];
  NDLS_SCRATCH(in->context, file->entities.items, file->entities.count);
  ndls_gmsh_entity *entity = file->entities.items;
  for (int32_t d = 0; d < 4; d++) {
    for (int32_t i = 0; i < counts[d]; i++, entity++) {
      entity->dimension = d;
      NDLS_TRY(parse_entity(file, partitioned, entity));
    }
  }
  qsort(file->entities.items, (size_t)file->entities.count, sizeof *entity, compare_entities);
  if (partitioned) return NDLS_OK;
  file->geometry = file->entities;
  for (int32_t e = 0; e < file->geometry.count; e++) file->geometry.items[e].whole = e;
  return NDLS_OK;
}

static ndls_status parse_section(ndls_gmsh_file *file, const char *name) {
  const bool partitioned = strcmp(name, "PartitionedEntities") == 0;
  const bool parametric = strcmp(name, "ParametricNodes") == 0;
  if (strcmp(name, "MeshFormat") == 0) {
    NDLS_TRY(parse_format(file));
  } else if (strcmp(name, "PhysicalNames") == 0) {
    NDLS_TRY(parse_names(file));
  } else if (file->version == 4 && (partitioned || strcmp(name, "Entities") == 0)) {
    NDLS_TRY(parse_entities(file, partitioned));
  } else if (parametric || strcmp(name, "Nodes") == 0) {
    NDLS_TRY(ndls_gmsh_parse_nodes(file, parametric));
  } else if (strcmp(name, "Elements") == 0) {
    NDLS_TRY(ndls_gmsh_parse_elements(file));
  } else {
    return ndls_gmsh_skip_section(&file->in, name);
  }
  return ndls_gmsh_end_section(&file->in, name);
}

/* Finds the section that a mesh starts with, before which meshio allows comments. */
static ndls_status parse_start(ndls_gmsh_file *file) {
  ndls_gmsh_input *const in = &file->in;
  char name[NDLS_GMSH_SECTION_SIZE] = "";
  while (ndls_gmsh_next_section(in, name) && strcmp(name, "Comments") == 0) {
    NDLS_TRY(ndls_gmsh_skip_section(in, name));
  }
  return strcmp(name, "MeshFormat") == 0 ? parse_section(file, name) : ndls_gmsh_refuse_foreign(in);
}

ndls_status ndls_gmsh_parse(ndls_context *context, const char *path, bool keep_all_nodes,
                            ndls_gmsh_file *file) {
  *file = (ndls_gmsh_file){.keeps_all_nodes = keep_all_nodes};
  NDLS_TRY(ndls_gmsh_open(context, path, &file->in));
  NDLS_TRY(parse_start(file));
  char name[NDLS_GMSH_SECTION_SIZE] = "";
  while (ndls_gmsh_next_section(&file->in, name)) NDLS_TRY(parse_section(file, name));
  NDLS_GMSH_REQUIRE(&file->in, file->has_elements,
                    "the file ends without $Elements: it is truncated, or holds no mesh");
  return NDLS_OK;
}
