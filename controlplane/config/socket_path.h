/* Where the admin socket is by default. The daemon and berthctl agree on it through this. */
#pragma once

#include <sys/un.h>

#define SOCKET_PATH_SIZE sizeof(((struct sockaddr_un *)0)->sun_path)
#define SOCKET_FOLDER_OF_ROOT "/run/berth"
#define SOCKET_PATH_OF_ROOT SOCKET_FOLDER_OF_ROOT "/admin.sock"

/* For the effective user. Returns `path`. */
const char *socket_path_default(char path[SOCKET_PATH_SIZE]);

/* -ENAMETOOLONG if the path does not fit. */
int socket_path_to_address(const char *path, struct sockaddr_un *address);
