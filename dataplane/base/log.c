#include "dataplane/base/log.h"

#include <errno.h>
#include <stdarg.h>
#include <stdio.h>
#include <unistd.h>

#include "dataplane/base/clock.h"

void log_write(const char *level, const char *format, ...)
{
    char message[1024];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message, sizeof(message), format, arguments);
    va_end(arguments);

    char line[4 * sizeof(message) + 128];
    size_t length = snprintf(line, 128, "%.64s: %.32s", program_invocation_short_name, level);
    for (const unsigned char *c = (const unsigned char *)message; *c; c++) {
        if (*c < 0x20 || *c == 0x7f)
            length += snprintf(line + length, 5, "\\x%02x", *c);
        else
            line[length++] = (char)*c;
    }
    line[length++] = '\n';
    /* One write, so that lines from several threads do not mix. A failure has nowhere to go. */
    ssize_t written UNUSED = write(STDERR_FILENO, line, length);
}

bool log_limit_allows(struct log_limit *limit, uint64_t now)
{
    if (now < limit->quiet_until)
        return false;
    limit->quiet_until = now + SECOND;
    return true;
}
