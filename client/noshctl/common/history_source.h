/* Reads the history that a command line means: that of --file, or else the daemon's. */
#pragma once

#include "common/args.h"
#include "history/replay.h"
#include "shared/rpc.h"

/* Start from zeros. */
typedef struct HistorySource {
    HistoryFiles files;
    HistorySummary summary;
    json_t *status; /* the daemon's; NULL with --file, or if the daemon is not running */
    bool is_off;    /* HistorySize is 0 */
    char path[8 * KIB];
} HistorySource;

/*
 * It prints what is wrong. If it is `for_totals`, it first has the daemon write the counts that it
 * has gathered for fast timers.
 */
Status history_source_load(HistorySource *source, RpcClient *rpc, const Args *args,
                           bool for_totals);
void history_source_free(HistorySource *source);

/* The days that --since asks for. They end now, or at the last row if no daemon has been asked. */
Status history_source_period(const HistorySource *source, const Args *args, Period *period);
