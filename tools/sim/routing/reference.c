/* Q-routing as published: one attempt, a fixed learning rate, and exploration that dies away. */
#include "tools/sim/routing/mesh.h"

/* Ties are broken at random. */
static unsigned best_link(const double *q, unsigned count, struct random *random)
{
    unsigned best = 0;
    for (unsigned link = 1, ties = 1; link < count; link++) {
        if (q[link] > q[best]) {
            best = link;
            ties = 1;
        } else if (q[link] == q[best] && random_below(random, ++ties) == 0) {
            best = link;
        }
    }
    return best;
}

struct mesh_answer reference_forward(struct mesh *mesh, struct mesh_cache *cache,
                                     struct mesh_page page)
{
    struct random *random = &mesh->random;
    double *q = cache->q[page.origin];
    bool explores = random_below(random, ++cache->decisions + 1) == 0;
    unsigned link = explores ? random_below(random, cache->link_count)
                             : best_link(q, cache->link_count, random);
    struct mesh_answer answer = mesh_ask(mesh, cache, link, page);
    q[link] = q_updated(q[link], answer.reward.points + answer.reward.q, Q_LEARNING_RATE);

    /* A cache that hands a failure down cannot serve either. */
    double points = answer.is_served ? REWARD_FORWARDED : REWARD_CANNOT_SERVE;
    return (struct mesh_answer){
        answer.is_served,
        true,
        {.points = points, .q = q[best_link(q, cache->link_count, random)]}};
}
