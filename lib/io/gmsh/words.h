/* The words and numbers of a Gmsh file. Every failure names the file, and the line or byte. */
#ifndef NDLS_IO_GMSH_WORDS_H
#define NDLS_IO_GMSH_WORDS_H

#include "base/context.h"

typedef struct ndls_gmsh_input {
  ndls_context *context;
  const char *path;
  const char *start, *end; /* the file, with a zero byte at `end` */
  const char *at;
  const char *last; /* the start of what was read last */
  bool binary;      /* numbers are binary, but for those read by ndls_gmsh_text_count() */
  bool swapped;     /* they have the other byte order */
  int size_bytes;   /* the width of a count or of a node's number */
  bool in_record;   /* numbers must not come from the next line */
  bool was_gzip;
} ndls_gmsh_input;

/* Loads the file into scratch memory: unpacked, and as UTF-8 if it is marked as Unicode. */
ndls_status ndls_gmsh_open(ndls_context *context, const char *path, ndls_gmsh_input *in);

/* Replaces the loaded bytes by their content, if they are compressed. */
ndls_status ndls_gmsh_gunzip(ndls_gmsh_input *in);

/* Frees that memory ahead of the scratch. */
void ndls_gmsh_close(ndls_gmsh_input *in);

/* Turns ascending offsets in a text file into the numbers of their lines. */
void ndls_gmsh_find_lines(const ndls_gmsh_input *in, int32_t count, int64_t *offsets);

/* Puts the place of `in->last` before the context's message. */
void ndls_gmsh_add_place(const ndls_gmsh_input *in, ndls_status status);

#define NDLS_GMSH_FAIL(in, status, ...)                                                            \
  (ndls_record_failure((in)->context, status, __VA_ARGS__), ndls_gmsh_add_place(in, status), status)

/* Returns NDLS_ERROR_FORMAT from the calling function unless `condition` holds. */
#define NDLS_GMSH_REQUIRE(in, condition, ...)                                                      \
  do {                                                                                             \
    if (!(condition)) return NDLS_GMSH_FAIL(in, NDLS_ERROR_FORMAT, __VA_ARGS__);                   \
  } while (0)

/* Gmsh's int, size_t and double. `what` names the number in messages. Reals need the C locale. */
ndls_status ndls_gmsh_int(ndls_gmsh_input *in, const char *what, int32_t *value);
ndls_status ndls_gmsh_size(ndls_gmsh_input *in, const char *what, int64_t *value);
ndls_status ndls_gmsh_real(ndls_gmsh_input *in, const char *what, double *value);

/* A count of items with at least `numbers` numbers each, which the rest of the file can hold. */
ndls_status ndls_gmsh_count(ndls_gmsh_input *in, const char *what, int numbers, int32_t *count);

/* The same on a line of its own, which is text in a binary file too. */
ndls_status ndls_gmsh_text_count(ndls_gmsh_input *in, const char *what, int numbers,
                                 int32_t *count);

/* The head of a section of version 4: its blocks, and the count of the items in them. */
ndls_status ndls_gmsh_blocks(ndls_gmsh_input *in, const char *what, int numbers, int32_t *blocks,
                             int32_t *count);

/* Text in double quotes. It stays in the file's memory, and has no zero at its end. */
ndls_status ndls_gmsh_quoted(ndls_gmsh_input *in, const char **text, size_t *length);

/* Passes the end of the line, before which nothing may be left. */
ndls_status ndls_gmsh_end_line(ndls_gmsh_input *in);

/* In a text file, the numbers between these two fill exactly one line. */
void ndls_gmsh_begin_record(ndls_gmsh_input *in);
ndls_status ndls_gmsh_end_record(ndls_gmsh_input *in);

enum { NDLS_GMSH_SECTION_SIZE = 64 };

/* Passes the next line of the form "$name". Returns false if there is none. */
bool ndls_gmsh_next_section(ndls_gmsh_input *in, char name[NDLS_GMSH_SECTION_SIZE]);

/* These pass "$Endname": the first requires that it comes next. */
ndls_status ndls_gmsh_end_section(ndls_gmsh_input *in, const char *name);
ndls_status ndls_gmsh_skip_section(ndls_gmsh_input *in, const char *name);

#endif
