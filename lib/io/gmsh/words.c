#include "io/gmsh/words.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

static ndls_status fail_to_read(const ndls_gmsh_input *in, const char *reason) {
  return NDLS_FAIL(in->context, NDLS_ERROR_FILE, "cannot read %s: %s", in->path, reason);
}

static ndls_status load(ndls_gmsh_input *in) {
  struct stat facts;
  if (stat(in->path, &facts) != 0) return fail_to_read(in, strerror(errno));
  if (!S_ISREG(facts.st_mode)) return fail_to_read(in, "it is not a regular file");
  char *bytes = NULL;
  NDLS_SCRATCH(in->context, bytes, facts.st_size + 1);
  FILE *const file = fopen(in->path, "rb");
  if (!file) return fail_to_read(in, strerror(errno));
  in->start = in->at = in->last = bytes;
  in->end = bytes + fread(bytes, 1, (size_t)facts.st_size, file);
  const ndls_status status = ferror(file) ? fail_to_read(in, strerror(errno)) : NDLS_OK;
  (void)fclose(file);
  return status;
}

static char *put_utf8(char *out, uint32_t code) {
  static const uint8_t leads[] = {0x00, 0xC0, 0xE0, 0xF0};
  const int more = (code >= 0x80) + (code >= 0x800) + (code >= 0x10000);
  *out++ = (char)(leads[more] | code >> (6 * more));
  for (int k = more - 1; k >= 0; k--) *out++ = (char)(0x80 | (code >> (6 * k) & 0x3F));
  return out;
}

/* Notepad and PowerShell write UTF-16. `high` is the place of a unit's high byte. */
static ndls_status decode_utf16(ndls_gmsh_input *in, int high) {
  const uint8_t *const bytes = (const uint8_t *)in->start;
  const int64_t units = (in->end - in->start) / 2;
  char *text = NULL;
  NDLS_SCRATCH(in->context, text, 3 * units + 1);
  char *out = text;
  uint32_t previous = 0; /* the first half of a pair; only a whole pair takes four bytes */
  for (int64_t i = 1; i < units; i++) {
    const uint32_t unit = (uint32_t)bytes[2 * i + high] << 8 | bytes[2 * i + 1 - high];
    if (previous && (unit & 0xFC00) == 0xDC00) {
      out = put_utf8(out, 0x10000 + ((previous & 0x3FF) << 10 | (unit & 0x3FF)));
      previous = 0;
    } else if ((unit & 0xFC00) == 0xD800) {
      previous = unit;
    } else {
      out = put_utf8(out, unit);
    }
  }
  ndls_gmsh_close(in);
  in->start = in->at = in->last = text;
  in->end = out;
  return NDLS_OK;
}

static bool comes_next(const ndls_gmsh_input *in, const char *text) {
  return strncmp(in->at, text, strlen(text)) == 0;
}

ndls_status ndls_gmsh_open(ndls_context *context, const char *path, ndls_gmsh_input *in) {
  *in = (ndls_gmsh_input){.context = context, .path = path};
  NDLS_TRY(load(in));
  NDLS_TRY(ndls_gmsh_gunzip(in));
  if (comes_next(in, "\xFF\xFE")) return decode_utf16(in, 1);
  if (comes_next(in, "\xFE\xFF")) return decode_utf16(in, 0);
  if (comes_next(in, "\xEF\xBB\xBF")) in->at += 3;
  return NDLS_OK;
}

void ndls_gmsh_close(ndls_gmsh_input *in) {
  ndls_pool_free(&in->context->scratch, in->start);
  in->start = in->end = in->at = in->last = NULL;
}

void ndls_gmsh_find_lines(const ndls_gmsh_input *in, int32_t count, int64_t *offsets) {
  const char *c = in->start;
  int64_t line = 1;
  for (int32_t i = 0; i < count; i++) {
    for (const char *const end = in->start + offsets[i]; c < end; c++) {
      line += (c[0] == '\n') | ((c[0] == '\r') & (c[1] != '\n'));
    }
    offsets[i] = line;
  }
}

void ndls_gmsh_add_place(const ndls_gmsh_input *in, ndls_status status) {
  ndls_context *const context = in->context;
  if (in->binary) {
    ndls_record_failure(context, status, "%s, byte %td: %s", in->path, in->last - in->start,
                        context->message);
    return;
  }
  int64_t line = in->last - in->start;
  ndls_gmsh_find_lines(in, 1, &line);
  ndls_record_failure(context, status, "%s:%" PRId64 ": %s", in->path, line, context->message);
}

static bool is_blank(char c) { return c == ' ' || c == '\t'; }
static bool is_line_end(char c) { return c == '\n' || c == '\r'; }
static bool is_space(char c) { return is_blank(c) || is_line_end(c); }
static bool is_digit(char c) { return c >= '0' && c <= '9'; }

static bool ends_word(const ndls_gmsh_input *in, const char *c) {
  return is_space(*c) || c == in->end;
}

static void skip_space(ndls_gmsh_input *in, bool across_lines) {
  const char *c = in->at;
  while (is_blank(*c) || (across_lines && is_line_end(*c))) c++;
  in->at = in->last = c;
}

static ndls_status fail_truncated(const ndls_gmsh_input *in, const char *what) {
  return NDLS_GMSH_FAIL(in, NDLS_ERROR_FORMAT, "the file is truncated: expected %s", what);
}

static ndls_status fail_expecting(const ndls_gmsh_input *in, const char *what) {
  const char *const word = in->last;
  if (word == in->end) return fail_truncated(in, what);
  NDLS_GMSH_REQUIRE(in, !is_line_end(*word), "expected %s, but the line ends", what);
  char shown[32] = "";
  for (size_t i = 0; i + 1 < sizeof shown && !ends_word(in, word + i); i++) {
    shown[i] = (char)(word[i] > ' ' && word[i] <= '~' ? word[i] : '?');
  }
  return NDLS_GMSH_FAIL(in, NDLS_ERROR_FORMAT, "expected %s, but found \"%s\"", what, shown);
}

static inline ndls_status read_bytes(ndls_gmsh_input *in, const char *what, void *value, int size) {
  in->last = in->at;
  if (in->end - in->at < size) return fail_truncated(in, what);
  if (in->swapped) {
    for (int i = 0; i < size; i++) ((char *)value)[i] = in->at[size - 1 - i];
  } else {
    memcpy(value, in->at, (size_t)size);
  }
  in->at += size;
  return NDLS_OK;
}

static inline ndls_status read_decimal(ndls_gmsh_input *in, const char *what, int64_t least,
                                       int64_t most, int64_t *value) {
  skip_space(in, !in->in_record);
  const char *const digits = in->at + (*in->at == '-' || *in->at == '+');
  const char *c = digits;
  int64_t size = 0;
  for (; is_digit(*c) && size < INT64_MAX / 10; c++) size = 10 * size + (*c - '0');
  *value = *in->at == '-' ? -size : size;
  if (c == in->end) return fail_truncated(in, what);
  if (c == digits || !is_space(*c) || *value < least || *value > most) {
    return fail_expecting(in, what);
  }
  in->at = c;
  return NDLS_OK;
}

ndls_status ndls_gmsh_int(ndls_gmsh_input *in, const char *what, int32_t *value) {
  if (in->binary) return read_bytes(in, what, value, sizeof *value);
  int64_t wide = 0;
  NDLS_TRY(read_decimal(in, what, INT32_MIN, INT32_MAX, &wide));
  *value = (int32_t)wide;
  return NDLS_OK;
}

ndls_status ndls_gmsh_size(ndls_gmsh_input *in, const char *what, int64_t *value) {
  if (!in->binary) return read_decimal(in, what, 0, INT64_MAX, value);
  if (in->size_bytes == sizeof(uint32_t)) {
    uint32_t narrow = 0;
    NDLS_TRY(read_bytes(in, what, &narrow, sizeof narrow));
    *value = narrow;
    return NDLS_OK;
  }
  NDLS_TRY(read_bytes(in, what, value, sizeof *value));
  NDLS_GMSH_REQUIRE(in, *value >= 0, "expected %s, but found %" PRId64, what, *value);
  return NDLS_OK;
}

ndls_status ndls_gmsh_real(ndls_gmsh_input *in, const char *what, double *value) {
  if (in->binary) return read_bytes(in, what, value, sizeof *value);
  skip_space(in, !in->in_record);
  if (is_line_end(*in->at)) return fail_expecting(in, what);
  char *after = NULL;
  *value = strtod(in->at, &after);
  if (after == in->end) return fail_truncated(in, what);
  if (after == in->at || !is_space(*after)) return fail_expecting(in, what);
  in->at = after;
  return NDLS_OK;
}

/* This bounds the memory that a damaged count can claim by a multiple of the file's size. */
static ndls_status check_count(const ndls_gmsh_input *in, const char *what, int numbers,
                               int64_t claimed, int32_t *count) {
  const int64_t left = in->end - in->at;
  NDLS_GMSH_REQUIRE(in, claimed <= left / (2 * numbers),
                    "%s is %" PRId64 ", more than the remaining %" PRId64
                    " bytes can hold: the file is truncated or damaged",
                    what, claimed, left);
  if (claimed > INT32_MAX / 4) {
    return NDLS_GMSH_FAIL(in, NDLS_ERROR_LIMIT, "%s is %" PRId64 ", above the limit of %d", what,
                          claimed, INT32_MAX / 4);
  }
  *count = (int32_t)claimed;
  return NDLS_OK;
}

ndls_status ndls_gmsh_count(ndls_gmsh_input *in, const char *what, int numbers, int32_t *count) {
  int64_t claimed = 0;
  NDLS_TRY(ndls_gmsh_size(in, what, &claimed));
  return check_count(in, what, numbers, claimed, count);
}

ndls_status ndls_gmsh_text_count(ndls_gmsh_input *in, const char *what, int numbers,
                                 int32_t *count) {
  int64_t claimed = 0;
  NDLS_TRY(read_decimal(in, what, 0, INT64_MAX, &claimed));
  NDLS_TRY(check_count(in, what, numbers, claimed, count));
  return ndls_gmsh_end_line(in);
}

ndls_status ndls_gmsh_blocks(ndls_gmsh_input *in, const char *what, int numbers, int32_t *blocks,
                             int32_t *count) {
  NDLS_TRY(ndls_gmsh_count(in, "the number of blocks", 4, blocks));
  NDLS_TRY(ndls_gmsh_count(in, what, numbers, count));
  /* The range of the items' numbers is not needed, and without items it is arbitrary. */
  for (int i = 0; i < 2; i++) {
    double ignored = 0;
    NDLS_TRY(in->binary ? read_bytes(in, "a range", &ignored, in->size_bytes)
                        : ndls_gmsh_real(in, "a range", &ignored));
  }
  return NDLS_OK;
}

ndls_status ndls_gmsh_quoted(ndls_gmsh_input *in, const char **text, size_t *length) {
  skip_space(in, false);
  if (*in->at != '"') return fail_expecting(in, "a name in double quotes");
  const char *closing = in->at + strcspn(in->at, "\r\n") - 1;
  while (*closing != '"') closing--;
  NDLS_GMSH_REQUIRE(in, closing > in->at, "the name has no closing quote");
  *text = in->at + 1;
  *length = (size_t)(closing - *text);
  in->at = closing + 1;
  return NDLS_OK;
}

/* Binary data may follow, so this passes one line ending and no more. */
static void pass_line_end(ndls_gmsh_input *in) {
  if (*in->at == '\r') in->at++;
  if (*in->at == '\n') in->at++;
}

ndls_status ndls_gmsh_end_line(ndls_gmsh_input *in) {
  const char *const last = in->last;
  skip_space(in, false);
  if (!ends_word(in, in->at)) return fail_expecting(in, "the end of the line");
  pass_line_end(in);
  in->last = last;
  return NDLS_OK;
}

void ndls_gmsh_begin_record(ndls_gmsh_input *in) {
  if (in->binary) return;
  skip_space(in, true);
  in->in_record = true;
}

ndls_status ndls_gmsh_end_record(ndls_gmsh_input *in) {
  in->in_record = false;
  return in->binary ? NDLS_OK : ndls_gmsh_end_line(in);
}

bool ndls_gmsh_next_section(ndls_gmsh_input *in, char name[NDLS_GMSH_SECTION_SIZE]) {
  /* Gmsh too passes over other lines between sections. */
  for (skip_space(in, true); *in->at != '$'; skip_space(in, true)) {
    if (in->at == in->end) return false;
    while (in->at < in->end && !is_line_end(*in->at)) in->at++;
  }
  size_t length = 0;
  for (in->at++; *in->at > ' ' && *in->at <= '~'; in->at++) {
    if (length + 1 < NDLS_GMSH_SECTION_SIZE) name[length++] = *in->at;
  }
  name[length] = '\0';
  while (is_blank(*in->at)) in->at++;
  pass_line_end(in);
  return true;
}

static bool pass_section_end(ndls_gmsh_input *in, const char *name) {
  const size_t length = strlen(name);
  if (!comes_next(in, "$End") || strncmp(in->at + 4, name, length) != 0) return false;
  in->at += 4 + length;
  return true;
}

ndls_status ndls_gmsh_end_section(ndls_gmsh_input *in, const char *name) {
  skip_space(in, true);
  if (pass_section_end(in, name)) return NDLS_OK;
  char expected[NDLS_GMSH_SECTION_SIZE + 4];
  (void)snprintf(expected, sizeof expected, "$End%s", name);
  return fail_expecting(in, expected);
}

ndls_status ndls_gmsh_skip_section(ndls_gmsh_input *in, const char *name) {
  for (;; in->at++) {
    const char *const dollar = memchr(in->at, '$', (size_t)(in->end - in->at));
    NDLS_GMSH_REQUIRE(in, dollar, "the file is truncated: $%s has no $End%s", name, name);
    in->at = dollar;
    if (pass_section_end(in, name)) return NDLS_OK;
  }
}
