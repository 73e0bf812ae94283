#include "controlplane/admin/telemetry.h"

#include <pthread.h>
#include <rte_telemetry.h>
#include <stdlib.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "controlplane/admin/json.h"
#include "controlplane/admin/reports.h"

/* A question lives on its asker's stack, until it has been answered. */
struct question {
    const struct telemetry_command *command;
    const char *parameter; /* or NULL */
    struct rte_tel_data *data;
    int result;
    bool is_answered;
    struct list link;
};

/* Global, because DPDK gives its callbacks no context, and has no way to withdraw them. */
static struct {
    pthread_mutex_t lock; /* for `doorbell` and `questions`; never held while answering */
    pthread_cond_t answered;
    int doorbell; /* an eventfd, or -1 while nobody answers */
    struct list questions;

    /* The control core's. */
    struct event *event;
    struct control *control;
    const struct admin_counters *counters;
} desk = {.lock = PTHREAD_MUTEX_INITIALIZER, .answered = PTHREAD_COND_INITIALIZER, .doorbell = -1};

/* DPDK 22.11 reads out of bounds at a byte above 127, and writes broken JSON. So those are %XX. */
static const char *in_ascii(const json_t *string, char text[RTE_TEL_MAX_STRING_LEN])
{
    json_t *escaped = json_of_bytes(span_of(json_string_value(string) ?: ""));
    snprintf(text, RTE_TEL_MAX_STRING_LEN, "%s", json_string_value(escaped) ?: "");
    json_decref(escaped);
    return text;
}

/* Telemetry has strings and whole numbers; the rest becomes the nearest of those, or is left out.
 */
static void add_members(struct rte_tel_data *data, const char *prefix, const json_t *object)
{
    const char *key;
    const json_t *value;
    json_object_foreach((json_t *)object, key, value) {
        char name[RTE_TEL_MAX_STRING_LEN], text[RTE_TEL_MAX_STRING_LEN];
        snprintf(name, sizeof(name), "%s%s", prefix, key);
        if (json_is_string(value))
            rte_tel_data_add_dict_string(data, name, in_ascii(value, text));
        else if (json_is_integer(value))
            rte_tel_data_add_dict_u64(data, name, (uint64_t)json_integer_value(value));
        else if (json_is_real(value) || json_is_boolean(value))
            rte_tel_data_add_dict_u64(data, name,
                                      (uint64_t)json_real_value(value) + json_is_true(value));
    }
}

static int answer_status(const json_t *status, const struct question *question)
{
    rte_tel_data_start_dict(question->data);
    add_members(question->data, "", status);
    add_members(question->data, "reloads_", json_object_get(status, "reloads"));
    add_members(question->data, "access_log_", json_object_get(status, "access_log"));
    add_members(question->data, "", json_object_get(status, "admin"));
    rte_tel_data_add_dict_u64(question->data, "tenants",
                              json_array_size(json_object_get(status, "tenants")));
    rte_tel_data_add_dict_u64(question->data, "workers",
                              json_array_size(json_object_get(status, "workers")));
    return 0;
}

static int answer_allocation(const json_t *status UNUSED, const struct question *question)
{
    json_t *allocation = report_allocation(desk.control);
    if (!allocation)
        return -ENOMEM;
    rte_tel_data_start_dict(question->data);
    add_members(question->data, "", allocation);
    add_members(question->data, "", json_object_get(allocation, "cost"));
    json_decref(allocation);
    return 0;
}

/* A number below `bound`, or -EINVAL. */
static long index_of(const char *text, size_t bound)
{
    char *end;
    unsigned long index = strtoul(text, &end, 10);
    return end != text && !*end && index < bound ? (long)index : -EINVAL;
}

/* DPDK's answers hold 16 KiB, so a long list comes in pages. */
#define NAMES_ON_A_PAGE 64

static int answer_tenants(const json_t *status, const struct question *question)
{
    const json_t *tenants = json_object_get(status, "tenants");
    size_t count = json_array_size(tenants);
    long first = index_of(question->parameter ?: "0", count + 1);
    if (first < 0)
        return -EINVAL;
    char text[RTE_TEL_MAX_STRING_LEN];
    rte_tel_data_start_array(question->data, RTE_TEL_STRING_VAL);
    for (size_t i = first; i < MIN_OF(count, (size_t)first + NAMES_ON_A_PAGE); i++)
        rte_tel_data_add_array_string(
            question->data, in_ascii(json_object_get(json_array_get(tenants, i), "name"), text));
    return 0;
}

static int answer_object(const json_t *object, const struct question *question)
{
    if (!object)
        return -EINVAL;
    rte_tel_data_start_dict(question->data);
    add_members(question->data, "", object);
    return 0;
}

/* By its name as configured, or as telemetry shows it. */
static int answer_tenant(const json_t *status, const struct question *question)
{
    const char *wanted = question->parameter ?: "";
    char text[RTE_TEL_MAX_STRING_LEN];
    size_t index;
    const json_t *tenant;
    json_array_foreach(json_object_get(status, "tenants"), index, tenant) {
        const json_t *name = json_object_get(tenant, "name");
        if (strcmp(json_string_value(name), wanted) == 0 ||
            strcmp(in_ascii(name, text), wanted) == 0)
            return answer_object(tenant, question);
    }
    return -ENOENT;
}

static int answer_counters(const json_t *status, const struct question *question)
{
    const json_t *workers = json_object_get(status, "workers"), *holder = status;
    if (question->parameter)
        holder = json_array_get(workers, index_of(question->parameter, json_array_size(workers)));
    return answer_object(json_object_get(holder, "counters"), question);
}

/* DPDK 22.11 takes help texts of under 128 bytes. */
static const struct telemetry_command {
    const char *name;
    int (*answer)(const json_t *status, const struct question *question);
    const char *help;
} commands[] = {
    {"/berth/status", answer_status, "Returns health, reloads and sizes. Takes no parameters"},
    {"/berth/alloc", answer_allocation, "Returns the policy and its costs. Takes no parameters"},
    {"/berth/tenants", answer_tenants, "Returns 64 tenants' names. Parameters: int first, or none"},
    {"/berth/tenant", answer_tenant, "Returns a tenant's figures. Parameters: string name"},
    {"/berth/counters", answer_counters, "Returns the counters. Parameters: int worker, or none"},
};

static struct question *take_question(void)
{
    pthread_mutex_lock(&desk.lock);
    struct list *link = list_pop(&desk.questions);
    pthread_mutex_unlock(&desk.lock);
    return link ? CONTAINER_OF(link, struct question, link) : NULL;
}

static void hand_back(struct question *question, int result)
{
    pthread_mutex_lock(&desk.lock);
    question->result = result;
    question->is_answered = true;
    pthread_cond_broadcast(&desk.answered);
    pthread_mutex_unlock(&desk.lock);
}

/* One in each pass of the event loop: the doorbell counts them. */
static void on_ring(evutil_socket_t descriptor, short what UNUSED, void *context UNUSED)
{
    eventfd_t one;
    struct question *question = eventfd_read(descriptor, &one) == 0 ? take_question() : NULL;
    if (!question)
        return;
    json_t *status = report_status(desk.control, desk.counters, false);
    hand_back(question, status ? question->command->answer(status, question) : -ENOMEM);
    json_decref(status);
}

/* On one of DPDK's threads. */
static int ask(const char *name, const char *parameter, struct rte_tel_data *data)
{
    struct question question = {.parameter = parameter, .data = data, .result = -ESHUTDOWN};
    for (unsigned i = 0; i < COUNT_OF(commands); i++)
        if (strcmp(commands[i].name, name) == 0)
            question.command = &commands[i];
    pthread_mutex_lock(&desk.lock);
    if (question.command && desk.doorbell >= 0 && eventfd_write(desk.doorbell, 1) == 0) {
        list_append(&desk.questions, &question.link);
        while (!question.is_answered)
            pthread_cond_wait(&desk.answered, &desk.lock);
    }
    pthread_mutex_unlock(&desk.lock);
    return question.result;
}

static void set_doorbell(int doorbell)
{
    pthread_mutex_lock(&desk.lock);
    desk.doorbell = doorbell;
    pthread_mutex_unlock(&desk.lock);
}

int telemetry_start(struct control *control, const struct admin_counters *counters)
{
    int doorbell = eventfd(0, EFD_SEMAPHORE | EFD_NONBLOCK | EFD_CLOEXEC);
    if (doorbell < 0)
        return -errno;
    desk.event = event_new(control->events, doorbell, EV_READ | EV_PERSIST, on_ring, NULL);
    if (!desk.event) {
        close(doorbell);
        return -ENOMEM;
    }
    desk.control = control;
    desk.counters = counters;
    list_init(&desk.questions);
    set_doorbell(doorbell);
    int result = event_add(desk.event, NULL);
    for (unsigned i = 0; result == 0 && i < COUNT_OF(commands); i++)
        result = rte_telemetry_register_cmd(commands[i].name, ask, commands[i].help);
    return result < 0 ? -ENOMEM : 0;
}

void telemetry_stop(void)
{
    if (!desk.event)
        return;
    set_doorbell(-1);
    for (struct question *question; (question = take_question());)
        hand_back(question, -ESHUTDOWN);
    int doorbell = event_get_fd(desk.event);
    event_free(desk.event);
    close(doorbell);
    desk.event = NULL;
}
