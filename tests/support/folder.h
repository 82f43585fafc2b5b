/* Tests that run inside an empty folder of their own, and see the warnings of `world`. */
#ifndef TESTS_FOLDER_H
#define TESTS_FOLDER_H

#include "support/harness.h"

#define IN_FOLDER(test) cmocka_unit_test_setup_teardown(test, enter_folder, leave_folder)

int enter_folder(void **state);
int leave_folder(void **state);

/* All that follow are collective, and give every rank the same answer. */

void empty_folder(void);

/* Files and folders, without what is in those. */
int32_t count_files(void);

bool file_exists(const char *path);

/* How often a text file has these words. */
int32_t occurrences(const char *path, const char *words);

/* Whether a warning since the last call had these words; any warning at all for "". */
bool was_warned(const char *words);

/* A solution of degree 2 that is `value` everywhere, on a square of so many layers. */
ndls_solution *constant_solution(int32_t layers, double value, double time);

/* The constant in the file of such a solution. */
double constant_in(const char *path);

#endif
