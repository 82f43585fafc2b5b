/* PNG pictures, as grey values from 0 to 1. The samples are data, so no gamma is applied. */
#include <png.h>
#include <string.h>

#include "io/tables/formats.h"

/* The weights of red, green and blue in ITU-R BT.601, in thousandths. */
static const int32_t LUMA[3] = {299, 587, 114};

enum { PIXEL_BYTES = 8, FULL = 65535 }; /* all is expanded to RGBA of 16 bits */
enum { BEST_RATIO = 1032 };             /* that deflate can compress by */

typedef struct reader {
  const ndls_table_file *file;
  int64_t position;
  png_structp png;
  png_infop info;
  ndls_status failure;
  int64_t width, height;
  png_bytep pixels;
} reader;

static void fail(png_structp png, png_const_charp reason) {
  reader *const r = png_get_error_ptr(png);
  if (r->failure == NDLS_OK)
    r->failure =
        NDLS_FAIL(r->file->context, NDLS_ERROR_FORMAT, "the picture is damaged: %s", reason);
  png_longjmp(png, 1);
}

/* Warnings are about chunks that do not hold pixels. */
static void ignore(png_structp png, png_const_charp reason) { (void)png, (void)reason; }

static void read_bytes(png_structp png, png_bytep bytes, size_t count) {
  reader *const r = png_get_io_ptr(png);
  if ((int64_t)count > r->file->size - r->position) png_error(png, "it is truncated");
  memcpy(bytes, r->file->bytes + r->position, count);
  r->position += (int64_t)count;
}

static void close_reader(void *opened) {
  reader *const r = opened;
  png_destroy_read_struct(&r->png, &r->info, NULL);
}

static ndls_status read_pixels(reader *r) {
  ndls_context *const context = r->file->context;
  png_set_read_fn(r->png, r, read_bytes);
  png_read_info(r->png, r->info);
  r->width = png_get_image_width(r->png, r->info);
  r->height = png_get_image_height(r->png, r->info);
  NDLS_EXPECT(context, r->width * r->height <= INT32_MAX, "it has more than %d pixels", INT32_MAX);
  NDLS_EXPECT(context,
              (int64_t)png_get_rowbytes(r->png, r->info) * r->height <= BEST_RATIO * r->file->size,
              "it is truncated: it is too short for %lld x %lld pixels", (long long)r->width,
              (long long)r->height);
  png_set_expand_16(r->png);
  png_set_gray_to_rgb(r->png);
  png_set_add_alpha(r->png, FULL, PNG_FILLER_AFTER);
  const int passes = png_set_interlace_handling(r->png);
  png_read_update_info(r->png, r->info);
  NDLS_EXPECT(context, (int64_t)png_get_rowbytes(r->png, r->info) == PIXEL_BYTES * r->width,
              "libpng cannot expand its pixels");
  NDLS_SCRATCH(context, r->pixels, PIXEL_BYTES * r->width * r->height);
  for (int64_t row = 0; row < passes * r->height; row++)
    png_read_row(r->png, r->pixels + PIXEL_BYTES * r->width * (row % r->height), NULL);
  return NDLS_OK;
}

/* libpng reports an error by jumping back here. */
static ndls_status decode(reader *r) {
  if (setjmp(png_jmpbuf(r->png))) return r->failure;
  return read_pixels(r);
}

static int32_t sample_of(png_const_bytep pixel, int64_t channel) {
  return pixel[2 * channel] << 8 | pixel[2 * channel + 1];
}

static ndls_status convert(const reader *r, ndls_grid *grid) {
  double *values = NULL;
  int64_t translucent = 0;
  NDLS_SCRATCH(r->file->context, values, r->width * r->height);
  for (int64_t k = 0; k < r->width * r->height; k++) {
    const png_const_bytep pixel = r->pixels + PIXEL_BYTES * k;
    int32_t luma = 0;
    for (int32_t c = 0; c < 3; c++) luma += LUMA[c] * sample_of(pixel, c);
    const double alpha = (double)sample_of(pixel, 3) / FULL;
    translucent += alpha < 1;
    values[k % r->width * r->height + (r->height - 1 - k / r->width)] =
        alpha * (luma / (1000.0 * FULL)) + (1 - alpha);
  }
  if (translucent > 0)
    ndls_warn(r->file->context, "%s has %lld pixel%s with transparency, and is read as if on white",
              r->file->path, (long long)translucent, translucent == 1 ? "" : "s");
  *grid = (ndls_grid){2, {(int32_t)r->width, (int32_t)r->height}, values, .is_picture = true};
  return NDLS_OK;
}

ndls_status ndls_read_png(const ndls_table_file *file, ndls_grid *grid) {
  reader *r = NULL;
  NDLS_SCRATCH(file->context, r, 1);
  r->file = file;
  r->png = png_create_read_struct(PNG_LIBPNG_VER_STRING, r, fail, ignore);
  r->info = png_create_info_struct(r->png);
  NDLS_TRY(ndls_pool_defer(&file->context->scratch, close_reader, r));
  if (!r->info) return NDLS_FAIL(file->context, NDLS_ERROR_DEPENDENCY, "libpng cannot be started");
  NDLS_TRY(decode(r));
  return convert(r, grid);
}
