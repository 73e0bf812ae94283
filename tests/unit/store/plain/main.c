#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "tests/unit/store/plain/criterion/criterion.h"

static struct plain_test *tests;

/*
 * Debian's libraries are not instrumented: the sanitizer sees their calls to memcpy and to locks,
 * but not the atomics that order them. Accesses to Berth's own data are all still checked.
 */
const char *__tsan_default_suppressions(void);
const char *__tsan_default_suppressions(void)
{
    return "mutex:libjemalloc.so\nrace:libjemalloc.so\nrace:librte_hash.so\n";
}

void plain_register(struct plain_test *test)
{
    test->next = tests;
    tests = test;
}

static bool passes(const struct plain_test *test)
{
    const struct plain_test *suite = tests;
    while (suite && (suite->name || strcmp(suite->suite, test->suite) != 0))
        suite = suite->next;
    int status = -1;
    pid_t child = fork();
    if (child != 0)
        return waitpid(child, &status, 0) == child && status == 0;
    if (suite)
        suite->init();
    test->run();
    if (suite)
        suite->fini();
    exit(0);
}

int main(void)
{
    unsigned passed = 0;
    unsigned failed = 0;
    for (const struct plain_test *test = tests; test; test = test->next) {
        if (test->name && passes(test)) {
            passed++;
        } else if (test->name) {
            fprintf(stderr, "FAIL %s::%s\n", test->suite, test->name);
            failed++;
        }
    }
    printf("Passing: %u | Failing: %u\n", passed, failed);
    return failed > 0;
}
