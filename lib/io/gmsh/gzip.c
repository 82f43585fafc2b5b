/* Files compressed by gzip. */
#include <limits.h>
#include <string.h>
#define ZLIB_CONST
#include <zlib.h>

#include "io/gmsh/words.h"

enum {
  GZIP_WRAPPER = 16, /* added to the window's bits, asks zlib for gzip's header and checksum */
  USUAL_RATIO = 4    /* a mesh shrinks by about this; more room is found if need be */
};

static bool starts_member(const unsigned char *at, const char *end) {
  return end - (const char *)at >= 2 && at[0] == 0x1F && at[1] == 0x8B;
}

/* With its memory in the scratch, a stream needs no end. */
static void *allocate(void *pool, unsigned count, unsigned size) {
  return ndls_pool_allocate(pool, count, size);
}

static void release(void *pool, void *block) { ndls_pool_free(pool, block); }

static unsigned at_most_unsigned(int64_t count) {
  return count < UINT_MAX ? (unsigned)count : UINT_MAX;
}

typedef struct output {
  char *bytes;
  int64_t size, capacity;
} output;

static ndls_status grow(ndls_context *context, int64_t capacity, output *out) {
  char *larger = NULL;
  NDLS_SCRATCH(context, larger, capacity + 1);
  if (out->bytes) {
    memcpy(larger, out->bytes, (size_t)out->size);
    ndls_pool_free(&context->scratch, out->bytes);
  }
  out->bytes = larger;
  out->capacity = capacity;
  return NDLS_OK;
}

static ndls_status fail_to_inflate(const ndls_gmsh_input *in, const z_stream *stream, int result) {
  if (result == Z_MEM_ERROR) return NDLS_ERROR_MEMORY;
  if (result == Z_BUF_ERROR) {
    return NDLS_FAIL(in->context, NDLS_ERROR_FORMAT, "%s is a gzip file that is truncated",
                     in->path);
  }
  return NDLS_FAIL(in->context, NDLS_ERROR_FORMAT, "%s is a gzip file that is damaged: %s",
                   in->path, stream->msg ? stream->msg : zError(result));
}

ndls_status ndls_gmsh_gunzip(ndls_gmsh_input *in) {
  if (!starts_member((const unsigned char *)in->start, in->end)) return NDLS_OK;
  z_stream stream = {.next_in = (const unsigned char *)in->start,
                     .zalloc = allocate,
                     .zfree = release,
                     .opaque = &in->context->scratch};
  output out = {0};
  NDLS_TRY(grow(in->context, USUAL_RATIO * (in->end - in->start), &out));
  int result = inflateInit2(&stream, GZIP_WRAPPER + MAX_WBITS);
  while (result == Z_OK) {
    if (out.size == out.capacity) NDLS_TRY(grow(in->context, 2 * out.capacity, &out));
    stream.avail_in = at_most_unsigned(in->end - (const char *)stream.next_in);
    stream.next_out = (unsigned char *)out.bytes + out.size;
    stream.avail_out = at_most_unsigned(out.capacity - out.size);
    result = inflate(&stream, Z_NO_FLUSH);
    out.size = (char *)stream.next_out - out.bytes;
    /* Parallel compressors write several members in a row. */
    if (result == Z_STREAM_END && starts_member(stream.next_in, in->end))
      result = inflateReset(&stream);
  }
  if (result != Z_STREAM_END) return fail_to_inflate(in, &stream, result);
  out.bytes[out.size] = '\0';
  ndls_gmsh_close(in);
  in->start = in->at = in->last = out.bytes;
  in->end = out.bytes + out.size;
  in->was_gzip = true;
  return NDLS_OK;
}
