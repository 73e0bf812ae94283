#include "app/berth/host/host.h"

#include <ctype.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "dataplane/base/text.h"

/* Inside a function whose last named parameter is `format`. */
#define WITH_ARGUMENTS(function, ...)                                                              \
    do {                                                                                           \
        va_list arguments;                                                                         \
        va_start(arguments, format);                                                               \
        function(__VA_ARGS__, format, arguments);                                                  \
        va_end(arguments);                                                                         \
    } while (0)

static void print(struct host *host, const char *verdict, const char *format, va_list arguments)
{
    fprintf(host->out, "  %-6s", verdict);
    vfprintf(host->out, format, arguments);
    fputc('\n', host->out);
}

void host_fine(struct host *host, const char *format, ...)
{
    WITH_ARGUMENTS(print, host, "ok");
}

void host_fault(struct host *host, const char *format, ...)
{
    host->faults++;
    WITH_ARGUMENTS(print, host, "mend");
}

void host_remedy(struct host *host, const char *format, ...)
{
    WITH_ARGUMENTS(print, host, "   ->");
}

static void locate(const struct host *host, char path[PATH_MAX], const char *format,
                   va_list arguments)
{
    size_t length = snprintf(path, PATH_MAX, "%.*s", PATH_MAX / 2, host->root);
    vsnprintf(path + length, PATH_MAX - length, format, arguments);
}

bool host_allows(const struct host *host, int mode, const char *format, ...)
{
    char path[PATH_MAX];
    WITH_ARGUMENTS(locate, host, path);
    return access(path, mode) == 0;
}

static bool read_line(const char *path, const char *start, char text[HOST_TEXT_SIZE])
{
    text[0] = '\0';
    FILE *file = fopen(path, "re");
    if (!file)
        return false;
    char line[HOST_TEXT_SIZE];
    bool is_found = false;
    while (!is_found && fgets(line, sizeof(line), file))
        is_found = strncmp(line, start, strlen(start)) == 0;
    fclose(file);
    if (is_found) {
        const char *rest = line + strlen(start);
        snprintf(text, HOST_TEXT_SIZE, "%.*s", (int)strcspn(rest, "\n"), rest);
    }
    return is_found;
}

bool host_line(const struct host *host, char text[HOST_TEXT_SIZE], const char *start,
               const char *format, ...)
{
    char path[PATH_MAX];
    WITH_ARGUMENTS(locate, host, path);
    return read_line(path, start, text);
}

int64_t host_number(const struct host *host, int64_t otherwise, const char *format, ...)
{
    char path[PATH_MAX], text[HOST_TEXT_SIZE], *end;
    WITH_ARGUMENTS(locate, host, path);
    read_line(path, "", text);
    int64_t number = strtoll(text, &end, 0);
    return end == text ? otherwise : number;
}

bool host_link(const struct host *host, char name[HOST_TEXT_SIZE], const char *format, ...)
{
    char path[PATH_MAX], target[PATH_MAX] = "";
    WITH_ARGUMENTS(locate, host, path);
    bool is_link = readlink(path, target, sizeof(target) - 1) > 0;
    snprintf(name, HOST_TEXT_SIZE, "%.*s", NAME_MAX, basename(target));
    return is_link;
}

glob_t host_match(const struct host *host, const char *format, ...)
{
    char pattern[PATH_MAX];
    WITH_ARGUMENTS(locate, host, pattern);
    glob_t found = {0};
    if (glob(pattern, 0, NULL, &found) != 0)
        found.gl_pathc = 0;
    return found;
}

cpu_set_t host_cpus(const struct host *host, const char *format, ...)
{
    char path[PATH_MAX], text[HOST_TEXT_SIZE];
    WITH_ARGUMENTS(locate, host, path);
    read_line(path, "", text);
    cpu_set_t cpus;
    CPU_ZERO(&cpus);
    for (char *at = text; isdigit((unsigned char)*at); at += *at == ',') {
        unsigned long first = strtoul(at, &at, 10);
        unsigned long last = *at == '-' ? strtoul(at + 1, &at, 10) : first;
        for (unsigned long cpu = first; cpu <= last && cpu < CPU_SETSIZE; cpu++)
            CPU_SET(cpu, &cpus);
    }
    return cpus;
}

const char *host_format_cpus(const cpu_set_t *cpus, char buffer[HOST_TEXT_SIZE])
{
    buffer[0] = '\0';
    struct text text = text_in(buffer, HOST_TEXT_SIZE);
    for (unsigned cpu = 0; cpu < CPU_SETSIZE; cpu++) {
        if (!CPU_ISSET(cpu, cpus))
            continue;
        unsigned first = cpu;
        while (cpu + 1 < CPU_SETSIZE && CPU_ISSET(cpu + 1, cpus))
            cpu++;
        text_format(&text, "%s%u", text.length > 0 ? "," : "", first);
        if (cpu > first)
            text_format(&text, "-%u", cpu);
    }
    return buffer;
}

bool host_is_capable(const struct host *host, unsigned capability)
{
    char text[HOST_TEXT_SIZE];
    host_line(host, text, "CapEff:", "/proc/self/status");
    return strtoull(text, NULL, 16) >> capability & 1;
}

uint64_t host_limit(const struct host *host, const char *name)
{
    char text[HOST_TEXT_SIZE], hard[32] = "";
    host_line(host, text, name, "/proc/self/limits");
    if (sscanf(text, "%*s %31s", hard) != 1 || !isdigit((unsigned char)hard[0]))
        return UINT64_MAX;
    return strtoull(hard, NULL, 10);
}
