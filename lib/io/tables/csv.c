/* The three layouts of a table in a CSV file:
 *
 *     a list         a block with its coordinates      a plain block, upright
 *     x,y,value      ,x0,x1                            v01,v11
 *     x0,y0,v00      y0,v00,v10                        v00,v10
 *     ...            y1,v01,v11                                                     */
#include <math.h>
#include <stdlib.h>

#include "io/tables/sheet.h"

enum { SHOWN = 40 }; /* bytes of a field in a message */

/* The rows and columns that hold the numbers. */
typedef struct block {
  ndls_context *context;
  const ndls_sheet *sheet;
  const ndls_sheet_row *header; /* the last row of names above them, or NULL */
  ndls_sheet_row *rows;
  int32_t height, left, width;
  int32_t order[4]; /* in a list, the columns of the axes and then that of the values */
  int32_t gap;      /* the line of the first empty row among them, or 0 */
} block;

static ndls_sheet_field field_at(const block *b, int32_t row, int32_t column) {
  return ndls_field_at(&b->rows[row], b->left + column);
}

static ndls_status read_number(const block *b, int32_t row, int32_t column, double *number) {
  const ndls_sheet_field field = field_at(b, row, column);
  const int32_t line = b->rows[row].line, place = b->left + column + 1;
  const int shown = field.length < SHOWN ? field.length : SHOWN;
  *number = field.number;
  NDLS_EXPECT(b->context, field.kind != NDLS_TEXT,
              "line %d, column %d has '%.*s', which is not a plain number", line, place, shown,
              field.text);
  if (field.kind == NDLS_EMPTY)
    return NDLS_FAIL(b->context, NDLS_ERROR_VALUE, "line %d, column %d is empty", line, place);
  if (isfinite(field.number)) return NDLS_OK;
  return NDLS_FAIL(b->context, NDLS_ERROR_VALUE,
                   "line %d, column %d has '%.*s', but a table needs a finite number everywhere",
                   line, place, shown, field.text);
}

/* A number in a form that is not read, such as 5% or 1,234.5, must not pass for a name. */
static bool is_name(ndls_sheet_field field) {
  int32_t letters = 0, digits = 0;
  for (int32_t i = 0; i < field.length; i++) {
    const char c = field.text[i];
    letters += ((c | 32) >= 'a' && (c | 32) <= 'z') || (c & 0xF0) == 0xC0 || (c & 0xF0) == 0xD0;
    digits += c >= '0' && c <= '9';
  }
  return field.kind == NDLS_TEXT &&
         (digits == 0 || letters > digits ||
          (letters > 0 && (field.text[0] | 32) >= 'a' && (field.text[0] | 32) <= 'z'));
}

/* A title or a header. A note such as "Year, 2024" is narrower than the table. */
static bool is_above_numbers(const ndls_sheet_row *row, int32_t width) {
  bool are_names = row->numbers == 0;
  for (int32_t column = row->first; column < row->end; column++)
    are_names &= row->fields[column].kind == NDLS_EMPTY || is_name(row->fields[column]);
  return are_names || (row->numbers < 2 && is_name(ndls_field_at(row, 0)) && row->end < width);
}

static ndls_status find_block(const ndls_sheet *sheet, block *b) {
  int32_t width = 0, first = 0, right = 0, gap = 0;
  for (int32_t r = 0; r < sheet->row_count; r++)
    width = sheet->rows[r].numbers > width ? sheet->rows[r].numbers : width;
  *b = (block){.context = sheet->context, .sheet = sheet, .left = INT32_MAX};
  for (; first < sheet->row_count && is_above_numbers(&sheet->rows[first], width); first++) {
    if (sheet->rows[first].end > 0) b->header = &sheet->rows[first];
  }
  NDLS_EXPECT(b->context, first < sheet->row_count, "it holds no numbers");
  NDLS_SCRATCH(b->context, b->rows, sheet->row_count);
  for (const ndls_sheet_row *row = sheet->rows + first; row < sheet->rows + sheet->row_count;
       row++) {
    if (row->end == 0) {
      if (gap == 0 && (row->width > 0 || width == 1)) gap = row->line;
      continue;
    }
    b->gap = gap;
    b->rows[b->height++] = *row;
    if (row->first < b->left) b->left = row->first;
    if (row->end > right) right = row->end;
  }
  b->width = right - b->left;
  return NDLS_OK;
}

/* Finds the first fault after the corner, in the order of reading. */
static ndls_status check_numbers(const block *b) {
  double number = 0;
  for (int32_t row = 0; row < b->height; row++) {
    for (int32_t column = row == 0; column < b->width; column++)
      NDLS_TRY(read_number(b, row, column, &number));
  }
  return NDLS_OK;
}

/* Whether the first row, or else the first column, strictly rises or falls after the corner. */
static bool holds_coordinates(const block *b, bool is_row) {
  int32_t rises = 0, falls = 0;
  const int32_t count = is_row ? b->width : b->height;
  for (int32_t i = 2; i < count; i++) {
    const double step = is_row ? field_at(b, 0, i).number - field_at(b, 0, i - 1).number
                               : field_at(b, i, 0).number - field_at(b, i - 1, 0).number;
    rises += step > 0;
    falls += step < 0;
  }
  return count > 2 && (rises == count - 2 || falls == count - 2);
}

static ndls_status read_with_coordinates(const block *b, ndls_grid *grid) {
  const int64_t nx = b->width - 1, ny = b->height - 1;
  double *values = NULL;
  NDLS_SCRATCH(b->context, values, nx * ny + nx + ny);
  double *const x = values + nx * ny, *const y = x + nx;
  for (int32_t i = 0; i < nx; i++) x[i] = field_at(b, 0, i + 1).number;
  for (int32_t j = 0; j < ny; j++) {
    y[j] = field_at(b, j + 1, 0).number;
    for (int32_t i = 0; i < nx; i++) values[i * ny + j] = field_at(b, j + 1, i + 1).number;
  }
  *grid = (ndls_grid){2, {(int32_t)nx, (int32_t)ny}, values, .coordinates = {x, y}};
  return NDLS_OK;
}

/* pandas writes the numbers of unnamed columns as a header. */
static bool starts_with_column_numbers(const block *b) {
  bool counts = b->width > 2 && b->height > 1, all_count = true;
  for (int32_t i = 0; counts && i < b->width; i++) {
    const ndls_sheet_field field = field_at(b, 0, i);
    counts = field.number == i && field.length == 1 + (i > 0 ? (int32_t)log10(i) : 0);
    all_count &= field_at(b, 1, i).number == floor(field_at(b, 1, i).number);
  }
  return counts && !all_count;
}

/* Empty fields around a plain block may be margins, or holes whose loss would stretch the rest. */
static void warn_of_margins(const block *b) {
  const bool is_column = b->width == 1, is_row = b->height == 1;
  const int32_t top = b->header ? b->header->line + 1 : 0;
  for (const ndls_sheet_row *row = b->sheet->rows; row < b->sheet->rows + b->sheet->row_count;
       row++) {
    const bool is_margin = row->end == 0 ? row->width > 0 && !is_row
                                         : row->numbers > 0 && row->width > b->width && !is_column;
    if (!is_margin || row->line < top || (row->end > 0 && row->line < b->rows[0].line)) continue;
    ndls_warn(b->context,
              "%s has empty fields around its %d x %d numbers, as on line %d. They are taken "
              "for margins, and not for holes in the table",
              b->sheet->path, b->width, b->height, row->line);
    return;
  }
}

static ndls_status read_plain(const block *b, ndls_grid *grid) {
  const int64_t nx = b->width, ny = b->height;
  if (b->gap) return NDLS_FAIL(b->context, NDLS_ERROR_VALUE, "line %d is empty", b->gap);
  NDLS_EXPECT(b->context, !starts_with_column_numbers(b),
              "line %d seems to number the columns: save it without a header, or if those are "
              "values, write the first as 0.0",
              b->rows[0].line);
  warn_of_margins(b);
  double *values = NULL;
  NDLS_SCRATCH(b->context, values, nx * ny);
  for (int32_t j = 0; j < ny; j++) {
    for (int32_t i = 0; i < nx; i++)
      values[i * ny + (nx == 1 ? j : ny - 1 - j)] = field_at(b, j, i).number;
  }
  *grid = (ndls_grid){2, {b->width, b->height}, .values = values};
  if (nx == 1 || ny == 1) *grid = (ndls_grid){1, {(int32_t)(nx * ny)}, .values = values};
  return NDLS_OK;
}

static int compare(const void *a, const void *b) {
  const double x = *(const double *)a, y = *(const double *)b;
  return (x > y) - (x < y);
}

/* The distinct numbers in all columns but the last. */
static ndls_status find_axes(const block *b, ndls_grid *grid, double *places) {
  *grid = (ndls_grid){.axis_count = b->width - 1};
  *places = 1;
  for (int32_t a = 0; a < grid->axis_count; a++) {
    double *x = NULL;
    NDLS_SCRATCH(b->context, x, b->height);
    for (int32_t row = 0; row < b->height; row++) x[row] = field_at(b, row, b->order[a]).number;
    qsort(x, (size_t)b->height, sizeof *x, compare);
    for (int32_t row = 0; row < b->height; row++) {
      if (row == 0 || x[row] != x[grid->sizes[a] - 1]) x[grid->sizes[a]++] = x[row];
    }
    grid->coordinates[a] = x;
    *places *= grid->sizes[a];
  }
  return NDLS_OK;
}

static ndls_status refuse_hole(const block *b, const ndls_grid *grid, int64_t place) {
  double x[3] = {0};
  for (int32_t a = grid->axis_count - 1; a >= 0; place /= grid->sizes[a--])
    x[a] = grid->coordinates[a][place % grid->sizes[a]];
  return NDLS_FAIL(b->context, NDLS_ERROR_VALUE,
                   "no line gives the value at %s, but the points must fill a grid",
                   ndls_point_text(grid->axis_count, x).text);
}

/* With fewer lines than places, one of the first height + 1 places is a hole. */
static ndls_status read_list(const block *b, double places, ndls_grid *grid) {
  const int64_t count = (int64_t)fmin(places, b->height + 1);
  double *values = NULL;
  int32_t *lines = NULL;
  NDLS_SCRATCH(b->context, values, count);
  NDLS_SCRATCH(b->context, lines, count);
  for (int32_t row = 0; row < b->height; row++) {
    double place = 0;
    for (int32_t a = 0; a < grid->axis_count; a++) {
      const double x = field_at(b, row, b->order[a]).number, *const axis = grid->coordinates[a];
      const double *const found = bsearch(&x, axis, (size_t)grid->sizes[a], sizeof x, compare);
      place = place * grid->sizes[a] + (double)(found - axis);
    }
    if (place >= (double)count) continue;
    const int64_t k = (int64_t)place;
    NDLS_EXPECT(b->context, lines[k] == 0, "lines %d and %d have the same coordinates", lines[k],
                b->rows[row].line);
    lines[k] = b->rows[row].line;
    values[k] = field_at(b, row, b->order[grid->axis_count]).number;
  }
  for (int64_t k = 0; k < count; k++) {
    if (lines[k] == 0) return refuse_hole(b, grid, k);
  }
  grid->values = values;
  return NDLS_OK;
}

/* Columns named x, y, z and t are the axes, in that order, but under "t,y" the time is not the
 * value. Returns whether all axes are so named. */
static bool order_columns(block *b) {
  static const char AXES[] = "xyzt";
  int32_t found = 0, rest = b->width * (b->width - 1) / 2;
  for (const char *name = AXES; b->header && *name; name++) {
    for (int32_t column = 0; column < b->width && found + 1 < b->width; column++) {
      const ndls_sheet_field field = ndls_field_at(b->header, b->left + column);
      if (field.length == 1 && (*field.text | 32) == *name) rest -= b->order[found++] = column;
    }
  }
  bool are_named = found + 1 == b->width;
  if (are_named && b->header && rest + 1 < b->width) {
    const ndls_sheet_field name = ndls_field_at(b->header, b->left + rest);
    are_named = name.length != 1 || *name.text != 't';
  }
  b->order[found] = rest;
  for (int32_t column = 0; !are_named && column < b->width; column++) b->order[column] = column;
  return are_named;
}

/* Any two columns fill a grid, so only the order of the first shows that it is an axis. */
static ndls_status require_sorted(const block *b) {
  const bool rises = field_at(b, b->height - 1, 0).number > field_at(b, 0, 0).number;
  for (int32_t row = 1; row < b->height; row++)
    NDLS_EXPECT(b->context, (field_at(b, row, 0).number > field_at(b, row - 1, 0).number) == rises,
                "the first column is the coordinate, but is out of order on line %d: sort the "
                "lines, or name the column of the coordinate x",
                b->rows[row].line);
  return NDLS_OK;
}

/* Without a header, a few columns are a list if their points fill most of a grid. */
static ndls_status read_list_or_plain(block *b, ndls_grid *grid) {
  const bool is_named = b->header && b->header->texts > 1 && b->header->end == b->left + b->width;
  NDLS_EXPECT(b->context, !is_named || (b->width <= 4 && b->header->first <= b->left),
              "line %d has names over the columns: a list has one over each of up to 3 "
              "coordinates and the value, and a block has coordinates there, or no header",
              b->header->line);
  double places = 0;
  if (b->width < 2 || b->width > 4 || (b->height == 1 && !is_named)) return read_plain(b, grid);
  const bool knows_axes = order_columns(b);
  NDLS_TRY(find_axes(b, grid, &places));
  bool is_list = places < 1.5 * b->height && b->height < 1.5 * places;
  for (int32_t a = 0; a < grid->axis_count; a++) is_list &= grid->sizes[a] > 1;
  if (!is_list && !is_named) return read_plain(b, grid);
  NDLS_TRY(read_list(b, places, grid));
  return b->width == 2 && !knows_axes ? require_sorted(b) : NDLS_OK;
}

/* pandas writes the numbers of the rows in a first column without a name. */
static void drop_row_numbers(block *b) {
  if (!b->header || b->width < 2 || b->header->first != b->left + 1 ||
      b->header->texts != b->width - 1)
    return;
  for (int32_t row = 0; row < b->height; row++) {
    if (field_at(b, row, 0).number != row) return;
  }
  b->left++;
  b->width--;
}

/* Whether the last column has a name and remarks, and no number. */
static bool ends_with_remarks(const block *b) {
  bool has_remarks = false;
  if (!b->header || b->header->end != b->left + b->width || b->width < 2) return false;
  for (int32_t row = 0; row < b->height; row++) {
    const ndls_sheet_field field = field_at(b, row, b->width - 1);
    if (field.kind != NDLS_EMPTY && !is_name(field)) return false;
    has_remarks |= field.kind != NDLS_EMPTY;
  }
  return has_remarks;
}

ndls_status ndls_read_csv(const ndls_table_file *file, ndls_grid *grid) {
  ndls_sheet sheet;
  ndls_sheet_row header;
  block b;
  NDLS_TRY(ndls_read_sheet(file, &sheet));
  NDLS_TRY(find_block(&sheet, &b));
  if (b.header) {
    header = *b.header;
    b.header = &header;
    /* A name over nothing is over a column of holes. */
    if (header.first <= b.left && header.end == b.left + b.width + 1 && header.texts > b.width &&
        b.rows[0].width > b.rows[0].end)
      b.width++;
    for (; ends_with_remarks(&b); b.width--) header.end--, header.texts--;
  }
  NDLS_TRY(check_numbers(&b));
  const ndls_sheet_field corner = field_at(&b, 0, 0);
  if ((corner.kind == NDLS_EMPTY || is_name(corner)) && holds_coordinates(&b, true) &&
      holds_coordinates(&b, false))
    return read_with_coordinates(&b, grid);
  NDLS_TRY(read_number(&b, 0, 0, &(double){0}));
  drop_row_numbers(&b);
  return read_list_or_plain(&b, grid);
}
