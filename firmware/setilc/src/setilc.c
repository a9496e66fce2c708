/* Who owns the device, which commands count, and what is sent next. */
#include <string.h>

#include "setilc_private.h"

enum { SMALLEST_FRAME = 64, LARGEST_FRAME = 16384, MOST_CHANNELS = 256 };

static unsigned channel_count(const setilc_board *b) { return (unsigned)b->inputs + b->outputs; }

static uint8_t row_width(const setilc_board *b)
{
    return b->inputs > b->outputs ? b->inputs : b->outputs;
}

static bool is_sound(const setilc_board *b)
{
    if (!b->identity || !b->channels || !b->write || !b->read || !b->send || !b->clock ||
        !b->millis || !b->interrupts)
        return false;
    if (!b->inputs || !b->outputs || channel_count(b) > MOST_CHANNELS) return false;
    for (unsigned i = 0; i < channel_count(b); i++) {
        const setilc_channel *c = &b->channels[i];
        if (c->min > c->max) return false;
        if (i < b->inputs && (c->safe < c->min || c->safe > c->max)) return false;
    }
    return b->frame >= SMALLEST_FRAME && b->frame <= LARGEST_FRAME &&
           b->frame >= STREAM_OVERHEAD + 2u * row_width(b) && b->window &&
           b->window <= b->buffer && b->tick_ns && b->min_period && b->min_period <= b->max_period;
}

bool setilc_begin(setilc_device *d, const setilc_board *b, int16_t *memory, size_t words,
                  uint32_t token)
{
    if (!is_sound(b) || words < SETILC_WORDS(b->inputs, b->outputs, b->frame, b->buffer))
        return false;
    memset(d, 0, sizeof *d);
    d->board = b;
    d->token = token;
    d->width = row_width(b);
    d->ring = memory;
    d->low = d->ring + (size_t)b->buffer * d->width;
    d->high = d->low + channel_count(b);
    d->now = d->high + channel_count(b);
    d->stops = (setilc_stop *)(d->now + b->inputs);
    d->wire.in = (uint8_t *)(d->stops + b->inputs);
    d->wire.out = d->wire.in + b->frame;
    memset(d->stops, 0, b->inputs * sizeof *d->stops);
    bool on = lock(d);
    setilc_go_safe(d);
    unlock(d, on);
    d->wire.out[d->wire.end++] = 0; /* This ends any boot text. */
    return true;
}

static void hear(setilc_device *d)
{
    bool on = lock(d);
    d->heard = d->board->millis();
    unlock(d, on);
}

static void release(setilc_device *d)
{
    bool on = lock(d);
    setilc_go_safe(d);
    d->streaming = d->looked = false;
    unlock(d, on);
    d->session = d->lease_ms = 0;
    d->token++;
}

static bool claim(setilc_device *d, const uint8_t *fields)
{
    const setilc_board *b = d->board;
    uint32_t session = setilc_get32(fields), watchdog_ms = setilc_get32(fields + 4);
    uint32_t lease_ms = setilc_get32(fields + 8), period = setilc_get32(fields + 12);
    if (d->session || !session || !watchdog_ms || watchdog_ms > lease_ms) return false;
    if (period < b->min_period || period > b->max_period) return false;
    d->session = session;
    d->watchdog_ms = watchdog_ms;
    d->lease_ms = lease_ms;
    d->period = period;
    for (unsigned i = 0; i < channel_count(b); i++) {
        d->low[i] = b->channels[i].min;
        d->high[i] = b->channels[i].max;
    }
    for (uint8_t i = 0; i < b->inputs; i++) d->stops[i].asked = JUMPS;
    return true;
}

static bool limit(setilc_device *d, const uint8_t *fields)
{
    uint8_t channel = fields[0];
    int16_t low = setilc_get_sample(fields + 1), high = setilc_get_sample(fields + 3);
    if (channel >= channel_count(d->board)) return false;
    if (low > d->low[channel]) d->low[channel] = low;
    if (high < d->high[channel]) d->high[channel] = high;
    return true;
}

static bool clear(setilc_device *d, const uint8_t *fields)
{
    if (fields[0] != d->fault) return false;
    d->fault = SETILC_NO_FAULT;
    d->channel = 0;
    d->value = 0;
    return true;
}

static bool start(setilc_device *d, const uint8_t *fields)
{
    uint32_t samples = setilc_get32(fields);
    if (d->fault || !samples) return false;
    setilc_start_motion(d, samples, setilc_get32(fields + 4), setilc_get32(fields + 8) == LOOK);
    return true;
}

static bool obey(setilc_device *d, uint8_t type, const uint8_t *fields)
{
    if (type == CLAIM) return claim(d, fields);
    if (!d->session) return false;
    if (type == LIMIT) return limit(d, fields);
    if (type == RAMP) return setilc_ask_stop(d, fields);
    if (type == TOLERATE) return true; /* An int16 is never NaN. */
    return type == CLEAR ? clear(d, fields) : start(d, fields);
}

static void command(setilc_device *d, uint8_t type, uint32_t tag, const uint8_t *fields)
{
    /* Under lock, so that no fault comes between a command's condition and its effect. */
    bool on = lock(d);
    if (tag == d->token && d->state == SETILC_IDLE && obey(d, type, fields)) {
        d->token++;
        d->streaming = type == START;
        hear(d);
    }
    d->status_owed = true;
    unlock(d, on);
}

static bool has_right_size(uint8_t type, uint16_t size)
{
    switch (type) {
    case HELLO: case NEWEST: case STOP: return size == 0;
    case DESCRIBE: case CLEAR: return size == 1;
    case PING: case FETCH: case TOLERATE: return size == 4;
    case RAMP: return size == 6;
    case LIMIT: return size == 5;
    case CLAIM: case START: return size == 16;
    case DATA: return size >= STREAM_FIELDS;
    default: return type == ECHO;
    }
}

/* A query that finds the outgoing frame in use is dropped, and the host asks again. Only pings
 * come during a motion, when that is the usual case, so the latest of those is remembered. */
static void handle(setilc_device *d, uint8_t type, uint32_t tag, const uint8_t *fields,
                   uint16_t size)
{
    switch (type) {
    case HELLO:
    case NEWEST:
        if (can_send(d)) setilc_send_greeting(d, tag, type == HELLO ? 1 : 2);
        break;
    case FETCH:
        if (can_send(d) && !is_moving(d)) setilc_send_fetched(d, tag, setilc_get32(fields));
        break;
    case DESCRIBE:
        if (can_send(d) && fields[0] < channel_count(d->board))
            setilc_send_description(d, tag, fields[0]);
        break;
    case ECHO:
        if (can_send(d) && d->state == SETILC_IDLE) setilc_send_echo(d, tag, fields, size);
        break;
    case PING:
        if (setilc_get32(fields) == d->session) hear(d);
        d->ping = tag;
        break;
    case DATA:
        if (!d->streaming || tag != d->token) break;
        hear(d);
        setilc_take_data(d, fields, size);
        break;
    case STOP:
        if (d->session && tag == d->session) release(d);
        d->status_owed = true;
        break;
    default:
        command(d, type, tag, fields);
    }
}

static void send_what_is_owed(setilc_device *d)
{
    setilc_transmit(d);
    if (can_send(d) && d->status_owed) setilc_send_status(d, 0);
    if (can_send(d) && d->ping) {
        setilc_send_status(d, d->ping);
        d->ping = 0;
    }
    if (can_send(d) && d->streaming) setilc_report_if_due(d);
}

void setilc_receive(setilc_device *d, uint8_t byte)
{
    const uint8_t *frame = d->wire.in;
    uint16_t length = setilc_unstuff(d, byte), size = (uint16_t)(length - HEAD_SIZE);
    if (!length || !has_right_size(frame[0], size)) return;
    setilc_transmit(d);
    handle(d, frame[0], setilc_get32(frame + 1), frame + HEAD_SIZE, size);
    send_what_is_owed(d);
}

void setilc_poll(setilc_device *d)
{
    bool on = lock(d);
    setilc_check_watchdog(d);
    unlock(d, on);
    if (d->session && !is_moving(d) && ms_since(d, d->heard) >= d->lease_ms) release(d);
    setilc_prepare_motion(d);
    send_what_is_owed(d);
}
