#include "controlplane/accesslog/file.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

#define PATIENCE_MS 1000

static bool is_same_file(int descriptor, const char *path)
{
    struct stat named, opened;
    return stat(path, &named) == 0 && fstat(descriptor, &opened) == 0 &&
           named.st_ino == opened.st_ino && named.st_dev == opened.st_dev;
}

/* Not blocking, since the path may be a pipe whose reader has gone or stalled. */
int log_file_open(struct log_file *file, const char *path)
{
    *file = (struct log_file){
        .descriptor =
            open(path, O_WRONLY | O_APPEND | O_CREAT | O_CLOEXEC | O_NONBLOCK | O_NOCTTY, 0640)};
    int failure = errno;
    /* A socket cannot be opened, and under systemd /dev/stdout is one. */
    for (int standard = STDOUT_FILENO; standard <= STDERR_FILENO; standard++)
        if (file->descriptor < 0 && failure == ENXIO && is_same_file(standard, path))
            *file = (struct log_file){fcntl(standard, F_DUPFD_CLOEXEC, 0), .is_socket = true};
    return file->descriptor < 0 ? -failure : 0;
}

void log_file_close(struct log_file *file)
{
    if (file->descriptor >= 0)
        close(file->descriptor);
    *file = LOG_FILE_NONE;
}

static size_t write_all(struct log_file *file, struct span bytes)
{
    struct span rest = bytes;
    while (rest.length > 0) {
        ssize_t count = file->is_socket
                            ? send(file->descriptor, rest.data, rest.length, MSG_DONTWAIT)
                            : write(file->descriptor, rest.data, rest.length);
        if (count > 0) {
            rest = span_after(rest, count);
            file->is_stalled = false;
        } else if (errno != EAGAIN || file->is_stalled) {
            break;
        } else {
            struct pollfd room = {file->descriptor, POLLOUT, 0};
            file->is_stalled = poll(&room, 1, PATIENCE_MS) <= 0;
        }
    }
    return bytes.length - rest.length;
}

size_t log_file_write(struct log_file *file, struct span lines)
{
    if (file->is_mid_line && write_all(file, SPAN("\n")) == 0)
        return 0;
    size_t done = write_all(file, lines);
    file->is_mid_line = done > 0 && lines.data[done - 1] != '\n';
    return done;
}

bool log_file_is_at(const struct log_file *file, const char *path)
{
    return is_same_file(file->descriptor, path);
}
