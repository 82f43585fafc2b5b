/* The fields of a CSV file, in whichever dialect it is. */
#ifndef NDLS_IO_TABLES_SHEET_H
#define NDLS_IO_TABLES_SHEET_H

#include "io/tables/formats.h"

typedef enum ndls_field_kind { NDLS_EMPTY, NDLS_NUMBER, NDLS_TEXT } ndls_field_kind;

typedef struct ndls_sheet_field {
  const char *text; /* without its quotes and blanks */
  int32_t length;
  ndls_field_kind kind; /* NaN, infinity and marks such as #N/A are numbers that are not finite */
  double number;
} ndls_sheet_field;

typedef struct ndls_sheet_row {
  int32_t line, first, end; /* the columns from its first field that is not empty to its last */
  int32_t numbers, texts;
  int32_t width; /* with the empty fields; 0 for a blank line */
  ndls_sheet_field *fields;
} ndls_sheet_row;

/* Comments are left out. */
typedef struct ndls_sheet {
  ndls_context *context;
  const char *path;
  int32_t row_count;
  ndls_sheet_row *rows;
} ndls_sheet;

/* In scratch memory. */
ndls_status ndls_read_sheet(const ndls_table_file *file, ndls_sheet *sheet);

static inline ndls_sheet_field ndls_field_at(const ndls_sheet_row *row, int32_t column) {
  return column < row->end ? row->fields[column] : (ndls_sheet_field){.text = ""};
}

#endif
