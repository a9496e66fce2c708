/* How each input leaves a motion: by a jump, on a ramp, or not at all. `now` is what they have. */
#include <string.h>

#include "setilc_private.h"

#define FLOAT_INFINITY UINT32_C(0x7F800000)

typedef char stop_has_six_words[sizeof(setilc_stop) == 6 * sizeof(int16_t) ? 1 : -1];

bool setilc_ask_stop(setilc_device *d, const uint8_t *fields)
{
    uint32_t rate = setilc_get32(fields + 2);
    /* The bits of every positive, finite float lie in this range. */
    if (fields[0] >= d->board->inputs || !rate || rate >= FLOAT_INFINITY) return false;
    setilc_stop *stop = &d->stops[fields[0]];
    stop->asked = fields[1] ? HOLDS : RAMPS;
    memcpy(stop->rate, &rate, sizeof rate);
    return true;
}

/* Turn each rate into a step for this period, so that the tick needs no floats. */
void setilc_time_stops(setilc_device *d)
{
    for (uint8_t i = 0; i < d->board->inputs; i++) {
        setilc_stop *stop = &d->stops[i];
        if (stop->asked == JUMPS && stop->mode == JUMPS) continue;
        float parts;
        memcpy(&parts, stop->rate, sizeof parts);
        parts *= (float)d->period * (float)d->board->tick_ns * 65536e-9f;
        uint32_t step = parts < 1 ? 1 : parts < 4294967296.0f ? (uint32_t)parts : UINT32_MAX;
        stop->whole = (uint16_t)(step >> 16);
        stop->part = (uint16_t)step;
    }
}

bool setilc_is_away(const setilc_device *d, uint8_t mode)
{
    for (uint8_t i = 0; i < d->board->inputs; i++)
        if (d->stops[i].mode == mode && d->now[i] != d->board->channels[i].safe) return true;
    return false;
}

void setilc_step_to_safe(setilc_device *d, uint8_t mode)
{
    for (uint8_t i = 0; i < d->board->inputs; i++) {
        setilc_stop *stop = &d->stops[i];
        int32_t gap = (int32_t)d->board->channels[i].safe - d->now[i];
        if (stop->mode != mode || !gap) continue;
        stop->carry = (uint16_t)(stop->carry + stop->part);
        int32_t step = (int32_t)stop->whole + (stop->carry < stop->part);
        d->now[i] = (int16_t)(d->now[i] + (gap > step ? step : gap < -step ? -step : gap));
    }
}

/* An input with a ramp is away only while the clock runs, and the clock then plays that ramp. */
void setilc_go_safe(setilc_device *d)
{
    for (uint8_t i = 0; i < d->board->inputs; i++)
        if (d->stops[i].mode == JUMPS) d->now[i] = d->board->channels[i].safe;
    d->returning = false;
    d->state = setilc_is_away(d, RAMPS) ? SETILC_STOPPING : SETILC_IDLE;
    d->board->write(d->now);
    if (d->state == SETILC_IDLE) d->board->clock(0);
}
