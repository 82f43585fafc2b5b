/* Reads a formula by recursive descent, with one function for each level of precedence. What could
 * mean two things, such as 1/2x, is refused. */
#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "formulas/formula.h"
#include "formulas/parameters.h"
#include "formulas/tables.h"

/* Far beyond any real formula, and well within the stack. */
enum { DEEPEST = 1000 };

typedef struct parser {
  const char *flag, *text;
  formula *parsed;
  program *code;
  token last, next;
  int32_t depth;
  tag_uses uses;
} parser;

__attribute__((format(printf, 3, 4))) static void complain(const parser *p, const char *place,
                                                           const char *format, ...) {
  char reason[1024];
  va_list arguments;
  va_start(arguments, format);
  (void)vsnprintf(reason, sizeof reason, format, arguments);
  va_end(arguments);
  print_error("%s: cannot read the formula: %s\n%s", p->flag, reason,
              point_at(p->text, place).text);
}

#define EXPECT(condition, p, place, ...)                                                           \
  do {                                                                                             \
    if (!(condition)) return complain(p, place, __VA_ARGS__), BAD_INPUT;                           \
  } while (0)

static void advance(parser *p) {
  p->last = p->next;
  p->next = read_token(p->last.end);
}

static bool next_is(const parser *p, operation what) {
  return p->next.kind == TOKEN_OPERATOR && p->next.what == what;
}

static bool accept(parser *p, operation what) {
  if (!next_is(p, what)) return false;
  advance(p);
  return true;
}

/* The bytes of a token that a message shows. */
static int shown_length(const token *word) {
  enum { LONGEST = 40 };
  return word->end - word->start < LONGEST ? (int)(word->end - word->start) : LONGEST;
}

static const char *advice_on(const token *word) {
  static const char *const advice[][2] = {
      {"=", "write == to compare"},
      {"&", "write && or 'and'"},
      {"|", "write abs(x) for |x|, and || for 'or'"},
      {"%", "write a - b*floor(a/b) for a remainder"},
      {"\\", "write names without a backslash, and / for a fraction"}};
  for (size_t a = 0; a < sizeof advice / sizeof *advice; a++) {
    if (*word->start == *advice[a][0]) return advice[a][1];
  }
  return NULL;
}

/* Refuses the next token, in whose place `wanted` should be. */
static outcome unexpected(const parser *p, const char *wanted) {
  const token *const found = &p->next;
  EXPECT(found->kind != TOKEN_END, p, found->start, "%s is missing at the end", wanted);
  const char *const advice = found->kind == TOKEN_UNKNOWN ? advice_on(found) : NULL;
  EXPECT(!advice, p, found->start, "%s", advice);
  complain(p, found->start, "expected %s, not '%.*s'", wanted, shown_length(found), found->start);
  return BAD_INPUT;
}

/* Adds an operation, and notes what it does with `tag`. */
static int32_t combine(parser *p, operation what, int32_t a, int32_t b) {
  const instruction *const first = &p->code->steps[a], *const second = &p->code->steps[b];
  const bool tag_first = first->what == OP_INPUT && first->input == INPUT_TAG;
  const bool tag_second = second->what == OP_INPUT && second->input == INPUT_TAG;
  const instruction *const other = tag_first ? second : first;
  if ((tag_first || tag_second) && other->is_uniform && what >= OP_LESS && what <= OP_UNEQUAL) {
    APPEND(p->uses.tests, p->uses.test_count, ((tag_test){what, other->constant, tag_first}));
  }
  return add_binary(p->code, what, a, b);
}

static outcome parse_conditional(parser *p, int32_t *value);
static outcome parse_signed(parser *p, int32_t *value);

static outcome descend(parser *p, outcome (*parse)(parser *, int32_t *), int32_t *value) {
  EXPECT(p->depth < DEEPEST, p, p->next.start, "it is nested more than %d deep", DEEPEST);
  p->depth++;
  TRY(parse(p, value));
  p->depth--;
  return SUCCEEDED;
}

static outcome close_bracket(parser *p, const token *open) {
  const char *const closing = *open->start == '(' ? "')'" : (*open->start == '[' ? "']'" : "'}'");
  EXPECT(p->next.kind != TOKEN_END, p, open->start, "this '%c' is never closed", *open->start);
  if (*p->next.start != closing[1]) return unexpected(p, closing);
  advance(p);
  return SUCCEEDED;
}

static outcome parse_bracket(parser *p, int32_t *value) {
  const token open = p->next;
  advance(p);
  TRY(descend(p, parse_conditional, value));
  EXPECT(p->next.kind != TOKEN_COMMA, p, p->next.start,
         "write entries without brackets around them, and decimals with a point");
  return close_bracket(p, &open);
}

static outcome parse_call(parser *p, const function *called, int32_t *value) {
  const token name = p->last, open = p->next;
  EXPECT(open.kind != TOKEN_SUPERSCRIPT && !next_is(p, OP_POW), p, open.start,
         "a power follows the argument, as in %s(x)^2", called->name);
  EXPECT(open.kind == TOKEN_OPEN, p, open.start, "%s needs parentheses, as in %s(x)", called->name,
         called->name);
  int32_t count = 0;
  do {
    advance(p);
    int32_t argument = 0;
    TRY(descend(p, parse_conditional, &argument));
    *value = count++ ? add_binary(p->code, called->what, *value, argument) : argument;
  } while (*p->next.start == ',');
  TRY(close_bracket(p, &open));
  EXPECT(called->arguments == 0 || count == called->arguments, p, name.start,
         "%s takes %d argument%s, not %d", called->name, called->arguments,
         called->arguments == 1 ? "" : "s", count);
  if (called->arguments == 1) *value = add_unary(p->code, called->what, *value);
  if (is_name(&name, "avg"))
    *value = add_binary(p->code, OP_DIVIDE, *value, add_constant(p->code, count));
  return SUCCEEDED;
}

static outcome parse_lookup(parser *p, named_table *called, int32_t *value) {
  const token name = p->last, open = p->next;
  EXPECT(open.kind == TOKEN_OPEN, p, open.start, "the table %s needs arguments, as in %s(%.*s)",
         called->name, called->name, 3 * ndls_table_axis_count(called->table) - 2, "x, y, z");
  int32_t count = 0, arguments[3] = {0};
  do {
    advance(p);
    TRY(descend(p, parse_conditional, &arguments[count++ % 3]));
  } while (*p->next.start == ',');
  TRY(close_bracket(p, &open));
  const char *const objection = call_table(p->parsed, called, count, arguments, value);
  EXPECT(!objection, p, name.start, "%s", objection);
  return SUCCEEDED;
}

/* Makes `value` true in the group `tag` too. Collective. */
static void add_membership(parser *p, int32_t tag, int32_t *value) {
  formula *const parsed = p->parsed;
  int32_t m = 0;
  while (m < parsed->membership_count && parsed->memberships[m].tag != tag) m++;
  if (m == parsed->membership_count) {
    APPEND(parsed->memberships, parsed->membership_count,
           make_membership(p->flag, parsed->names.mesh, parsed->names.entity, tag));
    parsed->capacity = 0;
  }
  const int32_t member = add_input(p->code, INPUT_VARIABLES + parsed->names.variable_count + m);
  *value = *value < 0 ? member : add_binary(p->code, OP_OR, *value, member);
}

/* One argument of in(): a tag, or a name, in quotes if it has a comma or a parenthesis. */
static outcome parse_group(parser *p, int32_t *value) {
  const char *const start = p->next.start;
  const bool quoted = *start == '"' || *start == '\'';
  const char *const name = start + quoted;
  const char *end = quoted ? strchr(name, *start) : name + strcspn(name, ",)");
  EXPECT(end, p, start, "this quote is never closed");
  while (!quoted && end > name && end[-1] == ' ') end--;
  if (end == name) return unexpected(p, "the tag or the name of a group");
  const size_t length = (size_t)(end - name);
  const bool numbered = !quoted && strspn(name, "0123456789") == length;
  const vocabulary *const names = &p->parsed->names;
  bool found = false;
  for (int32_t g = 0; g < ndls_mesh_group_count(names->mesh, names->entity); g++) {
    const int32_t tag = ndls_mesh_group_tags(names->mesh, names->entity)[g];
    const char *const known = ndls_mesh_group_name(names->mesh, names->entity, tag);
    const bool named = known && strlen(known) == length && strncmp(known, name, length) == 0;
    if (numbered ? strtod(name, NULL) != tag : !named) continue;
    add_membership(p, tag, value);
    found = true;
  }
  EXPECT(found, p, start, "there is no such group: %s",
         list_groups(names->mesh, names->entity).text);
  p->next.end = end + quoted;
  advance(p);
  return SUCCEEDED;
}

static outcome parse_in(parser *p, int32_t *value) {
  const token open = p->next;
  EXPECT(*open.start == '(', p, open.start, "'in' needs a group, as in in(2) or in(name)");
  *value = -1;
  do {
    advance(p);
    TRY(parse_group(p, value));
  } while (*p->next.start == ',');
  return close_bracket(p, &open);
}

/* The first variable at another place. It must not pass for a product, as x(1 - x) is one. */
static outcome parse_read(parser *p, int32_t *value) {
  const token open = p->next;
  const char *const name = p->parsed->names.variables[0];
  const int32_t d = ndls_mesh_dimension(p->parsed->names.mesh);
  int32_t place[3] = {0}, count = 0;
  bool is_place = open.start == p->last.end;
  do {
    advance(p);
    TRY(descend(p, parse_conditional, &place[count % 3]));
    const operation what = p->code->steps[place[count++ % 3]].what;
    is_place &= what < OP_LESS || what > OP_NOT;
  } while (*p->next.start == ',');
  TRY(close_bracket(p, &open));
  EXPECT(is_place && count == d, p, open.start,
         "write %s(%.*s) for %s at a place, and %s*(...) for a product", name, 3 * d - 2, "X, Y, Z",
         name, name);
  for (int32_t i = 0; i < d; i++) add_output(p->code, place[i]);
  *value = add_input(p->code, INPUT_VARIABLES + ++p->parsed->read_count);
  return SUCCEEDED;
}

static outcome refuse_name(const parser *p, const token *word) {
  const vocabulary *const names = &p->parsed->names;
  const char *const name = copy_text(word->name, (size_t)word->length);
  const bool is_group = ndls_mesh_find_group(names->mesh, names->entity, name) != 0;
  const int length = shown_length(word);
  EXPECT(!is_group, p, word->start, "write in(%.*s) to test for that group", length, word->start);
  EXPECT(!is_name(word, "if") && !is_name(word, "else"), p, word->start,
         "write a choice as: condition ? a : b");
  EXPECT(!is_name(word, "t") || names->has_time, p, word->start,
         "t is the time, which needs --time");
  EXPECT(!p->parsed->is_residual || !is_name(word, "ut"), p, word->start,
         "leave du/dt out: --time adds it to --F");
  char variables[256] = "";
  if (names->has_time) memcpy(variables, "t, ", sizeof "t, ");
  for (int32_t v = 0; v < names->variable_count - p->parsed->most_reads; v++) {
    const size_t used = strlen(variables);
    (void)snprintf(variables + used, sizeof variables - used, "%s, ", names->variables[v]);
  }
  complain(p, word->start,
           "'%.*s' is not x, y, z, %stag, pi, e or a function that nondivls --help lists, "
           "and no --parameter has that name",
           length, word->start, variables);
  return BAD_INPUT;
}

static outcome parse_name(parser *p, int32_t *value) {
  const int32_t index = find_parameter(&p->next);
  if (index >= 0) {
    parameter_at(index)->is_used = true;
    *value = add_parameter(p->code, index, parameter_at(index)->value);
    advance(p);
    return SUCCEEDED;
  }
  named_table *const table = find_table(&p->next);
  if (table) {
    EXPECT(find_variable(&p->parsed->names, &p->next) < 0, p, p->next.start,
           "%s is a variable here, and cannot name a table too", table->name);
    advance(p);
    return parse_lookup(p, table, value);
  }
  if (find_variable(&p->parsed->names, &p->next) < 0 &&
      joins_coordinates(&p->parsed->names, &p->next)) {
    p->next.end = p->next.start + 1;
    p->next.length = 1;
  }
  const token word = p->next;
  advance(p);
  const int32_t input = find_variable(&p->parsed->names, &word);
  if (input == INPUT_VARIABLES && p->parsed->most_reads > 0 && p->next.kind == TOKEN_OPEN)
    return parse_read(p, value);
  EXPECT(input < INPUT_VARIABLES || !p->parsed->is_integrand || p->next.kind != TOKEN_OPEN, p,
         p->next.start,
         "an integrand cannot read %.*s at another place: use --probe for that, or write a product "
         "as %.*s*(...)",
         word.length, word.name, word.length, word.name);
  EXPECT(input != INPUT_VARIABLES || !p->parsed->is_residual || p->next.kind != TOKEN_OPEN, p,
         p->next.start, "u cannot be read at another place: write a product as u*(...)");
  if (input >= 0) {
    p->uses.count += input == INPUT_TAG;
    *value = add_input(p->code, input);
    return SUCCEEDED;
  }
  if (is_name(&word, "pi") || is_name(&word, "e")) {
    *value = add_constant(p->code, is_name(&word, "e") ? M_E : M_PI);
    return SUCCEEDED;
  }
  if (is_name(&word, "in")) return parse_in(p, value);
  const function *const called = find_function(&word);
  return called ? parse_call(p, called, value) : refuse_name(p, &word);
}

static outcome parse_number(parser *p, int32_t *value) {
  const token number = p->next;
  EXPECT(isfinite(number.number), p, number.start, "this number is too large");
  *value = add_constant(p->code, number.number);
  advance(p);
  if (!is_name(&p->next, "e")) return SUCCEEDED;
  const token sign = read_token(p->next.end);
  const bool is_sign =
      sign.kind == TOKEN_OPERATOR && (sign.what == OP_ADD || sign.what == OP_SUBTRACT);
  EXPECT(!is_sign || read_token(sign.end).kind != TOKEN_NUMBER, p, p->next.start,
         "write an exponent without spaces, as in 2e-3, or a product as 2*e");
  return SUCCEEDED;
}

static outcome parse_operand(parser *p, int32_t *value) {
  if (p->next.kind == TOKEN_NUMBER) return parse_number(p, value);
  if (p->next.kind == TOKEN_NAME) return parse_name(p, value);
  if (p->next.kind == TOKEN_OPEN) return parse_bracket(p, value);
  return unexpected(p, "a value");
}

/* Whether a factor follows with no sign before it. */
static bool factor_follows(const parser *p) {
  return p->next.kind == TOKEN_NAME || p->next.kind == TOKEN_OPEN;
}

static outcome parse_power(parser *p, int32_t *value) {
  TRY(parse_operand(p, value));
  if (p->next.kind == TOKEN_SUPERSCRIPT) {
    *value = add_binary(p->code, OP_POW, *value, add_constant(p->code, p->next.number));
    advance(p);
  }
  if (!accept(p, OP_POW)) return SUCCEEDED;
  int32_t exponent = 0;
  TRY(descend(p, parse_signed, &exponent));
  EXPECT(!factor_follows(p) || p->next.start != p->last.end || p->last.kind == TOKEN_CLOSE, p,
         p->next.start, "it is not clear where the exponent ends: write a^(2x) or a^2*x");
  *value = add_binary(p->code, OP_POW, *value, exponent);
  return SUCCEEDED;
}

static bool comparison_follows(const parser *p) {
  return p->next.kind == TOKEN_OPERATOR && p->next.what >= OP_LESS && p->next.what <= OP_UNEQUAL;
}

static outcome parse_signed(parser *p, int32_t *value) {
  const token sign = p->next;
  if (accept(p, OP_ADD)) return descend(p, parse_signed, value);
  const bool is_not = *sign.start == '!' && accept(p, OP_NOT);
  if (!is_not && !accept(p, OP_SUBTRACT)) return parse_power(p, value);
  TRY(descend(p, parse_signed, value));
  EXPECT(!is_not || !comparison_follows(p), p, sign.start,
         "it is not clear what ! applies to: write !(a < b) or (!a) < b");
  *value = add_unary(p->code, is_not ? OP_NOT : OP_NEGATE, *value);
  return SUCCEEDED;
}

static outcome parse_product(parser *p, int32_t *value) {
  TRY(parse_signed(p, value));
  for (operation what = OP_MULTIPLY;;) {
    if (accept(p, OP_MULTIPLY) || accept(p, OP_DIVIDE)) {
      what = p->last.what;
    } else if (!factor_follows(p)) {
      return SUCCEEDED;
    } else {
      EXPECT(what != OP_DIVIDE, p, p->next.start,
             "it is not clear where the denominator ends: write a/(2x) or a/2*x");
    }
    int32_t factor = 0;
    TRY(parse_signed(p, &factor));
    *value = add_binary(p->code, what, *value, factor);
  }
}

static outcome parse_sum(parser *p, int32_t *value) {
  TRY(parse_product(p, value));
  while (accept(p, OP_ADD) || accept(p, OP_SUBTRACT)) {
    const operation what = p->last.what;
    int32_t term = 0;
    TRY(parse_product(p, &term));
    *value = add_binary(p->code, what, *value, term);
  }
  return SUCCEEDED;
}

/* a < b <= c means a < b and b <= c. Counts the comparisons. */
static outcome parse_inequalities(parser *p, int32_t *count, int32_t *value) {
  TRY(parse_sum(p, value));
  int32_t left = *value;
  for (int32_t links = 0; comparison_follows(p) && p->next.what < OP_EQUAL; links++, ++*count) {
    advance(p);
    const operation what = p->last.what;
    int32_t right = 0;
    TRY(parse_sum(p, &right));
    const int32_t holds = combine(p, what, left, right);
    *value = links ? add_binary(p->code, OP_AND, *value, holds) : holds;
    left = right;
  }
  return SUCCEEDED;
}

/* a == b == c is a chain too. Any other mixture has no meaning as one, and is read as in C. */
static outcome parse_comparison(parser *p, int32_t *value) {
  int32_t inequalities = 0, links = 0;
  TRY(parse_inequalities(p, &inequalities, value));
  const char *const place = p->next.start;
  bool is_chain = true;
  for (int32_t left = *value; accept(p, OP_EQUAL) || accept(p, OP_UNEQUAL); links++) {
    const operation what = p->last.what;
    int32_t right = 0;
    TRY(parse_inequalities(p, &inequalities, &right));
    is_chain = is_chain && what == OP_EQUAL && inequalities == 0;
    const int32_t holds = combine(p, what, is_chain ? left : *value, right);
    *value = is_chain && links ? add_binary(p->code, OP_AND, *value, holds) : holds;
    left = right;
  }
  if (!is_chain && links + inequalities > 1) {
    print_warning(
        "%s: this compares the result of a comparison, which is 0 or 1. Add parentheses "
        "if you mean that, or else write 'and' between two comparisons\n%s",
        p->flag, point_at(p->text, place).text);
  }
  return SUCCEEDED;
}

static outcome parse_negation(parser *p, int32_t *value) {
  if (*p->next.start == '!' || !accept(p, OP_NOT)) return parse_comparison(p, value);
  TRY(descend(p, parse_negation, value));
  *value = add_unary(p->code, OP_NOT, *value);
  return SUCCEEDED;
}

static outcome parse_list(parser *p, operation what, outcome (*parse)(parser *, int32_t *),
                          int32_t *value) {
  TRY(parse(p, value));
  while (accept(p, what)) {
    int32_t other = 0;
    TRY(parse(p, &other));
    *value = add_binary(p->code, what, *value, other);
  }
  return SUCCEEDED;
}

static outcome parse_conjunction(parser *p, int32_t *value) {
  return parse_list(p, OP_AND, parse_negation, value);
}

static outcome parse_conditional(parser *p, int32_t *value) {
  TRY(parse_list(p, OP_OR, parse_conjunction, value));
  if (!accept(p, OP_SELECT)) return SUCCEEDED;
  int32_t if_true = 0, if_false = 0;
  TRY(descend(p, parse_conditional, &if_true));
  if (p->next.kind != TOKEN_COLON) return unexpected(p, "the ':' of condition ? a : b");
  advance(p);
  TRY(descend(p, parse_conditional, &if_false));
  *value = add_choice(p->code, *value, if_true, if_false);
  return SUCCEEDED;
}

static outcome parse_entries(parser *p, int32_t count) {
  int32_t found = 0;
  const char *surplus = NULL;
  do {
    advance(p);
    if (found++ == count) surplus = p->last.start;
    EXPECT(p->next.kind != TOKEN_COMMA && p->next.kind != TOKEN_END, p, p->next.start,
           "entry %d is empty", found);
    int32_t value = 0;
    TRY(parse_conditional(p, &value));
    add_output(p->code, value);
  } while (p->next.kind == TOKEN_COMMA);
  EXPECT(p->next.kind != TOKEN_CLOSE, p, p->next.start, "this '%c' was never opened",
         *p->next.start);
  if (p->next.kind != TOKEN_END) return unexpected(p, "an operator");
  REQUIRE(found == count, "%s needs %d %s, but has %d\n%s", p->flag, count,
          count == 1 ? "entry, with a point for decimals" : "entries with commas between them",
          found, point_at(p->text, surplus ? surplus : p->next.start).text);
  return SUCCEEDED;
}

outcome parse_formula(const char *flag, const char *text, int32_t count, formula *parsed) {
  if (!text) {
    for (int32_t e = 0; e < count; e++) add_output(&parsed->code, add_constant(&parsed->code, 0));
    return SUCCEEDED;
  }
  char *const plain = plain_text(text);
  parser p = {
      .flag = flag, .text = plain, .parsed = parsed, .code = &parsed->code, .next.end = plain};
  TRY(parse_entries(&p, count));
  if (ndls_mesh_dimension(parsed->names.mesh) == 1 &&
      (uses_input(parsed, INPUT_Y) || uses_input(parsed, INPUT_Z)))
    print_warning("%s uses y or z, which are 0 in 1D: the one coordinate is x", flag);
  warn_of_tags(flag, parsed->names.mesh, parsed->names.entity, &p.uses);
  return SUCCEEDED;
}

outcome parse_constant(const char *flag, const char *text, formula *parsed, double *number) {
  TRY(parse_formula(flag, text, 1, parsed));
  const program *const code = &parsed->code;
  const instruction *const last = &code->steps[code->outputs[code->output_count - 1]];
  *number = last->is_uniform ? last->constant : NAN;
  REQUIRE(isfinite(*number), "%s: '%s' must be a finite number, the same everywhere", flag, text);
  return SUCCEEDED;
}
