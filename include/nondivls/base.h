/** @file
 * Statuses, handle types and the conventions that hold in every header.
 *
 * - **Ownership.** A call that returns a handle through its last argument gives the caller one
 *   reference, to be dropped with the matching `_destroy`. Handles keep alive what they need, so
 *   they may be destroyed in any order. A pointer that is a function's return value is borrowed
 *   and lives as long as the handle that it came from. Arrays and strings passed in are copied.
 * - **Collectivity.** A *collective* call is made by every rank of the context, in the same order
 *   and with the same settings. A *local* call may be made by any rank alone.
 * - **Errors.** A failed call changes nothing, and ndls_context_message() names the cause. A
 *   collective call returns the same status on every rank. Any call that returns a status may
 *   return #NDLS_ERROR_ARGUMENT, #NDLS_ERROR_MEMORY, #NDLS_ERROR_DEPENDENCY or, with a progress
 *   handler, #NDLS_ERROR_CANCELLED; headers list the others. A call that returns a value gives
 *   zero or NULL for a NULL handle.
 * - **Structs** belong to the library and grow only at their end. **Enums** may gain values.
 */
#ifndef NONDIVLS_BASE_H
#define NONDIVLS_BASE_H

#include <stdbool.h>
#include <stdint.h>

#define NDLS_VERSION_MAJOR 1 /**< Never changes while old programs keep working. */
#define NDLS_VERSION_MINOR 2 /**< Grows when the API does. */
#define NDLS_VERSION_PATCH 0 /**< Grows with corrections. */

/** Marks the functions that the shared library exports. */
#if defined(__GNUC__)
#define NDLS_API __attribute__((visibility("default")))
#else
#define NDLS_API
#endif

#ifdef __cplusplus
extern "C" {
#endif

/** The outcome of a call. Later releases may add values. */
typedef enum ndls_status {
  NDLS_OK = 0,                /**< Success. */
  NDLS_ERROR_ARGUMENT = 1,    /**< A null, mismatched or out-of-range argument. */
  NDLS_ERROR_MEMORY = 2,      /**< An allocation failed. */
  NDLS_ERROR_FILE = 3,        /**< A file cannot be opened, read or written. */
  NDLS_ERROR_FORMAT = 4,      /**< A file's content is damaged or of an unsupported kind. */
  NDLS_ERROR_MESH = 5,        /**< The cells do not form a valid mesh. */
  NDLS_ERROR_CALLBACK = 6,    /**< A callback reported a failure. */
  NDLS_ERROR_VALUE = 7,       /**< A callback gave a value that is not finite or not admissible. */
  NDLS_ERROR_SINGULAR = 8,    /**< The equation does not determine a solution. */
  NDLS_ERROR_CONVERGENCE = 9, /**< An iteration did not reach its tolerance. */
  NDLS_ERROR_LIMIT = 10,      /**< The problem exceeds an index range or double precision. */
  NDLS_ERROR_DEPENDENCY = 11, /**< MPI, PETSc, METIS or HDF5 failed. */
  NDLS_ERROR_CANCELLED = 12   /**< The progress handler ended the call. */
} ndls_status;

typedef struct ndls_context ndls_context;         /**< A group of ranks, and its last error. */
typedef struct ndls_mesh ndls_mesh;               /**< Distributed simplices. */
typedef struct ndls_space ndls_space;             /**< The elements for u and σ on a mesh. */
typedef struct ndls_coefficient ndls_coefficient; /**< The callback that gives A, b, c and f. */
typedef struct ndls_problem ndls_problem;         /**< An equation on a space, and its solver. */
typedef struct ndls_solution ndls_solution;       /**< A pair (u, σ) in a space. */

/** The version of the linked library, as "major.minor.patch". Local. */
NDLS_API const char *ndls_version(void);

/** A few words that describe `status`, in static storage. Local. */
NDLS_API const char *ndls_status_string(ndls_status status);

#ifdef __cplusplus
}
#endif
#endif
