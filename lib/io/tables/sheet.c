#include "io/tables/sheet.h"

#include <ctype.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "base/runtime.h"

enum { LONGEST_NUMBER = 80 };

static const char NO_BREAK_SPACE[] = "\xC2\xA0", MINUS[] = "\xE2\x88\x92";

/* A field that shows how the file writes numbers. */
typedef struct example {
  int32_t line;
  ndls_sheet_field field;
} example;

typedef struct parser {
  const char *at;
  int32_t line;
  char separator; /* a space stands for any blanks */
  /* The first numbers with a decimal point and with a decimal comma. In the `unsure` ones, such as
   * 1,234, that mark could also group thousands. */
  example sure[2], unsure[2];
} parser;

static bool ends_line(char c) { return c == '\n' || c == '\r' || c == '\0'; }

static const char *next_line(const char *at) {
  at += strcspn(at, "\r\n");
  return at + (at[0] == '\r' && at[1] == '\n' ? 2 : at[0] != '\0');
}

static bool is_comment(const char *line) {
  return (line[0] == '#' && strncmp(line, "#N/A", 4) != 0 &&
          line[strcspn(line, "!,;\t\r\n")] != '!') ||
         strncasecmp(line, "sep=", 4) == 0;
}

/* Titles and notes may hold any sign, so each line of numbers votes for the first of these that it
 * has outside quotes. */
static char find_separator(const char *text) {
  static const char SEPARATORS[] = ";\t|, ";
  int64_t votes[sizeof SEPARATORS] = {0};
  for (const char *line = text; *line; line = next_line(line)) {
    size_t best = sizeof SEPARATORS - 1;
    int64_t digits = 0;
    bool is_quoted = false;
    for (const char *c = line; !ends_line(*c); c++) {
      is_quoted ^= *c == '"';
      digits +=
          (isdigit((unsigned char)*c) != 0) - (isalpha((unsigned char)*c) && (*c | 32) != 'e');
      const char *const found = is_quoted ? NULL : strchr(SEPARATORS, *c);
      if (found && (size_t)(found - SEPARATORS) < best) best = (size_t)(found - SEPARATORS);
    }
    votes[best] += digits > 0 && !is_comment(line);
  }
  size_t winner = 0;
  for (size_t s = 1; s + 1 < sizeof SEPARATORS; s++) winner = votes[s] > votes[winner] ? s : winner;
  return SEPARATORS[winner];
}

static bool marks_hole(const char *text) {
  static const char *const MARKS[] = {"NA", "N/A", "null", "None", "-", "?"};
  for (size_t m = 0; m < sizeof MARKS / sizeof *MARKS; m++) {
    if (strcasecmp(text, MARKS[m]) == 0) return true;
  }
  return text[0] == '#' && (strchr(text, '!') || strchr(text, '/') || strchr(text, '?'));
}

static void note_mark(parser *p, const char *plain, bool is_comma, const ndls_sheet_field *field) {
  const char *const digits = plain + strspn(plain, "+-"), *const mark = strchr(plain, '.');
  if (!mark) return;
  const bool may_group = *digits != '0' && mark > digits && mark - digits <= 3 &&
                         strspn(mark + 1, "0123456789") == 3 && !mark[4];
  example *const first = may_group ? &p->unsure[is_comma] : &p->sure[is_comma];
  if (first->line == 0) *first = (example){p->line, *field};
}

static void classify(parser *p, ndls_sheet_field *field) {
  char plain[LONGEST_NUMBER + 1], *end = plain;
  bool has_comma = false;
  field->kind = NDLS_TEXT;
  if (field->length > LONGEST_NUMBER) return;
  for (const char *c = field->text; c < field->text + field->length; c++) {
    if (strncmp(c, NO_BREAK_SPACE, 2) == 0) {
      *end++ = ' ', c++;
    } else if (strncmp(c, MINUS, 3) == 0) {
      *end++ = '-', c += 2;
    } else {
      has_comma |= *c == ',';
      *end++ = (char)(*c == ',' ? '.' : *c);
    }
  }
  while (end > plain && isblank((unsigned char)end[-1])) end--;
  *end = '\0';
  const char *const start = plain + strspn(plain, " \t");
  field->number = strtod(start, &end);
  if (!*start) {
    field->kind = NDLS_EMPTY;
  } else if (!*end) {
    field->kind = NDLS_NUMBER;
    note_mark(p, start, has_comma, field);
  } else if (marks_hole(start)) {
    field->kind = NDLS_NUMBER;
    field->number = NAN;
  }
}

static bool separates(const parser *p, char c) {
  return c == p->separator || (p->separator == ' ' && c == '\t');
}

/* Leaves the parser at the separator or the end of the line. */
static ndls_sheet_field read_field(parser *p) {
  while (*p->at == ' ' || (*p->at == '\t' && p->separator != '\t')) p->at++;
  const char *start = p->at, *closing = NULL;
  if (*start == '"') {
    closing = strchr(start + 1, '"');
    while (closing && closing[1] == '"') closing = strchr(closing + 2, '"');
  }
  for (; closing && p->at < closing; p->at++) p->line += *p->at == '\n';
  while (!ends_line(*p->at) && !separates(p, *p->at)) p->at++;
  const char *end = p->at;
  while (end > start && isblank((unsigned char)end[-1])) end--;
  if (closing && closing + 1 == end) start++, end--;
  ndls_sheet_field field = {.text = start, .length = (int32_t)(end - start)};
  classify(p, &field);
  return field;
}

static void read_row(parser *p, ndls_sheet_field *room, ndls_sheet_row *row) {
  *row = (ndls_sheet_row){.line = p->line, .fields = room};
  const bool is_quoted = *p->at == '"';
  for (int32_t column = 0;; column++, p->at++) {
    room[column] = read_field(p);
    if (room[column].kind != NDLS_EMPTY) {
      if (row->end == 0) row->first = column;
      row->end = column + 1;
      *(room[column].kind == NDLS_NUMBER ? &row->numbers : &row->texts) += 1;
    }
    const bool counts = p->separator != ' ' && (column > 0 || is_quoted);
    row->width = counts ? column + 1 : row->end;
    if (ends_line(*p->at)) return;
  }
}

static ndls_status check_marks(ndls_context *context, const parser *p) {
  const example *const point = p->sure[0].line ? &p->sure[0] : &p->unsure[0];
  const example *const comma = p->sure[1].line ? &p->sure[1] : &p->unsure[1];
  NDLS_EXPECT(context, !point->line || !comma->line,
              "line %d has %.*s, but line %d has %.*s: save it with one decimal mark, and without "
              "separators of thousands",
              point->line, point->field.length, point->field.text, comma->line, comma->field.length,
              comma->field.text);
  /* Semicolons are the separator where a point groups thousands. */
  const example *const open = comma->line ? comma : p->separator == ';' ? point : NULL;
  NDLS_EXPECT(context, !open || !open->line || p->sure[open == comma].line,
              "the mark in %.*s on line %d may be decimal or group thousands: save it with commas "
              "between the fields, decimal points, and no separators of thousands",
              open->field.length, open->field.text, open->line);
  return NDLS_OK;
}

ndls_status ndls_read_sheet(const ndls_table_file *file, ndls_sheet *sheet) {
  ndls_context *const context = file->context;
  NDLS_EXPECT(context, file->size < INT32_MAX, "it is too large for text: save it as .npy");
  parser p = {.at = file->bytes, .line = 1, .separator = find_separator(file->bytes)};
  int64_t lines = 1, separators = 0;
  for (const char *c = file->bytes; *c; c++) {
    lines += ends_line(*c);
    separators += separates(&p, *c);
  }
  ndls_sheet_field *room = NULL;
  *sheet = (ndls_sheet){.context = context, .path = file->path};
  NDLS_SCRATCH(context, sheet->rows, lines);
  NDLS_SCRATCH(context, room, lines + separators);
  const locale_t host = uselocale(ndls_c_locale());
  for (; *p.at; p.at = next_line(p.at), p.line++) {
    if (is_comment(p.at)) continue;
    ndls_sheet_row *const row = &sheet->rows[sheet->row_count++];
    read_row(&p, room, row);
    room += row->end;
  }
  uselocale(host);
  return check_marks(context, &p);
}
