/*
 * The only calls that go up from the engine. The engine knows its clients only as numbers, and
 * tells the layer that talks to them what has happened. Neither callback may call the engine.
 */
#pragma once

#include "core/run.h"

enum { CLIENTS_MAX = 8192 };

typedef struct Client {
    uint16_t number; /* below CLIENTS_MAX, and unique among connected clients */
    uint32_t uid;
} Client;

typedef enum NoticeKind {
    NOTICE_FIRE,
    NOTICE_EXPIRED,    /* a fire was dropped */
    NOTICE_CLOSED,     /* its continuous fire has to end */
    NOTICE_HUNG,       /* its fire has been out for so long that the work should be ended */
    NOTICE_STOPPED,    /* its fire, which is not continuous, has to end */
    NOTICE_OFF_TRIED,  /* another job's `off` may have switched off what this run needs */
    NOTICE_ALL_CLOSED, /* no other continuous run is ending any more */
    NOTICE_REMOVED,    /* the timer has been taken from its handler */
    NOTICE_CHANGED,    /* a held timer may show differently now */
    NOTICE_SETTLED,    /* after timers_await(): its fire was accepted or has failed */
    NOTICE_ENDED,      /* after timers_await(): no further fire comes for a trigger */
} NoticeKind;

typedef struct Notice {
    NoticeKind kind;
    const Timer *timer;
    const Client *handler; /* or NULL */
    const Fire *fire;      /* of NOTICE_FIRE and NOTICE_EXPIRED */
    bool ok;               /* of NOTICE_SETTLED */
} Notice;

typedef struct EngineCallbacks {
    void (*notify)(void *context, const Notice *notice);
    bool (*can_take_fire)(void *context, const Client *handler);
    void *context;
} EngineCallbacks;
