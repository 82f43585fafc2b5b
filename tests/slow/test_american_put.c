/* The example fails unless it finds the known prices. It takes too long for the ordinary suite. */
// ranks: 1 2
#include "../../examples/american_put.c"  // NOLINT(bugprone-suspicious-include)
