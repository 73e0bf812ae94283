/* The configuration's paths are taken as they are, not below the host's root. */
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <libgen.h>
#include <linux/magic.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/statfs.h>
#include <unistd.h>

#include "app/berth/host/topics.h"
#include "controlplane/config/units.h"

/* A new snapshot is whole before the old one goes. */
#define SNAPSHOTS_AT_ONCE 2

static char *folder_of(const char *path, char copy[PATH_MAX])
{
    snprintf(copy, PATH_MAX, "%s", path);
    return dirname(copy);
}

/* 0, or the errno that keeps this user from making files in it. */
static int refusal_of(const char *folder)
{
    struct stat status;
    if (stat(folder, &status) == 0 && !S_ISDIR(status.st_mode))
        return ENOTDIR;
    return access(folder, W_OK | X_OK) == 0 ? 0 : errno;
}

/* If `is_made`, the daemon makes the folder itself. */
static bool inspect_folder(struct host *host, const char *key, const char *folder, bool is_made)
{
    char copy[PATH_MAX];
    int refusal = refusal_of(folder);
    if (refusal == ENOENT && is_made)
        refusal = refusal_of(folder_of(folder, copy));
    if (refusal == 0)
        return true;
    host_fault(host, "%s: cannot write in %s: %s", key, folder, strerror(refusal));
    host_remedy(host, "install -d -o USER %s", folder);
    return false;
}

static uint64_t bytes_in(const char *folder)
{
    DIR *listing = opendir(folder);
    if (!listing)
        return 0;
    uint64_t bytes = 0;
    struct stat status;
    for (struct dirent *entry; (entry = readdir(listing));)
        if (fstatat(dirfd(listing), entry->d_name, &status, AT_SYMLINK_NOFOLLOW) == 0 &&
            S_ISREG(status.st_mode))
            bytes += (uint64_t)status.st_blocks * 512;
    closedir(listing);
    return bytes;
}

static void inspect_state(struct host *host, const char *folder, uint64_t cache_size)
{
    char copy[PATH_MAX], has[UNITS_TEXT_SIZE], needs[UNITS_TEXT_SIZE];
    struct statfs system;
    if (!inspect_folder(host, "state_dir", folder, true) ||
        (statfs(folder, &system) < 0 && statfs(folder_of(folder, copy), &system) < 0))
        return;
    uint64_t room = (uint64_t)system.f_bavail * system.f_frsize + bytes_in(folder);
    units_format_size(room, has);
    units_format_size(SNAPSHOTS_AT_ONCE * cache_size, needs);
    if (room < SNAPSHOTS_AT_ONCE * cache_size) {
        host_fault(host, "state_dir: %s has room for %s, and snapshots can take %s", folder, has,
                   needs);
        host_remedy(host, "free some, or choose a folder on a larger disk");
    } else if (system.f_type == TMPFS_MAGIC) {
        host_fault(host, "state_dir: %s is in memory, and is lost when the machine stops", folder);
        host_remedy(host, "choose a folder on a disk");
    } else {
        host_fine(host, "state_dir: %s has room for %s, and snapshots can take %s", folder, has,
                  needs);
    }
}

static void inspect_access_log(struct host *host, const char *path)
{
    char copy[PATH_MAX];
    if (access(path, F_OK) == 0 && access(path, W_OK) < 0) {
        host_fault(host, "access_log: cannot write %s: %s", path, strerror(errno));
        host_remedy(host, "chown USER %s", path);
    } else if (access(path, F_OK) == 0 ||
               inspect_folder(host, "access_log", folder_of(path, copy), false)) {
        host_fine(host, "access_log: %s can be written", path);
    }
}

void inspect_folders(struct host *host, const struct config *config)
{
    char copy[PATH_MAX];
    if (inspect_folder(host, "admin.socket", folder_of(config->admin_socket, copy), true))
        host_fine(host, "admin.socket: %s can be made", config->admin_socket);
    if (config->state_dir)
        inspect_state(host, config->state_dir, config->cache_size);
    if (config->access_log)
        inspect_access_log(host, config->access_log);
}
