#include "dataplane/port/runtime.h"

#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#define REMEDY "set RUNTIME_DIRECTORY to a folder of your own"
/* The longest name of a socket in the folder: a secondary process's, with its id and a time. */
#define LONGEST_NAME "/mp_socket_4194304_ffffffffffffffff"

/* The rule of the EAL, and of dpdk-telemetry.py. */
static const char *base_folder(void)
{
    const char *chosen = getenv("RUNTIME_DIRECTORY");
    if (chosen)
        return chosen;
    return getuid() == 0 ? "/var/run" : getenv("XDG_RUNTIME_DIR") ?: "/tmp";
}

static int make_folder(const char *path, struct error *error)
{
    struct stat status;
    if ((mkdir(path, 0700) < 0 && errno != EEXIST) || lstat(path, &status) < 0)
        return error_set(error, -EACCES, "cannot make %s: %s; " REMEDY, path, strerror(errno));
    /* In /tmp, someone else could have made it first. */
    if (!S_ISDIR(status.st_mode) || (status.st_uid != geteuid() && status.st_uid != 0))
        return error_set(error, -EPERM, "%s is not a folder of this user's; " REMEDY, path);
    return 0;
}

int runtime_prepare(const char *prefix, struct error *error)
{
    char parent[PATH_MAX];
    char path[sizeof((struct sockaddr_un){0}.sun_path) - sizeof(LONGEST_NAME) + 1];
    snprintf(parent, sizeof(parent), "%s/dpdk", base_folder());
    if (snprintf(path, sizeof(path), "%s/%s", parent, prefix) >= (int)sizeof(path))
        return error_set(error, -ENAMETOOLONG,
                         "%s/%s is too long to hold a socket; shorten RUNTIME_DIRECTORY or the "
                         "file prefix",
                         parent, prefix);
    int result = make_folder(parent, error);
    if (result == 0)
        result = make_folder(path, error);
    if (result == 0 && access(path, W_OK | X_OK) < 0)
        return error_set(error, -EACCES, "cannot write in %s: %s; " REMEDY, path, strerror(errno));
    return result;
}
