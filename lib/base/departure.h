/* Ranks that exit while others go on.
 *
 * Where the library started MPI it also ends it, at exit, and that waits for all ranks. Without
 * more, a rank that exits alone would wait for the others, and they for it. */
#ifndef NDLS_BASE_DEPARTURE_H
#define NDLS_BASE_DEPARTURE_H

#include <mpi.h>
#include <stdbool.h>

/* Collective on MPI_COMM_WORLD. Without this call, no departure is noticed. */
void ndls_watch_departures(void);

/* Waits until all ranks are exiting, and tells those that keep it waiting. A process that `failed`
 * soon gives up and gets false: it should then leave MPI running, so that mpirun ends the job. */
bool ndls_depart(bool failed);

/* The minimum of `*value` over `comm`, in place. Sets `*departed` to -1, or to a rank of `comm`
 * that has exited instead of taking part. Returns MPI's error code. */
int ndls_minimum_or_departure(MPI_Comm comm, int *value, int *departed);

#endif
