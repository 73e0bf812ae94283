#include "controlplane/admin/unix_listener.h"

#include <fcntl.h>
#include <libgen.h>
#include <stdio.h>
#include <string.h>
#include <sys/file.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

#include "controlplane/config/socket_path.h"

static int fail(struct error *error, const char *what, const char *path)
{
    int code = errno;
    return error_set(error, -code,
                     "cannot %s %s: %s; set admin.socket to a path that you may write", what, path,
                     strerror(code));
}

static int new_socket(void)
{
    return socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
}

/* Returns a descriptor of the folder that holds `path`. */
static int open_folder(const char *path, struct error *error)
{
    char copy[SOCKET_PATH_SIZE];
    snprintf(copy, sizeof(copy), "%s", path);
    const char *folder = dirname(copy);
    if (mkdir(folder, 0755) < 0 && errno != EEXIST)
        return fail(error, "make the admin socket's folder", folder);
    int descriptor = open(folder, O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    if (descriptor < 0)
        return fail(error, "open the admin socket's folder", folder);

    /* A user's default folder can be in /tmp, where someone else could have made it first. */
    char fallback[SOCKET_PATH_SIZE];
    struct stat status;
    if (geteuid() != 0 && strcmp(path, socket_path_default(fallback)) == 0 &&
        (lstat(folder, &status) < 0 || status.st_uid != geteuid())) {
        close(descriptor);
        return error_set(error, -EPERM, "%s belongs to another user; set admin.socket elsewhere",
                         folder);
    }
    return descriptor;
}

static int remove_stale(const struct sockaddr_un *address, struct error *error)
{
    const char *path = address->sun_path;
    struct stat status;
    if (lstat(path, &status) < 0)
        return 0;
    if (!S_ISSOCK(status.st_mode))
        return error_set(error, -EEXIST,
                         "%s exists and is not a socket; move it, or set another admin.socket",
                         path);
    int probe = new_socket();
    if (probe < 0)
        return fail(error, "examine", path);
    int outcome = connect(probe, (const struct sockaddr *)address, sizeof(*address)) ? errno : 0;
    close(probe);
    if (outcome == 0 || outcome == EAGAIN)
        return error_set(error, -EADDRINUSE,
                         "another daemon is listening on %s; stop it, or set another admin.socket",
                         path);
    errno = outcome;
    if (outcome != ECONNREFUSED || unlink(path) < 0)
        return fail(error, "replace", path);
    return 0;
}

static int bind_and_listen(struct unix_listener *listener, const struct sockaddr_un *address,
                           struct error *error)
{
    int descriptor = new_socket();
    if (descriptor < 0)
        return fail(error, "listen on", address->sun_path);
    mode_t mask = umask(0117);
    int bound = bind(descriptor, (const struct sockaddr *)address, sizeof(*address));
    umask(mask);
    struct stat status;
    if (bound < 0 || listen(descriptor, SOMAXCONN) < 0 || stat(address->sun_path, &status) < 0) {
        int result = fail(error, "listen on", address->sun_path);
        close(descriptor);
        return result;
    }
    listener->descriptor = descriptor;
    listener->device = status.st_dev;
    listener->inode = status.st_ino;
    return 0;
}

int unix_listener_open(struct unix_listener *listener, const char *path, struct error *error)
{
    *listener = (struct unix_listener){0};
    struct sockaddr_un address;
    if (socket_path_to_address(path, &address) < 0)
        return error_set(error, -ENAMETOOLONG, "%s is too long; shorten admin.socket", path);
    int folder = open_folder(path, error);
    if (folder < 0)
        return folder;

    /*
     * Two daemons that start together must not both find the socket stale. Anyone who can read the
     * folder can hold this lock, so the wait for it is bounded.
     */
    for (int tries = 0; tries < 100 && flock(folder, LOCK_EX | LOCK_NB) < 0; tries++)
        usleep(10000);
    int result = remove_stale(&address, error);
    if (result == 0)
        result = bind_and_listen(listener, &address, error);
    close(folder);
    if (result == 0)
        listener->path = path;
    return result;
}

void unix_listener_close(struct unix_listener *listener)
{
    if (!listener->path)
        return;
    struct stat status;
    if (stat(listener->path, &status) == 0 && status.st_dev == listener->device &&
        status.st_ino == listener->inode)
        unlink(listener->path);
    close(listener->descriptor);
    listener->path = NULL;
}
