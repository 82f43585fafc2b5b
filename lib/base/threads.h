/* The threads of the BLAS and of OpenMP, which belong to the host. */
#ifndef NDLS_BASE_THREADS_H
#define NDLS_BASE_THREADS_H

/* Between these, the BLAS of a job with several ranks has one thread, unless the environment asks
 * for more in a way that it heeds. So has any that was asked for one in vain. They nest. */
void ndls_limit_blas_threads(void);
void ndls_restore_blas_threads(void);

/* Between these, OpenMP regions get no threads, if the BLAS is known to bear that: one that is
 * denied the threads that it counts on waits for them for ever. They nest. */
void ndls_suspend_openmp(void);
void ndls_resume_openmp(void);

#endif
