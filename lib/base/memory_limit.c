#include "base/memory_limit.h"

#include <limits.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <unistd.h>

#include "base/spare_pages.h"

static const char own_folder[] = "/proc/self";
static const char *cgroup_source = own_folder;

enum { LINE_SIZE = 2 * PATH_MAX };

static FILE *open_in(const char *folder, const char *name) {
  char path[PATH_MAX];
  return snprintf(path, sizeof path, "%s/%s", folder, name) < PATH_MAX ? fopen(path, "re") : NULL;
}

/* The whole number that follows `key` at the start of a line, or `otherwise`. */
static double read_number(const char *folder, const char *name, const char *key, double otherwise) {
  FILE *const file = open_in(folder, name);
  if (!file) return otherwise;
  double number = otherwise;
  for (char line[256]; fgets(line, sizeof line, file);) {
    if (strncmp(line, key, strlen(key)) != 0) continue;
    char *const start = line + strlen(key), *end = NULL;
    const unsigned long long found = strtoull(start, &end, 10);
    if (end != start) number = (double)found;
    break;
  }
  (void)fclose(file);
  return number;
}

static double own_bytes(const char *key) {
  return 1024 * read_number(own_folder, "status", key, 0);
}

static double left_under(int resource, const char *key) {
  struct rlimit limit;
  if (getrlimit(resource, &limit) != 0 || limit.rlim_cur == RLIM_INFINITY) return INFINITY;
  return fmax(0, (double)limit.rlim_cur - own_bytes(key));
}

double ndls_available_address_space(void) {
  return fmin(left_under(RLIMIT_AS, "VmSize:"), left_under(RLIMIT_DATA, "VmData:"));
}

/* The names that differ between the two versions of control groups. */
typedef struct cgroup_version {
  const char *file_system, *controller;
  const char *limits[2]; /* at the first a process is killed, at the second it crawls */
  const char *anonymous, *shared;
} cgroup_version;

static const cgroup_version cgroup_versions[] = {
    {"cgroup", "memory", {"memory.limit_in_bytes", NULL}, "total_rss ", "total_shmem "},
    {"cgroup2", "", {"memory.max", "memory.high"}, "anon ", "shmem "}};

/* Whether a list with commas has this item. The empty list has the empty item. */
static bool lists(char *list, const char *item) {
  while (list) {
    if (strcmp(strsep(&list, ","), item) == 0) return true;
  }
  return false;
}

/* From the lines "ID:CONTROLLERS:GROUP". */
static bool find_group(const cgroup_version *version, char group[PATH_MAX]) {
  FILE *const file = open_in(cgroup_source, "cgroup");
  if (!file) return false;
  bool found = false;
  for (char line[LINE_SIZE]; !found && fgets(line, sizeof line, file);) {
    char *rest = line;
    (void)strsep(&rest, ":");
    found = lists(strsep(&rest, ":"), version->controller) && rest &&
            snprintf(group, PATH_MAX, "%s", strsep(&rest, "\n")) < PATH_MAX;
  }
  (void)fclose(file);
  return found;
}

static double left_in_folder(const char *folder, const cgroup_version *version) {
  double limit = INFINITY;
  for (int i = 0; i < 2 && version->limits[i]; i++)
    limit = fmin(limit, read_number(folder, version->limits[i], "", INFINITY));
  if (limit >= 0x1p62) return INFINITY; /* the first version writes "none" as nearly 2^63 */
  return fmax(0, limit - read_number(folder, "memory.stat", version->anonymous, 0) -
                     read_number(folder, "memory.stat", version->shared, 0));
}

/* A mount shows the groups from `root` down, and the limit of each one above `group` holds too. */
static double left_in_mount(const char *root, const char *mount_point, const char *group,
                            const cgroup_version *version) {
  const size_t hidden = strcmp(root, "/") == 0 ? 0 : strlen(root);
  if (strncmp(group, root, hidden) != 0 || (group[hidden] && group[hidden] != '/')) return INFINITY;
  char folder[PATH_MAX];
  if (snprintf(folder, sizeof folder, "%s%s", mount_point, group + hidden) >= PATH_MAX)
    return INFINITY;
  double left = left_in_folder(folder, version);
  for (char *slash = NULL; (slash = strrchr(folder + strlen(mount_point), '/'));) {
    *slash = '\0';
    left = fmin(left, left_in_folder(folder, version));
  }
  return left;
}

/* The kernel writes a blank, a tab, a newline or a backslash in a path as \ooo, in octal. */
static const char *unescaped(char *path) {
  char *out = path;
  for (const char *in = path; *in; out++) {
    if (*in == '\\' && strspn(in + 1, "01234567") >= 3) {
      *out = (char)(64 * (in[1] - '0') + 8 * (in[2] - '0') + (in[3] - '0'));
      in += 4;
    } else {
      *out = *in++;
    }
  }
  *out = '\0';
  return path;
}

/* From the lines "ID PARENT DEVICE ROOT MOUNT_POINT ... - FILE_SYSTEM SOURCE OPTIONS". */
static double left_in_version(const cgroup_version *version) {
  char group[PATH_MAX];
  FILE *const file = find_group(version, group) ? open_in(cgroup_source, "mountinfo") : NULL;
  if (!file) return INFINITY;
  double left = INFINITY;
  for (char line[LINE_SIZE]; fgets(line, sizeof line, file);) {
    char *head = line, *tail = strstr(line, " - "), *before[5], *after[5];
    for (int i = 0; i < 5; i++) after[i] = strsep(&tail, " \n");
    for (int i = 0; i < 5; i++) before[i] = strsep(&head, " ");
    if (!before[4] || !after[4] || strcmp(after[2], version->file_system) != 0) continue;
    if (*version->controller && !lists(after[4], version->controller)) continue;
    left = fmin(left, left_in_mount(unescaped(before[3]), unescaped(before[4]), group, version));
  }
  (void)fclose(file);
  return left;
}

double ndls_available_in_cgroup(void) {
  return fmin(left_in_version(&cgroup_versions[0]), left_in_version(&cgroup_versions[1]));
}

void ndls_mock_cgroups(const char *folder) { cgroup_source = folder ? folder : own_folder; }

/* Ranks outside the context need memory too, and only their launcher can tell of them. */
static double ranks_on_node(const ndls_context *context) {
  static const char *const variables[] = {"OMPI_COMM_WORLD_LOCAL_SIZE", "MPI_LOCALNRANKS"};
  double count = context->node_rank_count;
  for (size_t i = 0; i < sizeof variables / sizeof *variables; i++) {
    const char *const value = getenv(variables[i]);
    if (value) count = fmax(count, (double)strtol(value, NULL, 10));
  }
  return count;
}

double ndls_available_memory(const ndls_context *context) {
  const double spare = ndls_spare_bytes();
  const double ranks = ranks_on_node(context);
  const double machine = (double)sysconf(_SC_PHYS_PAGES) * (double)sysconf(_SC_PAGESIZE);
  const double of_machine = fmax(0, machine / ranks - own_bytes("VmRSS:") + spare);
  const double of_group = ndls_available_in_cgroup() / ranks + spare;
  return fmin(fmin(of_machine, of_group), ndls_available_address_space());
}

ndls_status ndls_require_memory(ndls_context *context, const char *job, double cells,
                                double bytes) {
  static const double TRIFLE = 1e7; /* not worth reading the system's files for */
  if (bytes < TRIFLE) return NDLS_OK;
  const double available = ndls_available_memory(context);
  if (bytes <= available) return NDLS_OK;
  return NDLS_FAIL(
      context, NDLS_ERROR_MEMORY,
      "out of memory: %s %.0f cells needs at least %.0f MB%s, and %.0f MB are available", job,
      cells, bytes / 1e6, context->rank_count > 1 ? " on each rank" : "", available / 1e6);
}
