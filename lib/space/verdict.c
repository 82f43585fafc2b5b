#include "space/verdict.h"

#include <math.h>
#include <nondivls/goal.h>
#include <stdio.h>
#include <string.h>

#include "space/solution.h"

void ndls_verdict_reset(ndls_verdict *verdict) {
  verdict->imbalance = verdict->relative_error = NAN;
  verdict->missed = verdict->missed_inside = verdict->spread = 0;
  verdict->goal = 0;
  verdict->count = 0;
}

const ndls_finding *ndls_doubt(ndls_verdict *verdict, const ndls_cause *cause, double size,
                               const double place[3], const char *format, ...) {
  if (size <= cause->limit) return NULL;
  int32_t i = 0;
  while (i < verdict->count && strcmp(verdict->entries[i].cause, cause->name) != 0) i++;
  if (i == NDLS_MOST_FINDINGS) i--;
  if (i == verdict->count) verdict->count++;
  ndls_finding *const finding = &verdict->entries[i].finding;
  *finding = (ndls_finding){verdict->entries[i].cause,
                            verdict->entries[i].message,
                            size,
                            {NAN, NAN, NAN},
                            cause->is_lasting};
  if (place) memcpy(finding->place, place, sizeof finding->place);
  (void)snprintf(verdict->entries[i].cause, NDLS_CAUSE_SIZE, "%s", cause->name);
  va_list arguments;
  va_start(arguments, format);
  ndls_format_text(verdict->entries[i].message, NDLS_MESSAGE_SIZE, format, arguments);
  va_end(arguments);
  return finding;
}

void ndls_keep_finding(ndls_verdict *verdict, const ndls_finding *finding) {
  const ndls_cause cause = {finding->cause, -INFINITY, .is_lasting = finding->is_lasting};
  ndls_doubt(verdict, &cause, finding->size, finding->place, "%s", finding->message);
}

void ndls_keep_findings(ndls_verdict *verdict, const ndls_verdict *other, bool only_lasting) {
  for (int32_t i = 0; i < other->count; i++) {
    const ndls_finding *const finding = &other->entries[i].finding;
    if (finding->is_lasting || !only_lasting) ndls_keep_finding(verdict, finding);
  }
}

void ndls_drop_suspicions(ndls_verdict *verdict) {
  ndls_verdict lasting = {0};
  ndls_keep_findings(&lasting, verdict, true);
  verdict->count = 0;
  ndls_keep_findings(verdict, &lasting, true);
}

const ndls_finding *ndls_gravest_finding(const ndls_verdict *verdict) {
  for (int32_t i = 0; i < verdict->count; i++) {
    if (verdict->entries[i].finding.is_lasting) return &verdict->entries[i].finding;
  }
  return verdict->count > 0 ? &verdict->entries[0].finding : NULL;
}

void ndls_warn_if_doubtful(const ndls_solution *solution) {
  const ndls_finding *const finding = ndls_gravest_finding(&solution->verdict);
  if (finding) ndls_warn(solution->object.context, "%s", finding->message);
}

double ndls_solution_imbalance(const ndls_solution *solution) {
  return solution ? solution->verdict.imbalance : 0;
}

double ndls_solution_relative_error(const ndls_solution *solution) {
  return solution ? solution->verdict.relative_error : 0;
}

uint32_t ndls_solution_goal(const ndls_solution *solution) {
  return solution && !isnan(solution->verdict.relative_error) ? solution->verdict.goal : 0;
}

bool ndls_solution_is_doubtful(const ndls_solution *solution) {
  return solution && solution->verdict.count > 0;
}

bool ndls_solution_is_checked(const ndls_solution *solution) {
  return solution &&
         !(isnan(solution->verdict.imbalance) && isnan(solution->verdict.relative_error));
}

const ndls_finding *ndls_solution_finding(const ndls_solution *solution, int32_t index) {
  const bool exists = solution && index >= 0 && index < solution->verdict.count;
  return exists ? &solution->verdict.entries[index].finding : NULL;
}
