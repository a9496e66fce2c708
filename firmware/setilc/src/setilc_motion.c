/* All that moves the rig: homing, the tick, and latching a fault. */
#include "setilc_private.h"

static void latch(setilc_device *d, setilc_fault fault, uint8_t channel, int16_t value)
{
    if (d->fault == fault || (d->fault && fault != SETILC_EMERGENCY_STOP)) return;
    d->fault = (uint8_t)fault;
    d->channel = channel;
    d->value = value;
    d->streaming = d->looked = false;
    d->status_owed = true;
    setilc_go_safe(d);
}

void setilc_trip(setilc_device *d, setilc_fault fault)
{
    bool on = lock(d);
    latch(d, fault, 0, 0);
    unlock(d, on);
}

void setilc_check_watchdog(setilc_device *d)
{
    if (is_moving(d) && ms_since(d, d->heard) >= d->watchdog_ms) latch(d, SETILC_WATCHDOG, 0, 0);
}

void setilc_start_motion(setilc_device *d, uint32_t samples, uint32_t settle_ms, bool look)
{
    d->samples = samples;
    d->settle_ms = settle_ms;
    d->next_row = d->ring;
    d->homing_begun = d->homed = false;
    d->look = look;
    d->state = SETILC_HOMING;
    setilc_open_stream(d);
    setilc_time_stops(d);
    d->returning = setilc_is_away(d, HOLDS);
    if (d->returning) d->board->clock(d->period);
}

static void return_from_hold(setilc_device *d)
{
    d->returning = setilc_is_away(d, HOLDS);
    if (d->returning) {
        setilc_step_to_safe(d, HOLDS);
        d->board->write(d->now);
    } else {
        d->board->clock(0);
    }
}

static void home(setilc_device *d)
{
    /* Only now, at the safe values, can another way of stopping make nothing jump. */
    for (uint8_t i = 0; i < d->board->inputs; i++) d->stops[i].mode = d->stops[i].asked;
    bool still_home = d->look && d->looked;
    d->homed = still_home || !d->board->home || d->board->home(!d->homing_begun);
    d->homing_begun = true;
    d->homed_at = d->board->millis();
    bool on = lock(d);
    /* After a stop that interrupted `home`, the rest of it may have driven the rig again. */
    if (d->homed || d->state != SETILC_HOMING) d->board->write(d->now);
    d->looked = d->look && d->homed && d->state == SETILC_HOMING;
    unlock(d, on);
}

void setilc_prepare_motion(setilc_device *d)
{
    /* In this order, because a stop ends the return and the homing together. */
    if (!d->returning && d->state == SETILC_HOMING && !d->homed) home(d);
    bool on = lock(d);
    if (d->state == SETILC_HOMING && d->homed && ms_since(d, d->homed_at) >= d->settle_ms)
        d->state = SETILC_READY;
    if (d->state == SETILC_READY && d->received >= smaller(d->samples, d->board->buffer)) {
        d->state = SETILC_RUNNING;
        d->board->clock(d->period);
    }
    unlock(d, on);
}

/* Latch `fault` unless the current row is within the limits of these channels. */
static bool within_limits(setilc_device *d, uint8_t first, uint8_t count, setilc_fault fault)
{
    for (uint8_t i = 0; i < count; i++) {
        uint8_t channel = (uint8_t)(first + i);
        int16_t value = d->next_row[i];
        if (value < d->low[channel] || value > d->high[channel]) {
            latch(d, fault, channel, value);
            return false;
        }
    }
    return true;
}

static void apply_inputs(setilc_device *d)
{
    uint32_t played = d->played;
    if (played == d->samples) {
        setilc_step_to_safe(d, RAMPS);
        setilc_go_safe(d);
        d->status_owed = true;
    } else if (played == d->received) {
        latch(d, played - d->acked == d->board->buffer ? SETILC_OVERRUN : SETILC_UNDERRUN, 0, 0);
    } else if (within_limits(d, 0, d->board->inputs, SETILC_INPUT_LIMIT)) {
        for (uint8_t i = 0; i < d->board->inputs; i++) d->now[i] = d->next_row[i];
        d->board->write(d->now);
    }
}

static void keep_outputs(setilc_device *d)
{
    d->crossed = !within_limits(d, d->board->inputs, d->board->outputs, SETILC_OUTPUT_LIMIT);
    if (d->crossed) return;
    d->played++;
    d->next_row += d->width;
    if (d->next_row == d->ring + (size_t)d->board->buffer * d->width) d->next_row = d->ring;
}

void setilc_tick(setilc_device *d)
{
    bool on = lock(d);
    setilc_check_watchdog(d); /* Here too, in case the main loop hangs. */
    if (d->state == SETILC_RUNNING) {
        apply_inputs(d);
    } else if (d->state == SETILC_STOPPING) {
        setilc_step_to_safe(d, RAMPS);
        setilc_go_safe(d);
        if (d->state == SETILC_IDLE) d->status_owed = true;
    } else if (d->returning) {
        return_from_hold(d);
    }
    if (d->state == SETILC_RUNNING) {
        /* A slow sensor must not hold up an emergency stop of higher priority. */
        unlock(d, on);
        d->board->read(d->next_row);
        lock(d);
    }
    if (d->state == SETILC_RUNNING) keep_outputs(d);
    unlock(d, on);
}
