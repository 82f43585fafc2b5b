#include "algebra/compact.h"

/* Entry (r, c) of a panel whose words start at `words`, with c counted through its strips. */
static float entry(const ndls_panel *panel, const uint32_t *words, int32_t r, int32_t c) {
  const uint32_t word =
      words[(c / NDLS_STRIP * panel->pairs + r / 2) * NDLS_STRIP + c % NDLS_STRIP];
  return panel->unit * (float)(int32_t)(r % 2 ? word << 16 : word);
}

void ndls_reference_gather(const ndls_compact *matrix, const float *x, float *y) {
  const int32_t *strips = matrix->strips;
  const uint32_t *words = matrix->words;
  for (const ndls_panel *p = matrix->panels; p < matrix->panels + matrix->panel_count; p++) {
    for (int32_t r = 0; r < 2 * p->pairs; r++) {
      for (int32_t c = 0; c < p->strips * NDLS_STRIP; c++)
        y[p->row + r] -= entry(p, words, r, c) * x[strips[c / NDLS_STRIP] + c % NDLS_STRIP];
    }
    strips += p->strips;
    words += (int64_t)p->strips * p->pairs * NDLS_STRIP;
  }
}

void ndls_reference_scatter(const ndls_compact *matrix, const float *x, float *y) {
  const int32_t *strips = matrix->strips + matrix->strip_count;
  const uint32_t *words = matrix->words + matrix->word_count;
  for (int64_t i = matrix->panel_count - 1; i >= 0; i--) {
    const ndls_panel *const p = &matrix->panels[i];
    strips -= p->strips;
    words -= (int64_t)p->strips * p->pairs * NDLS_STRIP;
    for (int32_t r = 0; r < 2 * p->pairs; r++) {
      for (int32_t c = 0; c < p->strips * NDLS_STRIP; c++)
        y[strips[c / NDLS_STRIP] + c % NDLS_STRIP] -= entry(p, words, r, c) * x[p->row + r];
    }
  }
}
