#include "io/verdict_file.h"

#include <math.h>
#include <string.h>

/* The columns of a finding's numbers. */
enum { SIZE, PLACE, IS_LASTING = PLACE + 3 };

static const ndls_cause UNRECORDED = {.name = "unrecorded"};

ndls_status ndls_tabulate_findings(const ndls_solution *solution, double **numbers, char **texts,
                                   int32_t *size) {
  const int64_t count = solution->verdict.count;
  NDLS_SCRATCH(solution->object.context, *numbers, count * NDLS_FINDING_COLUMNS);
  NDLS_SCRATCH(solution->object.context, *texts, count * (NDLS_CAUSE_SIZE + NDLS_MESSAGE_SIZE));
  char *end = *texts;
  for (int64_t i = 0; i < count; i++) {
    const ndls_finding *const finding = &solution->verdict.entries[i].finding;
    double *const row = *numbers + i * NDLS_FINDING_COLUMNS;
    row[SIZE] = finding->size;
    memcpy(row + PLACE, finding->place, sizeof finding->place);
    row[IS_LASTING] = finding->is_lasting;
    end = stpcpy(end, finding->cause) + 1;
    end = stpcpy(end, finding->message) + 1;
  }
  *size = (int32_t)(end - *texts);
  return NDLS_OK;
}

static ndls_status read_findings(const ndls_restore *restore, ndls_verdict *verdict) {
  ndls_dataset numbers, texts;
  NDLS_TRY(ndls_restore_table(restore, NDLS_FINDING_NUMBERS, NDLS_DOUBLE, NDLS_FINDING_COLUMNS,
                              &numbers));
  NDLS_TRY(ndls_restore_table(restore, NDLS_FINDING_TEXTS, NDLS_UINT8, 1, &texts));
  const char *text = texts.values, *const end = text + texts.count;
  for (int64_t i = 0; i < numbers.count; i++) {
    const char *both[2];
    for (int32_t k = 0; k < 2; k++, text += strlen(text) + 1) {
      if (!memchr(text, '\0', (size_t)(end - text)))
        return ndls_archive_damaged(restore->archive, texts.name, "ends too early");
      both[k] = text;
    }
    const double *const row = (const double *)numbers.values + i * NDLS_FINDING_COLUMNS;
    ndls_finding finding = {both[0], both[1], row[SIZE], .is_lasting = row[IS_LASTING] != 0};
    memcpy(finding.place, row + PLACE, sizeof finding.place);
    ndls_keep_finding(verdict, &finding);
  }
  return NDLS_OK;
}

ndls_status ndls_read_verdict(const ndls_restore *restore, ndls_verdict *verdict) {
  ndls_archive *const archive = restore->archive;
  int32_t is_doubtful = 0;
  NDLS_TRY(ndls_archive_read_optional(archive, "imbalance", NDLS_DOUBLE, &verdict->imbalance));
  NDLS_TRY(
      ndls_archive_read_optional(archive, "relative_error", NDLS_DOUBLE, &verdict->relative_error));
  NDLS_TRY(ndls_archive_read_optional(archive, "goal", NDLS_INT32, &verdict->goal));
  NDLS_TRY(ndls_archive_read_optional(archive, "doubtful", NDLS_INT32, &is_doubtful));
  if (ndls_archive_has(archive, "/findings")) NDLS_TRY(read_findings(restore, verdict));
  if (is_doubtful && verdict->count == 0)
    ndls_doubt(verdict, &UNRECORDED, NAN, NULL,
               "the solution is doubtful; its file does not say why");
  return NDLS_OK;
}
