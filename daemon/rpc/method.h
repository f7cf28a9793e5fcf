/* The methods, each in the method_*.c of its kind. */
#pragma once

#include "rpc/call.h"

/* method_register.c */
void method_register(Call *call);

/* method_timer.c */
void method_cancel(Call *call);
void method_pause(Call *call);
void method_resume(Call *call);
void method_stop(Call *call);
void method_trigger(Call *call);
void method_serve(Call *call);
void method_ack(Call *call);
void method_restart(Call *call);
void method_cleanup(Call *call);

/* method_daemon.c */
void method_status(Call *call);

void method_show(Call *call);
void method_list(Call *call);
void method_watch(Call *call);
void method_publish(Call *call);

void method_clock(Call *call);
void method_flush(Call *call);
void method_sleeping(Call *call);
void method_advance(Call *call);
void method_set_date(Call *call);
