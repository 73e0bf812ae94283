/*
 * The few macros of Criterion that the store's tests use, for ThreadSanitizer's build: Criterion's
 * runner maps memory at addresses that ThreadSanitizer forbids. Each test still has its own
 * process.
 */
#pragma once

#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>

struct plain_test {
    const char *suite;
    const char *name; /* NULL: the entry holds its suite's set-up and tear-down */
    void (*run)(void);
    void (*init)(void);
    void (*fini)(void);
    struct plain_test *next;
};

void plain_register(struct plain_test *test);

#define PLAIN_REGISTER(id, ...)                                                                    \
    __attribute__((constructor)) static void register_##id(void)                                   \
    {                                                                                              \
        static struct plain_test test = {__VA_ARGS__};                                             \
        plain_register(&test);                                                                     \
    }

#define TestSuite(group, ...) PLAIN_REGISTER(group, .suite = #group, __VA_ARGS__) struct plain_test

#define Test(group, title)                                                                         \
    static void title(void);                                                                       \
    PLAIN_REGISTER(title, .suite = #group, .name = #title, .run = (title))                         \
    static void title(void)

#define cr_assert(condition, ...)                                                                  \
    ((condition) ? (void)0                                                                         \
                 : (fprintf(stderr, "%s:%d: %s\n", __FILE__, __LINE__, #condition), abort()))
#define cr_assert_not(value, ...) cr_assert(!(value))
#define cr_assert_null(value, ...) cr_assert((value) == NULL)
#define cr_assert_not_null(value, ...) cr_assert((value) != NULL)
#define cr_assert_eq(a, b, ...) cr_assert((a) == (b))
#define cr_assert_neq(a, b, ...) cr_assert((a) != (b))
#define cr_assert_gt(a, b, ...) cr_assert((a) > (b))
#define cr_assert_geq(a, b, ...) cr_assert((a) >= (b))
#define cr_assert_leq(a, b, ...) cr_assert((a) <= (b))
