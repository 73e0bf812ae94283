/*
 * Each call blocks in a thread of its own, since the look-up of a name can neither be polled nor
 * given a deadline. A thread that is late is left behind with its job, until the program ends.
 */
#include "app/berthctl/client.h"

#include <ctype.h>
#include <netdb.h>
#include <pthread.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "controlplane/config/socket_path.h"
#include "controlplane/config/units.h"
#include "dataplane/base/clock.h"

#define CONNECT_SECONDS 5
#define STACK_SIZE MIB

struct job {
    pthread_t thread;
    struct node node;
    struct reply reply;
    char message[]; /* the whole request */
};

/* Returns a descriptor, or a negative errno. */
static int open_stream(const struct sockaddr *address, socklen_t length)
{
    int descriptor = socket(address->sa_family, SOCK_STREAM | SOCK_CLOEXEC, 0);
    if (descriptor < 0)
        return -errno;
    struct timeval timeout = {.tv_sec = address->sa_family == AF_UNIX ? 0 : CONNECT_SECONDS};
    setsockopt(descriptor, SOL_SOCKET, SO_SNDTIMEO, &timeout, sizeof(timeout));
    if (connect(descriptor, address, length) == 0)
        return descriptor;
    int cause = errno == EINPROGRESS ? ETIMEDOUT : errno;
    close(descriptor);
    return -cause;
}

static int connect_by_path(const char *path, struct error *error)
{
    struct sockaddr_un address;
    if (socket_path_to_address(path, &address) < 0)
        return error_set(error, -ENAMETOOLONG, "%s is too long for a socket's path", path);
    int result = open_stream((struct sockaddr *)&address, sizeof(address));
    if (result >= 0)
        return result;
    return error_set(error, -EIO, "cannot reach the daemon at %s: %s; %s", path, strerror(-result),
                     result == -EACCES ? "run as its user, or join the socket's group"
                                       : "start berth, or name its admin socket with -s");
}

static int connect_by_host(const struct node *node, struct error *error)
{
    struct addrinfo *addresses;
    int result = getaddrinfo(node->host, node->port, &(struct addrinfo){.ai_socktype = SOCK_STREAM},
                             &addresses);
    if (result != 0)
        return error_set(error, -EIO, "cannot find %s: %s", node->host, gai_strerror(result));
    result = -EHOSTUNREACH;
    for (const struct addrinfo *at = addresses; at && result < 0; at = at->ai_next)
        result = open_stream(at->ai_addr, at->ai_addrlen);
    freeaddrinfo(addresses);
    if (result >= 0)
        return result;
    return error_set(error, -EIO, "cannot reach %s: %s; check its admin.listen", node->name,
                     strerror(-result));
}

/* Returns the status code, or 0 if this is not an HTTP response. */
static long read_head(FILE *stream)
{
    char line[1024];
    if (!fgets(line, sizeof(line), stream) || strncmp(line, "HTTP/1.", 7) != 0)
        return 0;
    long status = strtol(line + strcspn(line, " "), NULL, 10);
    while (fgets(line, sizeof(line), stream))
        if (strcmp(line, "\r\n") == 0)
            return status;
    return 0;
}

static int read_answer(FILE *stream, const char *name, struct reply *reply)
{
    long status = read_head(stream);
    json_t *document = status ? json_loadf(stream, 0, NULL) : NULL;
    if (status == 200 && json_is_object(document)) {
        reply->answer = document;
        return 0;
    }
    const char *message = json_string_value(json_object_get(document, "error"));
    if (message)
        error_format(&reply->error, "%s", message);
    else if (status)
        error_format(&reply->error,
                     "%s answered %ld, and not as Berth's admin API does; check the address", name,
                     status);
    else
        error_format(&reply->error, "no usable answer from %s; check that berth still runs there",
                     name);
    json_decref(document);
    return message && status == 400 ? -EINVAL : -EIO;
}

static int exchange(struct job *job)
{
    const struct node *node = &job->node;
    struct error *error = &job->reply.error;
    int descriptor =
        *node->host ? connect_by_host(node, error) : connect_by_path(node->name, error);
    if (descriptor < 0)
        return descriptor;
    FILE *stream = dprintf(descriptor, "%s", job->message) >= 0 ? fdopen(descriptor, "r") : NULL;
    if (!stream) {
        error_format(error, "cannot send to %s: %s", node->name, strerror(errno));
        close(descriptor);
        return -EIO;
    }
    int result = read_answer(stream, node->name, &job->reply);
    fclose(stream);
    return result;
}

static void *work(void *context)
{
    sigset_t all;
    sigfillset(&all);
    pthread_sigmask(SIG_BLOCK, &all, NULL); /* SIGPIPE among them */
    struct job *job = context;
    job->reply.result = exchange(job);
    return NULL;
}

static void write_query(FILE *out, const json_t *arguments)
{
    char separator = '?';
    const char *name;
    const json_t *value;
    json_object_foreach((json_t *)arguments, name, value) {
        fprintf(out, "%c%s=", separator, name);
        separator = '&';
        if (json_is_integer(value))
            fprintf(out, "%" JSON_INTEGER_FORMAT, json_integer_value(value));
        for (const char *at = json_string_value(value); at && *at; at++) {
            if (isascii(*at) && isalnum((unsigned char)*at))
                fputc(*at, out);
            else
                fprintf(out, "%%%02X", (unsigned char)*at);
        }
    }
}

/* With HTTP/1.0 the answer is not chunked and ends with the connection, and no Host is needed. */
static char *compose(const struct request *request)
{
    char *body =
        request->is_post && request->arguments ? json_dumps(request->arguments, 0) : strdup("");
    char *message = NULL;
    size_t length;
    FILE *out = body ? open_memstream(&message, &length) : NULL;
    if (out) {
        fprintf(out, "%s %s", request->is_post ? "POST" : "GET", request->path);
        write_query(out, request->is_post ? NULL : request->arguments);
        fputs(" HTTP/1.0\r\n", out);
        if (request->token)
            fprintf(out, "Authorization: Bearer %s\r\n", request->token);
        fprintf(out, "Content-Type: application/json\r\nContent-Length: %zu\r\n\r\n%s",
                strlen(body), body);
        bool has_failed = ferror(out);
        if (fclose(out) != 0 || has_failed) {
            free(message);
            message = NULL;
        }
    }
    free(body);
    return message;
}

static struct job *start_job(const struct node *node, const char *message)
{
    size_t size = strlen(message) + 1;
    struct job *job = calloc(1, sizeof(*job) + size);
    if (!job)
        return NULL;
    job->node = *node;
    memcpy(job->message, message, size);
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, STACK_SIZE);
    int failure = pthread_create(&job->thread, &attributes, work, job);
    pthread_attr_destroy(&attributes);
    if (!failure)
        return job;
    free(job);
    return NULL;
}

/* `deadline` is on the wall clock. */
static struct reply finish_job(struct job *job, const struct request *request, uint64_t deadline)
{
    struct timespec until = {(time_t)(deadline / SECOND), (long)(deadline % SECOND * 1000)};
    struct reply reply = {.result = -ETIMEDOUT};
    if (pthread_timedjoin_np(job->thread, NULL, &until) == 0) {
        reply = job->reply;
        free(job);
        return reply;
    }
    char text[UNITS_TEXT_SIZE];
    error_format(&reply.error, "%s did not answer in time (%s)%s; see its log", job->node.name,
                 units_format_duration(request->timeout, text),
                 request->is_post ? ", and may or may not have acted" : "");
    pthread_detach(job->thread);
    return reply;
}

void client_call(const struct node *nodes, unsigned count, const struct request *request,
                 struct reply *replies)
{
    json_object_seed(0); /* before the threads make objects */
    char *message = compose(request);
    struct job **jobs = message ? calloc(count, sizeof(struct job *)) : NULL;
    for (unsigned i = 0; jobs && i < count; i++)
        jobs[i] = start_job(&nodes[i], message);
    uint64_t deadline = clock_wall() + request->timeout;
    for (unsigned i = 0; i < count; i++)
        replies[i] = jobs && jobs[i]
                         ? finish_job(jobs[i], request, deadline)
                         : (struct reply){-ENOMEM, NULL, {"berthctl is out of memory or threads"}};
    free(jobs);
    free(message);
}
