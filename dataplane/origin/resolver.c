#include "dataplane/origin/resolver.h"

#include <ares.h>
#include <stdlib.h>

#include "dataplane/base/text.h"
#include "dataplane/stream/kernel/watch.h"

#define QUERY_TIMEOUT_MILLISECONDS 1000
#define QUERY_TRIES 3

/* An answer lasts for its TTL within these bounds. A failure is remembered for the shortest. */
#define SHORTEST_LIFE (1 * SECOND)
#define LONGEST_LIFE (3600 * SECOND)

/* How long a look-up may hold up connections when there is an expired answer to fall back on. */
#define REFRESH_PATIENCE (250 * MILLISECOND)

struct resolver {
    struct resolver_params params;
    ares_channel channel;
    struct timer timer;
    struct list sockets;
};

struct resolver_socket {
    struct watch watch;
    struct list member;
    struct resolver *resolver;
};

static void arm_timer(struct resolver *resolver)
{
    struct wheel *wheel = resolver->params.wheel;
    struct timeval wait;
    if (ares_timeout(resolver->channel, NULL, &wait))
        timer_arm(wheel, &resolver->timer, wheel->now + wait.tv_sec * SECOND + wait.tv_usec);
    else
        timer_cancel(&resolver->timer);
}

static void handle_timeout(struct timer *timer)
{
    struct resolver *resolver = CONTAINER_OF(timer, struct resolver, timer);
    ares_process_fd(resolver->channel, ARES_SOCKET_BAD, ARES_SOCKET_BAD);
    arm_timer(resolver);
}

static void handle_socket(struct watch *watch, uint32_t events)
{
    struct resolver *resolver = CONTAINER_OF(watch, struct resolver_socket, watch)->resolver;
    ares_process_fd(resolver->channel, events & ~EPOLLOUT ? watch->descriptor : ARES_SOCKET_BAD,
                    events & EPOLLOUT ? watch->descriptor : ARES_SOCKET_BAD);
    arm_timer(resolver);
}

/* If the socket cannot be watched, its queries time out and are reported as failed. */
static void add_socket(struct resolver *resolver, int descriptor, uint32_t events)
{
    struct kernel *kernel = resolver->params.kernel;
    struct resolver_socket *socket = malloc(sizeof(*socket));
    if (!socket || watch_start(kernel, &socket->watch, descriptor, events, handle_socket) < 0) {
        free(socket);
        return;
    }
    socket->resolver = resolver;
    watch_set_busy(kernel, &socket->watch, true);
    list_append(&resolver->sockets, &socket->member);
}

/* c-ares asks for no events just before it closes a socket. */
static void follow_socket(void *context, ares_socket_t descriptor, int readable, int writable)
{
    struct resolver *resolver = context;
    uint32_t events = (readable ? EPOLLIN : 0) | (writable ? EPOLLOUT : 0);
    list_for_each(link, &resolver->sockets) {
        struct resolver_socket *socket = CONTAINER_OF(link, struct resolver_socket, member);
        if (socket->watch.descriptor != descriptor)
            continue;
        if (events) {
            watch_change(resolver->params.kernel, &socket->watch, events);
        } else {
            watch_stop(resolver->params.kernel, &socket->watch);
            list_remove(&socket->member);
            free(socket);
        }
        return;
    }
    if (events)
        add_socket(resolver, descriptor, events);
}

static int use_nameservers(struct resolver *resolver)
{
    const struct origin_settings *settings = resolver->params.settings;
    if (settings->nameserver_count == 0)
        return ARES_SUCCESS;
    char buffer[4096];
    struct text list = text_in(buffer, sizeof(buffer) - 1);
    for (unsigned i = 0; i < settings->nameserver_count; i++) {
        struct address address;
        const char *server = settings->nameservers[i];
        bool bare_ipv6 = address_parse(server, &address) == 0 && strchr(server, ':');
        text_format(&list, bare_ipv6 ? "%s[%s]:53" : "%s%s", i > 0 ? "," : "", server);
    }
    buffer[list.length] = '\0';
    return list.overflowed ? ARES_EBADSTR : ares_set_servers_ports_csv(resolver->channel, buffer);
}

static int open_channel(struct resolver *resolver)
{
    struct ares_options options = {.timeout = QUERY_TIMEOUT_MILLISECONDS,
                                   .tries = QUERY_TRIES,
                                   .lookups = "fb", /* the hosts file, then DNS */
                                   .sock_state_cb = follow_socket,
                                   .sock_state_cb_data = resolver};
    int chosen = ARES_OPT_TIMEOUTMS | ARES_OPT_TRIES | ARES_OPT_LOOKUPS | ARES_OPT_SOCK_STATE_CB;
    int status = ares_init_options(&resolver->channel, &options, chosen);
    return status == ARES_SUCCESS ? use_nameservers(resolver) : status;
}

struct resolver *resolver_create(const struct resolver_params *params, struct error *error)
{
    struct resolver *resolver = calloc(1, sizeof(*resolver));
    if (!resolver) {
        error_format(error, "out of memory for the resolver");
        return NULL;
    }
    resolver->params = *params;
    timer_init(&resolver->timer, handle_timeout);
    list_init(&resolver->sockets);
    int status = open_channel(resolver);
    if (status != ARES_SUCCESS) {
        error_format(error,
                     "cannot start the resolver: %s; check upstream.nameservers and "
                     "/etc/resolv.conf",
                     ares_strerror(status));
        resolver_destroy(resolver);
        return NULL;
    }
    return resolver;
}

void resolver_destroy(struct resolver *resolver)
{
    if (!resolver)
        return;
    if (resolver->channel)
        ares_destroy(resolver->channel);
    timer_cancel(&resolver->timer);
    free(resolver);
}

int name_init(struct name *name, struct resolver *resolver, const char *host)
{
    *name = (struct name){.host = host, .resolver = resolver};
    list_init(&name->waiters);
    struct address address;
    if (address_parse(host, &address) < 0)
        return 0;
    name->addresses = malloc(sizeof(address));
    if (!name->addresses)
        return -ENOMEM;
    name->addresses[0] = address;
    name->address_count = 1;
    name->expiry = NEVER;
    return 0;
}

void name_release(struct name *name)
{
    free(name->addresses);
}

bool name_has_address(const struct name *name, const struct address *address)
{
    for (unsigned i = 0; i < name->address_count; i++)
        if (address_equals(&name->addresses[i], address))
            return true;
    return false;
}

static uint64_t life_of(const struct ares_addrinfo *answer)
{
    int seconds = LONGEST_LIFE / SECOND;
    for (const struct ares_addrinfo_node *node = answer->nodes; node; node = node->ai_next)
        seconds = MIN_OF(seconds, node->ai_ttl);
    for (const struct ares_addrinfo_cname *alias = answer->cnames; alias; alias = alias->next)
        seconds = MIN_OF(seconds, alias->ttl);
    return seconds > 0 ? seconds * SECOND : SHORTEST_LIFE;
}

/* The same addresses in another order change nothing, so the one known to work keeps its place. */
static int adopt_answer(struct name *name, const struct ares_addrinfo *answer)
{
    unsigned count = 0;
    for (const struct ares_addrinfo_node *node = answer->nodes; node; node = node->ai_next)
        count++;
    if (count == 0)
        return ARES_ENODATA;
    struct name fresh = {.addresses = calloc(count, sizeof(struct address))};
    if (!fresh.addresses)
        return ARES_ENOMEM;

    bool all_known = true;
    for (const struct ares_addrinfo_node *node = answer->nodes; node; node = node->ai_next) {
        struct address address = address_from_socket(node->ai_addr);
        all_known = all_known && name_has_address(name, &address);
        if (!name_has_address(&fresh, &address))
            fresh.addresses[fresh.address_count++] = address;
    }
    if (all_known && fresh.address_count == name->address_count) {
        free(fresh.addresses);
    } else {
        free(name->addresses);
        name->addresses = fresh.addresses;
        name->address_count = fresh.address_count;
    }
    return ARES_SUCCESS;
}

static void finish_lookup(void *context, int status, int timeouts UNUSED,
                          struct ares_addrinfo *answer)
{
    struct name *name = context;
    const struct resolver_params *params = &name->resolver->params;
    uint64_t now = params->wheel->now;
    if (status == ARES_SUCCESS)
        status = adopt_answer(name, answer);
    name->looking_up = false;
    name->expiry = now + (status == ARES_SUCCESS ? life_of(answer) : SHORTEST_LIFE);
    name->failure = status == ARES_SUCCESS ? NULL : ares_strerror(status);
    if (answer)
        ares_freeaddrinfo(answer);

    if (name->failure && status != ARES_EDESTRUCTION) {
        counter_increment(&params->counters->origin_lookup_failures);
        if (name->address_count > 0 && log_limit_allows(&name->log, now))
            log_warning("cannot resolve %s: %s; keeping its last addresses", name->host,
                        name->failure);
    }
    /* By timer, because c-ares may end one look-up from inside the call that begins another. */
    for (struct list *link; (link = list_pop(&name->waiters));)
        timer_arm(params->wheel, &CONTAINER_OF(link, struct name_waiter, link)->timer, now);
}

void name_refresh(struct name *name)
{
    struct resolver *resolver = name->resolver;
    uint64_t now = resolver->params.wheel->now;
    if (now < name->expiry || name->looking_up)
        return;
    name->looking_up = true;
    name->lookup_start = now;
    counter_increment(&resolver->params.counters->origin_lookups);
    struct ares_addrinfo_hints hints = {.ai_family = AF_UNSPEC, .ai_socktype = SOCK_STREAM};
    ares_getaddrinfo(resolver->channel, name->host, NULL, &hints, finish_lookup, name);
    arm_timer(resolver);
}

uint64_t name_worth_waiting_until(const struct name *name)
{
    if (!name->looking_up)
        return 0;
    if (name->address_count == 0)
        return NEVER;
    return name->failure ? 0 : name->lookup_start + REFRESH_PATIENCE;
}

void name_wait(struct name *name, struct name_waiter *waiter)
{
    list_append(&name->waiters, &waiter->link);
}
