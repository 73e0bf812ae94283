#include "controlplane/admin/popular.h"

#include <stdlib.h>

#include "controlplane/admin/lifetime_report.h"
#include "controlplane/admin/sightings.h"

#define DEFAULT_LIMIT 20
#define MAX_LIMIT 1000

struct survey {
    struct ranking ranking;
    struct control *control;
    struct evhttp_request *request;
    uint32_t threshold;
};

static json_t *describe_objects(const struct survey *survey)
{
    const struct ranking *ranking = &survey->ranking;
    const struct control_params *params = &survey->control->params;
    uint64_t now = clock_now();
    json_t *rows = json_array();
    for (unsigned i = 0; i < MIN_OF(ranking->count, ranking->limit); i++) {
        const struct sighting *sighting = &ranking->sightings[i];
        int tenant = dataplane_tenant_index(params->dataplane, sighting->object->tenant);
        if (tenant < 0)
            continue; /* a reload has removed it */
        json_t *row =
            with_text(json_object(), "tenant", params->config->dataplane.tenants[tenant].name);
        rows = appended(rows, with_sighting(row, sighting, now));
    }
    return rows;
}

static void survey_free(struct survey *survey)
{
    ranking_release(&survey->ranking);
    free(survey);
}

static void on_ranked(struct errand *errand)
{
    struct survey *survey = CONTAINER_OF(errand, struct survey, ranking.errand);
    ranking_finish(&survey->ranking);
    json_t *report = with_count(json_object(), "threshold", survey->threshold);
    report = with(report, "objects", describe_objects(survey));
    report = with(report, "routes",
                  lifetime_report_popular(survey->control, survey->ranking.tenant,
                                          survey->ranking.limit, survey->threshold));
    call_answer(survey->request, report);
    survey_free(survey);
}

int popular_get(const struct call *call, struct error *error)
{
    uint32_t limit = DEFAULT_LIMIT, threshold = 0;
    if (call_number(call, "limit", &limit, error) < 0 ||
        call_number(call, "threshold", &threshold, error) < 0)
        return -EINVAL;
    if (limit == 0 || limit > MAX_LIMIT)
        return error_set(error, -EINVAL, "\"limit\" must be from 1 to %d", MAX_LIMIT);
    int tenant = -1;
    if (json_object_get(call->arguments, "tenant")) {
        tenant = call_tenant(call, error);
        if (tenant < 0)
            return tenant;
    }
    if (control_admit(call->control, error) < 0)
        return -EBUSY;

    struct survey *survey = malloc(sizeof(*survey));
    if (!survey)
        return error_set(error, -ENOMEM, "out of memory");
    *survey =
        (struct survey){.control = call->control, .request = call->request, .threshold = threshold};
    /* Counts are shown rounded, and the threshold goes by what is shown. */
    if (ranking_init(&survey->ranking, call->control->params.dataplane, tenant, limit,
                     threshold - 0.5, error) < 0) {
        survey_free(survey);
        return -ENOMEM;
    }
    survey->ranking.errand.done = on_ranked;
    errands_start(call->control->errands, &survey->ranking.errand);
    return 0;
}
