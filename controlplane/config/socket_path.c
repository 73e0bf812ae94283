#include "controlplane/config/socket_path.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

const char *socket_path_default(char path[SOCKET_PATH_SIZE])
{
    const char *runtime = getenv("XDG_RUNTIME_DIR");
    /* The packaged service's user has been given root's folder. */
    if (geteuid() == 0 || access(SOCKET_FOLDER_OF_ROOT, W_OK) == 0)
        snprintf(path, SOCKET_PATH_SIZE, "%s", SOCKET_PATH_OF_ROOT);
    else if (!runtime || access(runtime, W_OK) != 0 ||
             snprintf(path, SOCKET_PATH_SIZE, "%s/berth/admin.sock", runtime) >=
                 (int)SOCKET_PATH_SIZE)
        snprintf(path, SOCKET_PATH_SIZE, "/tmp/berth-%u/admin.sock", geteuid());
    return path;
}

int socket_path_to_address(const char *path, struct sockaddr_un *address)
{
    size_t size = strlen(path) + 1;
    if (size > SOCKET_PATH_SIZE)
        return -ENAMETOOLONG;
    *address = (struct sockaddr_un){.sun_family = AF_UNIX};
    memcpy(address->sun_path, path, size);
    return 0;
}
