/* The Berth-Routing field, and the judging of other caches' responses. */
#include <criterion/criterion.h>
#include <stdio.h>

#include "dataplane/http/parser.h"
#include "dataplane/origin/signals.h"

#define DIRECT "Connection: keep-alive, Berth-Routing\r\nBerth-Routing: "

static struct http_head head;
static char buffer[1024];

static bool judge(unsigned status, const char *fields, struct reward *reward,
                  enum search_failure *failure)
{
    snprintf(buffer, sizeof(buffer), "HTTP/1.1 %u X\r\n%s\r\n\r\n", status, fields);
    cr_assert_gt(http_parse_response(&head, span_of(buffer), sizeof(buffer)), 0, "%s", fields);
    return signal_read_response(&head, reward, failure);
}

Test(signals, rewards_are_bounded_and_anything_odd_is_ignored)
{
    static const struct {
        const char *fields;
        double points, q;
    } cases[] = {
        {DIRECT "reward=-1, q=321", -1, 321},
        {DIRECT "q=-7;x=1, later=\"a, b\", reward=12", 12, -7},
        {DIRECT "reward=999999999999999, q=-999999999999999", REWARD_MOST, Q_LEAST},
        {DIRECT "reward=5, q=nan", 5, 0},
        {DIRECT "reward=1e9, q=1", REWARD_ORIGIN, 0},
        {DIRECT "reward=inf, q=1", REWARD_ORIGIN, 0},
        {DIRECT "reward=1.5, q=1", REWARD_ORIGIN, 0},
        {DIRECT "reward=5, q=1, ,", REWARD_ORIGIN, 0},
        {DIRECT "reward=5\r\nBerth-Routing: reward=6", REWARD_ORIGIN, 0},
        {"Berth-Routing: reward=500, q=500", REWARD_ORIGIN, 0},
        {"Cache-Status: up; fwd=miss, near; hit; ttl=4", REWARD_HIT, 0},
        {"Cache-Status: up; hit\r\nCache-Status: near; fwd=miss\r\nAge: 5", REWARD_ORIGIN, 0},
        {"Cache-Status: \"a; hit\"; fwd=miss; key=\"; hit\"; hit=?0", REWARD_ORIGIN, 0},
        {"Cache-Status: \"a b\"; key=\"x\"; hit", REWARD_HIT, 0},
        {"Cache-Status: near; detail=\"open", REWARD_ORIGIN, 0},
        {"Age: 5", REWARD_HIT, 0},
        {"Age: 0", REWARD_ORIGIN, 0},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct reward reward;
        cr_assert(judge(200, cases[i].fields, &reward, &(enum search_failure){0}));
        cr_expect(reward.points == cases[i].points && reward.q == cases[i].q, "%s",
                  cases[i].fields);
    }
}

Test(signals, a_parents_own_errors_are_told_from_an_origins)
{
    enum {
        ANSWER = -1
    };
    static const struct {
        const char *fields;
        unsigned status;
        int verdict;
    } cases[] = {
        {"Server: x", 404, ANSWER},
        {"Server: x", 421, SEARCH_REFUSED},
        {"Server: x", 502, SEARCH_REFUSED},
        {"Server: x", 508, SEARCH_REFUSED},
        {DIRECT "reward=400, q=0", 503, ANSWER},
        {DIRECT "reward=-500, q=0", 503, SEARCH_REFUSED},
        {"Berth-Routing: reward=400, q=0", 503, SEARCH_REFUSED},
        {"Cache-Status: berth; detail=generated", 414, SEARCH_UNSUITED},
        {"Cache-Status: berth; detail=generated", 508, SEARCH_LOOPED},
        {"Cache-Status: berth; fwd=uri-miss; detail=failed", 508, SEARCH_SPENT},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        enum search_failure failure;
        bool is_answer = judge(cases[i].status, cases[i].fields, &(struct reward){0}, &failure);
        cr_expect_eq(is_answer ? ANSWER : (int)failure, cases[i].verdict, "case %zu", i);
    }
}

Test(signals, what_is_written_is_read_back)
{
    char fields[SIGNAL_MAX_BYTES] = {0};
    struct text out = text_in(fields, sizeof(fields) - 1);
    struct reward reward;
    signal_write_reward(&out, (struct reward){-0.4, .q = -499.6});
    text_add(&out, SPAN("A: b"));
    cr_assert(judge(200, fields, &reward, &(enum search_failure){0}));
    cr_assert(reward.points == 0 && reward.q == -500);

    out.length = 0;
    signal_write_request(&out, true, UINT64_MAX);
    cr_assert_not(out.overflowed);
    snprintf(buffer, sizeof(buffer), "GET / HTTP/1.1\r\nHost: a\r\n%.*s\r\n", (int)out.length,
             fields);
    cr_assert_gt(http_parse_request(&head, span_of(buffer), (struct http_limits){99, 999}), 0);
    struct child_signal signal = signal_read_request(&head);
    cr_assert(signal.is_direct && signal.is_secure && signal.ticket == 999999999999999);
}
