#include "tools/replay/source.h"
#include "tests/unit/replay/fixture.h"
#include "tools/replay/gather.h"

static struct source *source;

static void begin(enum source_order order)
{
    if (source == NULL)
        source = source_create(&settings.workload, "default.example", &failure);
    cr_assert_not_null(source, "%s", failure.message);
    source_begin(source, order);
}

static void finish(void)
{
    source_destroy(source);
}

TestSuite(source, .fini = finish);

/* Writes the next request, checks that it parses, and gives "HOST TARGET SIZE". */
static const char *next(size_t *head_length)
{
    static char bytes[4096], summary[256];
    static struct http_head head;
    cr_assert_not(source_is_spent(source));
    struct request request = source_next(source, 0);
    struct piece pieces[2];
    struct span target = source_write(source, &request, pieces);
    struct text text = text_in(bytes, sizeof(bytes));
    for (unsigned i = 0; i < 2; i++)
        text_add(&text, (struct span){pieces[i].data, pieces[i].length});
    cr_assert_eq(http_parse_request(&head, text_span(&text), (struct http_limits){KIB, 4 * KIB}),
                 (int)text.length);
    cr_assert(span_equals(head.target, target));
    if (head_length != NULL)
        *head_length = text.length;
    struct span host = http_value(&head, HTTP_FIELD_HOST);
    snprintf(summary, sizeof(summary), "%.*s %.*s %lld", (int)host.length, host.data,
             (int)target.length, target.data, (long long)request.size);
    return summary;
}

static void expect(const char *summary)
{
    const char *actual = next(NULL);
    cr_assert_str_eq(actual, summary, "%s", actual);
}

Test(source, a_warm_up_names_each_object_once_and_the_hottest_last)
{
    CONFIGURE("--zipf", "1:1:2", "--host", "a", "--zipf", "1:1:1", "--size", "5", "--uncacheable");
    begin(SOURCE_EACH_ONCE);
    expect("a /object/1024/0/000000001 1024");
    expect("a /object/1024/0/000000000 1024");
    expect("default.example /uncacheable/5/1/000000000 5");
    cr_assert(source_is_spent(source));
}

Test(source, large_catalogues_get_more_digits)
{
    CONFIGURE("--zipf", "1:1:12000000035");
    begin(SOURCE_EACH_ONCE);
    expect("default.example /object/1024/0/12000000034 1024");
}

Test(source, a_browsers_head_is_about_500_bytes)
{
    CONFIGURE("--zipf", "1:1:2", "--browser");
    begin(SOURCE_WORKLOAD);
    size_t length;
    next(&length);
    cr_assert(length > 450 && length < 550, "%zu", length);
}

Test(source, an_object_keeps_its_size_from_a_range)
{
    CONFIGURE("--zipf", "1:0:50", "--size", "100-10000");
    begin(SOURCE_WORKLOAD);
    uint64_t sizes[50] = {0}, small = 0;
    for (unsigned i = 0; i < 2000; i++) {
        struct request request = source_next(source, 0);
        cr_assert(request.size >= 100 && request.size <= 10000);
        cr_assert(sizes[request.object] == 0 || sizes[request.object] == request.size);
        sizes[request.object] = request.size;
        small += request.size < 1000;
    }
    cr_assert(small > 600 && small < 1400);
}

Test(source, shifts_and_changes_come_at_their_times)
{
    /* With so steep a law, every request is for the most popular object. */
    CONFIGURE("--zipf", "1:50:100", "--shift", "10s:5", "--zipf", "0:50:100", "--change",
              "30s:1e9:50:100");
    begin(SOURCE_WORKLOAD);
    cr_assert_eq(source_next(source, 10 * SECOND - 1).object, 0);
    cr_assert_eq(source_next(source, 10 * SECOND).object, 95);
    cr_assert_eq(source_next(source, 25 * SECOND).object, 90);
    cr_assert_eq(source_next(source, 30 * SECOND - 1).tenant, 0);
    cr_assert_eq(source_next(source, 30 * SECOND).tenant, 1);
    begin(SOURCE_WORKLOAD);
    cr_assert_eq(source_next(source, 0).tenant, 0);
}

Test(source, csv_keys_become_targets_at_their_largest_size)
{
    CONFIGURE("--trace", fixture_file("time,key,size\n5,a b/../c,10\n6,/x?y=1,0\n7,a b/../c,30\n"));
    begin(SOURCE_WORKLOAD);
    expect("default.example /key/0/a%20b%2F%2E%2E%2Fc 30");
    cr_assert_eq(source_next_time(source), SECOND);
    expect("default.example /x?y=1 0");
    expect("default.example /key/0/a%20b%2F%2E%2E%2Fc 30");
    cr_assert(source_is_spent(source));
    cr_assert_eq(source_catalogue(source)->object_count, 2);
}

Test(source, a_log_keeps_its_hosts_and_loses_what_no_cache_could_answer)
{
    CONFIGURE("--trace", fixture_file("10.0 1 ::1 TCP_MISS/200 70 GET http://a/p - DIRECT/a -\n"
                                      "11.0 1 ::1 TCP_MISS/200 90 GET http://b/p - DIRECT/b -\n"
                                      "garbage\n"
                                      "12.0 1 ::1 TCP_MISS/200 5 POST http://a/q - DIRECT/a -\n"
                                      "13.0 1 ::1 TCP_MISS/404 5 GET http://a/r - DIRECT/a -\n"
                                      "9.0 1 ::1 TCP_MISS/304 0 GET http://a/s - DIRECT/a -\n"));
    begin(SOURCE_WORKLOAD);
    expect("a /p 90");
    expect("b /p 90");
    cr_assert_eq(source_next_time(source), SECOND, "time does not step back");
    expect("a /s -1");
    cr_assert_eq(source_catalogue(source)->skipped, 2);
    cr_assert_eq(source_catalogue(source)->malformed, 1);
}

Test(source, traces_merge_by_time_and_loop)
{
    CONFIGURE("--trace", fixture_file("time,key,size\n100,a,1\n102,b,1\n"), "--host", "one",
              "--trace", fixture_file("time,key,size\n7,a,2\n8,b,2\n"), "--host", "two", "--loop");
    begin(SOURCE_WORKLOAD);
    for (unsigned lap = 0; lap < 2; lap++) {
        cr_assert_eq(source_next_time(source), lap * 2500 * MILLISECOND);
        expect("one /key/0/a 1");
        expect("two /key/1/a 2");
        expect("two /key/1/b 2");
        expect("one /key/0/b 1");
    }
}

Test(source, a_growing_catalogue_loses_no_object)
{
    static char buffer[256 * KIB];
    struct text csv = text_in(buffer, sizeof(buffer) - 1);
    text_add(&csv, SPAN("time,key,size\n"));
    for (unsigned i = 0; i < 10000; i++)
        text_format(&csv, "0,/%u,%u\n", i % 5000, i % 5000);
    CONFIGURE("--trace", fixture_file(buffer));
    begin(SOURCE_WORKLOAD);
    const struct catalogue *catalogue = source_catalogue(source);
    cr_assert_eq(catalogue->object_count, 5000);
    cr_assert_eq(catalogue_size(catalogue, catalogue_find(catalogue, SPAN("/17"))), 17);
    cr_assert_null(catalogue_find(catalogue, SPAN("/5000")));
}
