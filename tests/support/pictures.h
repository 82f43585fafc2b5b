/* Pictures of contrast 5 on the unit square, as the targets of a lens. */
#ifndef TESTS_PICTURES_H
#define TESTS_PICTURES_H

#include <nondivls/nondivls.h>

/* A portrait is blobs with faint letters and grain. */
typedef enum motif { BLOBS, LETTERS, NOISE, PORTRAIT } motif;

enum { MOST_PIXELS = 128 };

typedef struct picture {
  int32_t side;
  bool is_linear; /* or else constant on each pixel */
  double pixels[MOST_PIXELS][MOST_PIXELS];
} picture;

void paint(motif what, int32_t side, bool is_linear, picture *p);

/* From a constant on n² squares. */
ndls_nonlinear *create_lens(ndls_context *context, picture *p, int32_t n, int32_t degree);

/* The largest relative distance from their mean among the masses of the images of equal squares. */
double unevenness(const ndls_solution *map, const picture *p, int32_t squares);

#endif
