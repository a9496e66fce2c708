/* The answers to queries. */
#include <string.h>

#include "setilc_private.h"

enum { INT16_ENCODING = 1, GREETING_FIELDS = 31 };

typedef char float_has_32_bits[sizeof(float) == sizeof(uint32_t) ? 1 : -1];

static uint8_t *put_float(uint8_t *at, float value)
{
    uint32_t bits;
    memcpy(&bits, &value, sizeof bits);
    return setilc_put32(at, bits);
}

void setilc_send_greeting(setilc_device *d, uint32_t tag, uint8_t version)
{
    const setilc_board *b = d->board;
    uint16_t room = (uint16_t)(b->frame - HEAD_SIZE - GREETING_FIELDS - CRC_SIZE);
    uint8_t *at = setilc_begin_frame(d, GREETING, tag);
    *at++ = version;
    *at++ = 0;
    *at++ = INT16_ENCODING;
    *at++ = b->inputs;
    *at++ = b->outputs;
    at = setilc_put16(at, b->frame);
    at = setilc_put32(at, b->buffer);
    at = setilc_put32(at, b->window);
    at = setilc_put32(at, b->byte_rate);
    at = setilc_put32(at, b->tick_ns);
    at = setilc_put32(at, b->min_period);
    at = setilc_put32(at, b->max_period);
    for (const char *letter = b->identity; *letter && room; room--) *at++ = (uint8_t)*letter++;
    setilc_finish_frame(d, at);
}

void setilc_send_description(setilc_device *d, uint32_t tag, uint8_t channel)
{
    const setilc_channel *c = &d->board->channels[channel];
    uint8_t *at = setilc_begin_frame(d, DESCRIPTION, tag);
    *at++ = channel;
    at = put_float(at, c->scale);
    at = put_float(at, c->offset);
    at = setilc_put16(at, (uint16_t)c->min);
    at = setilc_put16(at, (uint16_t)c->max);
    setilc_finish_frame(d, setilc_put16(at, (uint16_t)c->safe));
}

void setilc_send_echo(setilc_device *d, uint32_t tag, const uint8_t *bytes, uint16_t size)
{
    uint8_t *at = setilc_begin_frame(d, ECHOED, tag);
    memcpy(at, bytes, size);
    setilc_finish_frame(d, at + size);
}

void setilc_send_status(setilc_device *d, uint32_t tag)
{
    uint8_t *at = setilc_begin_frame(d, STATUS, tag);
    at = setilc_put32(at, d->token);
    at = setilc_put32(at, d->session);
    at = setilc_put32(at, d->lease_ms);
    bool on = lock(d);
    if (!tag) d->status_owed = false;
    at = setilc_put32(at, d->played);
    *at++ = d->state;
    *at++ = d->fault;
    *at++ = d->channel;
    at = setilc_put16(at, (uint16_t)d->value);
    unlock(d, on);
    setilc_finish_frame(d, at);
}
