#include "app/berthctl/client.h"

#include <signal.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <unistd.h>

#include "controlplane/config/socket_path.h"

/* A POST may be a purge, which walks the whole cache. */
#define GET_SECONDS 30
#define POST_SECONDS 600

static int connect_to(const char *path, time_t patience, struct error *error)
{
    struct sockaddr_un address;
    if (socket_path_to_address(path, &address) < 0)
        return error_set(error, -ENAMETOOLONG, "%s is too long for a socket's path", path);
    struct timeval timeout = {.tv_sec = patience};
    int descriptor = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
    if (descriptor >= 0 &&
        setsockopt(descriptor, SOL_SOCKET, SO_RCVTIMEO, &timeout, sizeof(timeout)) == 0 &&
        setsockopt(descriptor, SOL_SOCKET, SO_SNDTIMEO, &timeout, sizeof(timeout)) == 0 &&
        connect(descriptor, (struct sockaddr *)&address, sizeof(address)) == 0)
        return descriptor;
    int cause = errno;
    if (descriptor >= 0)
        close(descriptor);
    return error_set(error, -EIO, "cannot reach the daemon at %s: %s; %s", path, strerror(cause),
                     cause == EACCES ? "run as its user, or join the socket's group"
                                     : "start berth, or name its admin socket with -s");
}

/* With HTTP/1.0 the answer is not chunked, and ends with the connection. */
static bool send_request(int descriptor, const char *target, const json_t *body)
{
    char *text = body ? json_dumps(body, 0) : strdup("");
    if (!text)
        return false;
    sighandler_t previous = signal(SIGPIPE, SIG_IGN);
    int sent = dprintf(descriptor,
                       "%s %s HTTP/1.0\r\nContent-Type: application/json\r\n"
                       "Content-Length: %zu\r\n\r\n%s",
                       body ? "POST" : "GET", target, strlen(text), text);
    signal(SIGPIPE, previous);
    free(text);
    return sent >= 0;
}

/* Returns the status code, or 0 if this is not an HTTP response. */
static long read_head(FILE *stream)
{
    char line[1024];
    if (!fgets(line, sizeof(line), stream) || strncmp(line, "HTTP/1.", 7) != 0)
        return 0;
    long status = strtol(line + strcspn(line, " "), NULL, 10);
    while (fgets(line, sizeof(line), stream))
        if (strcmp(line, "\r\n") == 0)
            return status;
    return 0;
}

static int read_answer(FILE *stream, const char *path, json_t **answer, struct error *error)
{
    long status = read_head(stream);
    json_t *document = status ? json_loadf(stream, 0, NULL) : NULL;
    if (status == 200 && document) {
        *answer = document;
        return 0;
    }
    const char *message = json_string_value(json_object_get(document, "error"));
    if (message)
        error_format(error, "%s", message);
    else if (ferror(stream) && errno == EAGAIN)
        error_format(error, "the daemon at %s did not answer in time; see its log", path);
    else
        error_format(error, "no usable answer from %s; check that berth still runs there", path);
    json_decref(document);
    return message && status == 400 ? -EINVAL : -EIO;
}

int client_call(const char *socket_path, const char *target, const json_t *body, json_t **answer,
                struct error *error)
{
    int descriptor = connect_to(socket_path, body ? POST_SECONDS : GET_SECONDS, error);
    if (descriptor < 0)
        return descriptor;
    FILE *stream = send_request(descriptor, target, body) ? fdopen(descriptor, "r") : NULL;
    if (!stream) {
        error_format(error, "cannot send to %s: %s", socket_path, strerror(errno));
        close(descriptor);
        return -EIO;
    }
    int result = read_answer(stream, socket_path, answer, error);
    fclose(stream);
    return result;
}
