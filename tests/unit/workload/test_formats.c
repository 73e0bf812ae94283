#include "tests/unit/workload/support.h"

#define TWO_ROWS "1.500000 GET a 200 1200\n2.000000 GET b 200 0\n"
#define CLIENT "192.0.2.1 - - [10/Oct/2000:13:55:36 -0700] "

Test(csv, spellings_of_one_table_read_alike)
{
    static const char *const spellings[] = {
        "time,key,size\n1.5,a,1200\n2,b,0\n",
        "time,key,size\r\n1.5,a,1200\r\n2,b,0",
        "time,key,size\r1.5,a,1200\r2,b,0\r",
        "\xef\xbb\xbftime,key,size\n\n1.5,a,1200\n  \n,,\n2,b,0\n\x1a",
        "Size,TIME,Key\n1200,1.5,a\n0,2,b\n",
        "\"time\",\"key\",\"size\"\n\"1.5\",\"a\",\"1,200\"\n\"2\",\"b\",\"\"\n",
        " time , key , size \n 1.5 , a , 1200 \n 2 , \"b\" , - \n",
        "sep=;\nRequests in May\ntime;key;size\n1,5;a;1.200\n2;b;0\n",
        "time\tkey\tsize\n1.5\ta\t1.2E+3\n2e0\tb\t0.0\n",
        "# time key size\n1.5  a 1200\n# a remark\n2 b 0\n",
        ",time,key,note,size,\n0,1.5,a,\"x,y\",1200,\n1,2,b,,0,\n",
        "time,key,size\n1.5,a,1200\n\xef\xbb\xbfkey,time,size\nb,2,0\n",
        "time,key,size\n1970-01-01T01:00:01.5+01:00,a,1200\n1970-01-01 00:00:02,b,0\n",
    };
    for (size_t i = 0; i < COUNT_OF(spellings); i++)
        expect_requests(span_of(spellings[i]), TWO_ROWS);
}

Test(csv, a_key_is_any_text)
{
    expect_requests(SPAN("key,time,size\n\"a,\"\"b\"\" \",1,1\n#c d,2,1\n\xe9\"x,3,1\nkey,4,1\n"),
                    "1.000000 GET a,\"b\"  200 1\n2.000000 GET #c d 200 1\n"
                    "3.000000 GET \xe9\"x 200 1\n4.000000 GET key 200 1\n");
}

Test(csv, malformed_rows_are_counted_from_the_first)
{
    struct reading reading = read_bytes(
        SPAN("time,key,size\r\n\r\n1.5,a,1200\r\n3,c\r\nx,c,1\r\n3,,1\r\n3,c,-1\r\n3,c,1.5\r\n"
             "3,\"c,1\r\n3,c,1,200\r\n3,c,99999999999999999999\r\n3,c,1.000\r\n2,b,0\r\n"));
    cr_assert_str_eq(reading.requests, TWO_ROWS);
    cr_assert_eq(reading.summary.malformed, 9);
    cr_assert_eq(reading.summary.first_malformed, 4);
}

Test(csv, a_file_without_requests_says_why)
{
    expect_failure(SPAN(""), "holds no requests");
    expect_failure(SPAN("time,key,size\n"), "holds no requests");
    expect_failure(SPAN("time,key,bytes\n1,a,1\n"), "no 'size' column");
    expect_failure(SPAN("\n1,a,1\n"), "line 2 is in no known format");
    expect_failure(SPAN("time,key,size\nnoon,a,1\n"), "every row is malformed, from line 2");
}

static void expect_log(const char *line, const char *format, const char *request)
{
    expect_requests(span_of(line), request);
    cr_assert_str_eq(read_bytes(span_of(line)).summary.format, format);
}

Test(access_log, each_format_is_detected)
{
    expect_log(CLIENT "\"GET /a?b=1 HTTP/1.0\" 200 2326", "common",
               "971211336.000000 GET /a?b=1 200 2326\n");
    expect_log(CLIENT "\"POST /a HTTP/2.0\" 304 - \"http://r/\" \"A \\\"B\\\" [c]\" 0.1",
               "combined", "971211336.000000 POST /a 304 0\n");
    expect_log("A.example:443 " CLIENT "\"GET /a HTTP/1.1\" 200 5 \"-\" \"-\"", "combined",
               "971211336.000000 GET a.example/a 200 5\n");
    expect_log("1286536308.779    180 192.0.2.1 TCP_MISS/200 411 GET http://u@A.example:8080?q - "
               "DIRECT/192.0.2.9 text/html",
               "squid", "1286536308.779000 GET a.example:8080/?q 200 411\n");
}

Test(access_log, odd_requests_are_not_malformed)
{
    expect_requests(SPAN(CLIENT
                         "\"GET /a b\"c HTTP/1.0\" 200 1\n" CLIENT "\"GET /old\" 200 2\n"
                         "::1 - Jo Doe [2000-10-10T20:55:36Z] \"GET /r?u=http://x/\" 200 3\n" CLIENT
                         "\"\\x16\\x03\" 400 4\n"),
                    "971211336.000000 GET /a b\"c 200 1\n971211336.000000 GET /old 200 2\n"
                    "971211336.000000 GET /r?u=http://x/ 200 3\n971211336.000000 - / 400 4\n");
}

Test(access_log, a_file_may_begin_and_end_in_the_middle_of_a_line)
{
    struct reading reading =
        read_bytes(SPAN("1.1\" 200 1\n" CLIENT "\"GET /a HTTP/1.1\" 200 1\n" CLIENT "\"GET /b"));
    cr_assert_eq(reading.summary.requests, 1);
    cr_assert_eq(reading.summary.malformed, 2);
    cr_assert_eq(reading.summary.first_malformed, 1);
}

Test(access_log, only_a_successful_get_is_cacheable)
{
    cr_assert(trace_is_cacheable(&(struct trace_request){.method = SPAN("GET"), .status = 304}));
    cr_assert(!trace_is_cacheable(&(struct trace_request){.method = SPAN("GET"), .status = 500}));
    cr_assert(!trace_is_cacheable(&(struct trace_request){.method = SPAN("PUT"), .status = 200}));
}

Test(formats, damage_is_survived)
{
    expect_damage_is_survived(
        SPAN("time,key,size\n1.5e1,\"a\"\"\",\"1,200.0\"\n2000-10-10 20:55:36.5+01:00,b,0\n"));
    expect_damage_is_survived(SPAN("h:80 " CLIENT
                                   "\"GET http://u@h:80/\\\" HTTP/1.1\" 200 1 \"-\"\n"
                                   "1.5 1 c TCP_HIT/200 4 GET http://h/ - NONE/- -\n"));
}
