/** @file
 * What all handles have in common: a context, and the host's data that lives as long as they do.
 *
 * A handle may outlive the host's references to it, as a problem does in its run. A host, or a
 * binding for another language, that *attaches* the `user` of a callback need not know how long:
 *
 *     ndls_problem_set_dirichlet(problem, g, data) ||
 *         ndls_handle_set_attachment(problem, "g", data, free)
 *
 * `handle` is a pointer to a context, a mesh, a run or any other of the library's opaque types. An
 * ::ndls_nonlinear and its problem count as one.
 */
#ifndef NONDIVLS_HANDLE_H
#define NONDIVLS_HANDLE_H

#include "base.h"

#ifdef __cplusplus
extern "C" {
#endif

/** Frees an attachment. It may destroy handles, but makes no other call of the library. */
typedef void (*ndls_release_fn)(void *data);

/** The context that a handle belongs to, borrowed. That of a context is itself. Local. */
NDLS_API ndls_context *ndls_handle_context(const void *handle);

/** Attaches `data` under a name, in place of any that had this name; nothing for NULL. Local.
 *
 * `release(data)` is called once, unless `release` is NULL or this call fails. That happens when
 * the data has been replaced or the handle is gone, and the library can no longer call a callback
 * that the handle had along with it. So it waits for a call in progress, for the problems of a
 * coefficient, for the densities of a process, and for all meshes that come from one that
 * ndls_mesh_curve() gave. Data that holds a reference to its own handle keeps both for ever.
 */
NDLS_API ndls_status ndls_handle_set_attachment(void *handle, const char *name, void *data,
                                                ndls_release_fn release);

/** The data that is attached under a name, or NULL. Local. */
NDLS_API void *ndls_handle_attachment(const void *handle, const char *name);

#ifdef __cplusplus
}
#endif
#endif
