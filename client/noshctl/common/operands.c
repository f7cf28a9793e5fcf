#include "common/operands.h"

Status for_each_word(RpcClient *rpc, const Args *args,
                     Status (*act)(RpcClient *, const Args *, const char *)) {
    Status first = STATUS_DONE, status = STATUS_DONE;

    for (int i = 0; i < args->n_words && status != STATUS_UNREACHABLE; i++) {
        status = act(rpc, args, args->words[i]);
        first = first != STATUS_DONE ? first : status;
    }
    return first;
}

Status call_on_timer(RpcClient *rpc, const char *method, const char *word, json_t **timer) {
    json_t *params = NULL;

    if (args_timer(word, &params) != STATUS_DONE)
        return STATUS_USAGE;
    return rpc_report(rpc, rpc_call(rpc, method, params, timer), method, word);
}
