#include "formula.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

char *plain_text(const char *text) {
  /* No replacement is longer than what it replaces. */
  static const char *const replacements[][2] = {
      {"\u2212", "-"},  {"\u2013", "-"},  {"\u00D7", "*"},  {"\u00B7", "*"},
      {"\u22C5", "*"},  {"\u03C0", "pi"}, {"\u00B2", "^2"}, {"\u00B3", "^3"},
      {"\u2264", "<="}, {"\u2265", ">="}, {"\u00A0", " "},  {"\u2009", " "},
      {"\t", " "},      {"\r", " "},      {"\n", " "},      {"**", "^"}};
  enum { COUNT = sizeof replacements / sizeof *replacements };
  char *const plain = or_exit(calloc(strlen(text) + 1, 1));
  char *out = plain;
  while (*text) {
    int r = 0;
    while (r < COUNT && strncmp(text, replacements[r][0], strlen(replacements[r][0])) != 0) r++;
    if (r < COUNT) {
      out = stpcpy(out, replacements[r][1]);
      text += strlen(replacements[r][0]);
      continue;
    }
    /* muParser takes "sin (x)" for a variable. */
    while (*text == '(' && out > plain && out[-1] == ' ') out--;
    *out++ = *text++;
  }
  *out = '\0';
  return plain;
}

static char *trim(char *text) {
  text += strspn(text, " ");
  for (size_t n = strlen(text); n > 0 && text[n - 1] == ' '; n--) text[n - 1] = '\0';
  return text;
}

/* Cuts the text at commas and semicolons outside parentheses. Returns the number of entries. */
static int32_t split_entries(formula *parsed) {
  int32_t count = 0, depth = 0;
  for (char *c = parsed->text, *start = c;; c++) {
    depth += (*c == '(') - (*c == ')');
    const bool last = *c == '\0';
    if (!last && (depth != 0 || (*c != ',' && *c != ';'))) continue;
    *c = '\0';
    if (count < MAX_ENTRIES) parsed->entries[count].text = trim(start);
    count++;
    if (last) return count;
    start = c + 1;
  }
}

/* To muParser "x = 0 ? 1 : 2" assigns to x. */
static bool has_assignment(const char *text) {
  for (const char *c = strchr(text, '='); c; c = strchr(c + 1, '=')) {
    if (c[1] != '=' && (c == text || !strchr("<>!=", c[-1]))) return true;
  }
  return false;
}

static muParserHandle_t create_parser(formula *parsed) {
  muParserHandle_t parser = mupCreate(muBASETYPE_FLOAT);
  mupClearConst(parser); /* its own _pi has 13 digits */
  mupDefineConst(parser, "pi", M_PI);
  mupDefineVar(parser, "x", &parsed->x[0]);
  mupDefineVar(parser, "y", &parsed->x[1]);
  mupDefineVar(parser, "z", &parsed->x[2]);
  mupDefineVar(parser, "tag", &parsed->tag);
  mupDefineFun1(parser, "cbrt", cbrt, true);
  mupDefineFun1(parser, "ceil", ceil, true);
  mupDefineFun1(parser, "erf", erf, true);
  mupDefineFun1(parser, "floor", floor, true);
  mupDefineFun2(parser, "hypot", hypot, true);
  mupDefineFun2(parser, "pow", pow, true);
  return parser;
}

static outcome parse_entry(const char *flag, formula *parsed, int32_t index) {
  formula_entry *const entry = &parsed->entries[index];
  for (entry->repeats = index - 1; entry->repeats >= 0; entry->repeats--) {
    if (strcmp(entry->text, parsed->entries[entry->repeats].text) == 0) return SUCCEEDED;
  }
  REQUIRE(*entry->text, "%s: entry %d is empty", flag, index + 1);
  REQUIRE(!has_assignment(entry->text), "%s: cannot read '%s': write == to compare", flag,
          entry->text);
  entry->parser = create_parser(parsed);
  mupSetExpr(entry->parser, entry->text);
  int results = 0;
  const double *const values = mupEvalMulti(entry->parser, &results);
  REQUIRE(!mupError(entry->parser), "%s: cannot read '%s': %s", flag, entry->text,
          mupGetErrorMsg(entry->parser));
  entry->constant = values[0];
  if (mupGetExprVarNum(entry->parser) == 0) {
    mupRelease(entry->parser);
    entry->parser = NULL;
  }
  return SUCCEEDED;
}

outcome parse_formula(const char *flag, const char *text, int32_t count, formula *parsed) {
  if (!text) return SUCCEEDED;
  parsed->text = plain_text(text);
  const int32_t found = split_entries(parsed);
  REQUIRE(found == count, "%s needs %d %s, but '%s' has %d", flag, count,
          count == 1 ? "entry" : "entries with commas between them", text, found);
  parsed->count = count;
  for (int32_t e = 0; e < count; e++) TRY(parse_entry(flag, parsed, e));
  return SUCCEEDED;
}

/* Point by point: muParser's bulk mode parses again in each call and starts threads. */
static void evaluate_entry(formula *parsed, muParserHandle_t parser, const ndls_points *at,
                           double *values) {
  for (int32_t q = 0; q < at->count; q++) {
    for (int i = 0; i < 3; i++) parsed->x[i] = at->x[i][q];
    parsed->tag = at->tag[q];
    values[q] = mupEval(parser);
  }
}

void evaluate_formula(formula *parsed, const ndls_points *at, double *const *values) {
  for (int32_t e = 0; e < parsed->count; e++) {
    const formula_entry *const entry = &parsed->entries[e];
    if (entry->repeats >= 0) {
      memcpy(values[e], values[entry->repeats], (size_t)at->count * sizeof(double));
    } else if (entry->parser) {
      evaluate_entry(parsed, entry->parser, at, values[e]);
    } else {
      for (int32_t q = 0; q < at->count; q++) values[e][q] = entry->constant;
    }
  }
}

void free_formula(formula *parsed) {
  for (int32_t e = 0; e < parsed->count; e++) {
    if (parsed->entries[e].parser) mupRelease(parsed->entries[e].parser);
  }
  free(parsed->text);
}
