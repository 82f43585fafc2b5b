/* NumPy's .npy files: a header in the form of a Python dict, and then the raw array. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "io/paths.h"
#include "io/tables/formats.h"

enum { VERSION_AT = 6, LENGTH_AT = 8 };

typedef struct layout {
  char kind; /* b, i, u or f */
  int32_t width;
  bool is_big_endian, is_fortran;
} layout;

static uint64_t read_bits(const char *bytes, int32_t width, bool is_big_endian) {
  uint64_t bits = 0;
  for (int32_t i = 0; i < width; i++)
    bits = bits << 8 | (uint8_t)bytes[is_big_endian ? i : width - 1 - i];
  return bits;
}

static double from_half(uint64_t bits) {
  const int exponent = (int)(bits >> 10 & 31);
  const double fraction = (double)(bits & 1023), sign = bits >> 15 ? -1 : 1;
  if (exponent == 31) return fraction > 0 ? NAN : sign * INFINITY;
  return sign * (exponent == 0 ? ldexp(fraction, -24) : ldexp(1024 + fraction, exponent - 25));
}

static double read_number(const layout *l, const char *bytes) {
  const uint64_t bits = read_bits(bytes, l->width, l->is_big_endian);
  const uint64_t sign = (uint64_t)1 << (8 * l->width - 1);
  if (l->kind == 'i' && bits & sign) return -(double)(~bits & (sign - 1)) - 1;
  if (l->kind != 'f') return (double)bits;
  if (l->width == 2) return from_half(bits);
  const union {
    uint32_t bits;
    float value;
  } narrow = {(uint32_t)bits};
  const union {
    uint64_t bits;
    double value;
  } wide = {bits};
  return l->width == 4 ? narrow.value : wide.value;
}

/* What follows the key and its colon, or "". */
static const char *value_of(const char *header, const char *key) {
  const char *const found = strstr(header, key);
  return found ? found + strlen(key) + strspn(found + strlen(key), "'\": ") : "";
}

static ndls_status read_layout(ndls_context *context, const char *header, layout *l) {
  const char *const type = value_of(header, "descr"), *const order = value_of(header, "_order");
  NDLS_EXPECT(context, *type && (*order == 'T' || *order == 'F'), "its header is damaged");
  NDLS_EXPECT(context, *type != '[', "it holds records, and not a plain array of numbers");
  const bool is_real = strchr("<>|", type[0]) && type[1] && strchr("biuf", type[1]);
  const long width = is_real ? strtol(type + 2, NULL, 10) : 0;
  NDLS_EXPECT(context, (width == 1 && type[1] != 'f') || width == 2 || width == 4 || width == 8,
              "its dtype is %.*s, but a table needs real numbers of up to 64 bits: save it after "
              "astype(float)",
              (int)fmin(16, (double)strcspn(type, "'\"")), type);
  *l = (layout){type[1], (int32_t)width, type[0] == '>', *order == 'T'};
  return NDLS_OK;
}

static ndls_status read_shape(ndls_context *context, const char *header, ndls_grid *grid) {
  const char *at = value_of(header, "shape");
  NDLS_EXPECT(context, *at == '(', "its header is damaged");
  for (at++; *at != ')'; at += strspn(at, "L, ")) {
    char *end = NULL;
    const long long size = strtoll(at, &end, 10);
    NDLS_EXPECT(context, end > at && size >= 0 && size <= INT32_MAX, "its header is damaged");
    NDLS_EXPECT(context, size > 0, "its array is empty");
    NDLS_EXPECT(context, grid->axis_count < 3, "its array has more than 3 axes");
    grid->sizes[grid->axis_count++] = (int32_t)size;
    at = end;
  }
  NDLS_EXPECT(context, grid->axis_count > 0, "it holds one number, and no array");
  return NDLS_OK;
}

ndls_status ndls_read_npy(const ndls_table_file *file, ndls_grid *grid) {
  ndls_context *const context = file->context;
  NDLS_EXPECT(context, file->size >= LENGTH_AT + 4, "it is truncated");
  const int32_t width = file->bytes[VERSION_AT] == 1 ? 2 : 4;
  const int64_t length = (int64_t)read_bits(file->bytes + LENGTH_AT, width, false);
  const int64_t start = LENGTH_AT + width + length;
  NDLS_EXPECT(context, start <= file->size, "it is truncated");
  const char *header = NULL;
  layout l;
  NDLS_TRY(ndls_join_text(context, file->bytes + LENGTH_AT + width, (size_t)length, "", &header));
  NDLS_TRY(read_layout(context, header, &l));
  NDLS_TRY(read_shape(context, header, grid));
  int64_t n[3] = {1, 1, 1};
  for (int32_t a = 0; a < grid->axis_count; a++) n[a] = grid->sizes[a];
  const double spare =
      (double)(file->size - start) - (double)n[0] * (double)n[1] * (double)n[2] * l.width;
  NDLS_EXPECT(context, spare >= 0, "it is truncated");
  NDLS_EXPECT(context, spare == 0,
              "it is damaged, or holds several arrays: %.0f bytes follow the first", spare);
  double *values = NULL;
  NDLS_SCRATCH(context, values, n[0] * n[1] * n[2]);
  for (int64_t k = 0; k < n[0] * n[1] * n[2]; k++) {
    const int64_t place =
        l.is_fortran ? k / (n[1] * n[2]) + n[0] * (k / n[2] % n[1] + n[1] * (k % n[2])) : k;
    values[k] = read_number(&l, file->bytes + start + place * l.width);
  }
  grid->values = values;
  return NDLS_OK;
}
