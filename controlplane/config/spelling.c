#include "controlplane/config/spelling.h"

#include "dataplane/base/macros.h"
#include "dataplane/base/span.h"

#define LONGEST_WORD 64

/* Insertions, deletions, replacements and swaps of neighbours, regardless of case. */
static unsigned edit_distance(struct span a, struct span b)
{
    unsigned edits[LONGEST_WORD + 1][LONGEST_WORD + 1] = {{0}};
    for (size_t i = 0; i <= a.length; i++) {
        for (size_t j = 0; j <= b.length; j++) {
            if (i == 0 || j == 0) {
                edits[i][j] = i + j;
                continue;
            }
            bool differs = ascii_lower(a.data[i - 1]) != ascii_lower(b.data[j - 1]);
            unsigned best = MIN_OF(edits[i - 1][j], edits[i][j - 1]) + 1;
            best = MIN_OF(best, edits[i - 1][j - 1] + differs);
            if (i > 1 && j > 1 && a.data[i - 1] == b.data[j - 2] && a.data[i - 2] == b.data[j - 1])
                best = MIN_OF(best, edits[i - 2][j - 2] + 1);
            edits[i][j] = best;
        }
    }
    return edits[a.length][b.length];
}

void spelling_consider(struct spelling *spelling, const char *candidate)
{
    struct span written = span_of(spelling->written);
    struct span known = span_of(candidate);
    if (written.length > LONGEST_WORD || known.length > LONGEST_WORD)
        return;
    unsigned distance = edit_distance(written, known);
    if (3 * distance > MAX_OF(written.length, known.length))
        return;
    if (!spelling->best || distance < spelling->distance) {
        spelling->best = candidate;
        spelling->distance = distance;
    }
}
