#include <criterion/criterion.h>

#include "dataplane/base/fifo.h"
#include "dataplane/base/pool.h"
#include "dataplane/base/text.h"

Test(fifo, keeps_its_order_while_it_grows_and_wraps)
{
    struct fifo fifo = FIFO_OF(unsigned);
    unsigned pushed = 0;
    unsigned popped = 0;
    for (unsigned round = 0; round < 500; round++) {
        for (unsigned i = 0; i < 3; i++, pushed++)
            fifo_push(&fifo, &pushed);
        for (unsigned i = 0; i < 2; i++, popped++, fifo_pop(&fifo))
            cr_assert_eq(*(unsigned *)fifo_peek(&fifo), popped);
    }
    cr_assert_eq(fifo.count, 500);
    fifo_release(&fifo);
    cr_assert_null(fifo_peek(&fifo));
}

Test(pool, is_bounded_and_reuses_what_is_given_back)
{
    struct pool pool;
    cr_assert_eq(pool_init(&pool, 20, 2), 0);
    char *first = pool_take(&pool);
    char *second = pool_take(&pool);
    cr_assert_eq(second - first, 32);
    cr_assert_null(pool_take(&pool));
    pool_give(&pool, first);
    cr_assert_eq(pool.in_use, 1);
    cr_assert_eq(pool_take(&pool), first);
    pool_release(&pool);
}

Test(text, writes_numbers_and_notes_overflow)
{
    char buffer[24];
    struct text text = text_in(buffer, sizeof(buffer));
    text_add_number(&text, 0);
    text_add_number(&text, 10);
    text_add_number(&text, UINT64_MAX);
    cr_assert(span_equals(text_span(&text), SPAN("01018446744073709551615")));
    cr_assert_not(text.overflowed);
    text_add(&text, SPAN("xy"));
    cr_assert(text.overflowed);
    cr_assert_eq(text.length, 23);
}
