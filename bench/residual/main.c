/* The time of an equation from its residual, over that with its linearization by hand. Prints a
 * line for each equation and way to solve it: the ratio of the least processor times, the second of
 * those, and a name. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#include "cases.h"

enum { RUNS = 5, COARSE = 4, FINE = 64 };
static const double ACCURACY = 1e-5;

static ndls_context *context;

static void check(bool has_failed) {
  if (!has_failed) return;
  (void)fprintf(stderr, "%s\n", ndls_context_message(context));
  exit(EXIT_FAILURE);
}

static double seconds_of(const residual_case *which, bool is_plain, bool by_hand) {
  const clock_t start = clock();
  ndls_nonlinear *equation =
      create_residual_case(context, which, is_plain ? FINE : COARSE, by_hand);
  ndls_solution *guess = NULL, *u = NULL;
  check(!equation);
  if (which->guess)
    check(ndls_solution_interpolate(ndls_problem_space(ndls_nonlinear_problem(equation)),
                                    which->guess, NULL, 1, 0, &guess));
  check(is_plain ? ndls_nonlinear_solve(equation, guess, &u)
                 : ndls_nonlinear_solve_accurately(equation, ACCURACY, NULL, guess, &u));
  ndls_solution_destroy(&u);
  ndls_solution_destroy(&guess);
  ndls_nonlinear_destroy(&equation);
  return (double)(clock() - start) / CLOCKS_PER_SEC;
}

int main(void) {
  if (ndls_context_create(&context)) return EXIT_FAILURE;
  for (int32_t k = 0; k < 2 * RESIDUAL_CASES; k++) {
    double least[2] = {INFINITY, INFINITY};
    for (int32_t run = 0; run < 2 * RUNS; run++)
      least[run % 2] = fmin(least[run % 2], seconds_of(&RESIDUALS[k / 2], k % 2, run % 2));
    printf("%.3f %.4f %s, %s\n", least[0] / least[1], least[1], RESIDUALS[k / 2].name,
           k % 2 ? "on 64² squares" : "to 1e-5");
  }
  ndls_context_destroy(&context);
  return EXIT_SUCCESS;
}
