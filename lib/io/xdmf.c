#include "io/xdmf.h"

#include <inttypes.h>
#include <limits.h>
#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/runtime.h"
#include "io/contents.h"

/* A series is resumed by these words, so those that release 1 wrote must stay known. */
#define DOCUMENT_START                                                                             \
  "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<Xdmf Version=\"3.0\">\n  <Domain>\n"
#define DOCUMENT_END "  </Domain>\n</Xdmf>\n"
#define SERIES_START                                                                               \
  "  <Grid Name=\"series\" GridType=\"Collection\" CollectionType=\"Temporal\">\n"
#define SERIES_END "  </Grid>\n"
#define GRID_START "    <Grid Name=\"solution\" GridType=\"Uniform\">\n"
#define GRID_END "    </Grid>\n"
#define TIME_START "      <Time Value=\""

/* Text that is printed twice: first without room, to find its length. */
typedef struct text {
  char *bytes;
  size_t length, capacity;
} text;

NDLS_PRINTF(2, 3) static void print(text *out, const char *format, ...) {
  va_list arguments;
  va_start(arguments, format);
  const locale_t host = uselocale(ndls_c_locale());
  out->length += (size_t)vsnprintf(out->bytes ? out->bytes + out->length : NULL,
                                   out->bytes ? out->capacity - out->length : 0, format, arguments);
  uselocale(host);
  va_end(arguments);
}

/* The name is relative, so that the files can move together. Readers strip leading blanks, and one
 * of ParaView's takes all bytes beyond ASCII for blanks. */
static void print_file_name(text *out, const char *hdf5_path) {
  const char *const name = ndls_base_name(hdf5_path);
  print(out, ">%s", (signed char)name[0] <= ' ' ? "./" : "");
  for (const char *c = name; *c; c++) {
    if (strchr("&<>", *c)) {
      print(out, "&#%d;", *c);
    } else {
      print(out, "%c", *c);
    }
  }
  print(out, ":");
}

/* Without a matrix's last dimension of 1, VTK's older reader takes several widths for those of
 * vectors or tensors, and garbles the values. */
static void print_data_item(text *out, const char *hdf5_path, const ndls_dataset *dataset,
                            bool is_matrix) {
  print(out,
        "        <DataItem Format=\"HDF\" DataType=\"%s\" Precision=\"%d\" Dimensions=\"%" PRId64,
        dataset->type == NDLS_DOUBLE ? "Float" : "Int", ndls_number_size(dataset->type),
        dataset->total);
  if (dataset->columns > 1) print(out, " %d", dataset->columns);
  print(out, "%s\"", is_matrix ? " 1" : "");
  print_file_name(out, hdf5_path);
  print(out, "%s</DataItem>\n", dataset->name);
}

/* What follows `start` in `words`, or NULL if that is NULL or starts otherwise. */
static const char *after(const char *words, const char *start) {
  return words && strncmp(words, start, strlen(start)) == 0 ? words + strlen(start) : NULL;
}

static void print_fields(text *out, const ndls_contents *contents, const char *hdf5_path,
                         const char *folder, const char *centre) {
  for (int32_t i = 0; i < contents->dataset_count; i++) {
    const ndls_dataset *const dataset = &contents->datasets[i];
    const char *const name = after(after(dataset->name, contents->shown), folder);
    if (!name) continue;
    const bool is_matrix = dataset->columns != 1 && dataset->columns != 3;
    const char *const kind = dataset->columns == 1 ? "Scalar" : "Vector";
    print(out, "      <Attribute Name=\"%s\" AttributeType=\"%s\" Center=\"%s\">\n", name,
          is_matrix ? "Matrix" : kind, centre);
    print_data_item(out, hdf5_path, dataset, is_matrix);
    print(out, "      </Attribute>\n");
  }
}

/* The contents have such a dataset. */
static const ndls_dataset *shown_dataset(const ndls_contents *contents, const char *name) {
  const ndls_dataset *dataset = contents->datasets;
  while (!after(after(dataset->name, contents->shown), name)) dataset++;
  return dataset;
}

static void print_grid(text *out, const ndls_contents *contents, const char *hdf5_path,
                       const double *time) {
  const ndls_dataset *const coordinates = shown_dataset(contents, NDLS_COORDINATES);
  const ndls_dataset *const cells = shown_dataset(contents, NDLS_CELLS);
  static const char *const topologies[3] = {"\"Polyline\" NodesPerElement=\"2\"", "\"Triangle\"",
                                            "\"Tetrahedron\""};
  const bool is_flat = coordinates->columns == 2;
  print(out, GRID_START);
  if (time) print(out, TIME_START "%.17g\"/>\n", *time);
  print(out, "      <Topology TopologyType=%s NumberOfElements=\"%" PRId64 "\">\n",
        topologies[cells->columns - 2], cells->total);
  print_data_item(out, hdf5_path, cells, false);
  print(out, "      </Topology>\n      <Geometry GeometryType=\"%s\">\n", is_flat ? "XY" : "XYZ");
  print_data_item(out, hdf5_path, coordinates, false);
  print(out, "      </Geometry>\n");
  print_fields(out, contents, hdf5_path, NDLS_POINT_FIELDS, "Node");
  print_fields(out, contents, hdf5_path, NDLS_CELL_FIELDS, "Cell");
  print(out, GRID_END);
}

ndls_status ndls_xdmf_grid(ndls_context *context, const ndls_contents *contents,
                           const char *hdf5_path, const double *time, const char **grid) {
  text measured = {0};
  print_grid(&measured, contents, hdf5_path, time);
  text out = {.capacity = measured.length + 1};
  NDLS_SCRATCH(context, out.bytes, (int64_t)out.capacity);
  print_grid(&out, contents, hdf5_path, time);
  *grid = out.bytes;
  return NDLS_OK;
}

static ndls_status write_parts(ndls_context *context, const char *path, const char *const *parts,
                               ndls_draft **draft) {
  NDLS_TRY(ndls_draft_create(context, path, draft));
  for (; *parts; parts++) NDLS_TRY(ndls_draft_append(*draft, *parts, strlen(*parts)));
  return NDLS_OK;
}

ndls_status ndls_xdmf_write(ndls_context *context, const char *path, const char *grid,
                            ndls_draft **draft) {
  const char *const parts[] = {DOCUMENT_START, grid, DOCUMENT_END, NULL};
  return write_parts(context, path, parts, draft);
}

ndls_status ndls_xdmf_write_series(ndls_context *context, const char *path, const char *grids,
                                   int64_t blanks, ndls_draft **draft) {
  char *room = NULL;
  NDLS_SCRATCH(context, room, blanks + 1);
  memset(room, ' ', (size_t)blanks);
  const char *const start = DOCUMENT_START SERIES_START, *const end = SERIES_END DOCUMENT_END;
  return write_parts(context, path, (const char *[]){start, grids, room, end, NULL}, draft);
}

int64_t ndls_xdmf_series_start(void) { return sizeof DOCUMENT_START SERIES_START - 1; }

enum { LONGEST_ESCAPED_NAME = 5 * NAME_MAX + 8 };

/* Where a document first refers to a file, or NULL. */
static const char *find_file_name(const char *document, const char *hdf5_path) {
  if (strlen(ndls_base_name(hdf5_path)) > NAME_MAX) return NULL;
  char name[LONGEST_ESCAPED_NAME];
  print_file_name(&(text){.bytes = name, .capacity = sizeof name}, hdf5_path);
  return strstr(document, name);
}

bool ndls_xdmf_is_series(const char *path) {
  char start[sizeof DOCUMENT_START SERIES_START];
  return ndls_read_start(path, start, sizeof start) == 0 && ndls_xdmf_series_grids(start);
}

bool ndls_xdmf_shows(const char *path, const char *hdf5_path) {
  char start[2 * LONGEST_ESCAPED_NAME]; /* the first name comes within the first half */
  return ndls_read_start(path, start, sizeof start) == 0 && find_file_name(start, hdf5_path);
}

const char *ndls_xdmf_series_grids(const char *document) {
  return after(document, DOCUMENT_START SERIES_START);
}

const char *ndls_xdmf_skip_blanks(const char *rest) {
  const size_t blanks = strspn(rest, " ");
  const size_t indent =
      strspn(rest[blanks] && rest[blanks + 1] == '/' ? SERIES_END : GRID_START, " ");
  return blanks > indent ? rest + blanks - indent : rest;
}

bool ndls_xdmf_ends_series(const char *rest) { return after(rest, SERIES_END DOCUMENT_END); }

const char *ndls_xdmf_skip_step(const char *rest, const char *hdf5_path, double *time) {
  const char *const number = after(rest, GRID_START TIME_START);
  if (!number) return NULL;
  char *number_end = NULL;
  const locale_t host = uselocale(ndls_c_locale());
  *time = strtod(number, &number_end);
  uselocale(host);
  if (number_end == number || *number_end != '"' || !isfinite(*time)) return NULL;
  const char *const end = strstr(rest, GRID_END), *name = find_file_name(rest, hdf5_path);
  return end && name && name < end ? end + strlen(GRID_END) : NULL;
}

/* UTF-8 without control characters, without the colon that ends a file name in XDMF, and without
 * the backslash that VTK takes for the end of a folder's. */
static bool is_expressible(const char *name) {
  int32_t owed = 0; /* continuation bytes */
  for (const unsigned char *c = (const unsigned char *)name; *c; c++) {
    const bool continues = (*c & 0xc0) == 0x80;
    if (*c < ' ' || *c == ':' || *c == '\\' || continues != (owed > 0)) return false;
    owed = continues ? owed - 1 : (*c >= 0xc0) + (*c >= 0xe0) + (*c >= 0xf0);
  }
  return owed == 0;
}

void ndls_xdmf_check_name(const ndls_context *context, const char *hdf5_path) {
  if (is_expressible(ndls_base_name(hdf5_path))) return;
  ndls_warn(context,
            "viewers may not open %s: XDMF needs a file name in UTF-8, without a colon, a "
            "backslash or a control character",
            hdf5_path);
}
