#include "tests/unit/replay/fixture.h"

#include <sys/mman.h>
#include <unistd.h>

struct replay_settings settings;
struct error failure;

int fixture_parse(const char **words)
{
    int count = 0;
    while (words[count] != NULL)
        count++;
    return options_parse(count, (char **)words, &settings, &failure);
}

const char *fixture_file(const char *text)
{
    static char paths[8][32];
    static unsigned used;
    int file = memfd_create("trace", 0);
    cr_assert_eq(write(file, text, strlen(text)), (ssize_t)strlen(text));
    cr_assert_lt(used, COUNT_OF(paths));
    snprintf(paths[used], sizeof(paths[used]), "/proc/self/fd/%d", file);
    return paths[used++];
}
