/* Finds the word that a misspelling was meant to be. */
#pragma once

struct spelling {
    const char *written;
    const char *best; /* of the candidates so far; NULL if none is near enough */
    unsigned distance;
};

/* Start from `(struct spelling){.written = word}`. The candidate must outlive the result. */
void spelling_consider(struct spelling *spelling, const char *candidate);
