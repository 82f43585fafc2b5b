/* The verdict on a solution, as its file holds it. */
#ifndef NDLS_IO_VERDICT_FILE_H
#define NDLS_IO_VERDICT_FILE_H

#include "io/restore.h"
#include "space/solution.h"

#define NDLS_FINDING_NUMBERS "/findings/numbers"
#define NDLS_FINDING_TEXTS "/findings/texts"

enum { NDLS_FINDING_COLUMNS = 5 };

/* The two tables, in scratch memory. `texts` has `*size` bytes. */
ndls_status ndls_tabulate_findings(const ndls_solution *solution, double **numbers, char **texts,
                                   int32_t *size);

/* Collective. */
ndls_status ndls_read_verdict(const ndls_restore *restore, ndls_verdict *verdict);

#endif
