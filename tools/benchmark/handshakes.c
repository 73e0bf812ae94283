/*
 * berth-handshakes: opens TLS connections as fast as they end, or at a rate. Each makes one request
 * and waits for the server to close. Prints a line of JSON.
 */
#include <arpa/inet.h>
#include <errno.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "dataplane/base/clock.h"
#include "tools/benchmark/greeter.h"
#include "tools/replay/histogram.h"

#define USAGE "usage: berth-handshakes ADDRESS PORT HOST TARGET full|resumed SECONDS RATE\n"
#define VISITS 32
#define INPUT_SIZE (32 * KIB)
#define OUTPUT_SIZE (4 * KIB)
#define MAX_HOST 255

struct visit {
    struct greeting greeting;
    uint64_t start;
    bool was_answered;
    size_t length;
    uint8_t input[INPUT_SIZE];
};

struct run {
    struct sockaddr_in server;
    struct greeter greeter;
    char request[KIB];
    uint64_t started, completed;
    struct histogram latencies;
    const char *problem;
    struct pollfd sockets[VISITS];
    struct visit visits[VISITS];
};

static void send_all(struct run *run, const struct pollfd *socket, const struct text *out)
{
    if (out->length > 0 && send(socket->fd, out->data, out->length, MSG_NOSIGNAL) < 0)
        run->problem = strerror(errno);
}

static void begin(struct run *run, struct visit *visit, struct pollfd *watch)
{
    *watch = (struct pollfd){socket(AF_INET, SOCK_STREAM | SOCK_NONBLOCK, 0), POLLOUT, 0};
    visit->start = clock_now();
    visit->was_answered = false;
    visit->length = 0;
    run->started++;
    if (watch->fd < 0 ||
        (connect(watch->fd, (struct sockaddr *)&run->server, sizeof(run->server)) < 0 &&
         errno != EINPROGRESS))
        run->problem = strerror(errno);
}

static void end(struct run *run, const struct visit *visit, struct pollfd *watch)
{
    close(watch->fd);
    watch->fd = -1;
    if (!visit->was_answered) {
        run->problem = "a connection ended without a 200 response";
    } else if (visit->greeting.is_resumed == run->greeter.resumes) {
        run->completed++;
        histogram_add(&run->latencies, clock_now() - visit->start);
    }
}

static void take_records(struct run *run, struct visit *visit, struct text *out)
{
    size_t at = 0;
    while (!run->problem && visit->length - at >= RECORD_HEADER_SIZE) {
        size_t size = RECORD_HEADER_SIZE + (visit->input[at + 3] << 8 | visit->input[at + 4]);
        if (size > visit->length - at)
            break;
        struct span data;
        bool was_done = visit->greeting.is_done;
        run->problem = greeting_take(&visit->greeting, visit->input + at, size, out, &data);
        if (!was_done && visit->greeting.is_done)
            greeting_send(&visit->greeting, span_of(run->request), out);
        visit->was_answered |= span_starts_with(data, SPAN("HTTP/1.1 200"));
        at += size;
    }
    memmove(visit->input, visit->input + at, visit->length -= at);
}

static void serve(struct run *run, struct visit *visit, struct pollfd *watch)
{
    char buffer[OUTPUT_SIZE];
    struct text out = text_in(buffer, sizeof(buffer));
    if (watch->events == POLLOUT) {
        watch->events = POLLIN;
        greeting_start(&visit->greeting, &run->greeter, &out);
    } else {
        ssize_t count = read(watch->fd, visit->input + visit->length, INPUT_SIZE - visit->length);
        if (count <= 0) {
            end(run, visit, watch);
            return;
        }
        visit->length += count;
        take_records(run, visit, &out);
    }
    send_all(run, watch, &out);
}

/* Returns the time that it took. A rate of 0 is no limit. */
static uint64_t drive(struct run *run, uint64_t duration, double rate)
{
    uint64_t start = clock_now(), elapsed = 0;
    for (unsigned i = 0; i < VISITS; i++)
        run->sockets[i].fd = -1;
    for (; !run->problem && elapsed < duration; elapsed = clock_now() - start) {
        for (unsigned i = 0; i < VISITS; i++)
            if (run->sockets[i].fd < 0 &&
                (rate == 0 || (double)run->started < rate * (double)elapsed / SECOND))
                begin(run, &run->visits[i], &run->sockets[i]);
        poll(run->sockets, VISITS, 1);
        for (unsigned i = 0; i < VISITS && !run->problem; i++)
            if (run->sockets[i].revents)
                serve(run, &run->visits[i], &run->sockets[i]);
    }
    return elapsed;
}

int main(int count, char **words)
{
    static struct run run = {.server.sin_family = AF_INET};
    if (count != 8 || inet_pton(AF_INET, words[1], &run.server.sin_addr) != 1 ||
        strlen(words[3]) > MAX_HOST ||
        (strcmp(words[5], "full") != 0 && strcmp(words[5], "resumed") != 0)) {
        fputs(USAGE, stderr);
        return 2;
    }
    run.server.sin_port = htons(strtoul(words[2], NULL, 10));
    snprintf(run.request, sizeof(run.request),
             "GET %s HTTP/1.1\r\nHost: %s\r\nConnection: close\r\n\r\n", words[4], words[3]);
    if (!greeter_init(&run.greeter, words[3], strcmp(words[5], "resumed") == 0))
        run.problem = "OpenSSL lacks X25519, SHA-256 or AES-GCM";
    uint64_t elapsed =
        drive(&run, (uint64_t)(strtod(words[6], NULL) * SECOND), strtod(words[7], NULL));
    printf("{\"requests\": %lu, \"microseconds\": %lu, \"p50\": %lu, \"p99\": %lu, "
           "\"problem\": \"%s\"}\n",
           run.completed, elapsed, histogram_percentile(&run.latencies, 50),
           histogram_percentile(&run.latencies, 99), run.problem ?: "");
    for (unsigned i = 0; i < VISITS; i++)
        greeting_release(&run.visits[i].greeting);
    greeter_release(&run.greeter);
    return run.problem != NULL;
}
