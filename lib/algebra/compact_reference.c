#include "algebra/compact.h"

/* Entry (r, c) of panel i, with c counted through its strips. */
static float entry(const ndls_compact *matrix, int32_t i, int32_t r, int32_t c) {
  const ndls_compact_panel *const panel = &matrix->panels[i];
  const int32_t group = c / (2 * NDLS_GROUP), lane = c % (2 * NDLS_GROUP);
  const bool is_alone = r % 2 == 0 && r == panel->height - 1;
  const int32_t place =
      (group * panel->height + r - r % 2) * NDLS_GROUP + (is_alone ? lane % NDLS_GROUP : lane);
  const uint32_t word = matrix->words[matrix->starts[i].word + place];
  const bool is_second = is_alone ? lane >= NDLS_GROUP : r % 2 == 1;
  return panel->unit * (float)(int32_t)(is_second ? word << 16 : word);
}

static int32_t column_of(const ndls_compact *matrix, int32_t i, int32_t c) {
  return matrix->strips[matrix->starts[i].strip + c / 2] + c % 2;
}

void ndls_reference_gather(const ndls_compact *matrix, const float *x, float *y) {
  for (int32_t i = 0; i < matrix->panel_count; i++) {
    const ndls_compact_panel *const p = &matrix->panels[i];
    for (int32_t r = 0; r < p->height; r++) {
      for (int32_t c = 0; c < 2 * NDLS_GROUP * p->groups; c++)
        y[p->row + r] -= entry(matrix, i, r, c) * x[column_of(matrix, i, c)];
    }
  }
}

void ndls_reference_scatter(const ndls_compact *matrix, const float *x, float *y) {
  for (int32_t i = matrix->panel_count - 1; i >= 0; i--) {
    const ndls_compact_panel *const p = &matrix->panels[i];
    for (int32_t r = 0; r < p->height; r++) {
      for (int32_t c = 0; c < 2 * NDLS_GROUP * p->groups; c++)
        y[column_of(matrix, i, c)] -= entry(matrix, i, r, c) * x[p->row + r];
    }
  }
}
