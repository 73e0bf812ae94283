#include "dataplane/serve/children.h"

#include "dataplane/http/list.h"
#include "dataplane/serve/fetch.h"
#include "dataplane/serve/request.h"

#define TICKET_MICROSECONDS 10
#define OPEN_REQUESTS_UNIT 64

/* Enough for children to leave for any parent that is in good order. */
#define PRICE_OF_DRAIN 500

bool children_take_scheme(const struct server *server, const struct arrival *arrival,
                          struct http_target *target)
{
    struct child_signal signal = signal_read_request(arrival->head);
    if (!signal.is_present || signal.is_secure == target->https)
        return true;
    struct address peer = stream_peer(arrival->stream);
    if (!signal.is_direct || !subnets_contain(&server->settings->children, &peer))
        return false;
    target->https = signal.is_secure;
    return true;
}

static bool wants_reward(const struct server *server, const struct http_head *request,
                         struct address peer)
{
    return children_may_have_sent(request) && subnets_contain(&server->settings->children, &peer) &&
           signal_read_request(request).is_direct;
}

static void write_reward(const struct server *server, struct reward reward, struct text *head)
{
    reward.points -= price_of_load(server->counters.http_open_requests, OPEN_REQUESTS_UNIT);
    reward.points -= server->is_draining ? PRICE_OF_DRAIN : 0;
    reward.points = reward_bounded(reward.points, REWARD_CANNOT_SERVE + 1, REWARD_MOST);
    signal_write_reward(head, reward);
}

void children_reward_hit(const struct server *server, const struct arrival *arrival,
                         struct text *head)
{
    if (wants_reward(server, arrival->head, stream_peer(arrival->stream)))
        write_reward(server, (struct reward){.points = REWARD_HIT}, head);
}

static struct reward reward_of(const struct request *request)
{
    const struct cache_status *status = &request->status;
    if (status->stale)
        return (struct reward){.points = REWARD_STALE};
    if (!status->forwarded || status->collapsed)
        return (struct reward){.points = REWARD_HIT};
    /* The fetch of a slice has no leader to tell. */
    return request->reads_slices ? (struct reward){.points = REWARD_ORIGIN} : request->reward;
}

void children_reward(const struct request *request, struct text *head)
{
    const struct query *query = request->query;
    if (query->is_signalled && wants_reward(query->server, query_head(query), query->client))
        write_reward(query->server, reward_of(request), head);
}

void children_reward_refusal(const struct query *query, struct text *head)
{
    if (query->is_signalled && wants_reward(query->server, query_head(query), query->client))
        signal_write_reward(head, (struct reward){.points = REWARD_CANNOT_SERVE});
}

/* Anyone's ticket is taken, as a loop may pass through any cache. It gives no more than no-cache.
 */
static uint64_t ticket_sent(const struct query *query)
{
    return query->is_signalled ? signal_read_request(query_head(query)).ticket : 0;
}

uint64_t children_ticket(const struct query *query)
{
    if (!origins_have_parents(query->server->origins, query->key.tenant))
        return 0;
    uint64_t sent = ticket_sent(query);
    uint64_t own = clock_wall() / TICKET_MICROSECONDS;
    return sent ? MIN_OF(sent, own) : own;
}

bool children_may_wait(const struct query *query, const struct object *claim)
{
    uint64_t sent = ticket_sent(query);
    return !sent || sent > (uint64_t)claim->freshness.born;
}

static unsigned count_via(const struct http_head *request)
{
    unsigned count = 0;
    struct http_list list = http_list_of(request, HTTP_FIELD_VIA);
    for (struct span member; http_list_next(&list, &member);)
        count++;
    return count;
}

struct parent_request children_ask_parents(const struct fetch *fetch)
{
    const struct query *query = fetch->query;
    if (query->bypass || !origins_have_parents(query->server->origins, query->key.tenant))
        return (struct parent_request){0};
    const struct http_head *head = query_head(query);
    unsigned hops = count_via(head);
    return (struct parent_request){
        .url = query->key.url,
        .digest = query->key.digest,
        .host = query_target(query)->host,
        .port = query->key.port,
        .is_secure = query->key.is_secure,
        .needs_part = fetch->run.sliced != NULL,
        .doubts_loops = hops > 0 && !wants_reward(query->server, head, query->client),
        .depth = query->is_signalled ? hops : 0,
        .ticket = fetch->ticket};
}
