/* The words and signs of a formula, typed or pasted. */
#ifndef SRC_FORMULAS_TOKENS_H
#define SRC_FORMULAS_TOKENS_H

#include "formulas/program.h"

typedef enum token_kind {
  TOKEN_END,
  TOKEN_UNKNOWN,
  TOKEN_NUMBER,
  TOKEN_SUPERSCRIPT, /* a whole exponent, such as ⁻¹² */
  TOKEN_NAME,
  TOKEN_OPERATOR,
  TOKEN_OPEN,
  TOKEN_CLOSE,
  TOKEN_COMMA, /* or a semicolon */
  TOKEN_COLON
} token_kind;

typedef struct token {
  token_kind kind;
  const char *start, *end;
  operation what;   /* of an operator; OP_SELECT for '?' */
  double number;    /* of a number or a superscript */
  const char *name; /* of a name, in `length` bytes: "pi" for π */
  int length;
} token;

/* The first token of `text`, after any blanks. */
token read_token(const char *text);

/* Whether the token is this name, in capitals or not. */
bool is_name(const token *word, const char *name);

/* Whether it is this name, with the same capitals. */
bool is_spelled(const token *word, const char *name);

/* Ends `text` at its first token of this kind outside brackets. Gives the rest, or NULL. */
char *cut_at(char *text, token_kind kind);

/* A copy with ASCII for the minus signs and blanks that pasted text has. */
char *plain_text(const char *text);

/* Two lines for a message: the text around `place`, and a mark under it. */
typedef struct excerpt {
  char text[512];
} excerpt;
excerpt point_at(const char *text, const char *place);

#endif
