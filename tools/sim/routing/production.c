/* Drives the daemon's router as a worker does. Below the top, no origin can be reached. */
#include "tools/sim/routing/mesh.h"

static int next_parent(struct mesh *mesh, struct search *search)
{
    int parent = search_next(search, &mesh->random, mesh->now);
    if (parent != SEARCH_NONE || search->stage == SEARCH_LAST_RESORT)
        return parent;
    search_origins_ended(search, false, mesh->now);
    return search_next(search, &mesh->random, mesh->now);
}

struct mesh_answer production_forward(struct mesh *mesh, struct mesh_cache *cache,
                                      struct mesh_page page)
{
    struct search search = search_start(cache->routers[page.origin], page.number);
    for (int link; (link = next_parent(mesh, &search)) != SEARCH_NONE;) {
        struct mesh_answer answer = mesh_ask(mesh, cache, link, page);
        if (answer.is_served) {
            answer.reward = search_answered(&search, answer.reward, true, mesh->now);
            return answer;
        }
        search_failed(&search, answer.is_reachable ? SEARCH_REFUSED : SEARCH_UNREACHABLE,
                      mesh->now);
    }
    return MESH_CANNOT_SERVE;
}
