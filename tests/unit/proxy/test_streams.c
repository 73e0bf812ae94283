/* The layer, over a stream whose input the test deals out. */
#include <criterion/criterion.h>
#include <criterion/redirect.h>

#include "dataplane/stream/proxy/proxied.h"
#include "dataplane/stream/proxy/proxy.h"
#include "tests/unit/proxy/samples.h"

#define REQUEST "GET / HTTP/1.1\r\n"
#define TIMEOUT (10 * SECOND)
#define BALANCER "198.18.0.1"

struct script {
    struct stream stream;
    struct span arrived;
    size_t run; /* the most that one peek shows */
    int end;
    bool was_aborted;
};

static struct {
    struct wheel wheel;
    struct proxy *proxy;
    const struct proxy_counters *counters;
    struct stream *accepted;
    bool on_secure_listener;
    unsigned readies;
    int verdict;
} rig;

static int script_peek(struct stream *stream, struct span *input)
{
    struct script *script = (struct script *)stream;
    *input = (struct span){script->arrived.data, MIN_OF(script->arrived.length, script->run)};
    return input->length > 0 ? 0 : script->end;
}

static void script_consume(struct stream *stream, size_t count)
{
    struct script *script = (struct script *)stream;
    cr_assert_leq(count, MIN_OF(script->arrived.length, script->run));
    script->arrived = span_after(script->arrived, count);
}

static void script_abort(struct stream *stream)
{
    ((struct script *)stream)->was_aborted = true;
}

static struct address script_peer(const struct stream *stream UNUSED)
{
    struct address address;
    address_parse(BALANCER, &address);
    return address;
}

static void note_ready(struct stream *stream UNUSED)
{
    rig.readies++;
}

static int accept_plain(void *context UNUSED, struct stream *stream)
{
    stream->ready = note_ready;
    rig.accepted = stream;
    return rig.verdict;
}

static int accept_secure(void *context, struct stream *stream)
{
    rig.on_secure_listener = true;
    return accept_plain(context, stream);
}

static void set_up(void)
{
    cr_redirect_stderr();
    wheel_init(&rig.wheel, SECOND);
    rig.proxy = proxy_create(&(struct proxy_params){
        &rig.wheel, 2, {.accept = accept_plain, .accept_secure = accept_secure}});
    rig.counters = proxy_counters(rig.proxy);
}

static void tear_down(void)
{
    proxy_destroy(rig.proxy);
}

TestSuite(proxy_streams, .init = set_up, .fini = tear_down);

static int begin(struct script *script, struct span input, bool is_secure)
{
    static const struct stream_operations operations = {
        .peek = script_peek, .consume = script_consume, .abort = script_abort, .peer = script_peer};
    *script = (struct script){{&operations, NULL, NULL}, {input.data, 0}, SIZE_MAX, -EAGAIN, false};
    rig.accepted = NULL;
    rig.readies = 0;
    return proxy_accept(rig.proxy, &script->stream, is_secure, TIMEOUT);
}

static void deliver(struct script *script, size_t count)
{
    script->arrived.length += count;
    script->stream.ready(&script->stream);
    proxy_poll(rig.proxy);
}

Test(proxy_streams, a_header_may_be_split_anywhere_and_leaves_what_follows)
{
    const struct span inputs[] = {SPAN("PROXY TCP4 198.18.7.9 198.19.0.1 1025 80\r\n" REQUEST),
                                  SPAN(V2 "\x21\x11\0\x14" BLOCK4 SSL_TLV("\x01") REQUEST)};
    for (size_t i = 0; i < COUNT_OF(inputs); i++)
        for (size_t first = 0; first < inputs[i].length - strlen(REQUEST); first++)
            for (size_t run = 1; run < 200; run *= 5) {
                struct script script;
                begin(&script, inputs[i], false);
                script.run = run;
                deliver(&script, first);
                cr_assert_null(rig.accepted);
                deliver(&script, inputs[i].length - first);
                cr_assert(rig.accepted && rig.readies == 1 && !rig.on_secure_listener);
                expect_address(stream_peer(rig.accepted), "198.18.7.9");
                cr_assert_eq(stream_was_tls(rig.accepted), i == 1);
                cr_assert(span_equals(script.arrived, SPAN(REQUEST)));
                deliver(&script, 0);
                cr_assert_eq(rig.readies, 2);
                stream_abort(rig.accepted);
                cr_assert(script.was_aborted);
            }
    cr_assert_eq(rig.counters->proxy_waiting_connections, 0);
}

Test(proxy_streams, local_keeps_the_peer_and_a_refusal_resets)
{
    struct script script;
    struct span local = SPAN(V2 "\x20\0\0\0");
    begin(&script, local, true);
    deliver(&script, local.length);
    expect_address(stream_peer(rig.accepted), BALANCER);
    cr_assert(rig.on_secure_listener && rig.counters->proxy_headers_without_client == 1);
    stream_abort(rig.accepted);

    rig.verdict = -ENOSPC;
    begin(&script, local, false);
    deliver(&script, local.length);
    cr_assert(script.was_aborted && rig.readies == 0);
}

Test(proxy_streams, each_bad_end_is_reset_and_counted)
{
    struct script script;
    begin(&script, SPAN(REQUEST), false);
    deliver(&script, 1);
    cr_assert(script.was_aborted && rig.counters->proxy_bad_headers == 1);

    begin(&script, SPAN("PROXY TCP"), false);
    script.end = -ESHUTDOWN;
    deliver(&script, 9);
    cr_assert(script.was_aborted && rig.counters->proxy_abandoned == 1);

    begin(&script, SPAN("PROXY TCP"), false);
    wheel_advance(&rig.wheel, rig.wheel.now + TIMEOUT - MILLISECOND);
    deliver(&script, 9);
    cr_assert_not(script.was_aborted);
    wheel_advance(&rig.wheel, rig.wheel.now + 2 * MILLISECOND);
    cr_assert(script.was_aborted && rig.counters->proxy_header_timeouts == 1);
    cr_assert_eq(rig.counters->proxy_waiting_connections + rig.counters->proxy_headers, 0);
}

Test(proxy_streams, the_oldest_is_shed_once_it_has_stalled)
{
    static struct script scripts[3];
    for (size_t i = 0; i < COUNT_OF(scripts); i++)
        cr_assert_eq(begin(&scripts[i], SPAN(""), false), i < 2 ? 0 : -ENOSPC);
    cr_assert_not(proxy_shed(rig.proxy, SECOND));
    wheel_advance(&rig.wheel, rig.wheel.now + SECOND);
    scripts[0].stream.ready(&scripts[0].stream);
    cr_assert(proxy_shed(rig.proxy, SECOND) && scripts[0].was_aborted && !scripts[1].was_aborted);
    cr_assert_eq(proxy_poll(rig.proxy), 0);
}
