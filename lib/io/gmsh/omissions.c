/* Files that are well formed, but hold only a part of what was meshed. */
#include <limits.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "io/gmsh/file.h"

static const char *const ENTITY_KINDS[4] = {"Point", "Curve", "Surface", "Volume"};

void ndls_gmsh_note_partition(ndls_gmsh_file *file, int32_t dimension, int32_t partition) {
  if (partition == 0) return;
  ndls_gmsh_partitions *const seen = &file->partitions[partition > 0 ? dimension : 0];
  if (seen->first == 0) seen->first = partition;
  if (seen->first != partition) seen->several = true;
}

/* Gmsh calls the pieces NAME_1.msh, NAME_2.msh and so on. The first counts if the second exists. */
static bool is_named_as_piece(const char *path, int32_t partition) {
  char number[16], second[PATH_MAX];
  const int length = snprintf(number, sizeof number, "_%d", partition);
  const char *const place = strrchr(path, '_');
  if (!place || strncmp(place, number, (size_t)length) != 0) return false;
  if (place[length] != '.' && place[length] != '\0') return false;
  (void)snprintf(second, sizeof second, "%.*s_2%s", (int)(place - path), path, place + length);
  return partition > 1 || access(second, F_OK) == 0;
}

ndls_status ndls_gmsh_require_whole(const ndls_gmsh_file *file) {
  const int32_t least = file->simplices[2].count + file->simplices[3].count > 0 ? 2 : 1;
  int32_t dimension = 3;
  while (dimension > least && file->partitions[dimension].first == 0) dimension--;
  const int32_t own = file->partitions[dimension].first;
  if (own == 0 || file->partitions[dimension].several || file->partition_count == 1) return NDLS_OK;
  /* A whole mesh too may lie in one partition, so a refusal needs a trace of the others. */
  bool has_others = is_named_as_piece(file->in.path, own);
  for (int32_t d = 0; d < dimension; d++) {
    const ndls_gmsh_partitions *const seen = &file->partitions[d];
    has_others = has_others || seen->several || (seen->first != 0 && seen->first != own);
  }
  if (has_others) {
    return NDLS_FAIL(file->in.context, NDLS_ERROR_FORMAT,
                     "%s is only the piece %d of a mesh that was saved with -part_split "
                     "(Mesh.PartitionSplitMeshFiles): save it without that, as one file, which any "
                     "number of ranks can read",
                     file->in.path, own);
  }
  ndls_warn(
      file->in.context,
      "%s has cells of the partition %d alone: if it was saved with -part_split, it is only a "
      "piece of the mesh",
      file->in.path, own);
  return NDLS_OK;
}

/* Newer versions of Gmsh list a compound beside its members, which get its elements. */
static bool is_compound(const ndls_gmsh_file *file, const ndls_gmsh_entity *entity) {
  enum { OFFSET = 100000 }; /* of its number from that of its first member */
  return entity->number > OFFSET && entity->tag_count == 0 &&
         ndls_gmsh_find_entity(&file->geometry, entity->dimension, entity->number - OFFSET) >= 0;
}

/* Counts the entities of the geometry that have an extent but no elements, and gives the first. */
static int32_t count_omitted(const ndls_gmsh_file *file, int32_t dimension,
                             const ndls_gmsh_entity **first) {
  int32_t count = 0;
  for (int32_t e = 0; e < file->geometry.count; e++) {
    const ndls_gmsh_entity *const entity = &file->geometry.items[e];
    if (entity->dimension != dimension || !entity->has_extent || entity->has_elements) continue;
    if (is_compound(file, entity)) continue;
    if (count++ == 0) *first = entity;
  }
  return count;
}

bool ndls_gmsh_omits(const ndls_gmsh_file *file, int32_t dimension) {
  if (file->simplices[dimension].count > 0) return false;
  for (int32_t n = 0; n < file->name_count; n++) {
    if (file->names[n].dimension == dimension) return true;
  }
  const ndls_gmsh_entity *first = NULL;
  return count_omitted(file, dimension, &first) > 0;
}

static const char *explain_omission(const ndls_gmsh_file *file, const ndls_gmsh_entity *omitted) {
  bool has_groups = false;
  for (int32_t e = 0; e < file->geometry.count; e++) {
    has_groups |= file->geometry.items[e].tag_count > 0;
  }
  if (!has_groups || omitted->tag_count > 0) {
    return "If it is a part of the domain, see why Gmsh did not mesh it";
  }
  return "Once there are physical groups, Gmsh saves nothing else: put it in one, or delete it if "
         "it is no part of the domain";
}

/* Version 2 keeps the names of groups even if it drops all their members. */
static bool has_only_empty_groups(const ndls_gmsh_file *file, int32_t dimension) {
  const ndls_gmsh_simplices *const cells = &file->simplices[dimension];
  bool is_named = false;
  for (int32_t n = 0; n < file->name_count; n++) is_named |= file->names[n].dimension == dimension;
  int32_t untagged = 0;
  while (untagged < cells->count && cells->owners[untagged] == 0) untagged++;
  return file->version == 2 && is_named && untagged == cells->count;
}

void ndls_gmsh_warn_of_omissions(const ndls_gmsh_file *file, int32_t dimension) {
  const ndls_gmsh_input *const in = &file->in;
  if (has_only_empty_groups(file, dimension)) {
    ndls_warn(
        in->context,
        "%s names groups of cells, but every cell has the tag 0, as after -save_all in format 2.2",
        in->path);
  }
  if (ndls_gmsh_omits(file, 3)) {
    ndls_warn(
        in->context,
        "%s describes a solid, but has no tetrahedra, so it is read as a 2D mesh of the "
        "triangles that it has. For the solid, mesh with -3, and put it in a Physical Volume: "
        "once there are physical groups, Gmsh saves nothing else",
        in->path);
    return;
  }
  const ndls_gmsh_entity *first = NULL;
  const int32_t count = count_omitted(file, dimension, &first);
  if (count == 0) return;
  char others[48] = "";
  if (count > 1) (void)snprintf(others, sizeof others, " and %d more", count - 1);
  ndls_warn(in->context, "%s: the mesh leaves out %s %d%s of its geometry. %s", in->path,
            ENTITY_KINDS[dimension], first->number, others, explain_omission(file, first));
}
