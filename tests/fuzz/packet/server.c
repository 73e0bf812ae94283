#include "tests/fuzz/packet/server.h"

#include "dataplane/tcp/tcp.h"
#include "tests/unit/net/rig.h"

#define MAX_CONNECTIONS 3
#define USERS (RIG_WORKERS * MAX_CONNECTIONS)

enum action {
    ACTION_WRITE_HELD,
    ACTION_WRITE_COPY,
    ACTION_TOGGLE_READING,
    ACTION_SHUTDOWN,
    ACTION_CLOSE,
    ACTION_ABORT,
    ACTION_CONNECT,
    ACTION_COUNT,
};

struct user {
    struct tcp_connection *connection;
    bool is_paused;
    bool is_shut;
    bool has_read;
    uint8_t last_byte;
};

static struct {
    struct tcp *stacks[RIG_WORKERS];
    struct user users[USERS];
    struct hold hold;
    bool expects_anything;
} server;

static const char content[UINT16_MAX];

static void never_release(struct hold *hold)
{
    REQUIRE(hold->count > 0);
}

static struct user *user_of(const struct tcp_connection *connection)
{
    for (struct user *user = server.users; user < server.users + USERS; user++)
        if (user->connection == connection)
            return user;
    return NULL;
}

static void read_input(struct user *user)
{
    struct span input;
    while (!user->is_paused && tcp_peek(user->connection, &input) == 0) {
        for (size_t i = 0; i < input.length; i++) {
            uint8_t byte = input.data[i];
            REQUIRE(!user->has_read || server.expects_anything ||
                    byte == (uint8_t)(user->last_byte + 1));
            user->last_byte = byte;
            user->has_read = true;
        }
        tcp_consume(user->connection, input.length);
    }
}

static void on_ready(struct tcp_connection *connection)
{
    struct user *user = user_of(connection);
    REQUIRE(user);
    read_input(user);
}

static bool on_listens(void *context UNUSED, const struct flow *flow)
{
    return flow->local_port == 80;
}

static int on_accept(void *context UNUSED, struct tcp_connection *connection)
{
    struct user *user = user_of(NULL);
    if (!user)
        return -ENOBUFS;
    *user = (struct user){.connection = connection};
    return 0;
}

static bool on_shed(void *context UNUSED)
{
    return false;
}

static unsigned serve(unsigned worker, const struct segment_in *segments, unsigned count)
{
    tcp_input(server.stacks[worker], segments, count);
    tcp_flush(server.stacks[worker]);
    return !nic.is_stuck && tcp_has_work(server.stacks[worker]);
}

void server_start(void)
{
    memset(&server, 0, sizeof(server));
    server.hold = (struct hold){1, true, never_release};
    for (unsigned worker = 0; worker < rig.worker_count; worker++) {
        /* Small, so that the limits are within a short input's reach. */
        struct tcp_params params = {
            .settings = {.backlog = 1,
                         .receive_buffer = 16 * KIB,
                         .send_buffer = 64 * KIB,
                         .memory = 256 * KIB,
                         .send_timeout = 20 * SECOND},
            .max_connections = MAX_CONNECTIONS,
            .wheel = &rig.wheels[worker],
            .sink = net_sink(rig.nets[worker]),
            .handlers = {on_listens, on_accept, on_shed, on_ready, NULL},
            .secret = {1, 2, 3, 4, 5, 6, 7, 8},
        };
        struct error error;
        server.stacks[worker] = tcp_create(&params, &error);
        REQUIRE(server.stacks[worker]);
    }
    rig.serve = serve;
}

void server_stop(void)
{
    rig.serve = NULL;
    for (unsigned worker = 0; worker < rig.worker_count; worker++)
        tcp_destroy(server.stacks[worker]);
    rig_settle();
    rig_pass_time(40 * MILLISECOND);
    REQUIRE(server.hold.count == 1);
}

void server_expect_anything(void)
{
    server.expects_anything = true;
}

static void connect_out(void)
{
    struct flow flow = rig_flow(PEER);
    struct tcp_connection *connection;
    for (unsigned worker = 0; worker < rig.worker_count && user_of(NULL); worker++)
        if (net_owns_flow(rig.nets[worker], &flow) &&
            tcp_connect(server.stacks[worker], &flow, rig.ports[0].mtu, &connection) == 0)
            on_accept(NULL, connection);
}

void server_act(unsigned connection, unsigned action, uint32_t amount)
{
    struct user *user = &server.users[connection % USERS];
    action %= ACTION_COUNT;
    if (action == ACTION_CONNECT)
        connect_out();
    if (!user->connection)
        return;
    struct piece piece = {.data = content,
                          .length = amount % sizeof(content) + 1,
                          .hold = action == ACTION_WRITE_HELD ? &server.hold : NULL};
    if (action <= ACTION_WRITE_COPY && !user->is_shut && tcp_room(user->connection) > 0) {
        tcp_write(user->connection, &piece, 1);
    } else if (action == ACTION_TOGGLE_READING) {
        user->is_paused = !user->is_paused;
        read_input(user);
    } else if (action == ACTION_SHUTDOWN) {
        user->is_shut = true;
        tcp_shutdown(user->connection);
    } else if (action == ACTION_CLOSE || action == ACTION_ABORT) {
        (action == ACTION_CLOSE ? tcp_close : tcp_abort)(user->connection);
        user->connection = NULL;
    }
}
