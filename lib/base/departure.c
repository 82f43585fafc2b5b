#include "base/departure.h"

#include <time.h>

/* Seconds. A notice goes out only after this wait, so that an orderly exit sends none. It counts
 * only after this wait, since it may overtake the last messages of the rank that sent it. */
static const double grace_period = 2;

static MPI_Comm notices = MPI_COMM_NULL;

void ndls_watch_departures(void) { MPI_Comm_dup(MPI_COMM_WORLD, &notices); }

static bool is_done(MPI_Request *request) {
  int done = 0;
  MPI_Test(request, &done, MPI_STATUS_IGNORE);
  return done;
}

static void send_notices(void) {
  int size = 0;
  MPI_Comm_size(notices, &size);
  for (int rank = 0; rank < size; rank++) {
    MPI_Request request = MPI_REQUEST_NULL;
    MPI_Isend(NULL, 0, MPI_BYTE, rank, 0, notices, &request);
    MPI_Request_free(&request);
  }
}

/* MPICH refuses to free a communicator on which a message waits. */
static void receive_notices(bool notified) {
  int senders = notified;
  MPI_Allreduce(MPI_IN_PLACE, &senders, 1, MPI_INT, MPI_SUM, notices);
  while (senders-- > 0) MPI_Recv(NULL, 0, MPI_BYTE, MPI_ANY_SOURCE, 0, notices, MPI_STATUS_IGNORE);
}

bool ndls_depart(bool failed) {
  const struct timespec nap = {.tv_nsec = 1000000};
  const double start = MPI_Wtime();
  bool notified = false;
  MPI_Request all_here = MPI_REQUEST_NULL;
  MPI_Ibarrier(notices, &all_here);
  while (!is_done(&all_here)) {
    if (!notified && MPI_Wtime() - start > grace_period) {
      if (failed) return false;
      send_notices();
      notified = true;
    }
    nanosleep(&nap, NULL);
  }
  receive_notices(notified);
  MPI_Comm_free(&notices);
  return true;
}

/* Notices are not received before the end, so that every context finds them. */
static int departed_rank(MPI_Comm comm) {
  int found = 0, size = 0, rank = -1;
  MPI_Iprobe(MPI_ANY_SOURCE, 0, notices, &found, MPI_STATUS_IGNORE);
  if (!found) return -1;
  MPI_Group members = MPI_GROUP_NULL, all = MPI_GROUP_NULL;
  MPI_Comm_group(comm, &members);
  MPI_Comm_group(notices, &all);
  MPI_Comm_size(comm, &size);
  for (found = 0; !found && ++rank < size;) {
    int source = 0;
    MPI_Group_translate_ranks(members, 1, &rank, all, &source);
    MPI_Iprobe(source, 0, notices, &found, MPI_STATUS_IGNORE);
  }
  MPI_Group_free(&members);
  MPI_Group_free(&all);
  return found ? rank : -1;
}

int ndls_minimum_or_departure(MPI_Comm comm, int *value, int *departed) {
  *departed = -1;
  if (notices == MPI_COMM_NULL)
    return MPI_Allreduce(MPI_IN_PLACE, value, 1, MPI_INT, MPI_MIN, comm);
  static int buffer; /* outlives a reduction that is abandoned */
  buffer = *value;
  MPI_Request request = MPI_REQUEST_NULL;
  int code = MPI_Iallreduce(MPI_IN_PLACE, &buffer, 1, MPI_INT, MPI_MIN, comm, &request);
  double last_look = MPI_Wtime();
  for (int done = 0, suspect = -1; code == MPI_SUCCESS && !done && *departed < 0;) {
    code = MPI_Test(&request, &done, MPI_STATUS_IGNORE);
    if (done || MPI_Wtime() - last_look < grace_period) continue;
    *departed = suspect;
    suspect = departed_rank(comm);
    last_look = MPI_Wtime();
  }
  *value = buffer;
  return code;
}
