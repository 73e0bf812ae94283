#include "dataplane/origin/signals.h"

#include "dataplane/http/dictionary.h"
#include "dataplane/http/list.h"
#include "dataplane/http/syntax.h"

#define FIELD_START "Connection: berth-routing\r\nBerth-Routing: "
#define LARGEST_INTEGER 999999999999999 /* of RFC 8941 */

void signal_write_request(struct text *out, bool is_secure, uint64_t ticket)
{
    text_add(out, is_secure ? SPAN(FIELD_START "scheme=https") : SPAN(FIELD_START "scheme=http"));
    text_add(out, SPAN(", ticket="));
    text_add_number(out, MIN_OF(ticket, LARGEST_INTEGER));
    text_add(out, SPAN("\r\n"));
}

static void write_points(struct text *out, struct span start, double points)
{
    text_add(out, start);
    text_add(out, lround(points) < 0 ? SPAN("-") : SPAN(""));
    text_add_number(out, lround(fabs(points)));
}

void signal_write_reward(struct text *out, struct reward reward)
{
    write_points(out, SPAN(FIELD_START "reward="), reward.points);
    write_points(out, SPAN(", q="), reward.q);
    text_add(out, SPAN("\r\n"));
}

static bool is_direct(const struct http_head *head)
{
    return http_list_contains(http_list_of(head, HTTP_FIELD_CONNECTION), SPAN("berth-routing"));
}

/* The member's value; empty if it is absent or of another type, or if the field is malformed. */
static struct span member_of(const struct http_head *head, struct span key,
                             enum http_item_type type)
{
    struct span found = {0};
    struct http_member member;
    for (struct span rest = http_single_value(head, HTTP_FIELD_BERTH_ROUTING); rest.length > 0;) {
        if (!http_take_member(&rest, &member))
            return (struct span){0};
        if (span_equals(member.key, key))
            found = member.type == type ? member.text : (struct span){0};
    }
    return found;
}

static bool read_integer(const struct http_head *head, struct span key, double least, double most,
                         double *value)
{
    struct span text = member_of(head, key, HTTP_ITEM_INTEGER);
    double sign = http_skip(&text, SPAN("-")) ? -1 : 1;
    uint64_t size;
    if (!http_parse_number(text, LARGEST_INTEGER, &size))
        return false;
    *value = reward_bounded(sign * (double)size, least, most);
    return true;
}

struct child_signal signal_read_request(const struct http_head *request)
{
    struct span scheme = member_of(request, SPAN("scheme"), HTTP_ITEM_TOKEN);
    bool is_secure = span_equals(scheme, SPAN("https"));
    double ticket = 0;
    if (!is_secure && !span_equals(scheme, SPAN("http")))
        return (struct child_signal){0};
    read_integer(request, SPAN("ticket"), 0, LARGEST_INTEGER, &ticket);
    return (struct child_signal){true, is_direct(request), is_secure, (uint64_t)ticket};
}

bool signal_is_failure(unsigned status)
{
    return status == 407 || status == 408 || status == 421 || status >= 500;
}

/* What the nearest cache says in Cache-Status (RFC 9211). */
struct handling {
    bool is_stated;
    bool is_hit;
    bool is_own_error; /* a Berth made the response itself */
    bool has_failed;   /* and did so after asking upstream */
};

static struct handling handling_of(const struct http_head *response)
{
    struct span last = {0};
    struct http_list list = http_list_of(response, HTTP_FIELD_CACHE_STATUS);
    for (struct span member; http_list_next(&list, &member);)
        last = member;
    struct handling handling = {.is_stated = last.length > 0};
    http_take(&last, http_quoted_length(last));
    bool is_berth = span_equals(http_take_until(&last, ";"), SPAN("berth"));
    while (http_skip(&last, SPAN(";"))) {
        struct span parameter = http_trim(http_take_until(&last, ";\""));
        http_take(&last, http_quoted_length(last));
        handling.is_hit |= span_equals(parameter, SPAN("hit")) ||
                           span_equals(parameter, SPAN("hit=?1")) ||
                           span_equals(parameter, SPAN("collapsed"));
        handling.has_failed |= is_berth && span_equals(parameter, SPAN("detail=failed"));
        handling.is_own_error |=
            handling.has_failed || (is_berth && span_equals(parameter, SPAN("detail=generated")));
    }
    return handling;
}

static bool has_aged(const struct http_head *response)
{
    uint64_t age;
    return http_parse_number(http_value(response, HTTP_FIELD_AGE), 1, &age) && age > 0;
}

static enum search_failure failure_of(unsigned status, struct handling handling)
{
    if (status == 508 && handling.is_own_error)
        return handling.has_failed ? SEARCH_SPENT : SEARCH_LOOPED;
    /* Any client can send a request that a parent refuses, as for its size. */
    return signal_is_failure(status) || !handling.is_own_error ? SEARCH_REFUSED : SEARCH_UNSUITED;
}

bool signal_read_response(const struct http_head *response, struct reward *reward,
                          enum search_failure *failure)
{
    struct handling handling = handling_of(response);
    *failure = failure_of(response->status, handling);
    *reward = (struct reward){.is_hit = handling.is_stated ? handling.is_hit : has_aged(response)};
    if (is_direct(response) &&
        read_integer(response, SPAN("reward"), REWARD_CANNOT_SERVE, REWARD_MOST, &reward->points)) {
        read_integer(response, SPAN("q"), Q_LEAST, Q_MOST, &reward->q);
        /* An error that it does not call its own is an origin's, and that is an answer. */
        return response->status < 400 || reward->points > REWARD_CANNOT_SERVE;
    }
    reward->points = reward->is_hit ? REWARD_HIT : REWARD_ORIGIN;
    return !signal_is_failure(response->status) &&
           !(response->status >= 400 && handling.is_own_error);
}
