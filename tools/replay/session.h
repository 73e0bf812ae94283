/* The generator as a whole: a workload, a transport and a client, and the loop that turns them. */
#pragma once

#include "tools/replay/report.h"

struct session;

/* Takes the source, even if it fails. `settings` must outlive it. One thread uses it. */
struct session *session_create(const struct replay_settings *settings, struct source *source,
                               struct error *error);
void session_destroy(struct session *session);

/* Reads the workload of `settings`, with the first server as the default Host. */
struct source *session_load_source(const struct replay_settings *settings, struct error *error);

/* Reaches the servers, then makes the warm-up pass and opens the idle connections, if asked to. */
int session_prepare(struct session *session, struct error *error);

/* Starts a pass, which goes on as session_run is called. */
void session_begin(struct session *session, enum client_pass pass, const struct pace *pace);

/* Does the work of the next `duration`. Returns early at a signal, or when a pass ends. */
void session_run(struct session *session, uint64_t duration);

/* Runs the present pass to its end or a signal. Fails if the server could not be reached. */
int session_finish(struct session *session, struct error *error);

struct client *session_client(struct session *session);

/* It points into the session. */
struct report session_report(const struct session *session);

/* Prints the report on standard output, in the form that the settings ask for. */
void session_print(const struct session *session);

/* Whether any request has failed, or any idle connection was lost. */
bool session_has_failures(const struct session *session);
