/* Holds a reloaded configuration against the one that the daemon started with. */
#include "controlplane/config/steps.h"

void config_keep_derived(struct config *config, const struct reader *reader,
                         const struct config *first)
{
    struct dataplane_settings *settings = &config->dataplane;
    config->stated.control = config->control_cpu != CONFIG_ANY_CPU;
    config->stated.workers = reader_has(reader, "cores.workers");
    config->stated.slot = settings->slot_bytes != 0;
    config->stated.slice = settings->serve.slice != 0;
    config->stated.objects = settings->max_objects != 0;
    if (!first)
        return;
    const struct dataplane_settings *was = &first->dataplane;
    if (!config->stated.control && !first->stated.control)
        config->control_cpu = first->control_cpu;
    if (!config->stated.workers && !first->stated.workers) {
        settings->worker_cpus = was->worker_cpus;
        settings->worker_count = was->worker_count;
    }
    if (!config->stated.slot && !first->stated.slot)
        settings->slot_bytes = was->slot_bytes;
    if (!config->stated.slice && !first->stated.slice)
        settings->serve.slice = was->serve.slice;
    if (!config->stated.objects && !first->stated.objects)
        settings->max_objects = was->max_objects;
    config->random_name = first->random_name;
}

static const char *find_change(struct reader *reader, const struct section *section,
                               const char *now, const char *was, const char *path, bool is_fixed);

static const char *find_changed_item(struct reader *reader, const struct key *key, const char *now,
                                     const char *was, const char *path, bool is_fixed)
{
    if (key->section)
        return find_change(reader, key->section, now, was, path, is_fixed);
    if (!key->is_text)
        return memcmp(now, was, key->width) != 0 ? path : NULL;
    const char *text = *(char *const *)now;
    const char *old_text = *(char *const *)was;
    return strcmp(text ?: "", old_text ?: "") != 0 ? path : NULL;
}

static const char *find_changed_list(struct reader *reader, const struct key *key, const char *now,
                                     const char *was, const char *path)
{
    unsigned count = *(const unsigned *)(now + key->count_offset);
    const char *items = *(char *const *)(now + key->offset);
    const char *old_items = *(char *const *)(was + key->offset);
    const char *changed = count != *(const unsigned *)(was + key->count_offset) ? path : NULL;
    for (size_t i = 0; i < count && !changed; i++)
        changed = find_changed_item(reader, key, items + i * key->width, old_items + i * key->width,
                                    reader_path(reader, "%s[%zu]", path, i), true);
    return changed;
}

/* The path of the first key that needs a restart and has changed, or NULL. */
static const char *find_change(struct reader *reader, const struct section *section,
                               const char *now, const char *was, const char *path, bool is_fixed)
{
    const char *changed = NULL;
    for (const struct key *key = section->keys; key->name && !changed; key++) {
        bool matters = is_fixed || key->needs_restart;
        const char *inner = reader_path(reader, "%s%s%s", path, *path ? "." : "", key->name);
        if (key->max_count && matters)
            changed = find_changed_list(reader, key, now, was, inner);
        else if (!key->max_count && (matters || key->section))
            changed = find_changed_item(reader, key, now + key->offset, was + key->offset, inner,
                                        matters);
    }
    return changed;
}

int config_check_changes(const struct config *config, struct reader *reader,
                         const struct config *first)
{
    const char *changed =
        find_change(reader, &keys_root, (const char *)config, (const char *)first, "", false);
    if (changed)
        return reader_fail(reader, changed,
                           "changing this needs a restart; restart Berth, or undo the change");
    if (config->dataplane.max_connections > first->dataplane.max_connections)
        return reader_fail(reader, "limits.connections",
                           "more than the %u that Berth started with needs a restart; restart "
                           "it, or lower the number",
                           first->dataplane.max_connections);
    return 0;
}
