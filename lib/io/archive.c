/* HDF5 recovers badly from failures, above all in parallel. So a file's space is claimed before
 * HDF5 writes to it, and ranks read independently. */
#include "io/archive.h"

#include <errno.h>
#include <fcntl.h>
#include <hdf5.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>
#include <sys/file.h>
#include <unistd.h>

#include "base/parallel.h"
#include "mesh/table.h"

enum { METADATA_BOUND = 4096 }; /* in bytes, for the root or for one dataset */

static const char format_name[] = "nondivls";

struct ndls_archive {
  ndls_context *context;
  const char *path;
  hid_t file;
  H5E_auto2_t host_handler;
  void *host_data;
  bool is_silenced;
  char reason[256]; /* HDF5's words for its first failure */
};

static herr_t keep_innermost(unsigned depth, const H5E_error2_t *error, void *user) {
  ndls_archive *const archive = user;
  if (depth == 0 && error->desc) {
    (void)snprintf(archive->reason, sizeof archive->reason, "%s", error->desc);
  }
  return 0;
}

static herr_t keep_reason(hid_t stack, void *user) {
  const ndls_archive *const archive = user;
  return archive->reason[0] ? 0 : H5Ewalk2(stack, H5E_WALK_UPWARD, keep_innermost, user);
}

/* Closes any kind of handle, unless opening it failed. */
static void drop(hid_t handle) {
  if (handle > 0) (void)H5Idec_ref(handle);
}

static void leave_hdf5(void *argument) {
  const ndls_archive *const archive = argument;
  drop(archive->file);
  (void)H5Eclear2(H5E_DEFAULT);
  if (archive->is_silenced)
    (void)H5Eset_auto2(H5E_DEFAULT, archive->host_handler, archive->host_data);
}

static ndls_status enter_hdf5(ndls_context *context, const char *path, ndls_archive **entered) {
  ndls_archive *archive = NULL;
  NDLS_SCRATCH(context, archive, 1);
  archive->context = context;
  archive->path = path;
  /* A handler that the host set through the interface of HDF5 1.6 could not be put back. */
  unsigned is_modern = 0;
  archive->is_silenced =
      H5Eauto_is_v2(H5E_DEFAULT, &is_modern) >= 0 && is_modern &&
      H5Eget_auto2(H5E_DEFAULT, &archive->host_handler, &archive->host_data) >= 0 &&
      H5Eset_auto2(H5E_DEFAULT, keep_reason, archive) >= 0;
  *entered = archive;
  return ndls_pool_defer(&context->scratch, leave_hdf5, archive);
}

static hid_t native_type(ndls_number_type type) {
  const hid_t types[] = {H5T_NATIVE_UINT8, H5T_NATIVE_INT32, H5T_NATIVE_INT64, H5T_NATIVE_DOUBLE};
  return types[type];
}

static hid_t format_name_type(void) {
  const hid_t type = H5Tcopy(H5T_C_S1);
  (void)H5Tset_size(type, sizeof format_name);
  return type;
}

static hid_t access_without_locks(void) {
  const hid_t settings = H5Pcreate(H5P_FILE_ACCESS);
#if H5_VERSION_GE(1, 12, 1) || (H5_VERS_MINOR == 10 && H5_VERS_RELEASE >= 7)
  (void)H5Pset_file_locking(settings, false, true);
#endif
  return settings;
}

/* The layout of HDF5 1.8 has checksums on its metadata, and every viewer reads it. Drafts need no
 * locks, which some file systems refuse. */
static hid_t file_access(void) {
  const hid_t settings = access_without_locks();
  (void)H5Pset_libver_bounds(settings, H5F_LIBVER_V18, H5F_LIBVER_V18);
  return settings;
}

static uint64_t bits_of(const ndls_dataset *dataset, int64_t i) {
  if (dataset->type == NDLS_UINT8) return ((const uint8_t *)dataset->values)[i];
  if (dataset->type == NDLS_INT32) return (uint64_t)((const int32_t *)dataset->values)[i];
  uint64_t bits = 0;
  memcpy(&bits, (const char *)dataset->values + i * (int64_t)sizeof bits, sizeof bits);
  return bits;
}

/* A sum over the entries, so that any split of the rows gives the same. */
static ndls_status find_checksum(ndls_context *context, const ndls_dataset *dataset,
                                 uint64_t *checksum) {
  const uint64_t offset = (uint64_t)(dataset->first * dataset->columns);
  uint64_t own = 0;
  for (int64_t i = 0; i < (int64_t)dataset->count * dataset->columns; i++) {
    own += ndls_hash(ndls_hash(0, offset + (uint64_t)i), bits_of(dataset, i));
  }
  *checksum = own;
  NDLS_TRY(ndls_allreduce(context, checksum, 1, MPI_UINT64_T, MPI_SUM));
  if (dataset->count == dataset->total) *checksum = own; /* others may have all rows too */
  return NDLS_OK;
}

static bool transfer_rows(hid_t handle, const ndls_dataset *dataset, bool is_writing) {
  if (dataset->count == 0) return true;
  const hsize_t start[2] = {(hsize_t)dataset->first, 0};
  const hsize_t shape[2] = {(hsize_t)dataset->count, (hsize_t)dataset->columns};
  const hid_t type = native_type(dataset->type), stored = H5Dget_space(handle);
  const hid_t held = H5Screate_simple(H5Sget_simple_extent_ndims(stored), shape, NULL);
  const bool ok =
      H5Sselect_hyperslab(stored, H5S_SELECT_SET, start, NULL, shape, NULL) >= 0 &&
      (is_writing ? H5Dwrite(handle, type, held, stored, H5P_DEFAULT, dataset->values)
                  : H5Dread(handle, type, held, stored, H5P_DEFAULT, dataset->values)) >= 0;
  drop(held);
  drop(stored);
  return ok;
}

static ndls_status writing_status(const ndls_archive *archive, bool ok) {
  if (ok) return NDLS_OK;
  return NDLS_FAIL(archive->context, NDLS_ERROR_FILE, "cannot write %s: HDF5 says: %s",
                   archive->path, archive->reason);
}

static bool put_attribute(hid_t owner, const char *name, hid_t type, const void *value) {
  const hid_t space = H5Screate(H5S_SCALAR);
  const hid_t attribute = H5Acreate2(owner, name, type, space, H5P_DEFAULT, H5P_DEFAULT);
  const bool ok = H5Awrite(attribute, type, value) >= 0;
  drop(attribute);
  drop(space);
  return ok;
}

static bool put_root_attributes(hid_t file, const ndls_contents *contents) {
  const int32_t version = NDLS_FORMAT_VERSION;
  const hid_t text = format_name_type();
  bool ok = put_attribute(file, "format", text, format_name);
  drop(text);
  ok &= put_attribute(file, "format_version", H5T_NATIVE_INT32, &version);
  for (int32_t i = 0; i < contents->attribute_count; i++) {
    const ndls_attribute *const attribute = &contents->attributes[i];
    ok &= put_attribute(file, attribute->name, native_type(attribute->type), attribute->value);
  }
  return ok;
}

static ndls_status put_dataset(const ndls_archive *archive, const ndls_dataset *dataset) {
  uint64_t checksum = 0;
  NDLS_TRY(find_checksum(archive->context, dataset, &checksum));
  const hsize_t shape[2] = {(hsize_t)dataset->total, (hsize_t)dataset->columns};
  const hid_t space = H5Screate_simple(dataset->columns > 1 ? 2 : 1, shape, NULL);
  const hid_t linking = H5Pcreate(H5P_LINK_CREATE), creation = H5Pcreate(H5P_DATASET_CREATE);
  (void)H5Pset_create_intermediate_group(linking, 1);
  (void)H5Pset_fill_time(creation, H5D_FILL_TIME_NEVER);
  const hid_t handle = H5Dcreate2(archive->file, dataset->name, native_type(dataset->type), space,
                                  linking, creation, H5P_DEFAULT);
  const bool ok = put_attribute(handle, "checksum", H5T_NATIVE_UINT64, &checksum) &&
                  transfer_rows(handle, dataset, true);
  drop(handle);
  drop(creation);
  drop(linking);
  drop(space);
  return writing_status(archive, ok);
}

/* Makes an empty HDF5 file in memory and copies it. The bytes come from the driver, since
 * H5Fget_file_image() of HDF5 1.10 spoils the checksum of the superblock. */
static ndls_status append_empty_file(const ndls_archive *archive, const ndls_draft *draft) {
  const hid_t settings = file_access();
  (void)H5Pset_fapl_core(settings, METADATA_BOUND, false);
  const hid_t empty = H5Fcreate(draft->name, H5F_ACC_TRUNC, H5P_DEFAULT, settings);
  void *image = NULL;
  const bool ok =
      H5Fflush(empty, H5F_SCOPE_LOCAL) >= 0 && H5Fget_vfd_handle(empty, H5P_DEFAULT, &image) >= 0;
  const ssize_t size = ok ? H5Fget_file_image(empty, NULL, 0) : -1;
  const ndls_status status = size > 0 ? ndls_draft_append(draft, *(void **)image, (size_t)size)
                                      : writing_status(archive, false);
  drop(empty);
  drop(settings);
  return status;
}

/* HDF5 will open the draft, not create it, which would give up the space that is claimed here. */
static ndls_status start_draft(const ndls_archive *archive, const ndls_contents *contents,
                               ndls_draft **draft) {
  NDLS_TRY(ndls_draft_create(archive->context, archive->path, draft));
  NDLS_TRY(append_empty_file(archive, *draft));
  int64_t size = METADATA_BOUND;
  for (int32_t i = 0; i < contents->dataset_count; i++) {
    const ndls_dataset *const dataset = &contents->datasets[i];
    size += METADATA_BOUND + dataset->total * dataset->columns * ndls_number_size(dataset->type);
  }
  return ndls_draft_reserve(*draft, size);
}

static ndls_status open_draft(ndls_archive *archive, const ndls_draft *draft) {
  ndls_context *const context = archive->context;
  char stored[PATH_MAX] = "";
  const char *name = stored;
  if (draft) (void)snprintf(stored, sizeof stored, "%s", draft->name);
  NDLS_TRY(ndls_broadcast(context, stored, sizeof stored));
  if (context->rank_count > 1) NDLS_TRY(ndls_path_for_mpi(context, stored, &name));
  if (access(name, W_OK) != 0) {
    return NDLS_FAIL(context, NDLS_ERROR_FILE,
                     "cannot write %s from rank %d, which must share its folder: %s", archive->path,
                     context->rank, strerror(errno));
  }
  NDLS_CHECKPOINT(context);
  const hid_t settings = file_access();
  if (context->rank_count > 1) (void)H5Pset_fapl_mpio(settings, context->comm, MPI_INFO_NULL);
  archive->file = H5Fopen(name, H5F_ACC_RDWR, settings);
  drop(settings);
  return writing_status(archive, archive->file > 0);
}

ndls_status ndls_archive_write(ndls_context *context, const char *path,
                               const ndls_contents *contents, ndls_draft **draft) {
  ndls_archive *archive = NULL;
  NDLS_TRY(enter_hdf5(context, path, &archive));
  *draft = NULL;
  if (context->rank == 0) NDLS_TRY(start_draft(archive, contents, draft));
  NDLS_TRY(open_draft(archive, *draft));
  NDLS_CHECKPOINT(context);
  NDLS_TRY(writing_status(archive, put_root_attributes(archive->file, contents)));
  for (int32_t i = 0; i < contents->dataset_count; i++) {
    NDLS_TRY(put_dataset(archive, &contents->datasets[i]));
  }
  NDLS_CHECKPOINT(context);
  NDLS_TRY(writing_status(archive, H5Fflush(archive->file, H5F_SCOPE_LOCAL) >= 0));
  NDLS_CHECKPOINT(context);
  const bool is_closed = H5Fclose(archive->file) >= 0;
  archive->file = 0;
  return ndls_agree(context, writing_status(archive, is_closed));
}

static const char signature[] = "\211HDF\r\n\032\n";

bool ndls_looks_like_hdf5(const char *path) {
  char start[sizeof signature];
  return ndls_read_start(path, start, sizeof start) == 0 && strcmp(start, signature) == 0;
}

ndls_status ndls_archive_damaged(const ndls_archive *archive, const char *name, const char *fault) {
  const bool has_reason = archive->reason[0];
  return NDLS_FAIL(archive->context, NDLS_ERROR_FORMAT, "%s is damaged: %s %s%s%s", archive->path,
                   name, fault, has_reason ? "; HDF5 says: " : "", archive->reason);
}

static bool get_attribute(hid_t owner, const char *name, hid_t type, void *value) {
  const hid_t attribute = H5Aopen(owner, name, H5P_DEFAULT), space = H5Aget_space(attribute);
  const bool ok = H5Sget_simple_extent_npoints(space) == 1 && H5Aread(attribute, type, value) >= 0;
  drop(space);
  drop(attribute);
  return ok;
}

ndls_status ndls_archive_read_attribute(ndls_archive *archive, const char *name,
                                        ndls_number_type type, void *value) {
  if (get_attribute(archive->file, name, native_type(type), value)) return NDLS_OK;
  return ndls_archive_damaged(archive, name, "is missing, or is not one number");
}

ndls_status ndls_archive_read_optional(ndls_archive *archive, const char *name,
                                       ndls_number_type type, void *value) {
  if (H5Aexists(archive->file, name) == 0) return NDLS_OK;
  return ndls_archive_read_attribute(archive, name, type, value);
}

bool ndls_archive_has(const ndls_archive *archive, const char *name) {
  return H5Lexists(archive->file, name, H5P_DEFAULT) != 0;
}

static ndls_status check_format(ndls_archive *archive) {
  const htri_t is_named = H5Aexists(archive->file, "format");
  if (is_named < 0) return ndls_archive_damaged(archive, "its root", "cannot be read");
  char name[sizeof format_name] = "";
  const hid_t text = format_name_type();
  const bool is_read = is_named && get_attribute(archive->file, "format", text, name);
  drop(text);
  if (!is_read || memcmp(name, format_name, sizeof name) != 0) {
    return NDLS_FAIL(archive->context, NDLS_ERROR_FORMAT,
                     "%s is an HDF5 file, but not one that nondivls wrote", archive->path);
  }
  int32_t version = 0;
  NDLS_TRY(ndls_archive_read_attribute(archive, "format_version", NDLS_INT32, &version));
  if (version < 1) return ndls_archive_damaged(archive, "format_version", "is not positive");
  if (version <= NDLS_FORMAT_VERSION) return NDLS_OK;
  return NDLS_FAIL(archive->context, NDLS_ERROR_FORMAT,
                   "%s has format version %d, but nondivls %s reads only up to version %d: use a "
                   "newer release",
                   archive->path, version, ndls_version(), NDLS_FORMAT_VERSION);
}

/* The errno of taking the lock that HDF5 takes to read, or 0. */
static int obstacle_to_locking(const char *path) {
  const int descriptor = open(path, O_RDONLY | O_CLOEXEC);
  if (descriptor < 0) return errno;
  const int code = flock(descriptor, LOCK_SH | LOCK_NB) == 0 ? 0 : errno;
  (void)close(descriptor);
  return code;
}

/* HDF5 also refuses a sound file: if a writer has locked it, or if the file system has no locks. */
static ndls_status open_to_read(ndls_archive *archive) {
  archive->file = H5Fopen(archive->path, H5F_ACC_RDONLY, H5P_DEFAULT);
  if (archive->file > 0) return NDLS_OK;
  if (obstacle_to_locking(archive->path) == EWOULDBLOCK) {
    return NDLS_FAIL(archive->context, NDLS_ERROR_FILE,
                     "cannot read %s: another program holds it open for writing. Close it there, "
                     "or open it there only to read",
                     archive->path);
  }
  const hid_t settings = access_without_locks();
  archive->reason[0] = '\0';
  archive->file = H5Fopen(archive->path, H5F_ACC_RDONLY, settings);
  drop(settings);
  return archive->file > 0 ? NDLS_OK : ndls_archive_damaged(archive, "it", "cannot be opened");
}

ndls_status ndls_archive_open(ndls_context *context, const char *path, ndls_archive **archive) {
  char start[sizeof signature];
  const int code = ndls_read_start(path, start, sizeof start);
  if (code != 0) {
    return NDLS_FAIL(context, NDLS_ERROR_FILE, "cannot read %s: %s", path, strerror(code));
  }
  if (strcmp(start, signature) != 0) {
    return NDLS_FAIL(context, NDLS_ERROR_FORMAT, "%s is not an HDF5 file", path);
  }
  NDLS_TRY(enter_hdf5(context, path, archive));
  NDLS_TRY(open_to_read(*archive));
  return check_format(*archive);
}

ndls_status ndls_archive_measure(ndls_archive *archive, ndls_dataset *dataset) {
  enum { BEST_COMPRESSION = 1100 }; /* should someone have repacked the file */
  hsize_t shape[H5S_MAX_RANK] = {0, 1}, file_size = 0;
  const hid_t handle = H5Dopen2(archive->file, dataset->name, H5P_DEFAULT);
  const hid_t space = H5Dget_space(handle);
  const int rank = H5Sget_simple_extent_dims(space, shape, NULL);
  const hsize_t stored = H5Dget_storage_size(handle);
  drop(space);
  drop(handle);
  if (rank < 0) return ndls_archive_damaged(archive, dataset->name, "cannot be opened");
  if (rank < 1 || rank > 2 || shape[1] < 1 || shape[1] > INT32_MAX) {
    return ndls_archive_damaged(archive, dataset->name, "is not a table");
  }
  if (H5Fget_filesize(archive->file, &file_size) < 0 || stored > file_size ||
      shape[0] > stored * BEST_COMPRESSION / shape[1]) {
    return ndls_archive_damaged(archive, dataset->name, "has more rows than the file holds");
  }
  dataset->total = (int64_t)shape[0];
  dataset->columns = (int32_t)shape[1];
  return NDLS_OK;
}

ndls_status ndls_archive_read(ndls_archive *archive, ndls_dataset *dataset) {
  ndls_dataset found = *dataset;
  NDLS_TRY(ndls_archive_measure(archive, &found));
  if (found.total != dataset->total || found.columns != dataset->columns) {
    return ndls_archive_damaged(archive, dataset->name, "has the wrong shape");
  }
  dataset->values =
      ndls_pool_allocate(&archive->context->scratch, (int64_t)dataset->count * dataset->columns,
                         (size_t)ndls_number_size(dataset->type));
  if (!dataset->values) return NDLS_ERROR_MEMORY;
  uint64_t expected = 0, actual = 0;
  const hid_t handle = H5Dopen2(archive->file, dataset->name, H5P_DEFAULT);
  const bool has_checksum = H5Aexists(handle, "checksum") != 0;
  const bool ok =
      transfer_rows(handle, dataset, false) &&
      (!has_checksum || get_attribute(handle, "checksum", H5T_NATIVE_UINT64, &expected));
  drop(handle);
  if (!ok) return ndls_archive_damaged(archive, dataset->name, "cannot be read");
  NDLS_TRY(find_checksum(archive->context, dataset, &actual));
  if (!has_checksum || actual == expected) return NDLS_OK;
  return ndls_archive_damaged(archive, dataset->name, "does not match its checksum");
}

ndls_status ndls_archive_member(ndls_archive *archive, const char *group, int32_t index, char *name,
                                size_t size) {
  H5G_info_t info;
  name[0] = '\0';
  if (H5Gget_info_by_name(archive->file, group, &info, H5P_DEFAULT) < 0) {
    return ndls_archive_damaged(archive, group, "cannot be opened");
  }
  if ((hsize_t)index >= info.nlinks) return NDLS_OK;
  const ssize_t length = H5Lget_name_by_idx(archive->file, group, H5_INDEX_NAME, H5_ITER_INC,
                                            (hsize_t)index, name, size, H5P_DEFAULT);
  if (length > 0 && (size_t)length < size) return NDLS_OK;
  return ndls_archive_damaged(archive, group, "has a member without a valid name");
}
