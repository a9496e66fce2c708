/* An Uno in simavr, with a resistor and a capacitor between D11 and A0, or with a motor on D11 and
 * D3 whose encoder is on D4 and D5. Loaded by support/uno.py. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include <avr_adc.h>
#include <avr_extint.h>
#include <avr_ioport.h>
#include <avr_uart.h>
#include <sim_avr.h>
#include <sim_hex.h>

#include "motor.h"

enum { HZ = 16000000, QUEUE = 65536, CYCLES_PER_BYTE = HZ / 11520, SPARE_FLASH = 0x7000 };
enum { DDRB = 0x24, PORTB = 0x25, TCCR2A = 0xB0, TCCR2B = 0xB1, OCR2A = 0xB3, UBRR0L = 0xC4 };
enum { DDRD = 0x2A, OCR2B = 0xB4, D11 = 1 << 3, D3 = 1 << 3 };

/* Mirrored by Gauges in support/uno.py. Times are simulated seconds. */
typedef struct {
    double time_constant, volts, now;
    double drive;      /* D11's mean voltage, or NaN while it floats. */
    double changed_at; /* When `drive` last changed. */
    double heard_at;   /* When the last byte from the host arrived. */
    double sampled_at; /* When the last conversion began. */
    double blocked;    /* The longest time with interrupts off. */
    int samples, pwm_register;
    motor motor;
} gauges;

typedef struct {
    gauges g;
    avr_t *avr;
    avr_uart_t *uart;
    avr_irq_t *adc;
    avr_cycle_count_t end, plant_at, unblocked_at;
    int were_on, port_d;
    uint64_t registers;
    uint8_t in[QUEUE], out[QUEUE];
    uint16_t in_read, in_written;
    int out_count;
} uno;

static double seconds(avr_cycle_count_t cycles) { return (double)cycles / HZ; }

/* simavr does not toggle the pin in every PWM mode, so this follows the data sheet. */
static double pin_voltage(const uint8_t *r)
{
    if (!(r[DDRB] & D11)) return NAN;
    if (!(r[TCCR2A] & 0x80)) return r[PORTB] & D11 ? 5 : 0;
    int mode = (r[TCCR2A] & 3) | (r[TCCR2B] & 8) >> 1;
    if (!(r[TCCR2B] & 7) || (mode != 1 && mode != 3)) return NAN;
    double duty = mode == 1 ? r[OCR2A] / 255.0 : (r[OCR2A] + 1) / 256.0;
    return 5 * (r[TCCR2A] & 0x40 ? 1 - duty : duty);
}

static void advance_plant(uno *u)
{
    double elapsed = seconds(u->avr->cycle - u->plant_at);
    if (!isnan(u->g.drive))
        u->g.volts = u->g.drive + (u->g.volts - u->g.drive) * exp(-elapsed / u->g.time_constant);
    u->plant_at = u->avr->cycle;
}

static void follow_pin(uno *u)
{
    const uint8_t *r = u->avr->data;
    uint64_t registers = r[OCR2A] | r[TCCR2A] << 8 | r[TCCR2B] << 16 | (uint64_t)r[DDRB] << 24 |
                         (uint64_t)r[PORTB] << 32;
    if (registers == u->registers) return;
    u->registers = registers;
    advance_plant(u);
    double drive = pin_voltage(r);
    if (drive != u->g.drive) u->g.changed_at = seconds(u->avr->cycle);
    u->g.drive = drive;
    u->g.pwm_register = r[OCR2A];
}

static void on_conversion(avr_irq_t *irq, uint32_t mux, void *self)
{
    uno *u = self;
    advance_plant(u);
    u->g.samples++;
    u->g.sampled_at = seconds(u->avr->cycle);
    avr_raise_irq(u->adc + ADC_IRQ_ADC0, (uint32_t)lround(1000 * u->g.volts));
}

static void on_byte_sent(avr_irq_t *irq, uint32_t byte, void *self)
{
    uno *u = self;
    if (u->out_count < QUEUE) u->out[u->out_count++] = (uint8_t)byte;
}

/* Bytes come at 115200 baud, ready or not. simavr would queue 64 of them, but the chip loses what
 * comes after two byte times with interrupts off. */
static avr_cycle_count_t deliver_byte(avr_t *avr, avr_cycle_count_t when, void *self)
{
    uno *u = self;
    if (u->in_read == u->in_written) return 0;
    uint8_t byte = u->in[u->in_read++];
    if (avr->sreg[S_I] || avr->cycle - u->unblocked_at < 2 * CYCLES_PER_BYTE)
        avr_raise_irq(u->uart->io.irq + UART_IRQ_INPUT, byte);
    u->g.heard_at = seconds(avr->cycle);
    return when + CYCLES_PER_BYTE;
}

static void watch_interrupts(uno *u)
{
    avr_t *avr = u->avr;
    /* An interrupt that ends a sleep is entered in the same step as the sleep. */
    if (avr->sreg[S_I] || u->were_on) u->unblocked_at = avr->cycle;
    u->were_on = avr->sreg[S_I];
    if (avr->cycle - u->unblocked_at > u->g.blocked * HZ)
        u->g.blocked = seconds(avr->cycle - u->unblocked_at);
}

static avr_cycle_count_t cut_sleep_short(avr_t *avr, avr_cycle_count_t when, void *self) { return 0; }

static void skip_sleep(avr_t *avr, avr_cycle_count_t cycles) {}

static void stay_quiet(avr_t *avr, const int level, const char *format, va_list values) {}

static void set_pin(uno *u, int pin, int high)
{
    u->port_d = (u->port_d & ~(1 << pin)) | high << pin;
    avr_ioport_external_t wires = {.name = 'D', .mask = 1 << 2 | 3 << 4, .value = u->port_d};
    avr_ioctl(u->avr, AVR_IOCTL_IOPORT_SET_EXTERNAL('D'), &wires);
    avr_raise_irq(avr_io_getirq(u->avr, AVR_IOCTL_IOPORT_GETIRQ('D'), pin), high);
}

void uno_set_stop_pin(uno *u, int high) { set_pin(u, 2, high); }

/* Resistors pull both of the bridge's inputs low, which switches it off. */
static double bridge_output(const uint8_t *r)
{
    double in1 = r[DDRB] & D11 ? pin_voltage(r) / 5 : 0;
    double in2 = r[DDRD] & D3 && r[TCCR2A] & 0x20 ? r[OCR2B] / 255.0 : 0;
    return in1 || in2 ? in1 - in2 : NAN;
}

static avr_cycle_count_t step_motor(avr_t *avr, avr_cycle_count_t when, void *self)
{
    uno *u = self;
    u->g.motor.drive = bridge_output(avr->data);
    /* Short enough for the winding, and to give each edge a step of its own. */
    avr_cycle_count_t step = HZ / (10000 + 3 * fabs(u->g.motor.speed));
    turn(&u->g.motor, seconds(step));
    int lines = encoder_lines(&u->g.motor);
    for (int line = 0; line < 2; line++)
        if ((lines ^ u->port_d >> 4) >> line & 1) set_pin(u, 4 + line, lines >> line & 1);
    return when + step;
}

uno *uno_open(const char *hex_file)
{
    uint32_t size, start, no_flags = 0;
    uint8_t *code = read_ihex_file(hex_file, &size, &start);
    if (!code) return NULL;
    avr_global_logger_set(stay_quiet);
    uno *u = calloc(1, sizeof *u);
    avr_t *avr = u->avr = avr_make_mcu_by_name("atmega328p");
    avr_init(avr);
    avr->frequency = HZ;
    avr->sleep = skip_sleep;
    avr->vcc = avr->avcc = avr->aref = 5000;
    avr_loadcode(avr, code, size, start);
    free(code);
    for (avr_io_t *io = avr->io_port; io; io = io->next)
        if (!strcmp(io->kind, "uart")) u->uart = (avr_uart_t *)io;
    avr_ioctl(avr, AVR_IOCTL_UART_SET_FLAGS('0'), &no_flags);
    avr_irq_register_notify(u->uart->io.irq + UART_IRQ_OUTPUT, on_byte_sent, u);
    u->adc = avr_io_getirq(avr, AVR_IOCTL_ADC_GETIRQ, 0);
    avr_irq_register_notify(u->adc + ADC_IRQ_OUT_TRIGGER, on_conversion, u);
    u->g.drive = NAN;
    avr_extint_set_strict_lvl_trig(avr, 0, 0); /* Or simavr polls the low pin at every cycle. */
    uno_set_stop_pin(u, 0);
    return u;
}

void uno_close(uno *u)
{
    avr_terminate(u->avr);
    free(u);
}

void uno_feed(uno *u, const uint8_t *bytes, int count)
{
    while (count-- && (uint16_t)(u->in_written + 1) != u->in_read) u->in[u->in_written++] = *bytes++;
}

int uno_drain(uno *u, uint8_t *bytes)
{
    int count = u->out_count;
    memcpy(bytes, u->out, count);
    u->out_count = 0;
    return count;
}

/* Return 0 if the firmware has crashed. */
int uno_advance(uno *u, double duration)
{
    avr_t *avr = u->avr;
    avr_cycle_count_t end = u->end += llround(duration * HZ);
    /* simavr counts a parity bit that 8N1 does not have. The sketch's UART runs at double speed. */
    u->uart->cycles_per_byte = 10 * 8 * (avr->data[UBRR0L] + 1);
    if (!avr_cycle_timer_status(avr, deliver_byte, u))
        avr_cycle_timer_register(avr, CYCLES_PER_BYTE, deliver_byte, u);
    if (u->g.motor.top_speed && !avr_cycle_timer_status(avr, step_motor, u))
        avr_cycle_timer_register(avr, 1, step_motor, u);
    if (avr->cycle < end) avr_cycle_timer_register(avr, end - avr->cycle, cut_sleep_short, u);
    while (avr->cycle < end) {
        if (avr_run(avr) >= cpu_Done) return 0;
        follow_pin(u);
        watch_interrupts(u);
    }
    advance_plant(u);
    u->g.now = seconds(avr->cycle);
    return 1;
}

uint8_t *uno_memory(uno *u) { return u->avr->data; }

/* Send the main loop into an endless one. */
void uno_hang(uno *u, int interrupts_off)
{
    static const uint8_t code[] = {0xF8, 0x94, 0xFF, 0xCF}; /* cli; rjmp to itself */
    while (!u->avr->sreg[S_I] || u->avr->state != cpu_Running) avr_run(u->avr);
    memcpy(u->avr->flash + SPARE_FLASH, code, sizeof code);
    u->avr->pc = SPARE_FLASH + (interrupts_off ? 0 : 2);
}
