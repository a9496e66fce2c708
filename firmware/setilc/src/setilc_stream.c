/* The two streams. Row k is in slot k mod buffer: first as an input, then as an output.
 *
 *     acked <= sent <= played <= received <= acked + buffer
 *
 * The tick touches only row `played`, and only while played < received, so rows are copied with
 * interrupts on.
 */
#include "setilc_private.h"

enum { REPORT_DELAY_MS = 50 };

void setilc_open_stream(setilc_device *d)
{
    d->acked = d->sent = d->played = d->received = 0;
    d->reported_received = d->reported_played = 0;
    d->gap = d->news = d->crossed = false;
    d->streaming = true;
}

static uint32_t rows_played(const setilc_device *d)
{
    bool on = lock(d);
    uint32_t played = d->played;
    unlock(d, on);
    return played;
}

static void note_news(setilc_device *d)
{
    if (!d->news) d->news_at = d->board->millis();
    d->news = true;
}

static void store_rows(setilc_device *d, const uint8_t *at, uint16_t rows)
{
    const setilc_board *b = d->board;
    uint32_t room = smaller(d->samples - d->received, b->buffer - (d->received - d->acked));
    uint16_t slot = (uint16_t)(d->received % b->buffer);
    rows = (uint16_t)smaller(rows, room);
    for (uint16_t k = 0; k < rows; k++) {
        int16_t *row = d->ring + (size_t)slot * d->width;
        for (uint8_t i = 0; i < b->inputs; i++, at += 2) row[i] = setilc_get_sample(at);
        if (++slot == b->buffer) slot = 0;
    }
    bool on = lock(d);
    d->received += rows;
    unlock(d, on);
}

void setilc_take_data(setilc_device *d, const uint8_t *fields, uint16_t size)
{
    uint16_t row_size = (uint16_t)(2 * d->board->inputs), bytes = (uint16_t)(size - STREAM_FIELDS);
    uint16_t rows = bytes / row_size;
    uint32_t ack = setilc_get32(fields + 1), first = setilc_get32(fields + 5);
    if (ack > rows_played(d) || bytes % row_size) return;
    note_news(d);
    bool on = lock(d);
    if (ack > d->acked) d->acked = ack;
    unlock(d, on);
    if (fields[0] || d->sent < d->acked) d->sent = d->acked;
    if (first > d->received) {
        d->gap = true;
    } else if (d->received - first < rows) {
        uint16_t known = (uint16_t)(d->received - first);
        store_rows(d, fields + STREAM_FIELDS + (size_t)known * row_size, (uint16_t)(rows - known));
    }
}

static uint16_t rows_per_report(const setilc_board *b)
{
    return (uint16_t)(b->frame - STREAM_OVERHEAD) / (uint16_t)(2 * b->outputs);
}

static void send_report(setilc_device *d, uint32_t tag, bool gap, uint32_t first, uint16_t rows)
{
    const setilc_board *b = d->board;
    uint16_t slot = (uint16_t)(first % b->buffer);
    uint8_t *at = setilc_begin_frame(d, REPORT, tag);
    *at++ = gap;
    at = setilc_put32(at, d->received);
    at = setilc_put32(at, first);
    for (uint16_t k = 0; k < rows; k++) {
        const int16_t *row = d->ring + (size_t)slot * d->width;
        for (uint8_t i = 0; i < b->outputs; i++) at = setilc_put16(at, (uint16_t)row[i]);
        if (++slot == b->buffer) slot = 0;
    }
    setilc_finish_frame(d, at);
}

void setilc_send_fetched(setilc_device *d, uint32_t tag, uint32_t first)
{
    uint32_t end = d->played + d->crossed;
    uint32_t rows = first >= d->acked && first < end ? end - first : 0;
    send_report(d, tag, false, first, (uint16_t)smaller(rows, rows_per_report(d->board)));
}

void setilc_report_if_due(setilc_device *d)
{
    const setilc_board *b = d->board;
    uint32_t played = rows_played(d);
    uint16_t rows = (uint16_t)(smaller(played - d->acked, b->window) - (d->sent - d->acked));
    uint16_t fit = rows_per_report(b);
    uint16_t grown = (uint16_t)(d->received - d->reported_received);
    if (played != d->reported_played) note_news(d);

    bool batch = rows && (rows >= fit || rows >= b->window / 4 || played == d->samples);
    bool credit = grown && grown >= b->window / 2;
    bool overdue = d->news && ms_since(d, d->news_at) >= REPORT_DELAY_MS;
    if (!(d->gap || batch || credit || overdue)) return;

    if (rows > fit) rows = fit;
    send_report(d, d->token, d->gap, d->sent, rows);
    d->sent += rows;
    d->reported_received = d->received;
    d->reported_played = played;
    d->gap = d->news = false;
}
