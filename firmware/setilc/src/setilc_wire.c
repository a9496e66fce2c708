/* Frames on a byte stream: little-endian numbers, the CRC and COBS. */
#include "setilc_private.h"

/* Any bytes followed by their own CRC have this CRC. */
#define CRC_OF_GOOD_FRAME UINT32_C(0x2144DF1C)

int16_t setilc_get_sample(const uint8_t *at)
{
    return (int16_t)(uint16_t)(at[0] | (uint16_t)at[1] << 8);
}

uint32_t setilc_get32(const uint8_t *at)
{
    return at[0] | (uint32_t)at[1] << 8 | (uint32_t)at[2] << 16 | (uint32_t)at[3] << 24;
}

uint8_t *setilc_put16(uint8_t *at, uint16_t value)
{
    at[0] = (uint8_t)value;
    at[1] = (uint8_t)(value >> 8);
    return at + 2;
}

uint8_t *setilc_put32(uint8_t *at, uint32_t value)
{
    return setilc_put16(setilc_put16(at, (uint16_t)value), (uint16_t)(value >> 16));
}

/* Extend a CRC, which is 0 for no bytes. Bit by bit, because on an AVR a table would live in RAM. */
static uint32_t crc32(uint32_t crc, uint8_t byte)
{
    crc = ~crc ^ byte;
    for (uint8_t bit = 0; bit < 8; bit++) {
        bool odd = (uint8_t)crc & 1;
        crc >>= 1;
        if (odd) crc ^= UINT32_C(0xEDB88320);
    }
    return ~crc;
}

/* The CRC grows with each byte, since a pause at a frame's end would let the UART overflow. */
static void keep(setilc_device *d, uint8_t byte)
{
    setilc_wire *w = &d->wire;
    w->crc = crc32(w->crc, byte);
    if (w->length < d->board->frame) w->in[w->length++] = byte;
    else w->overlong = true;
}

static uint16_t end_of_frame(setilc_wire *w)
{
    bool whole = !w->overlong && !w->left && w->length >= HEAD_SIZE + CRC_SIZE;
    uint16_t length = whole && w->crc == CRC_OF_GOOD_FRAME ? (uint16_t)(w->length - CRC_SIZE) : 0;
    w->crc = w->length = w->code = w->left = 0;
    w->overlong = false;
    return length;
}

uint16_t setilc_unstuff(setilc_device *d, uint8_t byte)
{
    setilc_wire *w = &d->wire;
    if (!byte) return end_of_frame(w);
    if (w->left) {
        keep(d, byte);
        w->left--;
    } else {
        if (w->code && w->code != 0xFF) keep(d, 0);
        w->code = byte;
        w->left = (uint8_t)(byte - 1);
    }
    return 0;
}

/* A frame is built far enough into `out` that encoding in place never overtakes it. */
static uint8_t *frame_start(const setilc_device *d)
{
    return d->wire.out + 1 + d->board->frame / 254;
}

uint8_t *setilc_begin_frame(setilc_device *d, uint8_t type, uint32_t tag)
{
    uint8_t *at = frame_start(d);
    *at = type;
    return setilc_put32(at + 1, tag);
}

void setilc_finish_frame(setilc_device *d, uint8_t *end)
{
    const uint8_t *from = frame_start(d);
    uint8_t *code = d->wire.out, *to = code + 1;
    uint32_t crc = 0;
    for (const uint8_t *at = from; at < end; at++) crc = crc32(crc, *at);
    end = setilc_put32(end, crc);
    while (from < end) {
        uint8_t byte = *from++;
        if (byte) *to++ = byte;
        if (!byte || to - code == 0xFF) {
            *code = (uint8_t)(to - code);
            code = to++;
        }
    }
    *code = (uint8_t)(to - code);
    *to++ = 0;
    d->wire.next = 0;
    d->wire.end = (uint16_t)(to - d->wire.out);
    setilc_transmit(d);
}

void setilc_transmit(setilc_device *d)
{
    setilc_wire *w = &d->wire;
    if (can_send(d)) return;
    w->next = (uint16_t)(w->next + d->board->send(w->out + w->next, (size_t)(w->end - w->next)));
}
