#include "io/xdmf.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "base/runtime.h"
#include "io/contents.h"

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

static void print_data_item(text *out, const char *file_name, const ndls_dataset *dataset) {
  print(out,
        "        <DataItem Format=\"HDF\" DataType=\"%s\" Precision=\"%d\" Dimensions=\"%" PRId64,
        dataset->type == NDLS_DOUBLE ? "Float" : "Int", ndls_number_size(dataset->type),
        dataset->total);
  if (dataset->columns > 1) print(out, " %d", dataset->columns);
  print(out, "\">");
  for (const char *c = file_name; *c; c++) {
    if (strchr("&<>", *c)) {
      print(out, "&#%d;", *c);
    } else {
      print(out, "%c", *c);
    }
  }
  print(out, ":%s</DataItem>\n", dataset->name);
}

static void print_field(text *out, const char *file_name, const ndls_dataset *dataset,
                        const char *folder, const char *centre) {
  if (strncmp(dataset->name, folder, strlen(folder)) != 0) return;
  const char *kind = "Matrix";
  if (dataset->columns == 1) kind = "Scalar";
  if (dataset->columns == 3) kind = "Vector";
  print(out, "      <Attribute Name=\"%s\" AttributeType=\"%s\" Center=\"%s\">\n",
        dataset->name + strlen(folder), kind, centre);
  print_data_item(out, file_name, dataset);
  print(out, "      </Attribute>\n");
}

static void print_grid(text *out, const ndls_contents *contents, const char *file_name,
                       const double *time) {
  const ndls_dataset *const coordinates = &contents->datasets[0], *cells = &contents->datasets[1];
  const bool is_flat = coordinates->columns == 2;
  print(out, "    <Grid Name=\"solution\" GridType=\"Uniform\">\n");
  if (time) print(out, "      <Time Value=\"%.17g\"/>\n", *time);
  print(out, "      <Topology TopologyType=\"%s\" NumberOfElements=\"%" PRId64 "\">\n",
        is_flat ? "Triangle" : "Tetrahedron", cells->total);
  print_data_item(out, file_name, cells);
  print(out, "      </Topology>\n      <Geometry GeometryType=\"%s\">\n", is_flat ? "XY" : "XYZ");
  print_data_item(out, file_name, coordinates);
  print(out, "      </Geometry>\n");
  for (int32_t i = 0; i < contents->dataset_count; i++) {
    print_field(out, file_name, &contents->datasets[i], NDLS_POINT_FIELDS, "Node");
    print_field(out, file_name, &contents->datasets[i], NDLS_CELL_FIELDS, "Cell");
  }
  print(out, "    </Grid>\n");
}

ndls_status ndls_xdmf_grid(ndls_context *context, const ndls_contents *contents,
                           const char *hdf5_path, const double *time, const char **grid) {
  /* The name is relative, so that the files can move together. Readers strip leading blanks, and
   * one of ParaView's takes all bytes beyond ASCII for blanks. */
  const char *file_name = ndls_base_name(hdf5_path);
  if ((signed char)file_name[0] <= ' ') {
    NDLS_TRY(ndls_join_text(context, "./", 2, file_name, &file_name));
  }
  text measured = {0};
  print_grid(&measured, contents, file_name, time);
  text out = {.capacity = measured.length + 1};
  NDLS_SCRATCH(context, out.bytes, (int64_t)out.capacity);
  print_grid(&out, contents, file_name, time);
  *grid = out.bytes;
  return NDLS_OK;
}

ndls_status ndls_xdmf_write(ndls_context *context, const char *path, bool is_series,
                            const char *grids, ndls_draft **draft) {
  const char *const parts[] = {
      "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<Xdmf Version=\"3.0\">\n  <Domain>\n",
      is_series ? "  <Grid Name=\"series\" GridType=\"Collection\" CollectionType=\"Temporal\">\n"
                : "",
      grids, is_series ? "  </Grid>\n" : "", "  </Domain>\n</Xdmf>\n"};
  NDLS_TRY(ndls_draft_create(context, path, draft));
  for (size_t i = 0; i < sizeof parts / sizeof *parts; i++) {
    NDLS_TRY(ndls_draft_append(*draft, parts[i], strlen(parts[i])));
  }
  return NDLS_OK;
}

/* UTF-8 without control characters, and without the colon that ends a file name in XDMF. */
static bool is_expressible(const char *name) {
  int32_t owed = 0; /* continuation bytes */
  for (const unsigned char *c = (const unsigned char *)name; *c; c++) {
    const bool continues = (*c & 0xc0) == 0x80;
    if (*c < ' ' || *c == ':' || continues != (owed > 0)) return false;
    owed = continues ? owed - 1 : (*c >= 0xc0) + (*c >= 0xe0) + (*c >= 0xf0);
  }
  return owed == 0;
}

void ndls_xdmf_check_name(const ndls_context *context, const char *hdf5_path) {
  if (is_expressible(ndls_base_name(hdf5_path))) return;
  ndls_warn(context,
            "viewers may not open %s: XDMF needs a file name in UTF-8, without a colon or a "
            "control character",
            hdf5_path);
}
