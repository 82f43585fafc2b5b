#include "formulas/tokens.h"

#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

#include "support/memory.h"

#define COUNT(array) (sizeof(array) / sizeof *(array))

static const char DIGITS[] = "0123456789";

/* Moves past `prefix` if the text starts with it. */
static bool skip(const char **text, const char *prefix) {
  const size_t length = strlen(prefix);
  if (strncmp(*text, prefix, length) != 0) return false;
  *text += length;
  return true;
}

char *plain_text(const char *text) {
  /* No replacement is longer than what it replaces. */
  static const char *const replacements[][2] = {
      {"\u2212", "-"}, {"\u2013", "-"}, {"\u2010", "-"}, {"\u2011", "-"}, {"\u00A0", " "},
      {"\u2009", " "}, {"\u202F", " "}, {"\u200B", ""},  {"\uFEFF", ""},  {"\t", " "},
      {"\r", " "},     {"\n", " "},     {"\v", " "},     {"\f", " "}};
  char *const plain = allocate(strlen(text) + 1, 1);
  for (char *out = plain; *text;) {
    size_t r = 0;
    while (r < COUNT(replacements) && !skip(&text, replacements[r][0])) r++;
    if (r < COUNT(replacements)) {
      out = stpcpy(out, replacements[r][1]);
    } else {
      *out++ = *text++;
    }
  }
  return plain;
}

static bool continues_character(char byte) { return ((unsigned char)byte & 0xC0) == 0x80; }

static const char *next_character(const char *text) {
  do text++;
  while (continues_character(*text));
  return text;
}

static bool read_number(token *found) {
  const char *end = found->start + strspn(found->start, DIGITS);
  if (*end == '.') end += 1 + strspn(end + 1, DIGITS);
  if (end == found->start || (end == found->start + 1 && *found->start == '.')) return false;
  found->kind = TOKEN_NUMBER;
  found->end = end;
  /* To strtod, 0x would start a hexadecimal number. */
  if (end == found->start + 1 && *found->start == '0' && tolower((unsigned char)*end) == 'x')
    return true;
  char *after = NULL;
  found->number = strtod(found->start, &after);
  found->end = after;
  return true;
}

static bool read_superscript(token *found) {
  static const char *const digits[] = {"\u2070", "\u00B9", "\u00B2", "\u00B3", "\u2074",
                                       "\u2075", "\u2076", "\u2077", "\u2078", "\u2079"};
  const char *text = found->start;
  const bool negative = skip(&text, "\u207B");
  if (!negative) skip(&text, "\u207A");
  for (;;) {
    int digit = 0;
    while (digit < 10 && !skip(&text, digits[digit])) digit++;
    if (digit == 10) return found->kind == TOKEN_SUPERSCRIPT;
    found->number = 10 * found->number + (negative ? -digit : digit);
    found->kind = TOKEN_SUPERSCRIPT;
    found->end = text;
  }
}

static bool read_name(token *found) {
  static const char *const symbols[][2] = {{"\u03C0", "pi"}, {"\u221A", "sqrt"}};
  const char *end = found->start;
  for (size_t s = 0; s < COUNT(symbols); s++) {
    if (!skip(&end, symbols[s][0])) continue;
    *found = (token){TOKEN_NAME, found->start, end, .name = symbols[s][1],
                     .length = (int)strlen(symbols[s][1])};
    return true;
  }
  while (isalnum((unsigned char)*end) || *end == '_') end++;
  if (end == found->start) return false;
  *found = (token){TOKEN_NAME, found->start, end, .name = found->start,
                   .length = (int)(end - found->start)};
  if (is_name(found, "and")) found->what = OP_AND;
  if (is_name(found, "or")) found->what = OP_OR;
  if (is_name(found, "not")) found->what = OP_NOT;
  if (found->what) found->kind = TOKEN_OPERATOR;
  return true;
}

static bool read_operator(token *found) {
  static const struct {
    const char *text;
    operation what;
  } operators[] = {{"**", OP_POW},          {"<=", OP_AT_MOST},      {">=", OP_AT_LEAST},
                   {"==", OP_EQUAL},        {"!=", OP_UNEQUAL},      {"&&", OP_AND},
                   {"||", OP_OR},           {"+", OP_ADD},           {"-", OP_SUBTRACT},
                   {"*", OP_MULTIPLY},      {"/", OP_DIVIDE},        {"^", OP_POW},
                   {"<", OP_LESS},          {">", OP_GREATER},       {"!", OP_NOT},
                   {"?", OP_SELECT},        {"\u00D7", OP_MULTIPLY}, {"\u00B7", OP_MULTIPLY},
                   {"\u22C5", OP_MULTIPLY}, {"\u2217", OP_MULTIPLY}, {"\u00F7", OP_DIVIDE},
                   {"\u2264", OP_AT_MOST},  {"\u2265", OP_AT_LEAST}, {"\u2260", OP_UNEQUAL}};
  for (size_t o = 0; o < COUNT(operators); o++) {
    const char *end = found->start;
    if (!skip(&end, operators[o].text)) continue;
    *found = (token){TOKEN_OPERATOR, found->start, end, .what = operators[o].what};
    return true;
  }
  return false;
}

token read_token(const char *text) {
  text += strspn(text, " ");
  token found = {.kind = TOKEN_END, .start = text, .end = text};
  if (!*text || read_number(&found) || read_superscript(&found) || read_name(&found) ||
      read_operator(&found)) {
    return found;
  }
  found.end = next_character(text);
  found.kind = TOKEN_UNKNOWN;
  if (strchr("([{", *text)) found.kind = TOKEN_OPEN;
  if (strchr(")]}", *text)) found.kind = TOKEN_CLOSE;
  if (strchr(",;", *text)) found.kind = TOKEN_COMMA;
  if (*text == ':') found.kind = TOKEN_COLON;
  return found;
}

bool is_name(const token *word, const char *name) {
  return word->kind == TOKEN_NAME && strncasecmp(word->name, name, (size_t)word->length) == 0 &&
         !name[word->length];
}

bool is_spelled(const token *word, const char *name) {
  return is_name(word, name) && strncmp(word->name, name, (size_t)word->length) == 0;
}

char *cut_at(char *text, token_kind kind) {
  int depth = 0;
  for (token t = read_token(text); t.kind != TOKEN_END; t = read_token(t.end)) {
    depth += (t.kind == TOKEN_OPEN) - (t.kind == TOKEN_CLOSE);
    if (t.kind != kind || depth != 0) continue;
    text[t.start - text] = '\0';
    return text + (t.end - text);
  }
  return NULL;
}

excerpt point_at(const char *text, const char *place) {
  enum { BEFORE = 48, AFTER = 24 }; /* bytes, so that the line fits 80 columns */
  const char *start = place - text > BEFORE ? place - BEFORE : text;
  while (start < place && continues_character(*start)) start++;
  const char *end = place + strnlen(place, AFTER);
  while (end > place && continues_character(*end)) end--;
  const char *const dots = start > text ? "..." : "";
  int column = (int)strlen(dots);
  for (const char *c = start; c < place; c = next_character(c)) column++;
  excerpt shown;
  (void)snprintf(shown.text, sizeof shown.text, "  %s%.*s%s\n  %*s^", dots, (int)(end - start),
                 start, *end ? "..." : "", column, "");
  return shown;
}
