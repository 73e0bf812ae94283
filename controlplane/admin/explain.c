#include "controlplane/admin/explain.h"

#include <stdlib.h>

#include "controlplane/admin/lifetime_report.h"
#include "controlplane/admin/retention_report.h"
#include "controlplane/admin/sightings.h"
#include "controlplane/admin/verdict.h"

struct inquiry {
    struct inspection inspection;
    struct control *control;
    struct evhttp_request *request;
    char url[];
};

static json_t *describe_variants(const struct inspection *inspection, uint64_t now)
{
    json_t *variants = json_array();
    for (unsigned i = 0; i < inspection->count; i++) {
        const struct sighting *sighting = &inspection->sightings[i];
        json_t *row = with_sighting(json_object(), sighting, now);
        variants =
            appended(variants, with_flag(row, "matches", verdict_counts(inspection, sighting)));
    }
    return variants;
}

static json_t *describe(const struct inquiry *inquiry, unsigned tenant)
{
    const struct inspection *inspection = &inquiry->inspection;
    const struct control_params *params = &inquiry->control->params;
    uint64_t now = clock_now();
    struct verdict verdict;
    verdict_reach(&verdict, inspection, now);

    json_t *report = with(json_object(), "url", json_of_bytes(span_of(inquiry->url)));
    report = with_text(report, "tenant", params->config->dataplane.tenants[tenant].name);
    report = with(report, "key", json_of_bytes(inspection->key.url));
    report = with_text(report, "state", verdict.state);
    report = with_flag(report, "cached", verdict.is_cached);
    report = with_text(report, "cause", verdict.cause);
    report = with_text(report, "why", verdict.why);
    report = with_count(report, "slots", allocator_slots(params->allocator, tenant));
    report = with_count(report, "object_limit_bytes", inspection->quota);
    report =
        with(report, "retention", retention_explain(inquiry->control, tenant, inspection, now));
    report = with(report, "variants", describe_variants(inspection, now));
    report = with(report, "lifetime",
                  lifetime_report_url(inquiry->control, tenant, inspection->key.url));
    return report;
}

static void inquiry_free(struct inquiry *inquiry)
{
    inspection_release(&inquiry->inspection);
    free(inquiry);
}

static void on_inspected(struct errand *errand)
{
    struct inquiry *inquiry = CONTAINER_OF(errand, struct inquiry, inspection.errand);
    int tenant =
        dataplane_tenant_index(inquiry->control->params.dataplane, inquiry->inspection.key.tenant);
    if (tenant < 0)
        call_refuse(inquiry->request, HTTP_NOTFOUND,
                    "a reload has just removed the URL's tenant; ask again");
    else
        call_answer(inquiry->request, describe(inquiry, tenant));
    inquiry_free(inquiry);
}

int explain_get(const struct call *call, struct error *error)
{
    const char *url;
    if (call_text(call, "url", &url, error) < 0)
        return -EINVAL;
    if (!url)
        return error_set(error, -EINVAL, "\"url\" is missing; give one like http://HOST/PATH");
    if (control_admit(call->control, error) < 0)
        return -EBUSY;

    size_t size = strlen(url) + 1;
    struct inquiry *inquiry = malloc(sizeof(*inquiry) + size);
    if (!inquiry)
        return error_set(error, -ENOMEM, "out of memory");
    inquiry->control = call->control;
    inquiry->request = call->request;
    memcpy(inquiry->url, url, size);
    int result = inspection_init(&inquiry->inspection, call->control->params.dataplane, url, error);
    if (result < 0) {
        inquiry_free(inquiry);
        return result;
    }
    inquiry->inspection.errand.done = on_inspected;
    errands_start(call->control->errands, &inquiry->inspection.errand);
    return 0;
}
